"""The `sionna` engine's NR rate, computed in double precision with the NumPy formulas of `link`."""

from typing import Annotated

import numpy as np

from ...common.arrays import Complexes, Floats
from ..link.nr_adaptation import goodput_bps_hz, slot_information, slot_schemes
from ..link.slot_format import data_symbols
from ..scenario.scenario import Scenario


def nr_rate(
    scenario: Scenario,
    old: Annotated[Complexes, "channel slot symbol subcarrier rx tx"],
    now: Annotated[Complexes, "channel slot symbol subcarrier rx tx"],
) -> Annotated[Floats, "channel slot"]:
    """Return the goodput in bit/s/Hz, from the reported (`old`) and actual (`now`) whitened H."""
    channels, slots, symbols, _, rx, tx = now.shape
    data = data_symbols(scenario.rate, symbols) if symbols > 1 else np.zeros(1, int)
    ranks = min(rx, tx) if scenario.antennas.mode == "multiplexing" else 1
    old, now = (h[:, :, data].reshape(channels, slots, -1, rx, tx) for h in (old, now))
    reported, actual, _ = slot_information(old, now, ranks)
    table = slot_schemes(scenario.radio, scenario.rate, ranks)
    return goodput_bps_hz(reported, actual, table, scenario.rate.bler_target)
