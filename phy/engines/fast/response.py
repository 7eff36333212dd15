"""A link's frequency response as tiles, under either time model and with any frozen part."""

from typing import Annotated

from ....common.arrays import Floats, power_of_two
from ...fading import impulse_response
from ...fading.radio_paths import Paths
from ...scenario.scenario import Scenario
from .doppler import doppler_interpolator, doppler_source
from .iid import iid_piece_slots, iid_source
from .taps_to_subcarriers import planar, to_subcarriers
from .tiles import Factors, Source, largest_piece_slots


def piece_slots(scenario: Scenario) -> int:
    """Slots worked on at once: whole tiles."""
    if scenario.fading.time == "iid":
        return iid_piece_slots(scenario)
    tile = doppler_interpolator(scenario).tile
    return power_of_two(
        256 * tile / scenario.radio.symbols_per_slot, tile, largest_piece_slots(scenario)
    )


def source(paths: Paths, slots: range) -> Source:
    """Draw from Sionna what `slots` need, and return the function that gives their factors."""
    fading = paths.scenario.fading
    moving = iid_source(paths) if fading.time == "iid" else doppler_source(paths, slots)
    if not fading.static_fraction:
        return moving
    frozen = impulse_response.frozen(paths)
    spread = to_subcarriers(paths, frozen.taps.delays_s)

    def mixed(
        link: int, rx: int, tx: int, piece: range, amplitude: Annotated[Floats, "subcarrier"]
    ) -> Factors:
        path = link - paths.links.start
        factors = moving(link, rx, tx, piece, frozen.moving_amplitude[path] * amplitude)
        gains = planar(frozen.taps.gains[path, rx, tx].T)
        factors.left[:, :, 0] += spread(path, gains, amplitude)[:, :1]
        return factors  # row 0 of `right` is all ones under both time models

    return mixed
