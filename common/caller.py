"""Behaviour that depends on whether the command line or a Python program calls slotwave."""

import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_on_command_line = threading.Event()

# Only these are reworded, since a message may also hold a user's path or line of code.
FLAGS = frozenset(
    {
        *("axes", "channels", "column", "delta-min", "distribution", "force", "handover", "labels"),
        *("links", "max-level", "missing", "noise-dbm", "quantity", "realization", "realizations"),
        *("seed", "sigma", "signal-db", "slot-width", "slots", "snr-db", "step", "time-format"),
        *("variable", "where"),
    }
)
# A plain word counts as the flag's value only if it ends a phrase, as in "--missing zero or".
_FLAG = re.compile(
    r"""
    `[^`]*` | (?<!\w) '[^']*' | "[^"]*"
    | (?<![^ ]) --(?P<name> [a-z]+ (?:-[a-z]+)* ) (?! [\w/=-] | \.\w )
    (?: [ ] (?:
        '(?P<quoted> [^']* )'
        | (?P<number> -?\d+ (?:\.\d+)? (?:e-?\d+)? ) (?= [,;:.)]? (?:[ ]|$) )
        | (?P<compound> [^ =,]+ [=,] [^ ]*[^ ,;:)] | \d+-\d+ )
        | (?P<word> (?! and\b | or\b ) \w[\w-]* ) (?= $ | [,;:)] | [ ] (?: or\b|and\b|if\b|--|\( ) )
    ))?
    """,
    re.VERBOSE,
)


@contextmanager
def command_line() -> Iterator[None]:
    """Mark the caller as the command line within a block. Elsewhere it is a Python program."""
    _on_command_line.set()
    try:
        yield
    finally:
        _on_command_line.clear()


def is_command_line() -> bool:
    return _on_command_line.is_set()


def in_callers_words(message: str) -> str:
    """Rewrite the flags in a message as keyword arguments, if the caller is a Python program.

    For example, `--slot-width 0.5` becomes `slot_width=0.5`. A flag is left unchanged between
    quotes or backticks, and after a bracket, where it follows the Python name: "miss (--miss)".
    """
    return message if is_command_line() else _FLAG.sub(_as_keyword, message)


def _as_keyword(flag: re.Match[str]) -> str:
    if flag["name"] not in FLAGS:
        return flag[0]
    name = flag["name"].replace("-", "_")
    if name == "force":
        return "force=True" + flag[0].removeprefix("--force")
    comma = "," if flag.string.startswith(" --", flag.end()) else ""
    if text := flag["quoted"] or flag["compound"] or flag["word"]:
        return f'{name}="{text}"{comma}'
    return f"{name}={flag['number']}{comma}" if flag["number"] else f"`{name}`"


@contextmanager
def killed_by_ctrl_c() -> Iterator[None]:
    """Let the operating system kill a command-line process if Ctrl-C comes within this block.

    Python cannot handle a signal while a C library loops. Nothing is cleaned up after the kill, so
    the block must not write files. A Python program, such as a notebook, is never killed.
    """
    applies = (
        is_command_line()
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if applies:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        if applies:
            signal.signal(signal.SIGINT, signal.default_int_handler)
