"""Channel state information (CSI) on arrays: the links' readings, and their soundings."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.kernels import inplace_kernel
from ..medium.air import SILENT, SOUND, TICKS
from ..medium.medium import Medium
from ..medium.transceiver.chains import Transceivers
from .misuse import NEEDS_CSI, RATE_IS_CHOSEN, MisuseError
from .rows import Rows, ending_at, play


class OwnReadings(NamedTuple):
    """The latest reading of each channel that has come back to each sender."""

    rate: Annotated[Floats, "link channel"]  # in the trace's unit, or NaN
    slot: Annotated[Ints, "link channel"]  # in which it was measured, or -1


def _require_csi(medium: Medium) -> Transceivers:
    if not medium.radios.is_on:
        raise MisuseError(NEEDS_CSI)
    return medium.radios


def require_own_rates(medium: Medium) -> None:
    _require_csi(medium)
    if medium.has_nr_rate:
        raise MisuseError(RATE_IS_CHOSEN)


def present_readings(medium: Medium) -> OwnReadings:
    radios = _require_csi(medium)
    _collect_all(radios, medium.state.now)
    values = radios.readings.values
    rate = np.log2(1 + values) if radios.readings.are_snrs else values.copy()
    return OwnReadings(rate, radios.readings.slots.copy())


def play_soundings(medium: Medium, channels: Annotated[Ints, "row link"]) -> None:
    """Play each row for the retuning and sounding times, and for any link's longer turnaround."""
    radios = _require_csi(medium)
    has_listened = (radios.chains["channel"] != SILENT) & ~radios.chains["is_transmitting"]
    sounds = channels != SILENT
    turns = (sounds & (sounds.cumsum(axis=0) == 1) & has_listened).any(axis=1)
    ticks = np.maximum(radios.retune, radios.turnaround * turns)
    ticks += medium.conditions.radio.sounding_slots * TICKS or medium.exact_mini_slot
    rows = Rows(channels, np.full(channels.shape, SOUND), mini_slots=np.ones(len(ticks), np.int64))
    play(medium, ending_at(medium, rows, ticks.cumsum()) if medium.exact_mini_slot else rows)


@inplace_kernel
def _collect_all(radios: Transceivers, now: int) -> None:
    for link in range(len(radios.chains)):
        radios.collect(link, now)
