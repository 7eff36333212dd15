"""The fast tracking-auction against links that are kept apart, and skip no mini-slot."""

import warnings

import numpy as np
import pytest
from plain_air import Air
from shared_draws import noted_luck

from slotwave import mac
from slotwave.datasets import SlotwaveWarning
from slotwave.mac.medium.conditions import Conditions

from .plain_tracking_auction import Link

LEVELS = np.linspace(1, 5, 201)  # not from 0 to 1, so that the scaling counts
PERFECT, BOTH, MISSES = (0, 0), (0.03, 0.03), (0.2, 0)  # chances of a miss and a false alarm


def steady(rng, shape):
    return rng.uniform(0.2, 0.8, (*shape[:2], 1)) + rng.normal(0, 0.1, shape)


def abrupt(rng, shape):
    """The change is too long after check-in 0 to be taken for fading."""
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


def compare(plain, channel, shape, price, errors, seed=0):
    """Asserts that the two simulations agree. Returns what happened to the plain links."""
    qos = np.rint(200 * channel(np.random.default_rng(seed), shape).clip(0, 1)).astype(int)
    miss, false_alarm = errors
    conditions = {"seed": seed, "miss": miss, "false_alarm": false_alarm, "mini_slot_share": price}
    with noted_luck() as luck, warnings.catch_warnings():
        warnings.simplefilter("ignore", SlotwaveWarning)  # a run may well end with a link unseated
        results = mac.replay(plain(qos, LEVELS), "tracking-auction", progress=False, **conditions)
    outcome = results["tracking-auction"]

    air = Air(LEVELS[qos].tolist(), price, miss, false_alarm, luck)
    random = Conditions(seed).policy_rng(0).random
    links = [Link(air.channels * air.frame, price, 1, 5, random) for _ in range(air.links)]
    air.run([link.run() for link in links])

    seats = zip(*(link.seats.values() for link in links), strict=True)
    allocations = [[-1 if seat is None else seat for seat in row] for row in seats]
    packets = [list(row) for row in outcome.packets["allocation"]]
    # The trace may end in a last beat before its whole slots.
    assert len(packets) - len(allocations) in (-1, 0, 1)
    assert packets[: len(allocations)] == allocations[: len(packets)]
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
    ("channel", "shape", "price", "seed", "reached"),
    [
        (steady, (4, 4, 3000), 0.05, 0, {"leave"}),
        (steady, (5, 5, 3000), 0.504, 1, set()),
        (abrupt, (3, 5, 6000), 0.504, 0, {"change"}),
        (abrupt, (4, 4, 5000), 0.05, 3, {"change"}),
        (slow, (4, 5, 6000), 0.05, 6, {"track", "knock"}),
        (slow, (5, 5, 10_000), 0.504, 0, {"track", "knock", "rarer sweeps"}),
        (fast, (3, 4, 7000), 1.3, 0, {"survey"}),
        (fast, (4, 4, 7000), 0.504, 10, {"survey"}),
        (calming, (3, 3, 10_000), 1.3, 14, {"track", "lapse"}),
        (slow, (5, 3, 6000), 0.504, 0, {"track", "knock"}),  # in TDMA frames
    ],
)
def test_every_mode_against_plain_links(plain, channel, shape, price, seed, reached, errors):
    events = compare(plain, channel, shape, price, errors, seed)
    if errors != MISSES:  # under so many, any mode may come about
        assert events >= reached
    if channel is steady and errors == PERFECT:
        assert events <= {"leave"}


@pytest.mark.parametrize("price", [0, 0.009, 9])
def test_free_cheap_and_dear_mini_slots(plain, price):
    assert "track" in compare(plain, slow, (3, 4, 2500 if price < 1 else 20_000), price, PERFECT)


@pytest.mark.parametrize("errors", [(0.4, 0), (0.3, 0.3)])
def test_links_that_come_to_share_a_seat(plain, errors):
    """The rounds part most such links, so it takes many errors to reach the toss of a coin."""
    assert "shared" in compare(plain, slow, (5, 5, 4000), 1.3, errors)
