"""The run of one policy on one realization, with errors that say where the policy failed."""

import functools
import linecache
import traceback
from contextlib import suppress
from pathlib import Path

from ...common import users_modules
from ...common.abandoning import Abandoned
from ...common.errors import InputError
from ...common.users_kernels.reasons import CompileError
from ..interfaces.log import Log
from ..interfaces.misuse import MisuseError
from ..interfaces.policy import Policy
from ..interfaces.radio import Radio
from ..interfaces.watchdog import Stalled, stoppable
from ..medium.air import TICKS
from ..medium.medium import Medium, TimeUp
from .restarts import Learner


def play(policy: Policy, medium: Medium, failure: str = "the policy fails") -> Log:
    """Run a policy until the medium's realization ends.

    If the run ends in another way, the error message starts with `failure`, and gives the slot and
    the line of the user's code.
    """
    log = Log(medium)
    rng = medium.conditions.policy_rng(medium.windows.realization)
    radio = Radio(medium, log, rng, policy.knows_means)
    if medium.traffic.is_on:
        medium.queues.sends_dummies = policy.dummy_packets
    try:
        stoppable(functools.partial(_run, policy, radio, medium))
    except TimeUp:
        log.close()
        return log
    except (KeyboardInterrupt, Abandoned):
        raise
    except CompileError as error:
        cause = f"{error.reason}{_quoted(error.file, error.line)}"
        if error.is_a_limit:
            cause += ". To run it as ordinary Python, set its option compiled to false"
        raise InputError(f"{failure}: {cause}") from None
    except BaseException as error:
        if cause := _cause(error):
            slot = medium.slot + getattr(error, "slots_ahead", 0)
            message = f"{failure}: in slot {slot:,}, {cause}{_users_line(policy, error)}"
            raise InputError(message).with_traceback(error.__traceback__) from None
        if not isinstance(error, InputError):  # an InputError is about the trace, or is complete
            error.add_note(f"{failure}, in slot {medium.slot:,}")
        raise
    remedy = "end it with a `while True` loop or radio.hold(channels)"
    if medium.is_over:
        remedy += ", with no bare `except:` around it"
    raise InputError(
        f"{failure}: it returned after {medium.state.now // TICKS:,} slots, but run() must go on "
        f"until it is stopped, so {remedy}"
    )


def _run(policy: Policy, radio: Radio, medium: Medium) -> None:
    """Call `run`, and for a learner that restarts, again after each of its periods."""
    period = policy.restart_slots if isinstance(policy, Learner) else None
    for stop in range(period, medium.slots, period) if period else ():
        medium.run_until(stop)
        with suppress(TimeUp):
            policy.run(radio)
    medium.run_until(medium.slots)
    policy.run(radio)


def _cause(error: BaseException) -> str:
    """Describe why a policy stopped, or return "" for an ordinary exception, which is re-raised."""
    if isinstance(error, MisuseError | Stalled):
        return str(error)
    if isinstance(error, Exception):
        return ""
    what = "called sys.exit" if isinstance(error, SystemExit) else f"raised {type(error).__name__}"
    arguments = ", ".join(map(repr, error.args))
    return f"it {what}({arguments}), but run() must go on until it is stopped"


def _users_line(policy: Policy, error: BaseException) -> str:
    """Quote the innermost line of the user's code that led to `error`, or return "" if none did."""
    package = type(policy).__module__.partition(".")[0]
    for frame, number in reversed(list(traceback.walk_tb(error.__traceback__))):
        if users_modules.is_users(str(frame.f_globals.get("__name__")), package):
            linecache.lazycache(frame.f_code.co_filename, frame.f_globals)
            return _quoted(frame.f_code.co_filename, number or 0)
    return ""


def _quoted(file: str, number: int) -> str:
    code = linecache.getline(file, number).strip()
    return f" ({Path(file).name}, line {number}{code and f': {code}'})"
