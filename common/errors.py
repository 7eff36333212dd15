"""The one error and the one warning that slotwave addresses to its users."""

import difflib
import inspect
import operator
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A setting, argument or file that cannot be used. The message names the cause."""


class SlotwaveWarning(UserWarning):
    """The work went ahead, but its result needs reading with care."""


def warn(message: str) -> None:
    """Warn, pointing at the user's line and not at ours."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith("slotwave."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SlotwaveWarning, stacklevel=level)


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not in `known`, with the nearest one or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.6)
    remedy = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"
    return InputError(f"unknown {kind} {name!r}: {remedy if names else 'there are none'}")


def require_count(name: str, value: object, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    try:
        number = operator.index(value)  # type: ignore[arg-type]
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not low <= number <= high:
        raise InputError(f"{name} must be from {low:,} to {high:,}, not {number:,}")
