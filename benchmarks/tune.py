"""Tune every learning policy the same way: `python benchmarks/tune.py [POLICY]...`.

The score is the geometric mean of the regret over the seven presets with i.i.d. fading and one
Bernoulli instance. The search takes one step at a time, until a pass brings less than 3 %.
"""

import functools
import itertools
import sys
import tempfile
import warnings
from pathlib import Path

import instances
import numpy as np

from slotwave import datasets, mac, phy

REALIZATIONS = 6
E3_STEPS = [
    {"c1": (10, 20, 50, 100, 200, 400, 800, 1600)},
    {"c2": (100, 300, 1000, 3000, 10_000)},
    {"epsilon": (None, 0.02, 0.05, 0.2, 1)},
]
# Each step searches its options jointly.
STEPS = {
    "listen-auction": [
        # With less optimism the mean is lower still, but now and then a link locks in on a bad
        # channel. With a smaller epsilon or epoch, or more patience, a replay
        # takes longer than we allow.
        {"optimism": (0.5, 1, 2)},
        {"prior": (0.01, 0.02, 0.05, 0.2, 0.5)},
        {"sweeps": (1, 2, 4, 8)},
        {"epsilon": (0.4, 0.8)},
        {"epoch": (2, 3)},
        {"patience": (0.05, 0.1, 0.2)},
    ],
    "beacon": [
        {"alpha": (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3)},  # at 0 it would not be optimistic
        {"extra_bits": (0, 1, 2, 3, 4, 6)},
        {"first_samples": (8, 16, 32, 64, 128, 256, 512, 1024)},
    ],
    "cucb": [{"alpha": (0.001, 0.003, 0.01, 0.03, 0.1, 1.5)}],
    "e3": E3_STEPS,
    "e3-thompson": E3_STEPS,
    "game-of-thrones": [
        {"epsilon": (0.001, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9), "c": (1.4, 2, 3, 4, 6, 10, 20, 100)},
        {"c2": (100, 300, 1000, 3000, 6000, 12_000)},
        {"c1": (100, 200, 500, 1000)},
        {"c3": (2000, 6000, 12_000, 50_000)},
    ],
}


def tune(name: str, traces: list[datasets.Trace]) -> None:
    @functools.cache
    def regrets(policy: mac.Policy) -> list[float]:
        runs = (
            mac.replay(t, {name: policy}, seed=instances.TUNING_SEED, progress=False)
            for t in traces
        )
        return [run[name].metrics()["regret_slots"].mean() for run in runs]

    def score(policy: mac.Policy) -> float:
        # Below 20 slots, the noise of the drawn rewards is larger than the regret.
        return float(np.exp(np.log(np.maximum(regrets(policy), 20)).mean()))

    best, before = mac.make_policy(name), np.inf
    while score(best) < 0.97 * before:
        before = score(best)
        for step in STEPS[name]:
            points = (dict(zip(step, v, strict=True)) for v in itertools.product(*step.values()))
            best = min((best, *map(best.replace, points)), key=score)
    print(f"{name}: score {score(best):.0f}, regrets {np.round(regrets(best))}, {best}", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    with tempfile.TemporaryDirectory() as directory:
        size = (instances.TUNING_SEED, REALIZATIONS)
        traces = [
            instances.preset(Path(directory), name, *size, {"fading.time": "iid"})
            for name in phy.PRESETS
        ]
        traces.append(instances.bernoulli(Path(directory), *size))
        for name in sys.argv[1:] or STEPS:
            tune(name, traces)


if __name__ == "__main__":
    main()
