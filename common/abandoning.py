"""Ending a task whose result nobody waits for any more. No thread can be stopped from outside."""

import threading
from collections.abc import Callable

_this_thread = threading.local()


class Abandoned(BaseException):
    """Not an `Exception`, so that a user's policy cannot swallow it by accident."""


def watch(is_abandoned: Callable[[], bool] | None) -> None:
    """Say how this thread can tell, from now on."""
    _this_thread.is_abandoned = is_abandoned


def stop_if_abandoned() -> None:
    """For long tasks to call often."""
    is_abandoned = getattr(_this_thread, "is_abandoned", None)
    if is_abandoned and is_abandoned():
        raise Abandoned
