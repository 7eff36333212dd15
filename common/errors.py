"""The error class and the warning class that slotwave shows to its users."""

from __future__ import annotations

import difflib
import inspect
import operator
import warnings
from collections.abc import Iterable

from .caller import in_callers_words


class InputError(ValueError):
    """A setting, argument or file that cannot be used. The message names the cause.

    This error is a `ValueError`. The command line prints it as one line, and exits with status 2.

    >>> from slotwave import datasets, phy
    >>> try:
    ...     phy.Scenario.preset("umma")
    ... except datasets.InputError as error:
    ...     print(error)
    unknown preset 'umma': did you mean 'uma'?
    """

    def __str__(self) -> str:
        return in_callers_words(super().__str__())


class SlotwaveWarning(UserWarning):
    """A warning that the work was done, but that its result must be interpreted with care.

    A script that produces numbers for publication may want to stop at the first warning:

    >>> import warnings
    >>> from slotwave import datasets, phy
    >>> warnings.simplefilter("error", datasets.SlotwaveWarning)
    >>> try:
    ...     phy.Scenario(fading={"time": "iid", "speed_kmh": 30})
    ... except datasets.SlotwaveWarning as warning:
    ...     print(warning)
    fading.speed_kmh has no effect while fading.time is iid
    """


def warn(message: str) -> None:
    """Issue a `SlotwaveWarning` that points at the user's line of code, not at slotwave's."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith("slotwave."):
        frame, level = frame.f_back, level + 1
    warnings.warn(in_callers_words(message), SlotwaveWarning, stacklevel=level)


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Build the error for a name not in `known`. It suggests the nearest name, or lists all."""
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
