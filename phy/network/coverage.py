"""Every transmitter's path to every receiver. On a disk a link has its own; in cells, a sector."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats, Ints
from ..backend.random_streams import Purpose
from ..scenario.scenario import Scenario
from . import hexagons
from .buildings import Terminals
from .path_loss import LargeScale, LargeScaleDraws, draw_large_scale, large_scale
from .positions import as_complex, as_xy
from .sector_antenna import BORESIGHTS_DEG, sector_gain_db

_FAR_APART_M = 1e7


class Coverage(NamedTuple):
    """A mast is a site, or on a disk a link's transmitter. Its sectors share its paths."""

    offset_m: Annotated[Floats, "base_station rx xy"]  # from the mast, or from its nearest copy
    paths: LargeScale
    pattern_db: Annotated[Floats, "base_station sector rx"]

    @property
    def gain_db(self) -> Annotated[Floats, "base_station sector rx"]:
        return self.pattern_db - self.paths.loss_db[:, None]


def coverage(
    scenario: Scenario,
    realization: int,
    base_stations_m: Annotated[Floats, "base_station xy"],
    rx: Terminals,
) -> Coverage:
    draws = _large_scale_draws(
        scenario, realization, Purpose.ALL_PATHS, base_stations_m, rx.position_m
    )
    return _cover(scenario, base_stations_m, rx, draws)


def between_base_stations(
    scenario: Scenario,
    realization: int,
    base_stations_m: Annotated[Floats, "base_station xy"],
    feet: Terminals,
) -> Coverage:
    """What reaches a terminal at the foot of each mast. A path is the same both ways."""
    drawn = _large_scale_draws(
        scenario, realization, Purpose.BETWEEN_BASE_STATIONS, base_stations_m, base_stations_m
    )
    mirrored = (np.triu(draws) + np.triu(draws, 1).swapaxes(-1, -2) for draws in drawn)
    return _cover(scenario, base_stations_m, feet, LargeScaleDraws(*mirrored))


def serving_cells(scenario: Scenario, covered: Coverage) -> Annotated[Ints, "rx"]:
    """Cell `site * sectors + sector`: the strongest of all, or of the nearest site."""
    gain_db = covered.gain_db
    if scenario.network.serving == "nearest":
        nearest = np.linalg.norm(covered.offset_m, axis=-1).argmin(axis=0)
        is_nearest = np.arange(len(gain_db))[:, None] == nearest
        gain_db = np.where(is_nearest[:, None], gain_db, -np.inf)
    return np.asarray(gain_db.reshape(-1, gain_db.shape[2]).argmax(axis=0))


def _large_scale_draws(
    scenario: Scenario, realization: int, purpose: Purpose, base_stations_m: Floats, rx_m: Floats
) -> LargeScaleDraws:
    return draw_large_scale(
        scenario, realization, purpose, draw_places_m(scenario, base_stations_m), rx_m
    )


def draw_places_m(
    scenario: Scenario, base_stations_m: Annotated[Floats, "base_station xy"]
) -> Annotated[Floats, "base_station xy"]:
    """Where the random fields take the masts to be: TR 38.901 has no correlation between sites."""
    if scenario.network.is_hexagonal:
        return np.asarray(_FAR_APART_M * np.outer(np.arange(len(base_stations_m)), [1, 0]))
    return base_stations_m


def pattern_db(
    scenario: Scenario, offset_m: Floats, sector: Ints, rx: Terminals, distance_m: Floats
) -> Floats:
    """A sector's gain towards a receiver, or 0 without sectors. All broadcast together."""
    network = scenario.network
    if not (network.is_hexagonal and network.sectors == 3):
        return np.zeros(distance_m.shape)
    azimuth_deg = np.angle(as_complex(offset_m), deg=True) - np.array(BORESIGHTS_DEG)[sector]
    below_deg = np.degrees(np.arctan2(scenario.path_loss.heights_m[0] - rx.height_m, distance_m))
    return np.round(sector_gain_db(scenario.antennas, azimuth_deg, below_deg), 9)


def _cover(
    scenario: Scenario, base_stations_m: Floats, rx: Terminals, draws: LargeScaleDraws
) -> Coverage:
    network = scenario.network
    offsets: Complexes = as_complex(rx.position_m) - as_complex(base_stations_m)[:, None]
    if network.is_hexagonal:
        offsets = hexagons.shortest(network, offsets)
    offset_m, sectors = as_xy(offsets), np.arange(network.sectors)[:, None]
    paths = large_scale(scenario, offset_m, rx, draws)
    gain_db = pattern_db(scenario, offset_m[:, None], sectors, rx, paths.distance_m[:, None])
    return Coverage(offset_m, paths, gain_db)
