"""Checks and conversions of the arguments that a policy passes to its `Radio`."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError, require_count
from .misuse import MisuseError

_MOST_SLOTS, _MOST_MINI_SLOTS = 2**1000, 2**62


def as_channels(
    given: ArrayLike, links: int, ranks: tuple[int, ...]
) -> Annotated[Ints, "*slot link"]:
    try:
        chosen = np.asarray(given)
    except ValueError:  # its rows differ in length
        chosen = np.asarray(given, object)
    if chosen.ndim not in ranks or chosen.shape[-1] != links or chosen.dtype.kind not in "iu":
        raise MisuseError(
            f"channels must be integers, one for each of the {links} links, "
            f"not {chosen.dtype} of shape {chosen.shape}"
        )
    # A read-only array is a different type to numba, which would compile the step again.
    return np.array(chosen, np.int64, order="C", copy=None if chosen.flags.writeable else True)


def require_slots(slots: object) -> None:
    try:
        require_count("slots", slots, 0, _MOST_SLOTS)
    except InputError:
        raise MisuseError(f"slots must be a whole number from 0, not {slots!r}") from None


def as_lengths(given: ArrayLike, rows: int) -> Annotated[Ints, "row"]:
    lengths, counts = np.empty(rows, np.int64), np.asarray(given)
    is_plain = type(given) is int and 1 <= given <= _MOST_MINI_SLOTS  # the quick test
    if not is_plain and not (
        counts.dtype.kind in "iu"
        and counts.shape in ((), (rows,))
        and ((counts >= 1) & (counts <= _MOST_MINI_SLOTS)).all()
    ):
        raise MisuseError("mini_slots must be a whole number from 1, or one for each row")
    lengths[:] = counts
    return lengths


def as_mask(
    name: str, given: ArrayLike, channels: Annotated[Ints, "*mini_slot link"]
) -> Annotated[Bools, "*mini_slot link"]:
    try:
        return np.broadcast_to(given, channels.shape).astype(bool, order="C")
    except ValueError:
        raise MisuseError(f"{name} must fit the shape of the channels, {channels.shape}") from None


def as_rates(
    given: ArrayLike, channels: Annotated[Ints, "*slot link"]
) -> Annotated[Floats, "*slot link"]:
    rates = _as_numbers("rate", given, channels)
    if not (is_rate := (rates >= 0) & (rates < np.inf)).all():
        raise MisuseError(f"a rate must be a number from 0, not {rates[~is_rate][0]:g}")
    return rates


def _as_numbers(
    name: str, given: ArrayLike, channels: Annotated[Ints, "*slot link"]
) -> Annotated[Floats, "*slot link"]:
    numbers = np.empty(channels.shape)
    try:
        numbers[:] = given
    except (TypeError, ValueError):
        raise MisuseError(
            f"{name} must be numbers that fit the shape of the channels, {channels.shape}"
        ) from None
    return numbers


def as_shares(
    given: ArrayLike, channels: Annotated[Ints, "*slot link"]
) -> Annotated[Floats, "*slot link"]:
    shares = _as_numbers("power_share", given, channels)
    if not (is_share := (shares >= 0) & (shares <= 1)).all():
        *row, link = place = np.argwhere(~is_share)[0]
        raise MisuseError(
            f"link {link}'s power_share must be from 0 to 1 of full power, "
            f"not {shares[tuple(place)]:g}",
            slots_ahead=int(sum(row)),
        )
    return shares
