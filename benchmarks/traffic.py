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


def in_turns(first, second) -> np.ndarray:
    """Time two functions in turns, since the machine's speed drifts."""
    first(), second()
    return np.median([(seconds(first), seconds(second)) for _ in range(amount(5, 1))], axis=0)


def slowdown(folder: Path) -> None:
    trace = generate(phy.Scenario.preset("uma").replace(realizations=1), folder / "uma.h5")
    office = generate(phy.Scenario.preset("wifi").replace(realizations=1), folder / "wifi.h5")
    rates = {"0.5": 0.5, "1": 1, "5": 5}
    cases = [
        (name, policy, trace, f"{text} packets", {"packets_per_slot": rate, "load": None}, {})
        for name, policy in (("EpsilonGreedy", EpsilonGreedy), ("aloha", "aloha"))
        for text, rate in rates.items()
    ]
    cases.append(("csma", "csma", office, "`wifi`'s packets", {}, {"mini_slot_us": 9}))
    for name, policy, source, what, keys, conditions in cases:
        if keys:  # at 0.9 of what it carries, so that its queues are seldom empty
            carried = replay(source, policy, FULL).link_rate[0]
            keys = keys | {
                "packet_size": np.maximum(0.9 * carried, 1e-3) / keys["packets_per_slot"]
            }
            what += " per slot and link"
        full, queued = in_turns(
            partial(replay, source, policy, FULL, **conditions),
            partial(replay, source, policy, keys | {"model": "poisson"}, **conditions),
        )
        measured = f"{queued / full:.2f} times: {queued:.3f} s against {full:.3f}"
        what = f"`{name}` with {what}, against full buffers"
        report(what, measured, "2 times at most", queued <= 2 * full)


def idle(folder: Path) -> None:
    trace = generate(phy.Scenario.preset("uma").replace(realizations=1), folder / "uma.h5")
    sparse = {"model": "poisson", "packets_per_slot": 0.001}
    for name, conditions in (("aloha", {}), ("csma", {"mini_slot_us": 9})):
        full, rare = in_turns(
            *(partial(replay, trace, name, keys, **conditions) for keys in (FULL, sparse))
        )
        measured = f"{rare / full:.2f} times: {rare:.4f} s against {full:.4f}"
        report(f"`{name}` with a packet in 1,000 slots, against full buffers", measured)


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
