"""The claims of the paper's section VI, each with a test and its measured result."""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...mac import Results, confidence_interval
from ...mac.results.tables import with_interval
from .experiments import E3_AT_RANDOM, E3_IN_TURNS, Experiment, Runs

HOLDS, FAILS, UNKNOWN = "holds", "does not hold", "too short to tell"
CLOSE = "too close to tell"  # the 95 % interval lies on both sides of the limit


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
        failed = sum(finding.verdict == FAILS for finding in self.findings)
        return f"holds in {held} and fails in {failed} of {len(self.findings)} experiments"


def judge(runs: Runs) -> list[Claim]:
    def each(
        test: Callable[[Results, str], tuple[str, str]], baseline: str | None
    ) -> list[Finding]:
        """Apply a test to each experiment, against `baseline` or else its best in expectation."""
        return [
            Finding(experiment.title, *test(results, baseline or experiment.best_in_expectation))
            for experiment, results in runs.items()
        ]

    return [
        Claim(
            "Regret grows as log T",
            "Epochs (the paper's packets) double in length, so log T means equal regret in each "
            "epoch. We compare the last whole epoch with the second, and fit regret ~ length^p: "
            "p = 0 is logarithmic and p = 1 is linear. The claim holds if p < 0.25. Regret is "
            "measured against the best allocation for the expected QoS, as the paper defines it. "
            "The paper's theorem covers only i.i.d. slots, and assumes a far longer exploration "
            "and auction than its experiments have.",
            each(_logarithmic, None),
        ),
        Claim(
            "Regret grows as log T, against the best allocation in hindsight",
            "The paper does not say which means its Hungarian method was given. This test uses "
            "each trace's own time averages. Where the channels have equal expected QoS, that "
            "reference allocation profits from random fluctuations. Its lead over any allocation "
            "chosen in advance then grows as the square root of T.",
            each(_logarithmic, "hungarian"),
        ),
        Claim(
            "Algorithm 1 matches an E3 that explores at random",
            "The paper does not say how its E3 explored. Here E3 explores at random as Algorithm 1 "
            "does, with equal phase lengths. The claim holds if the two differ by less than one "
            "point, which is 1 % of the optimal throughput.",
            each(_matches, E3_AT_RANDOM),
        ),
        Claim(
            "Algorithm 1 matches an E3 that explores in turns",
            "Here E3 explores as its authors describe: its links know their ranks, and never "
            "collide while they explore. The claim holds if the two differ by less than one point.",
            each(_matches, E3_IN_TURNS),
        ),
        Claim(
            "The allocation is optimal by the first or second epoch",
            "The claim holds if the second epoch's allocation has at least 0.99 of the mean QoS of "
            "the best allocation for the expected QoS. Without interferers, any collision-free "
            "allocation meets this test.",
            each(_optimal_early, None),
        ),
        Claim(
            "The allocation is optimal by the second epoch, in hindsight",
            "The claim holds if the second epoch's allocation has at least 0.99 of the mean QoS of "
            "the best allocation for each trace's own time averages.",
            each(_optimal_early, "hungarian"),
        ),
        Claim(
            "Random selection is far worse",
            "The claim holds if random selection achieves less than two thirds of Algorithm 1's "
            "throughput.",
            each(_far_worse, "random"),
        ),
        Claim(
            "Interferers cost about 2 bit/s/Hz (our calibration, not a reproduction)",
            "The claim holds if the optimal rate of a link falls by 1.5 to 2.5 bit/s/Hz. The paper "
            "gives no interferer power, and we chose the power that gives this result.",
            [_interference_cost(runs, time) for time in ("doppler", "iid")],
        ),
    ]


def _verdict(holds: bool) -> str:
    return HOLDS if holds else FAILS


def _within(values: Annotated[Floats, "realization"], low: float, high: float) -> str:
    """Return the verdict on whether the mean of `values` lies between two limits."""
    mean, half_width = confidence_interval(values)
    if np.isnan(half_width):
        return UNKNOWN
    if min(abs(mean - low), abs(mean - high)) < half_width:
        return CLOSE
    return _verdict(bool(low < mean < high))


def _interval(values: Annotated[Floats, "realization"], form: str) -> str:
    mean, half_width = confidence_interval(values)
    return with_interval(float(mean), float(half_width), form)


def _logarithmic(results: Results, best: str) -> tuple[str, str]:
    ours = results["algorithm1"]
    starts = np.unique(ours.packet_columns["slot"])[1:]
    if len(starts) < 3:
        return "fewer than four epochs", UNKNOWN
    # Subtracting the best policy's own regret removes the fading that the two share.
    regret = ours.regret - results[best].regret
    per_epoch = np.diff([np.interp(starts, ours.slots, row) for row in regret])
    early, late = per_epoch[:, 0], per_epoch[:, -1]
    short, *_, long = np.diff(starts)
    measured = f"{early.mean():,.0f} in {short:,} slots, then {late.mean():,.0f} in {long:,}"
    if min(early.mean(), late.mean()) <= 0:
        return measured, UNKNOWN
    power = np.log(late.mean() / early.mean()) / np.log(long / short)
    # Each realization's first-order contribution to that estimate gives its interval.
    shares = (late / late.mean() - early / early.mean()) / np.log(long / short)
    powers = power + shares
    return f"p = {_interval(powers, '.2f')}: {measured}", _within(powers, -np.inf, 0.25)


def _matches(results: Results, baseline: str) -> tuple[str, str]:
    """Compare Algorithm 1 with a baseline, in percentage points of efficiency.

    A ratio of regrets would mislead: it would divide by the reference allocation's random gain.
    """
    ours, theirs = (100 * results[name].efficiency for name in ("algorithm1", baseline))
    gap = _interval(theirs - ours, ".2f")
    measured = f"E3 leads by {gap} points: {theirs.mean():.1f} % against {ours.mean():.1f} %"
    return measured, _within(theirs - ours, -1, 1)


def _optimal_early(results: Results, best: str) -> tuple[str, str]:
    epochs = results["algorithm1"].packet_columns
    second = epochs["efficiency"][epochs["packet"] == 2]
    if not second.size:
        return "no second epoch", UNKNOWN
    share = second / results[best].final_efficiency
    return _interval(share, ".3f"), _within(share, 0.99, np.inf)


def _far_worse(results: Results, baseline: str) -> tuple[str, str]:
    ours, theirs = (results[name].efficiency.mean() for name in ("algorithm1", baseline))
    return f"efficiency {theirs:.3f} against {ours:.3f}", _verdict(theirs < 2 / 3 * ours)


def _interference_cost(runs: Runs, time: str) -> Finding:
    clean, jammed = (runs[Experiment(preset, time)]["hungarian"] for preset in ("epa", "epa-alien"))
    cost = (clean.optimum - jammed.optimum) / clean.link_rate.shape[1]
    verdict = f"{HOLDS}, by calibration" if 1.5 <= cost.mean() <= 2.5 else FAILS
    return Finding(
        Experiment("epa-alien", time).title, f"{_interval(cost, '.2f')} bit/s/Hz", verdict
    )
