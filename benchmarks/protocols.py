"""Time per-link protocols against NumPy and ns-3: `python benchmarks/protocols.py [PART]`.

It prints a Markdown table, and needs an idle machine and 3 minutes. The part `ns3` also needs g++
and Debian's libns3-dev, and says so if they are missing.
"""

import os
import shutil
import subprocess
import sys
import time
from ctypes.util import find_library
from functools import partial
from pathlib import Path

import numpy as np
from measuring import ROOT, amount, generate, report, run_parts, seconds

from slotwave import mac, phy
from slotwave.study.validation.contention import bianchi_mbps, csma_mbps, steady_trace

sys.path.append(str(ROOT / "examples"))
from epsilon_greedy import EpsilonGreedy

NS3_LIBRARIES = ("core", "network", "mobility", "propagation", "wifi")
FIRST_REPLAY = """
import sys, time
from slotwave import mac
mac.replay(sys.argv[1], "aloha", workers=1, progress=False)  # so that only the protocol is new
start = time.perf_counter()
mac.replay(sys.argv[1], "epsilon_greedy:EpsilonGreedy", workers=1, progress=False)
print(time.perf_counter() - start)
"""


class EpsilonGreedyOnArrays(mac.Policy):
    """The rule of examples/epsilon_greedy.py, with its random numbers drawn in batches."""

    epsilon: float = 0.01
    step: float = 0.05

    def run(self, radio):
        links, batch = np.arange(radio.links), (1024, radio.links)
        value = radio.qos_max * radio.rng.uniform(0.9, 1, (radio.links, radio.channels))
        while True:
            explores = radio.rng.random(batch) < self.epsilon
            anywhere = radio.rng.integers(radio.channels, size=batch)
            for exploring, drawn in zip(explores, anywhere, strict=True):
                channels = np.where(exploring, drawn, value.argmax(axis=1))
                reward = radio.transmit(channels).reward
                value[links, channels] += self.step * (reward - value[links, channels])


class EpsilonGreedySlotBySlot(EpsilonGreedyOnArrays):
    """The rule of examples/epsilon_greedy.py, with its random numbers drawn in each slot."""

    def run(self, radio):
        links, rng = np.arange(radio.links), radio.rng
        value = radio.qos_max * rng.uniform(0.9, 1, (radio.links, radio.channels))
        while True:
            anywhere = rng.integers(radio.channels, size=radio.links)
            channels = np.where(rng.random(radio.links) < self.epsilon, anywhere, value.argmax(1))
            reward = radio.transmit(channels).reward
            value[links, channels] += self.step * (reward - value[links, channels])


def epsilon_greedy(folder: Path) -> None:
    trace = generate(phy.Scenario.preset("uma").replace(realizations=1), folder / "trace.h5")
    replay = partial(mac.replay, trace, workers=1, progress=False)
    shares = replay([EpsilonGreedy, EpsilonGreedyOnArrays]).summary()["efficiency"]
    for name, policy, least in (
        ("the same rule in NumPy, through `Radio`", EpsilonGreedySlotBySlot, 30),
        ("NumPy with random numbers drawn in batches", EpsilonGreedyOnArrays, 30),
        ("itself uncompiled", EpsilonGreedy(compiled=False), None),
    ):
        # The two are timed in turns, since the machine's speed drifts.
        pairs = [
            (seconds(partial(replay, EpsilonGreedy), 5), seconds(partial(replay, policy), 1))
            for _ in range(amount(5 if least else 1, 1))
        ]
        compiled, slow = np.median(pairs, axis=0)
        measured = f"{slow / compiled:.0f} times: {compiled:.3f} s against {slow:.2f}"
        target = (f"{least} times", slow >= least * compiled) if least else ()
        report(f"`EpsilonGreedy` on 10 x 10 x 100,000, against {name}", measured, *target)
    report(
        "Efficiency as a `LinkProtocol` and in NumPy",
        " and ".join(f"{share:.3f}" for share in shares),
    )

    env = os.environ | {"XDG_CACHE_HOME": str(folder), "PYTHONPATH": str(ROOT / "examples")}
    command = [sys.executable, "-c", FIRST_REPLAY, trace.path]
    cold, warm = (float(subprocess.check_output(command, env=env)) for _ in range(2))
    report(
        "The first replay of `EpsilonGreedy` in a process",
        f"{cold:.1f} s, and {warm:.2f} s from the cache",
    )


def transceivers(folder: Path) -> None:
    scenario = phy.Scenario.preset("uma").replace({"radio.symbols_per_slot": 14}, realizations=1)
    trace = generate(scenario, folder / "trace.h5")
    replay = partial(mac.replay, trace, workers=1, progress=False)
    for name, policy in (("EpsilonGreedy", EpsilonGreedy), ("carousel", "carousel")):
        radios = (
            partial(replay, policy, mini_slot_us=9),
            partial(replay, policy, transceiver="nr"),
        )
        times = [[seconds(radio, 1) for radio in radios] for _ in range(amount(6, 1))]
        ideal, real = np.median(times[amount(1, 0) :], axis=0)  # the first pair compiles
        report(
            f"`{name}` on nr", f"{real / ideal:.1f} times as long: {real:.2f} s against {ideal:.2f}"
        )


def ns3(folder: Path) -> None:
    if not (shutil.which("g++") and find_library("ns3-wifi")):
        report("`csma` against ns-3", "not run: install g++ and libns3-dev")
        return
    program, source = folder / "dcf_ns3", ROOT / "benchmarks" / "dcf_ns3.cc"
    libraries = [f"-lns3-{name}" for name in NS3_LIBRARIES]
    subprocess.run(["g++", "-std=c++17", "-O2", source, "-o", program, *libraries], check=True)
    theirs_s, ours_s = amount(10, 0.1), amount(2000, 1)  # simulated seconds
    for stations in amount((5, 10, 20, 50), (5,)):
        printed = subprocess.check_output([program, str(stations), str(theirs_s)])
        their_mbps, their_cpu_s = map(float, printed.split())
        trace = steady_trace(folder / "trace.h5", stations, ours_s)
        csma_mbps(trace)  # compiles the kernels
        start = time.process_time()
        our_mbps = csma_mbps(trace)
        ours, theirs = (time.process_time() - start) / ours_s, their_cpu_s / theirs_s
        measured = (
            f"{theirs / ours:,.0f} times: {ours:.2g} CPU s per simulated second against "
            f"{theirs:.2g}. {our_mbps:.2f} Mbit/s against {their_mbps:.2f}, and "
            f"{bianchi_mbps(stations):.2f} by Bianchi's model"
        )
        what = f"`csma` against ns-3, {stations} stations"
        report(what, measured, "300 times", theirs >= 300 * ours)


if __name__ == "__main__":
    run_parts(epsilon_greedy, transceivers, ns3)
