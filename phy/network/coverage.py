"""Every transmitter's path to every receiver. On a disk a link has its own; in cells, a sector."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats, Ints
from ..backend.random_streams import Purpose
from ..scenario.scenario import Scenario
from . import hexagons
from .buildings import Terminals
from .path_loss import LargeScale, Luck, draw_luck, large_scale
from .positions import as_complex, as_xy
from .sector_antenna import BORESIGHTS_DEG, sector_gain_db

_FAR_APART_M = 1e7


class Coverage(NamedTuple):
    """A mast is a site, or on a disk a link's transmitter. Its sectors share its paths."""

    offset_m: Annotated[Floats, "mast rx xy"]  # from the mast, or from its nearest copy
    paths: LargeScale
    pattern_db: Annotated[Floats, "mast sector rx"]

    @property
    def gain_db(self) -> Annotated[Floats, "mast sector rx"]:
        return self.pattern_db - self.paths.loss_db[:, None]


def coverage(
    scenario: Scenario,
    realization: int,
    masts_m: Annotated[Floats, "mast xy"],
    rx: Terminals,
) -> Coverage:
    luck = _luck(scenario, realization, Purpose.ALL_PATHS, masts_m, rx.position_m)
    return _cover(scenario, masts_m, rx, luck)


def between_masts(
    scenario: Scenario, realization: int, masts_m: Annotated[Floats, "mast xy"], feet: Terminals
) -> Coverage:
    """What reaches a terminal at the foot of each mast. A path is the same both ways."""
    drawn = _luck(scenario, realization, Purpose.BETWEEN_MASTS, masts_m, masts_m)
    mirrored = (np.triu(draws) + np.triu(draws, 1).swapaxes(-1, -2) for draws in drawn)
    return _cover(scenario, masts_m, feet, Luck(*mirrored))


def serving_cells(scenario: Scenario, covered: Coverage) -> Annotated[Ints, "rx"]:
    """Cell `site * sectors + sector`: the strongest of all, or of the nearest site."""
    gain_db = covered.gain_db
    if scenario.network.serving == "nearest":
        nearest = np.linalg.norm(covered.offset_m, axis=-1).argmin(axis=0)
        is_nearest = np.arange(len(gain_db))[:, None] == nearest
        gain_db = np.where(is_nearest[:, None], gain_db, -np.inf)
    return np.asarray(gain_db.reshape(-1, gain_db.shape[2]).argmax(axis=0))


def _luck(
    scenario: Scenario, realization: int, purpose: Purpose, masts_m: Floats, rx_m: Floats
) -> Luck:
    if scenario.network.is_hexagonal:  # TR 38.901 has no correlation between sites
        masts_m = _FAR_APART_M * np.outer(np.arange(len(masts_m)), [1, 0])
    return draw_luck(scenario, realization, purpose, masts_m, rx_m)


def _cover(scenario: Scenario, masts_m: Floats, rx: Terminals, luck: Luck) -> Coverage:
    network = scenario.network
    offsets: Complexes = as_complex(rx.position_m) - as_complex(masts_m)[:, None]
    if network.is_hexagonal:
        offsets = hexagons.shortest(network, offsets)
    paths = large_scale(scenario, as_xy(offsets), rx, luck)
    pattern_db: Floats = np.zeros((len(masts_m), 1, len(rx.position_m)))
    if network.is_hexagonal and network.sectors == 3:
        azimuth_deg = np.angle(offsets, deg=True)[:, None] - np.array(BORESIGHTS_DEG)[:, None]
        drop_m = scenario.path_loss.heights_m[0] - rx.height_m
        below_deg = np.degrees(np.arctan2(drop_m, paths.distance_m))[:, None]
        pattern_db = np.round(sector_gain_db(scenario.antennas, azimuth_deg, below_deg), 9)
    return Coverage(as_xy(offsets), paths, pattern_db)
