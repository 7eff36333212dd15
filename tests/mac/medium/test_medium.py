"""Rewards, collisions and sensing errors against their definitions."""

import itertools
import math

import numpy as np
import pytest
from helpers import SIGMAS, replay, slot_by_slot
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from slotwave import mac
from slotwave.datasets import InputError, SlotwaveWarning

LEVELS = np.arange(10.0)


class Scripted(mac.Policy):
    script: tuple

    def run(self, radio):
        for row, slots, hold in itertools.cycle(self.script):
            radio.hold(row, slots) if hold else radio.transmit([row] * slots)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 5), st.integers(1, 4), st.integers(5, 2500), st.integers(0, 999))
def test_the_medium_against_the_definitions(plain, links, channels, slots, seed):
    rng, frame = np.random.default_rng(seed), math.ceil(links / channels)
    qos = rng.integers(1, 10, (links, channels, slots))
    script = [
        (rng.integers(-1, channels * frame, links).tolist(), rng.integers(1, 300), i % 2)
        for i in range(5)
    ]
    outcome = replay(plain(qos, LEVELS), Scripted, script=tuple(script))
    rows = itertools.cycle([row for row, length, _ in script for _ in range(length)])
    plays = np.array(list(itertools.islice(rows, slots // frame)))
    reward, means = slot_by_slot(qos, plays, frame), qos.mean(axis=2)
    best = max(
        sum(means[n, r % channels] for n, r in enumerate(choice))
        for choice in itertools.permutations(range(channels * frame), links)
    )
    steps = outcome.slots // frame
    assert outcome.slots[-1] == slots // frame * frame
    assert outcome.regret[0] == pytest.approx(best * steps - reward.sum(axis=1).cumsum()[steps - 1])
    assert outcome.collisions[0] == pytest.approx(((plays >= 0) & (reward == 0)).mean())
    rates = reward.mean(axis=0)
    if rates.any():
        assert outcome.jain[0] == pytest.approx(rates.sum() ** 2 / (links * (rates**2).sum()))


def test_sensing_errors_have_their_rates_and_change_no_reward(plain):
    seen = []

    class Fixed(mac.Policy):
        def run(self, radio):
            seen.append(radio.transmit([[0, 0, 1, 1]] * 20_000, listen=[False, False, False, True]))
            radio.hold([-1] * 4)

    mac.replay(
        plain(np.ones((4, 4, 20_001), int), LEVELS),
        Fixed,
        miss=0.2,
        false_alarm=0.1,
        progress=False,
    )
    reward, collided = seen[0]
    assert (reward == [0, 0, 1, 0]).all()
    assert collided.mean(axis=0) == pytest.approx(
        [0.8, 0.8, 0.1, 0.8], abs=SIGMAS * 0.4 / np.sqrt(20_000)
    )


def test_a_listen_of_another_shape_is_refused(plain):
    class Misfit(mac.Policy):
        def run(self, radio):
            radio.transmit([0, 1], listen=[True, False, False])

    with pytest.raises(InputError, match="listen must fit"):
        replay(plain(np.ones((2, 2, 5), int), LEVELS), Misfit)


def test_a_trace_in_step_with_the_tdma_frame_is_reported(plain):
    with pytest.warns(SlotwaveWarning, match="in step with the TDMA frame"):
        replay(plain(np.tile([[[0, 9]], [[9, 0]]], 500), LEVELS), "hungarian")
