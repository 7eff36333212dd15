"""Trace to results."""

import functools
import math
import numbers
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import InputError, require_count, warn
from ..common.parallel import ordered_map
from ..common.progress import track
from ..datasets import Trace
from ..datasets.layout import MAX_SEED
from ..datasets.reader import location
from ..datasets.trace import as_trace
from .medium import COLLISIONS, EXPECTED, REWARD, Medium, TimeUp, checkpoints
from .notes import notes_on, troubles
from .outcome import gather, ratio
from .policy import Policy
from .radio import Log, Radio
from .registry import DEFAULT_POLICIES, Policies, labelled, name_of
from .results import Results
from .sensing import Sensing
from .windows import Windows

# Purposes of the random streams, clear of those that the PHY numbers from 0.
_POLICY_STREAM, _SENSING_STREAM = 1000, 1001


def replay(
    trace: Trace | str | Path,
    policies: Policies = DEFAULT_POLICIES,
    *,
    seed: int = 0,
    miss: float = 0.0,
    false_alarm: float = 0.0,
    progress: bool = True,
) -> Results:
    """Play every realization of a trace through each policy.

    Args:
        trace: A `Trace`, or its path.
        policies: Names or `Policy` objects, or a mapping from labels to them.
        seed: Root of the policies' randomness. A policy's result does not depend on the others.
        miss: The chance that a link does not sense a transmission.
        false_alarm: The chance that it senses one that is not there.
        progress: Report progress on standard error.
    """
    named = labelled(policies)
    check_conditions(seed, miss, false_alarm)
    trace = as_trace(trace)
    rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
    optimum = np.empty(trace.shape.realizations)
    opened: Iterator[Windows] = (Windows(trace, r) for r in range(len(optimum)))
    if trace.shape.slots <= trace.shape.window_slots:  # a thread can read them whole, ahead of play
        opened = ordered_map(functools.partial(Windows, trace), range(len(optimum)), workers=1)
    for windows in track(opened, len(optimum), "Replaying", progress):
        for label, policy in named.items():
            medium = Medium(windows)
            log = play(policy, medium, seed, miss, false_alarm)
            rows[label].append(_measure(medium, log))
        optimum[windows.realization] = medium.optimum / medium.frame
    slots = checkpoints(medium.steps) * medium.frame
    outcomes = {
        label: gather(name_of(policy), _options(policy), slots, optimum, rows[label])
        for label, policy in named.items()
    }
    for label, policy in named.items():
        for trouble in troubles(policy, outcomes[label]):
            warn(f"{label}: {trouble}")
    conditions = {"seed": seed, "miss": float(miss), "false_alarm": float(false_alarm)}
    notes = notes_on(trace, named, outcomes)
    return Results(
        outcomes, trace.name, trace.unit, conditions, trace.provenance, notes, location(trace)
    )


def check_conditions(seed: int, miss: float, false_alarm: float) -> None:
    require_count("seed", seed, 0, MAX_SEED)
    for name, chance in (("miss", miss), ("false_alarm", false_alarm)):
        if not (isinstance(chance, numbers.Real) and 0 <= float(chance) <= 1):
            raise InputError(f"{name} must be a probability from 0 to 1, not {chance}")


def sensing_of(seed: int, realization: int, miss: float = 0, false_alarm: float = 0) -> Sensing:
    return Sensing(float(miss), float(false_alarm), _stream(seed, realization, _SENSING_STREAM))


def _stream(seed: int, realization: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(realization, purpose)))


def play(policy: Policy, medium: Medium, seed: int, miss: float = 0, false_alarm: float = 0) -> Log:
    """Run a policy until the medium's realization ends."""
    log = Log(medium)
    rng = _stream(seed, medium.realization, _POLICY_STREAM)
    sensing = sensing_of(seed, medium.realization, miss, false_alarm)
    with suppress(TimeUp):
        policy.run(Radio(medium, log, rng, sensing, policy.knows_means))
        raise InputError(
            f"{name_of(policy)} returned after {medium.step:,} slots: run() must go on until it is "
            "stopped, so end it with a `while True` loop or radio.hold(channels)"
        )
    log.enter("")
    return log


def _options(policy: Policy) -> dict[str, Any]:
    return policy.model_dump(mode="json", fallback=repr)


def _measure(medium: Medium, log: Log) -> dict[str, Any]:
    """One realization's row of an `Outcome`."""
    slots = medium.steps * medium.frame
    expected = [medium.expected(packet.allocation) for packet in log.packets]
    if log.packets:
        final, unserved = expected[-1], float((~medium.alone(log.packets[-1].allocation)).sum())
    else:
        tail = math.ceil(len(medium.ledger) / 100)
        steps = np.diff(checkpoints(medium.steps), prepend=0)[-tail:].sum()
        final, unserved = medium.ledger[-tail:, EXPECTED].sum() / steps, math.nan
    return {
        "reward": medium.ledger[:, REWARD].cumsum(),
        "collisions": medium.ledger[:, COLLISIONS].sum() / (medium.steps * medium.links),
        "link_rate": medium.link_reward / slots,
        "final_efficiency": ratio(final, medium.optimum),
        "unserved_links": unserved,
        "mini_slots": log.mini_slots,
        "phase_regret": {
            name: steps * medium.optimum - reward for name, (steps, reward) in log.phases.items()
        },
        "packets": log.packets,
        "packet_efficiency": ratio(expected, medium.optimum),
    }
