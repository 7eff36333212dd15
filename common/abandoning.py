"""Let a task end itself when its result is no longer needed.

A Python thread cannot be stopped from outside, so the task must check regularly.
"""

import threading
from collections.abc import Callable

_this_thread = threading.local()


class Abandoned(BaseException):
    """The signal that ends an abandoned task.

    It is not an `Exception`, so that a user's policy cannot catch it by accident.
    """


def watch(is_abandoned: Callable[[], bool] | None) -> None:
    """Set the function that tells the current thread whether its task has been abandoned."""
    _this_thread.is_abandoned = is_abandoned


def stop_if_abandoned() -> None:
    """Raise `Abandoned` if this thread's task is no longer needed. Long tasks call this often."""
    is_abandoned = getattr(_this_thread, "is_abandoned", None)
    if is_abandoned and is_abandoned():
        raise Abandoned
