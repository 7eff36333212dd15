"""The fading that an SINR-coupled trace stores: power gains at a few points of each sample.

A sample is one link, channel and slot. A point is one subcarrier in one symbol, without averaging.
So the mean rate over the points is right for any allocation that does not depend on the fading, and
close for one that does.
"""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from ...common.abandoning import stop_if_abandoned
from ...common.arrays import Floats, Ints, as_slice, power_of_two
from ...datasets.coupling import Coupling, encode
from ..fading.radio_paths import GROUP_LINKS, Paths
from ..network.cross_gains import pool_series
from ..network.interferers import activity
from ..scenario.keys import Fading
from ..scenario.scenario import Scenario
from ..scenario.settings import samples_per_slot
from .interface import Engine

# The widest span of one point: bandwidth x RMS delay spread, or time x RMS Doppler spread.
_POINT_SPAN = 0.04
_BLOCK_VALUES = 2**24


class Points(NamedTuple):
    symbols: Annotated[Ints, "symbol"]
    subcarriers: Annotated[Ints, "subcarrier"]


def points(scenario: Scenario) -> Points:
    radio, fading, samples = scenario.radio, scenario.fading, samples_per_slot(scenario)
    across = radio.subcarriers * radio.subcarrier_spacing_khz * 1e3 * _delay_spread_s(fading)
    if (scenario.interferers.overlaps(radio) != [0, radio.subcarriers]).any():
        across = math.inf  # an interferer's band edge can lie on any subcarrier
    doppler_spread_hz = (fading.profile != "none") * scenario.max_doppler_hz / math.sqrt(2)
    along = samples * radio.symbol_duration_s * doppler_spread_hz
    return Points(_midpoints(samples, along), _midpoints(radio.subcarriers, across))


def _delay_spread_s(fading: Fading) -> float:
    if fading.is_given:  # the spread is unknown, and static rays would not average the error out
        return math.inf
    from ..fading import delay_profiles  # which loads Sionna

    delays_s, powers, _ = delay_profiles.profile(fading)  # a direct ray has no delay
    return math.sqrt(max(float(powers @ delays_s**2 - (powers @ delays_s) ** 2), 0))


def _midpoints(count: int, span: float) -> Annotated[Ints, "point"]:
    parts = max(1, math.ceil(min(span / _POINT_SPAN, count)))
    return ((np.arange(parts) + 0.5) * count / parts).astype(np.int64)


def planned_coupling(scenario: Scenario) -> Coupling:
    has_interferers = scenario.interferers.count > 0
    coupling = Coupling(
        transmitters=scenario.network.transmitters,
        series=1 + pool_series(scenario) + has_interferers,
        points=math.prod(map(len, points(scenario))),
        has_interferers=has_interferers,
        gap_db=scenario.rate.gap_db,
        cap_bps_hz=scenario.rate.cap_bps_hz or math.inf,
    )
    coupling.check(scenario.shape)
    return coupling


def block_slots(scenario: Scenario, coupling: Coupling, most: int) -> int:
    links = min(scenario.network.links, GROUP_LINKS)
    per_slot = links * coupling.series * scenario.network.channels * coupling.points
    return power_of_two(_BLOCK_VALUES / per_slot, 1, most)


def stored_fading(
    engine: Engine, own: Paths, slots: range, lead: int
) -> Annotated[Ints, "link series channel point slot"]:
    """Return the rows of `/coupling/fading` for a group of links.

    The engine starts `lead` slots before `slots`, and those extra slots are dropped.
    """
    scenario, coupling = own.scenario, planned_coupling(own.scenario)
    shape = (len(own.links), coupling.series, len(own.channels), coupling.points, len(slots))
    stored = np.empty(shape, np.int16)
    for series, paths in enumerate([own, *own.pool(coupling.pool_series)]):
        for link, piece, power in _powers(engine, paths, slots, lead):
            stored[link - own.links.start, series, ..., as_slice(piece, slots.start)] = encode(
                power
            )
    if coupling.has_interferers:
        inr = np.zeros(stored[:, -1].shape, np.float32)
        where = points(scenario)
        subcarriers = np.tile(where.subcarriers, len(where.symbols))
        for j, paths in enumerate(own.interferers()):
            on = activity(scenario, own.realization, j, slots)
            for link, piece, (power,) in _powers(engine, paths, slots, lead):
                here = as_slice(piece, slots.start)
                mean_inr = paths.amplitude(link)[subcarriers, None] ** 2
                inr[link - own.links.start, paths.channels.start, :, here] += (
                    mean_inr * on[here] * power
                )
        stored[:, -1] = encode(inr)
    return stored


def _powers(
    engine: Engine, paths: Paths, slots: range, lead: int
) -> Iterator[tuple[int, range, Annotated[Floats, "channel point _slot"]]]:
    where, drawn = points(paths.scenario), range(slots.start - lead, slots.stop)
    for link, piece, h in engine.link_responses(paths, paths.links, drawn, where.subcarriers):
        stop_if_abandoned()
        early = max(slots.start - piece.start, 0)
        by_symbol = h.reshape(len(h), len(piece), -1, len(where.subcarriers))
        kept = by_symbol[:, early:, where.symbols].reshape(len(h), len(piece) - early, -1)
        yield link, piece[early:], (kept.real**2 + kept.imag**2).swapaxes(1, 2)
