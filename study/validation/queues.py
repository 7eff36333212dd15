"""Delay, age of information and loss against the closed forms of queueing theory."""

import itertools
import math
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.stats import binom

from ... import mac
from ...common.arrays import Floats
from ...common.errors import SlotwaveWarning
from ...datasets import Trace
from ...datasets.from_arrays import store
from .check import Check, Series, sampled

_REALIZATIONS, _SLOTS = 20, 50_000
_CENTRAL_SLOTS = 10_000  # `maxweight` decides each slot in Python
# Four links, each with these arrivals, on channels with these chances of success.
FOUR_ARRIVALS, FOUR_CHANNELS = 5 / 16, (1, 3 / 16, 3 / 16, 3 / 16)
_LONGEST_QUEUE = 14  # in the Markov chain. A longer one changes its mean by under 0.001


def queues() -> Check:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.h5")
        series = [*_one_queue(path), _age(path), _deadline(path), *_four_links(path)]
    return Check("Queues", "Load, or attempts per slot", "Value, in the unit of its label", series)


def _trace(path: Path, links: int, chances: Sequence[float], slots: int = _SLOTS) -> Trace:
    """Store a trace in which a packet on each channel succeeds with that channel's chance."""
    draws = np.random.default_rng(0).random((_REALIZATIONS, links, len(chances), slots))
    successes = draws < np.array(chances)[:, None]
    return store(successes.astype(np.uint8), np.array([0.0, 1.0]), path, force=True)


def _replay(trace: Trace, policy: str | mac.Policy, **traffic: object) -> mac.Outcome:
    return mac.replay(trace, {"it": policy}, tdma=False, traffic=traffic, progress=False)["it"]


def _measured(metric: str, outcomes: Sequence[mac.Outcome]) -> Floats:
    return np.transpose([outcome.metrics()[metric] for outcome in outcomes])


def _one_queue(path: Path) -> Iterator[Series]:
    loads = np.array([0.2, 0.4, 0.6, 0.8])
    for label, model, service, delay in (
        ("Geo/Geo/1: delay [slots]", "bernoulli", 0.5, (1 - loads / 2) / (0.5 - loads / 2)),
        ("Slotted M/D/1: delay [slots]", "poisson", 1, 1 + loads / (2 * (1 - loads))),
    ):
        trace = _trace(path, 1, [service])
        outcomes = [
            _replay(trace, "aloha", model=model, packets_per_slot=service * x) for x in loads
        ]
        yield sampled(label, loads, _measured("delay_slots_mean", outcomes), delay)


def _age(path: Path) -> Series:
    """Measure ALOHA for ten links that have a fresh packet in every slot."""
    trace, chances = _trace(path, 10, [1]), np.array([0.05, 0.1, 0.15])
    fresh = {"model": "periodic", "packets_per_slot": 1, "deadline_slots": 1}
    outcomes = [_replay(trace, mac.make_policy("aloha", p=p), **fresh) for p in chances]
    age = 1 / (chances * (1 - chances) ** 9)
    label = "ALOHA: age [10 slots]"
    return sampled(label, 10 * chances, _measured("age_slots", outcomes) / 10, age / 10)


def _deadline(path: Path) -> Series:
    """Measure five packets that are due in ten slots, where each try succeeds with chance 0.6."""
    trace, tries = _trace(path, 5, [0.6], _CENTRAL_SLOTS), np.arange(11)
    outcome = _replay(trace, "maxweight", model="periodic", packets_per_slot=0.1, deadline_slots=10)
    loss = 1 - np.minimum(tries, 5) @ binom.pmf(tries, 10, 0.6) / 5
    percent = 100 * _measured("packet_loss", [outcome])
    return sampled("Deadline: loss [%]", np.array([5 / 6]), percent, np.array([100 * loss]))


def _four_links(path: Path) -> Iterator[Series]:
    trace = _trace(path, 4, FOUR_CHANNELS, _CENTRAL_SLOTS)
    traffic = {"model": "bernoulli", "packets_per_slot": FOUR_ARRIVALS}
    central = _replay(trace, "maxweight", **traffic)
    most = sum(FOUR_CHANNELS) / (4 * FOUR_ARRIVALS)
    x, label = np.array([1 / most]), "4 links: "
    # The program picks the channels whose sample means are high, by a few standard errors.
    slack = 3 * math.sqrt(3 / 16 * 13 / 16 / _CENTRAL_SLOTS) * 3 / (4 * FOUR_ARRIVALS)
    allowed = 1 / _measured("load", [central])
    yield sampled(label + "highest load", x, allowed, np.array([most]), slack)

    # The backlog includes the packets in their slot of service.
    held = _measured("backlog_packets", [central]) - _measured("sum_rate", [central])
    yield sampled(label + "maxweight's backlog", x, held, np.array([four_links_backlog()]))

    with warnings.catch_warnings(action="ignore", category=SlotwaveWarning):  # it is unstable
        static = np.sort(_replay(trace, "hungarian", **traffic).link_rate)[:, :3]
    served = static.mean(axis=1, keepdims=True) / FOUR_ARRIVALS
    expected = np.array([FOUR_CHANNELS[1] / FOUR_ARRIVALS])
    yield sampled(label + "static allocation", x, served, expected, slack / 2)


def four_links_backlog() -> float:
    """Solve the Markov chain of MaxWeight's four queues, for the mean backlog after a slot.

    The longest queue has the perfect channel. A state lists the queues from the longest down.
    """
    states = list(itertools.combinations_with_replacement(range(_LONGEST_QUEUE, -1, -1), 4))
    place: dict[tuple[int, ...], int] = {state: number for number, state in enumerate(states)}

    def step(chances: Sequence[float], change: int) -> sparse.csr_array:
        moves: dict[tuple[int, int], float] = defaultdict(float)
        for happens in itertools.product((0, 1), repeat=4):
            chance = math.prod(p if h else 1 - p for p, h in zip(chances, happens, strict=True))
            for state in states:
                after = (q + change * h for q, h in zip(state, happens, strict=True))
                kept = sorted((min(max(q, 0), _LONGEST_QUEUE) for q in after), reverse=True)
                moves[place[tuple(kept)], place[state]] += chance
        return sparse.csr_array((list(moves.values()), tuple(np.transpose(list(moves)))))

    slot = step(FOUR_CHANNELS, -1) @ step([FOUR_ARRIVALS] * 4, 1)
    law = np.append(np.zeros(len(states) - 1), 1)
    for _ in range(2000):
        law = slot @ law
    return float(law @ np.sum(states, axis=1))
