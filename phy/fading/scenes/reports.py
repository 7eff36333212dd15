"""What a user must be told of paths that have no ray, and of places outside the scene."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

from ....common.arrays import Floats
from ....common.errors import warn
from ...scenario import movers
from ...scenario.scenario import Scenario
from .solving import Solved

_NAMED = 3
_FAR_OUT_M = 100
_REMEDY = ". An end may be indoors, or need more ray_tracing.samples or max_depth, or refraction"


def lost_shares(scenario: Scenario, solved: Solved) -> Annotated[Floats, "source link"]:
    """Of the fixes within the trace, those at which a path has no ray."""
    within = scenario.slots // movers.leg_slots(scenario) + 1
    return np.asarray((~solved.rays.gain[:within].any(axis=-1)).mean(axis=0))


def warn_of_scene(scenario: Scenario, shares: Annotated[Floats, "realization source link"]) -> None:
    warn_of_lost_links(shares[:, 0], _REMEDY)
    is_unheard = (shares[:, 1 : 1 + scenario.interferers.count] == 1).all(axis=2)
    if is_unheard.any():
        realization, alien = np.argwhere(is_unheard)[0]
        warn(
            f"there is no path to any receiver from {is_unheard.sum():,} of {is_unheard.size:,} "
            f"interferers, such as interferer {alien} of realization {realization}"
        )


def warn_of_lost_links(shares: Annotated[Floats, "realization link"], remedy: str = "") -> None:
    worst = sorted(zip(*np.nonzero(shares), strict=True), key=lambda place: -shares[place])
    if not worst:
        return
    named = [
        f"link {link} of realization {realization}"
        + ("" if (share := shares[realization, link]) == 1 else f" for {share:.0%} of its way")
        for realization, link in worst[:_NAMED]
    ]
    warn(
        f"there is no path for {len(worst):,} of {shares.size:,} links, which then earn nothing: "
        f"{', '.join(named)}{', and more' * (len(worst) > _NAMED)}{remedy}"
    )


def warn_if_far_out(solved: Solved, span_m: Sequence[float]) -> None:
    """`span_m` is the scene's least x and y, and then its greatest."""
    if not span_m:
        return
    left, bottom, right, top = span_m
    places_m = np.concatenate([solved.source_m.reshape(-1, 3), solved.rx_m.reshape(-1, 3)])[:, :2]
    beyond_m = np.abs(places_m - np.clip(places_m, (left, bottom), (right, top))).max()
    if beyond_m > _FAR_OUT_M:
        warn(
            f"a position lies {beyond_m:,.0f} m outside the scene, where there is nothing: it "
            f"spans x from {left:.0f} to {right:.0f} m, and y from {bottom:.0f} to {top:.0f} m"
        )
