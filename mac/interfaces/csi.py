"""Channel state information (CSI) on arrays: the links' readings, and their soundings."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.kernels import inplace_kernel
from ..medium.air import SILENT, SOUND
from ..medium.medium import Medium
from ..medium.transceiver.chains import Transceivers
from .misuse import NEEDS_CSI, MisuseError
from .rows import Rows, play


class OwnReadings(NamedTuple):
    """The latest reading of each channel that has come back to each sender."""

    rate: Annotated[Floats, "link channel"]  # in the trace's unit, or NaN
    slot: Annotated[Ints, "link channel"]  # in which it was measured, or -1


def require_csi(medium: Medium) -> Transceivers:
    if not medium.radios.is_on:
        raise MisuseError(NEEDS_CSI)
    return medium.radios


def present_readings(medium: Medium) -> OwnReadings:
    radios = require_csi(medium)
    _collect_all(radios, medium.state.now)
    values = radios.readings.values
    rate = np.log2(1 + values) if radios.readings.are_snrs else values.copy()
    return OwnReadings(rate, radios.readings.slots.copy())


def play_soundings(medium: Medium, channels: Annotated[Ints, "row link"]) -> None:
    """Play each row for the sounding time, and for the time that any link needs to switch."""
    radios = require_csi(medium)
    has_listened = (radios.chains["channel"] != SILENT) & ~radios.chains["is_transmitting"]
    sounds = channels != SILENT
    turns = (sounds & (sounds.cumsum(axis=0) == 1) & has_listened).any(axis=1)
    ticks = np.maximum(radios.retune, radios.turnaround * turns)
    ticks += radios.sounding or medium.state.mini_slot_ticks
    rows = Rows(channels, np.full(channels.shape, SOUND), mini_slots=ticks, in_ticks=True)
    if not medium.state.mini_slot_ticks:
        rows = rows._replace(mini_slots=np.ones_like(ticks), in_ticks=False)
    play(medium, rows)


@inplace_kernel
def _collect_all(radios: Transceivers, now: int) -> None:
    for link in range(len(radios.chains)):
        radios.collect(link, now)
