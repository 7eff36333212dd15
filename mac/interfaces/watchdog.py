"""A watchdog that stops a policy which keeps calling its radio while no time passes."""

import itertools
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any, NoReturn

from ..medium.air import TICKS
from ..medium.medium import Medium

MAX_IDLE_CALLS = 30_000  # consecutive calls that play nothing. `exploit` counts as up to three
MAX_CONTENTIONS = 10**6  # calls within one slot
_MOST_LINES_SKIPPED = 32


class Stalled(BaseException):
    """The signal that stops a stalled policy. `except Exception` in a policy does not catch it."""


class Watchdog:
    """A counter of the calls that do not advance the medium's clock. Too many raise `Stalled`."""

    def __init__(self, medium: Medium) -> None:
        self._medium = medium
        self._now, self._idle_calls = 0, 0  # the time of the latest call, and the calls at it
        self._slot, self._contentions = 0, 0  # the latest slot with mini-slots, and its calls
        self._stops = 0

    def count_call(self) -> None:
        """Count a call that asks to play, before its arguments are checked."""
        now = self._medium.state.now
        self._now, self._idle_calls = now, self._idle_calls + 1 if now == self._now else 1
        if self._idle_calls <= MAX_IDLE_CALLS:
            return
        if self._medium.is_over:
            self._stop(
                "it goes on after the end of the trace, and would never end: catch `Exception`, "
                "since a bare `except:` also catches the signal that stops a policy"
            )
        self._stop(
            "it keeps calling the radio without playing, and would never end: ask for at least "
            "one slot, and do not catch the radio's errors"
        )

    def count_contention(self) -> None:
        """Count a call that plays mini-slots, which may take no time."""
        slot = self._now // TICKS
        self._contentions = self._contentions + 1 if slot == self._slot else 1
        self._slot, self._idle_calls = slot, 0
        if self._contentions > MAX_CONTENTIONS:
            self._stop(
                f"it has contended {MAX_CONTENTIONS:,} times within one slot, and would never end: "
                "bound its loop, or give mini-slots a duration with mini_slot_share "
                "(--mini-slot-share)"
            )

    def _stop(self, cause: str) -> NoReturn:
        if self._stops:  # the policy has caught the previous `Stalled`
            _raise_between_lines(Stalled(cause), skip=(self._stops - 1) % _MOST_LINES_SKIPPED)
        self._stops += 1
        raise Stalled(cause)


def stoppable(run: Callable[[], None]) -> None:
    """Call a policy's `run`. A watchdog may trace the frames below this one, and no others."""
    tracer = sys.gettrace()
    try:
        run()
    finally:
        if sys.gettrace() in (None, _trace_no_calls):  # else the policy has started a debugger
            sys.settrace(tracer)


def _raise_between_lines(error: Stalled, skip: int) -> None:
    """Raise `error` in the policy's own code, once that has run `skip` more lines.

    A loop with a bare `except:` catches all that the radio raises. But some of its lines are
    outside the `try`, and a trace function can raise there, as a debugger's does to quit.
    """
    lines = itertools.count()

    def on_event(_frame: FrameType, event: str, _argument: object) -> Any:  # noqa: ANN401 (itself)
        if event == "line" and next(lines) >= skip:
            raise error
        return on_event

    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code is not stoppable.__code__:
        if not str(frame.f_globals.get("__name__")).startswith("slotwave."):
            frame.f_trace = on_event
        frame = frame.f_back
    sys.settrace(_trace_no_calls)


def _trace_no_calls(*_: object) -> None:
    """Do nothing. Python calls a frame's own trace function only while a global one is set."""
