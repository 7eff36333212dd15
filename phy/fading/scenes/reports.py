"""Warnings about paths that have no ray, and about positions under or outside the scene."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from ....common.arrays import Bools, Floats
from ....common.errors import warn
from ...backend.ray_tracer import Scene
from ...scenario import movers
from ...scenario.motion_keys import CITIES
from ...scenario.scenario import Scenario
from .solving import Solved

_NAMED = 3
_FAR_OUT_M = 100
_REMEDY = ". An end may be indoors, or need more ray_tracing.samples or max_depth, or refraction"


def lost_shares(scenario: Scenario, solved: Solved) -> Annotated[Floats, "source link"]:
    """Return, for each path, the share of the trace's snapshots at which the path has no ray."""
    return np.asarray((~_has_path(scenario, solved)).mean(axis=0))


def _has_path(scenario: Scenario, solved: Solved) -> Annotated[Bools, "snapshot source link"]:
    within = scenario.slots // movers.segment_slots(scenario) + 1
    return np.asarray(solved.rays.gain[:within].any(axis=-1))


def warnings_of_solve(scenario: Scenario, scene: Scene, solved: Solved) -> list[str]:
    """Return the scene's own warnings, and one about transmitters or receivers under a surface.

    An end without a path is skipped here, because it gets another warning. If all ends are in
    rooms, the scenario is taken to be indoors on purpose, unless the rooms are a city's empty
    buildings.
    """
    has_path = _has_path(scenario, solved)[:, : 1 + scenario.interferers.count]
    source_m = solved.source_m[: len(has_path)]
    ends = {
        "the transmitter of link": (source_m[:, 0], has_path[:, 0]),
        "the receiver of link": (solved.rx_m[: len(has_path)], has_path[:, 0]),
        "interferer": (source_m[:, 1 : has_path.shape[1], 0], has_path[:, 1:].any(axis=2)),
    }
    places_m = np.concatenate(
        [trajectory_m[is_connected] for trajectory_m, is_connected in ends.values()]
    )
    is_indoors = (scene.is_covered(places_m) & scene.is_walled_in(places_m)).all()
    under = [
        f"{end} {mover}"
        for end, (trajectory_m, is_connected) in ends.items()
        for mover in np.flatnonzero((scene.is_covered(trajectory_m) & is_connected).any(axis=0))
    ]
    if not under or (is_indoors and scenario.ray_tracing.scene not in CITIES):
        return scene.warnings
    return [
        *scene.warnings,
        f"some ends are under a surface of the scene, such as a hill, a bridge or a roof: "
        f"{', '.join(under[:_NAMED])}{', and more' * (len(under) > _NAMED)}. Heights count from "
        "the lowest surface, so if this is not meant, move or raise these ends, or remove any "
        "plane that lies under the terrain",
    ]


def warn_of_scene(scenario: Scenario, shares: Annotated[Floats, "realization source link"]) -> None:
    warn_of_lost_links(shares[:, 0], _REMEDY)
    has_no_path = (shares[:, 1 : 1 + scenario.interferers.count] == 1).all(axis=2)
    if has_no_path.any():
        realization, interferer = np.argwhere(has_no_path)[0]
        warn(
            f"there is no path to any receiver from {has_no_path.sum():,} of "
            f"{has_no_path.size:,} interferers, such as interferer {interferer} of realization "
            f"{realization}"
        )


def warn_of_lost_links(shares: Annotated[Floats, "realization link"], remedy: str = "") -> None:
    worst = sorted(zip(*np.nonzero(shares), strict=True), key=lambda place: -shares[place])
    if not worst:
        return
    named = [
        f"link {link} of realization {realization}"
        + ("" if (share := shares[realization, link]) == 1 else f" for {share:.0%} of the time")
        for realization, link in worst[:_NAMED]
    ]
    warn(
        f"there is no path for {len(worst):,} of {shares.size:,} links, whose rate is then 0: "
        f"{', '.join(named)}{', and more' * (len(worst) > _NAMED)}{remedy}"
    )


def warnings_if_far_out(solved: Solved, span_m: Sequence[float]) -> list[str]:
    """Return a warning if a position lies far outside the scene.

    `span_m` holds the scene's smallest x and y, and then its largest x and y.
    """
    if not span_m:
        return []
    left, bottom, right, top = span_m
    places_m = np.concatenate([solved.source_m.reshape(-1, 3), solved.rx_m.reshape(-1, 3)])[:, :2]
    beyond_m = np.abs(places_m - np.clip(places_m, (left, bottom), (right, top))).max()
    if beyond_m <= _FAR_OUT_M:
        return []
    return [
        f"a position lies {beyond_m:,.0f} m outside the scene, where there is nothing: it "
        f"spans x from {left:.0f} to {right:.0f} m, and y from {bottom:.0f} to {top:.0f} m"
    ]
