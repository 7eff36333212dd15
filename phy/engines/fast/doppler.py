"""A Doppler process: Sionna's taps at a coarse rate, and a polynomial for each tile of time."""

from typing import Annotated

import numpy as np

from ....common.arrays import Floats
from ...fading import impulse_response
from ...fading.radio_paths import Paths
from ...scenario.scenario import Scenario
from .interpolation import TERMS, Interpolator, interpolator
from .taps_to_subcarriers import to_subcarriers
from .tiles import TILE, Factors, Source, largest_piece_slots


def doppler_interpolator(scenario: Scenario) -> Interpolator:
    cycles_per_symbol = scenario.max_doppler_hz * scenario.radio.symbol_duration_s
    return interpolator(cycles_per_symbol, min(TILE, largest_piece_slots(scenario)))


def doppler_source(paths: Paths, slots: range) -> Source:
    radio, fit = paths.scenario.radio, doppler_interpolator(paths.scenario)

    def samples(part: range) -> range:
        return range(part.start * radio.symbols_per_slot, part.stop * radio.symbols_per_slot)

    drawn = fit.knots(samples(slots))
    process = impulse_response.process(
        paths, np.array(drawn) * fit.spacing * radio.symbol_duration_s
    )
    spread = to_subcarriers(paths, process.delays_s)

    def moving(
        link: int, rx: int, tx: int, piece: range, amplitude: Annotated[Floats, "subcarrier"]
    ) -> Factors:
        path, used = link - paths.links.start, fit.knots(samples(piece))
        gains = process.gains[path, rx, tx, :, used.start - drawn.start : used.stop - drawn.start]
        left = spread(path, fit.coefficients(gains, samples(piece)), amplitude)
        by_tile = left.reshape(len(left), -1, TERMS, left.shape[2])
        return Factors(left=by_tile, right=fit.powers[None, None], polynomial=True)

    return moving
