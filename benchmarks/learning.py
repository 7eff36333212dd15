"""Time the learning environments, a replay on all cores, and a large import.

`python benchmarks/learning.py` prints a Markdown table. It needs an idle machine, 3 GB of disk and
about 5 minutes.
"""

import statistics
import sys
import time
from functools import partial
from pathlib import Path

import measuring
import numpy as np
import pandas as pd
from measuring import amount, peak_gb, report, run_parts, seconds
from speed import UMA

from slotwave import datasets, mac, phy

generate = partial(measuring.generate, quick_slots=1000)

STEPPING = """
import sys, numpy, slotwave.mac
envs = slotwave.mac.vector_env(sys.argv[1], 256, episode_steps=1000)
envs.reset(seed=0)
for _ in range(int(sys.argv[2])):
    envs.step(numpy.zeros((256, 10), int))
"""


class SlotBySlot(mac.Policy):
    """A policy in which each link moves to a random channel after a collision."""

    def run(self, radio):
        channels = np.zeros(radio.links, int)
        while True:
            collided = radio.transmit(channels).collided
            channels = np.where(
                collided, radio.rng.integers(radio.channels, size=radio.links), channels
            )


def steps_a_second(env, actions, steps: int) -> float:
    """Measure an environment's steps per second, including its first reset and all reading."""
    start = time.perf_counter()
    env.reset(seed=0)
    for step in range(steps := amount(steps, min(steps, 50))):
        env.step(actions[step % len(actions)])
    return steps / (time.perf_counter() - start)


def single(trace: datasets.Trace) -> float:
    env = mac.parallel_env(trace)
    actions = [{a: env.action_space(a).sample() for a in env.possible_agents} for _ in range(64)]
    return steps_a_second(env, actions, min(20_000, trace.shape.slots))


def vector(trace: datasets.Trace, steps: int, **options) -> float:
    envs = mac.vector_env(trace, 256, **options)
    return 256 * steps_a_second(envs, [envs.action_space.sample() for _ in range(64)], steps)


def environments(folder: Path) -> None:
    uma = generate(UMA, folder / "uma.h5")
    coupled = generate(phy.Scenario.preset("subbands"), folder / "cells.h5")
    short, powers = {"episode_steps": 100}, {"power_shares": [1, 0.1]}
    for what, trace, steps, options in (
        ("`uma` (1 GB), whole realizations", uma, 30_000, {}),
        ("`uma`, episodes of 100 steps", uma, 30_000, short),
        ("`uma`, episodes of 1,000 steps", uma, 30_000, {"episode_steps": 1000}),
        (
            "`uma`, episodes of 100 steps on 20 realizations, which fit in memory",
            uma,
            30_000,
            short | {"realizations": range(amount(20, 1))},
        ),
        ("`subbands` under SINR, with two power levels", coupled, 2000, short | powers),
        (
            "`subbands` in 50 MB, where it does not fit",
            coupled,
            200,
            short | powers | {"memory_mb": 50},
        ),
    ):
        vector(trace, 1, **options)  # compiles the kernels
        pairs = [(vector(trace, steps, **options), single(trace)) for _ in range(3)]
        times = statistics.median(many / one for many, one in pairs)
        many, one = np.median(pairs, axis=0)
        measured = f"{times:.3g} times: {many / 1e6:.2g} M joint steps/s against {one:,.0f}"
        least = 100 if trace is uma else 1
        target = f"{least} times", times >= least
        report(f"256 copies against `parallel_env`: {what}", measured, *target)
    peaks = []
    for realizations in (30, 100, 200):
        path = generate(UMA.replace(realizations=realizations), uma.path).path
        peaks.append(peak_gb(sys.executable, "-c", STEPPING, path, amount(20_000, 10)))
    measured = "{:.2f} GB on a trace of 0.3 GB; {:.2f} on 1 GB; {:.2f} on 2 GB".format(*peaks)
    report("Peak memory, 256 copies", measured, "within 10 %", max(peaks) < 1.1 * peaks[0])


def workers(folder: Path) -> None:
    trace = generate(UMA.replace(realizations=12), folder / "few.h5")
    for name, policy in (("a policy written slot by slot", SlotBySlot), ("`cucb`", "cucb")):
        replay = partial(mac.replay, trace, policy, progress=False)
        one, default = seconds(partial(replay, workers=1), 2), seconds(replay, 2)
        measured = f"{one / default:.2f} times: {default:.0f} s against {one:.0f}"
        report(f"Replaying {name}: two cores against one", measured)


def importing(folder: Path) -> None:
    axes = ["slot", "link", "channel"]
    index = pd.MultiIndex.from_product(map(range, (amount(10_000, 10), 10, 10)), names=axes)
    table = folder / "table.csv"
    for name in ("sinr_db", "reward"):
        pd.Series(np.random.default_rng(0).normal(10, 3, len(index)), index, name=name).to_csv(
            table
        )
        load = partial(datasets.import_trace, table, folder / "t.h5", force=True, progress=False)
        turns = [(seconds(load, 1), seconds(partial(pd.read_csv, table), 1)) for _ in range(31)]
        ours, theirs = np.median(turns, axis=0)
        measured = f"{ours / theirs:.1f} times: {ours:.2f} s against {theirs:.2f}"
        what = f"Importing a million distinct `{name}`, against `pandas.read_csv`"
        report(what, measured, "5 times", ours <= 5 * theirs)


if __name__ == "__main__":
    run_parts(environments, workers, importing)
