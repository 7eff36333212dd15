"""Time replays with packets against full buffers: `python benchmarks/traffic.py [PART]`.

It prints a Markdown table, and needs an idle machine and 2 minutes.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from measuring import ROOT, amount, generate, peak_gb, report, run_parts, seconds

from slotwave import datasets, mac, phy

sys.path.append(str(ROOT / "examples"))
from epsilon_greedy import EpsilonGreedy

FULL = {"model": "full-buffer"}


def replay(trace: datasets.Trace, policy, traffic: dict, **conditions) -> mac.Outcome:
    usual = {"tdma": False, "workers": 1, "progress": False}
    return mac.replay(trace, {"it": policy}, traffic=traffic, **usual | conditions)["it"]


def against_full_buffers(what: str, trace: datasets.Trace, policy, traffic, **conditions) -> None:
    both = [partial(replay, trace, policy, keys, **conditions) for keys in (FULL, traffic)]
    # The two are timed in turns, since the machine's speed drifts. The first turn compiles.
    turns = [[seconds(play) for play in both] for _ in range(amount(6, 2))]
    full, queued = np.median(turns[1:], axis=0)
    measured = f"{queued / full:.2f} times: {queued:.3f} s against {full:.3f}"
    report(f"{what}, against full buffers", measured, "2 times at most", queued <= 2 * full)


def slowdown(folder: Path) -> None:
    for preset in ("factory", "wifi"):
        trace = generate(phy.Scenario.preset(preset).replace(realizations=2), folder / "trace.h5")
        for name in ("aloha", "csma"):
            against_full_buffers(f"`{name}` on `{preset}`", trace, name, {}, mini_slot_us=9)

    trace = generate(phy.Scenario.preset("uma").replace(realizations=1), folder / "trace.h5")
    for name, policy in (("EpsilonGreedy", EpsilonGreedy), ("aloha", "aloha")):
        # At 0.9 of what the protocol carries, its queues are seldom empty.
        offered = np.maximum(0.9 * replay(trace, policy, FULL).link_rate[0], 1e-3)
        for rate in (0.1, 0.5, 1, 5):
            traffic = {"model": "poisson", "packets_per_slot": rate, "packet_size": offered / rate}
            what = f"`{name}` on `uma`, with Poisson arrivals of {rate:g} per slot and link"
            against_full_buffers(what, trace, policy, traffic)


def idle(folder: Path) -> None:
    trace = generate(phy.Scenario.preset("uma").replace(realizations=1), folder / "uma.h5")
    sparse = {"model": "poisson", "packets_per_slot": 0.001}
    for name, conditions in (("aloha", {}), ("csma", {"mini_slot_us": 9})):
        what = f"`{name}` on `uma`, with one packet in 1,000 slots"
        against_full_buffers(what, trace, name, sparse, **conditions)


def many(folder: Path) -> None:
    scenario = phy.Scenario.preset("factory").replace(realizations=1, slots=700_000)
    trace = generate(scenario, folder / "factory.h5")
    traffic = {"packets_per_slot": 0.5, "model": "poisson", "packet_bytes": 2}
    for name, conditions in (("aloha", {}), ("csma", {"mini_slot_us": 9}), ("maxweight", {})):
        play = partial(replay, trace, name, traffic, **conditions)
        packets, took_s = play().traffic.offered.sum(), seconds(play, 1)
        what = f"`{name}` on `factory`, with {packets / 1e6:.1f} million packets"
        report(what, f"{took_s:.1f} s on one core", "seconds", took_s < 20)

    command = [sys.executable, "-m", "slotwave.cli", "replay", trace.path, "-p", "aloha"]
    overload = ["model=poisson", "packets_per_slot=5", "deadline_ms=inf"]
    few_gb = peak_gb(*command)
    many_gb = peak_gb(*command, *(f"--set=traffic.{key}" for key in overload))
    what = "Peak memory with 100 million packets queued, against the preset's traffic"
    report(what, f"{many_gb:.2f} GB against {few_gb:.2f}", "1.1 times", many_gb < 1.1 * few_gb)


if __name__ == "__main__":
    run_parts(slowdown, idle, many)
