"""Convert bit/s/Hz to Mbit/s, where a trace says how wide its channels are."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..common.hdf5 import Attribute
from .layout import channel_width_hz, stored_settings

_USEFUL_SHARE = 14 / 15  # of a symbol's time; the rest is the normal cyclic prefix


class Bandwidth(NamedTuple):
    """The factor that turns a rate into a throughput: Mbit/s = bit/s/Hz x `useful_mhz`."""

    useful_mhz: float = math.nan  # a channel's resource elements a microsecond
    rate: str = ""  # in words


def bandwidth_of(unit: str, provenance: Mapping[str, Attribute]) -> Bandwidth:
    """Read the bandwidth from a trace's settings. It is NaN for measurements and for rewards."""
    if unit != "bit/s/Hz" or (width_hz := channel_width_hz(provenance)) is None:
        return Bandwidth()
    try:
        rate = _rate_in_words(**stored_settings(provenance)["rate"])
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        return Bandwidth()  # another program may use these names its own way
    return Bandwidth(_USEFUL_SHARE * (width_hz / 1e6), rate)


def _rate_in_words(
    model: str, gap_db: float = 0, cap_bps_hz: float | None = None, **_: object
) -> str:
    if model == "nr":
        return "the NR rate"
    losses = [f"a gap of {gap_db:g} dB"] if gap_db else []
    losses += [f"a cap of {cap_bps_hz:.3g} bit/s/Hz"] if cap_bps_hz else []
    return "Shannon's rate" + (f" with {' and '.join(losses)}" if losses else "")
