"""Tables and JSON on standard output."""

import json
import math
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..common.display import printable
from ..common.table_formats import TextTable

if TYPE_CHECKING:
    from ..mac import Results

_GAP = 2  # between columns
_NOTE_COLUMNS = 100  # the longest line of text under a table of results
# A line must not break inside "--set e3.c1=40", "--mini-slot-us 9", "9 us" or "0.3 s".
_SPACE_TO_KEEP = re.compile(r"(--set|--[a-z-]+(?= \d)|\d(?= (?:u?s\b|%|bit/))) ")


def print_json(value: object) -> None:
    print(json_text(value))


def json_text(value: object) -> str:
    return json.dumps(_finite(value), indent=2, default=str)


def _finite(value: object) -> object:
    """Replace NaN and infinity by None, since JSON has neither."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(
    rows: Sequence[Sequence[str]], title: str = "", header: bool = False, label_columns: int = 1
) -> None:
    """Print rows of plain text. With a header, the columns after the labels are set as numbers."""
    console = _console()
    if title:
        console.print(_text(title), style="bold")
    columns = [[_text(entry) for entry in column] for column in zip(*rows, strict=True)]
    for number, block in enumerate(
        _blocks(columns, label_columns, console.width) if header else [columns]
    ):
        table = Table(
            box=box.SIMPLE_HEAD if header else None,
            show_header=header,
            padding=(0, 1, 0, 0) if header else (0, 1),
            pad_edge=False,
            show_edge=False,
        )
        for index, (name, *_) in enumerate(block):
            table.add_column(
                name,
                justify="right" if header and index >= label_columns else "left",
                overflow="fold",
            )
        for row in list(zip(*block, strict=True))[1 if header else 0 :]:
            table.add_row(*row)
        if number:
            console.print()
        console.print(table)


def print_results(results: "Results", as_json: bool) -> None:
    from ..mac.results.results import describe

    if as_json:
        print_json(results.to_dict())
    else:
        print_text_table(describe(results))


def print_text_table(table: TextTable) -> None:
    print_table(table.rows, "\n".join(_wrapped(table.title)), True, table.label_columns)
    print_lines("", *_wrapped(table.key))
    if table.notes:
        print_lines("", *(line for note in table.notes for line in _wrapped(note, indent="  ")))


def print_wrapped(text: str) -> None:
    print_lines(*_wrapped(text))


def _wrapped(text: str, indent: str = "") -> list[str]:
    """Break text into lines, keeping each flag and name in one piece so that it can be copied."""
    lines = textwrap.wrap(
        _SPACE_TO_KEEP.sub("\\1\N{NO-BREAK SPACE}", printable(text)),
        min(_console().width, _NOTE_COLUMNS),
        subsequent_indent=indent,
        break_on_hyphens=False,
    )
    return [line.replace("\N{NO-BREAK SPACE}", " ") for line in lines]


def print_lines(*lines: str) -> None:
    """Print lines of plain text. A terminal gets them wrapped between words."""
    console = _console()
    for line in lines:
        console.print(_text(line), soft_wrap=not console.is_terminal)


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else 250)


def _blocks(columns: list[list[Text]], labels: int, width: int) -> list[list[list[Text]]]:
    """Split columns into tables that fit the width. Each table repeats the columns of labels."""

    def needs(block: list[list[Text]]) -> int:
        widths = [max(len(line) for entry in column for line in entry.split()) for column in block]
        return sum(widths) + _GAP * (len(block) - 1)

    blocks = [columns[: labels + 1]]
    for column in columns[labels + 1 :]:
        if needs([*blocks[-1], column]) > width:
            blocks.append(columns[:labels])
        blocks[-1].append(column)
    return blocks


def _text(value: str) -> Text:
    encoding = sys.stdout.encoding or "utf-8"
    return Text(printable(value).encode(encoding, errors="replace").decode(encoding))
