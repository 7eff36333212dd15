"""Tune every learning policy the same way: `python benchmarks/tune.py [POLICY]...`.

The score is the geometric mean of the regret on the three instances that have something to learn.
The search takes one step at a time, until a pass brings less than 3 %. It writes `tuned.json`.
"""

import functools
import itertools
import json
import sys
import tempfile
import warnings
from pathlib import Path

import instances
import numpy as np

from slotwave import datasets, mac

REALIZATIONS = 10
EXPLORE = {"c1": (10, 20, 50, 100, 200, 400, 800, 1600, 3200)}
EXPLOIT = {"c2": (100, 300, 1000, 3000, 10_000, 30_000)}
EPSILONS = (None, 0.02, 0.05, 0.1, 0.2, 0.5, 1)
E3_STEPS = [EXPLORE | EXPLOIT, {"epsilon": EPSILONS}]
# Each step searches its options jointly.
STEPS = {
    "algorithm1": [
        {"epsilon": EPSILONS, "listen": (False, True)},
        EXPLORE | EXPLOIT,
        {"auction_rounds": (100, 200, 500, 1000, 2000)},
    ],
    "listen-auction": [
        {"optimism": (0.1, 0.25, 0.5, 1, 2), "prior": (0.003, 0.01, 0.05, 0.2)},
        {"sweeps": (1, 2, 4, 8, 16)},
        {"epsilon": (0.2, 0.4, 0.8), "epoch": (2, 3, 6)},
        {"patience": (0.05, 0.1, 0.2, 0.4)},
    ],
    "beacon": [
        {"alpha": (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3)},  # at 0 it would not be optimistic
        {"extra_bits": (0, 1, 2, 3, 4, 6), "first_samples": (8, 16, 32, 64, 128, 256, 512)},
    ],
    "cucb": [{"alpha": (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.5)}],
    "e3": E3_STEPS,
    "e3-thompson": E3_STEPS,
    "game-of-thrones": [
        {"epsilon": (0.01, 0.1, 0.3, 0.6, 0.9, 0.99), "c": (1.4, 2, 4, 10, 20, 100, 1000)},
        {"c2": (1000, 3000, 6000, 12_000, 24_000), "c3": (2000, 6000, 12_000, 50_000)},
        {"c1": (100, 200, 500, 1000)},
    ],
}


def is_itself(policy: mac.Policy) -> bool:
    """Tuning must not turn Game of Thrones into another algorithm, by stopping its experiments."""
    if not isinstance(policy, mac.POLICIES["game-of-thrones"]):
        return True
    return instances.LINKS * policy.c2 * policy.epsilon**policy.c >= 1


def tune(name: str, traces: list[datasets.Trace]) -> dict:
    @functools.cache
    def score(policy: mac.Policy) -> float:
        runs = (
            mac.replay(t, {name: policy}, seed=instances.TUNING_SEED, progress=False)
            for t in traces
        )
        regrets = [run[name].metrics()["regret_slots"].mean() for run in runs]
        # Below 20 slots, the noise of the drawn rewards is larger than the regret.
        return float(np.exp(np.log(np.maximum(regrets, 20)).mean()))

    best, before = mac.make_policy(name), np.inf
    while score(best) < 0.97 * before:
        before = score(best)
        for step in STEPS[name]:
            points = (dict(zip(step, v, strict=True)) for v in itertools.product(*step.values()))
            best = min((best, *filter(is_itself, map(best.replace, points))), key=score)
    print(f"{name}: score {score(best):.0f}, {best}", flush=True)
    return best.model_dump(exclude_defaults=True)


def main() -> None:
    warnings.simplefilter("ignore", datasets.SlotwaveWarning)
    with tempfile.TemporaryDirectory() as directory:
        traces = instances.contests(Path(directory), instances.TUNING_SEED, REALIZATIONS)
        found = {name: tune(name, list(traces.values())) for name in sys.argv[1:] or STEPS}
    earlier = json.loads(instances.TUNED.read_text()) if instances.TUNED.exists() else {}
    instances.TUNED.write_text(json.dumps(earlier | found, indent=2) + "\n")


if __name__ == "__main__":
    main()
