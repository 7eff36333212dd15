"""The large-scale gain from every transmitter to every receiver.

In the disk layout each link has its own transmitter. In the hexagonal layout a transmitter is a
cell: one sector of a site.
"""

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
    """The paths and antenna gains from every base station to every receiver.

    A base station is a site, or in the disk layout one link's transmitter. The sectors of a site
    share its paths.
    """

    # From the base station, or under wrap-around from its nearest copy.
    offset_m: Annotated[Floats, "base_station rx xy"]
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
    """Compute the gain from each base station to a terminal at the foot of every base station.

    The random draws of a path are the same in both directions.
    """
    drawn = _large_scale_draws(
        scenario, realization, Purpose.BETWEEN_BASE_STATIONS, base_stations_m, base_stations_m
    )
    mirrored = (np.triu(draws) + np.triu(draws, 1).swapaxes(-1, -2) for draws in drawn)
    return _cover(scenario, base_stations_m, feet, LargeScaleDraws(*mirrored))


def serving_cells(scenario: Scenario, covered: Coverage) -> Annotated[Ints, "rx"]:
    """Choose each receiver's serving cell, numbered `site * sectors + sector`.

    It is the strongest of all cells, or the strongest cell of the nearest site.
    """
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
    """Return the positions at which the random fields are evaluated for the base stations.

    Hexagonal sites are put far apart, because TR 38.901 has no correlation between sites.
    """
    if scenario.network.is_hexagonal:
        return np.asarray(_FAR_APART_M * np.outer(np.arange(len(base_stations_m)), [1, 0]))
    return base_stations_m


def pattern_db(
    scenario: Scenario, offset_m: Floats, sector: Ints, rx: Terminals, distance_m: Floats
) -> Floats:
    """Return the antenna gain of a sector towards a receiver, or 0 dB without sectors.

    The array arguments are broadcast against each other.
    """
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
