"""Compare the fast tracking-auction with separate plain links, which skip no mini-slot."""

import warnings

import numpy as np
import pytest
from plain_air import Air
from shared_draws import recorded_draws

from slotwave import mac
from slotwave.datasets import SlotwaveWarning
from slotwave.mac.medium.conditions import Conditions

from .plain_tracking_auction import Link

LEVELS = np.linspace(1, 5, 201)  # not from 0 to 1, so that the scaling counts
PERFECT, BOTH, MISSES = (0, 0), (0.03, 0.03), (0.2, 0)  # chances of a miss and a false alarm


def steady(rng, shape):
    return rng.uniform(0.2, 0.8, (*shape[:2], 1)) + rng.normal(0, 0.1, shape)


def abrupt(rng, shape):
    """Channels that change once, too long after control period 0 to be taken for fading."""
    return np.where(np.arange(shape[2]) < 3400, steady(rng, shape), steady(rng, shape))


def fading(rng, shape, period, until=np.inf):
    slots = np.minimum(np.arange(shape[2]), until)
    speed, phase = rng.uniform([0.5, 0], [1.5, 1], (3, *shape[:2], 1, 2)).transpose(4, 0, 1, 2, 3)
    waves = np.sin(2 * np.pi * (speed * slots / period + phase)).sum(axis=0)
    return 0.5 + 0.15 * waves + rng.normal(0, 0.01, shape)


def slow(rng, shape):
    return fading(rng, shape, period=8000)


def fast(rng, shape):
    return fading(rng, shape, period=400)


def calming(rng, shape):
    return fading(rng, shape, period=3000, until=3000)


def compare(plain, channel, shape, share, errors, seed=0):
    """Assert that the two simulations agree. Return the events that the plain links saw."""
    qos = np.rint(200 * channel(np.random.default_rng(seed), shape).clip(0, 1)).astype(int)
    miss, false_alarm = errors
    conditions = {"seed": seed, "miss": miss, "false_alarm": false_alarm, "mini_slot_share": share}
    with recorded_draws() as draws, warnings.catch_warnings():
        warnings.simplefilter("ignore", SlotwaveWarning)  # a link may end without a channel
        results = mac.replay(plain(qos, LEVELS), "tracking-auction", progress=False, **conditions)
    outcome = results["tracking-auction"]

    air = Air(LEVELS[qos].tolist(), share, miss, false_alarm, draws)
    random = Conditions(seed).policy_rng(0).random
    links = [Link(air.channels * air.frame, share, 1, 5, random) for _ in range(air.links)]
    air.run([link.run() for link in links])

    assignments = zip(*(link.assignments.values() for link in links), strict=True)
    allocations = [
        [-1 if assigned is None else assigned for assigned in row] for row in assignments
    ]
    epochs = [list(row) for row in outcome.packets["allocation"]]
    # The trace may end in a last superframe before its measurement slots.
    assert len(epochs) - len(allocations) in (-1, 0, 1)
    assert epochs[: len(allocations)] == allocations[: len(epochs)]
    rates = np.array(air.reward) / (air.slots * air.frame)
    assert outcome.link_rate[0] == pytest.approx(rates, rel=1e-9)
    assert outcome.collisions[0] == pytest.approx(air.collisions, rel=1e-9)
    assert outcome.signalling_share[0] == pytest.approx(air.signalling_share, rel=1e-9)
    return set().union(*(link.events for link in links))


@pytest.mark.long
@pytest.mark.parametrize(
    "errors", [PERFECT, BOTH, MISSES], ids=["perfect", "misses and false alarms", "misses"]
)
@pytest.mark.parametrize(
    ("channel", "shape", "share", "seed", "reached"),
    [
        (steady, (4, 4, 3000), 0.05, 0, {"release"}),
        (steady, (5, 5, 3000), 0.504, 1, set()),
        (abrupt, (3, 5, 6000), 0.504, 0, {"change"}),
        (abrupt, (4, 4, 5000), 0.05, 3, {"change"}),
        (slow, (4, 5, 6000), 0.05, 6, {"track", "swap request"}),
        (slow, (5, 5, 10_000), 0.504, 0, {"track", "swap request", "rarer sweeps"}),
        (fast, (3, 4, 7000), 1.3, 0, {"survey"}),
        (fast, (4, 4, 7000), 0.504, 10, {"survey"}),
        (calming, (3, 3, 10_000), 1.3, 14, {"track", "expiry"}),
        (slow, (5, 3, 6000), 0.504, 0, {"track", "swap request"}),  # in TDMA frames
    ],
)
def test_every_mode_against_plain_links(plain, channel, shape, share, seed, reached, errors):
    events = compare(plain, channel, shape, share, errors, seed)
    if errors != MISSES:  # with so many misses, any mode may occur
        assert events >= reached
    if channel is steady and errors == PERFECT:
        assert events <= {"release"}


@pytest.mark.parametrize("share", [0, 0.009, 9])
def test_zero_short_and_long_mini_slot_durations(plain, share):
    assert "track" in compare(plain, slow, (3, 4, 2500 if share < 1 else 20_000), share, PERFECT)


@pytest.mark.parametrize("errors", [(0.4, 0), (0.3, 0.3)])
def test_links_that_come_to_share_a_channel(plain, errors):
    """The auction separates most such links, so the random release takes many errors to occur."""
    assert "shared" in compare(plain, slow, (5, 5, 4000), 1.3, errors)
