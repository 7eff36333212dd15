"""The claims of the paper's section VI, each with a test and what was measured."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..datasets.common.arrays import Floats
from ..mac import Results, confidence_interval
from ..mac.results import with_interval
from .experiments import Experiment, Runs

HOLDS, FAILS, UNKNOWN = "holds", "does not hold", "too short to tell"


class Finding(NamedTuple):
    experiment: str
    measured: str
    verdict: str


class Claim(NamedTuple):
    statement: str
    test: str
    findings: list[Finding]

    @property
    def verdict(self) -> str:
        held = sum(finding.verdict.startswith(HOLDS) for finding in self.findings)
        return f"holds in {held} of {len(self.findings)} experiments"


def judge(runs: Runs) -> list[Claim]:
    def each(test: Callable[[Results], tuple[str, str]]) -> list[Finding]:
        return [Finding(experiment.title, *test(results)) for experiment, results in runs.items()]

    return [
        Claim(
            "Regret grows as log T",
            "Packets double in length, so log T means equal regret in each. We compare the last "
            "whole packet with the second, and fit regret ~ length^p: 0 is logarithmic and 1 is "
            "linear. The claim holds if p < 0.25.",
            each(_logarithmic),
        ),
        Claim(
            "Algorithm 1 matches E3",
            "With equal phase lengths, its regret is within 25 % of E3's. A plot of spectral "
            "efficiency hides most of this difference, which arises in the short explorations.",
            each(_matches_e3),
        ),
        Claim(
            "The allocation is optimal by the first or second packet",
            "The second packet's allocation has at least 0.99 of the optimal mean QoS. That is "
            "lenient, so we also give how often it is the optimum itself, and what a random "
            "collision-free allocation scores.",
            each(_optimal_early),
        ),
        Claim(
            "Random selection is far worse",
            "It earns less than two thirds of what Algorithm 1 earns.",
            each(_random_is_worse),
        ),
        Claim(
            "Interferers cost about 2 bit/s/Hz (our calibration, not a reproduction)",
            "The optimal rate of a link falls by 1.5 to 2.5 bit/s/Hz. The paper gives no "
            "interferer power, and we chose it to make this so.",
            [_interference_cost(runs, time) for time in ("doppler", "iid")],
        ),
    ]


def _verdict(holds: bool) -> str:
    return HOLDS if holds else FAILS


def _interval(values: Floats, form: str) -> str:
    mean, half_width = confidence_interval(values)
    return with_interval(float(mean), float(half_width), form)


def _logarithmic(results: Results) -> tuple[str, str]:
    ours = results["algorithm1"]
    starts = np.unique(ours.packet_columns["slot"])[1:]
    if len(starts) < 3:
        return "fewer than four packets", UNKNOWN
    # Taking off the optimal policy's own regret removes the fading that the two share.
    regret = (ours.regret - results["hungarian"].regret).mean(axis=0)
    early, *_, late = np.diff(np.interp(starts, ours.slots, regret))
    short, *_, long = np.diff(starts)
    measured = f"{early:,.0f} in {short:,} slots, then {late:,.0f} in {long:,}"
    if min(early, late) <= 0:
        return measured, UNKNOWN
    power = np.log(late / early) / np.log(long / short)
    return f"p = {power:z.2f}: {measured}", _verdict(power < 0.25)


def _matches_e3(results: Results) -> tuple[str, str]:
    ours, theirs = (results[name].regret[:, -1] for name in ("algorithm1", "e3"))
    texts = [_interval(regret, ",.0f") for regret in (ours, theirs)]
    times = f": {ours.mean() / theirs.mean():.1f} times" if theirs.mean() > 0 else ""
    return f"{texts[0]} against {texts[1]}{times}", _verdict(
        abs(ours.mean() - theirs.mean()) <= 0.25 * abs(theirs.mean())
    )


def _optimal_early(results: Results) -> tuple[str, str]:
    packets = results["algorithm1"].packet_columns
    second = packets["efficiency"][packets["packet"] == 2]
    if not second.size:
        return "no second packet", UNKNOWN
    chance = results["random-orthogonal"].final_efficiency.mean()
    exact = np.mean(second > 1 - 1e-9)
    measured = (
        f"{second.mean():.4f} (optimal in {exact:.0%}); random and collision-free: {chance:.4f}"
    )
    return measured, f"{HOLDS} within 1 %" if second.mean() >= 0.99 else FAILS


def _random_is_worse(results: Results) -> tuple[str, str]:
    ours, random = (results[name].efficiency.mean() for name in ("algorithm1", "random"))
    return f"efficiency {random:.3f} against {ours:.3f}", _verdict(random < 2 / 3 * ours)


def _interference_cost(runs: Runs, time: str) -> Finding:
    clean, jammed = (runs[Experiment(preset, time)]["hungarian"] for preset in ("epa", "epa-alien"))
    cost = (clean.optimum - jammed.optimum) / clean.link_rate.shape[1]
    verdict = f"{HOLDS}, by calibration" if 1.5 <= cost.mean() <= 2.5 else FAILS
    return Finding(
        Experiment("epa-alien", time).title, f"{_interval(cost, '.2f')} bit/s/Hz", verdict
    )
