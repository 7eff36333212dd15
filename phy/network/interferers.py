"""External interferers: the channel of each, and the slots in which it transmits."""

from typing import Annotated

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ..backend.random_streams import Purpose, stream
from ..scenario.scenario import Scenario

_DRAW_SLOTS = 8192


def interferer_channels(scenario: Scenario, realization: int) -> Annotated[Ints, "interferer"]:
    """Return each interferer's channel. Random channels are distinct until all are in use."""
    interferers = scenario.interferers
    if interferers.count and interferers.channels:
        return np.array(interferers.channels)
    rng = stream(scenario.seed, realization, Purpose.INTERFERER_CHANNELS)
    return np.resize(rng.permutation(scenario.network.channels), interferers.count)


def activity(
    scenario: Scenario, realization: int, interferer: int, slots: range
) -> Annotated[Bools, "slot"]:
    """Return whether an interferer is on in each of `slots`: a stationary two-state Markov chain.

    One uniform draw per slot drives the chain. Some values determine the next state regardless of
    the previous one, so any range of slots can be computed by looking back only to the latest such
    slot. The state before slot 0 is that of slot 0.
    """
    interferers = scenario.interferers
    if interferers.duty_cycle == 1:
        return np.ones(len(slots), dtype=bool)
    if slots.start < 0:
        later = activity(scenario, realization, interferer, range(max(slots.stop, 1)))
        return later[np.maximum(slots, 0)]
    stay_on = 1 - 1 / interferers.mean_burst_slots
    turn_on = interferers.duty_cycle / (1 - interferers.duty_cycle) / interferers.mean_burst_slots

    def draw(part: int) -> Annotated[Floats, "slot"]:
        key = (scenario.seed, realization, Purpose.BURSTS, interferer, part)
        return stream(*key).random(_DRAW_SLOTS)

    first = slots.start // _DRAW_SLOTS
    parts = [draw(part) for part in range(first, (slots.stop - 1) // _DRAW_SLOTS + 1)]
    while first > 0:
        first -= 1
        parts.insert(0, draw(first))
        if ((parts[0] < stay_on) == (parts[0] < turn_on)).any():
            break
    uniforms = np.concatenate(parts)
    if_on, if_off = uniforms < stay_on, uniforms < turn_on
    if first == 0:
        if_on[0] = if_off[0] = uniforms[0] < interferers.duty_cycle
    index = np.arange(len(uniforms))
    decided_at = np.maximum.accumulate(np.where(if_on == if_off, index, 0))
    # Between such slots the state holds, or alternates if bursts are shorter than by chance.
    on = if_on[decided_at]
    if turn_on > stay_on:
        odd_slots_since = (index - decided_at) % 2 == 1
        on = np.where(odd_slots_since, ~on, on)
    return np.asarray(on[slots.start - first * _DRAW_SLOTS :][: len(slots)])
