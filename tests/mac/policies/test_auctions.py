import numpy as np
import pytest
from helpers import detector
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linear_sum_assignment

from slotwave import mac
from slotwave.datasets import InputError
from slotwave.mac.policies import e3
from slotwave.mac.policies.listen_auction.bitwise_auction import BitwiseRules, run_auction

matrices = st.tuples(st.integers(1, 6), st.integers(0, 3)).flatmap(
    lambda size: arrays(int, (size[0], sum(size)), elements=st.integers(0, 5))
)


# Few distinct values, and rows that repeat, so that bids tie.
tying = st.tuples(st.integers(1, 6), st.integers(0, 4)).flatmap(
    lambda size: st.lists(
        arrays(float, sum(size), elements=st.sampled_from([0, 0.3, 5, 11.98, 12])),
        min_size=1,
        max_size=3,
    ).map(lambda rows: np.resize(rows, (size[0], sum(size))))
)


def optimum(values):
    return values[linear_sum_assignment(values, maximize=True)].sum()


@pytest.mark.parametrize("listen", [False, True])
def test_the_auction_equals_scipy_on_1000_integer_matrices(listen):
    rng = np.random.default_rng(0)
    for seed in range(1000):
        values = rng.integers(rng.choice([2, 4, 13]), size=(10, 10))  # few values make many ties
        result = mac.auction(values, bits=40, rounds=100_000, listen=listen, seed=seed)
        assert result.finished
        assert result.total == optimum(values)


@given(matrices, st.integers(1, 10), st.booleans())
def test_with_any_bits_it_ends_and_no_channel_is_ever_shared(values, bits, listen):
    result = mac.auction(values, bits=bits, listen=listen, rounds=100_000)
    assert result.finished
    for channels, assigned in zip(result.channel, result.assigned, strict=True):
        assert len(set(channels[assigned])) == assigned.sum()
    assert 0 <= result.back_off.min() <= result.back_off.max() < 2**bits


@pytest.mark.parametrize("listen", [False, True])
def test_two_links_that_tie_do_not_both_leave_the_best_channel(listen):
    values = [[12, 0, 0], [12, 0, 0]]
    totals = {mac.auction(values, delta_min=0.5, listen=listen, seed=s).total for s in range(300)}
    assert totals == {12}


@settings(max_examples=400)
@given(tying, st.integers(1, 10), st.sampled_from([0.02, 0.3]), st.booleans(), st.integers(0, 99))
def test_the_stated_bound_holds_with_spare_channels_ties_and_few_bits(
    values, bits, epsilon, listen, seed
):
    options = {"epsilon": epsilon, "bits": bits, "listen": listen, "seed": seed}
    result = mac.auction(values, delta_min=0.5, rounds=10**6, **options)
    links, channels = values.shape
    dither = 0.5 / (4 * channels)
    top_bid = np.ptp(values) + dither + epsilon
    assert result.finished
    assert result.total >= optimum(values) - links * (epsilon + top_bid / 2**bits + dither)
    # The bound assumes that no channel that was bid for ends unused, at any number of bits.
    assert set(result.channel[result.channel >= 0]) == set(result.allocation)


@settings(max_examples=200)
@given(tying, st.sampled_from([0.01, 0.5]), st.booleans())
def test_e3s_auction_is_within_its_increment_a_link(values, increment, whole_increments):
    links, channels = values.shape
    allocation, holders = np.full(links, -1), np.empty((10**5, links), np.int64)
    rules = e3._Rules(increment, np.ceil(np.ptp(values) / increment), whole_increments)
    e3._bid(values, rules, np.zeros(channels), allocation, holders)
    assert len(set(allocation) - {-1}) == links
    assert values[range(links), allocation].sum() >= optimum(values) - links * increment


@settings(max_examples=200)
@given(tying, st.integers(4, 12))
def test_the_bitwise_auction_is_within_a_price_unit_a_link(values, bits):
    links, units = len(values), 2 ** (bits - 1) / 12
    allocation = np.full(links, -1)
    rules = BitwiseRules(epsilon=1.0, growth=1.0, price_bits=bits, key_bits=3, max_rounds=10**6)
    _, finished = run_auction(values * units, np.arange(links), rules, detector(), allocation)
    assert finished
    assert len(set(allocation)) == links
    assert values[range(links), allocation].sum() >= optimum(values) - links / units


def test_the_first_rounds_by_hand():
    result = mac.auction([[9, 5], [8, 6]], delta_min=1e-6, bits=20)
    assert result.bid == pytest.approx(np.array([[4, 2], [4, 0]]), abs=1e-5)
    assert result.channel.tolist() == [[0, 0], [0, 1]]
    assert result.assigned.tolist() == [[True, False], [True, True]]
    assert result.back_off[0] / 2**20 == pytest.approx([0, 0.5], abs=1e-5)


def test_a_price_war_and_its_cures():
    values = np.array([[9] * 6 + [0] * 4] * 10) + np.arange(10)[:, None] / 10 * (np.arange(10) < 6)
    rounds = [
        mac.auction(values, rounds=10**5, **cure).rounds
        for cure in ({}, {"listen": True}, {"epsilon": 0.5})
    ]
    assert rounds[0] > rounds[1] > 500 > rounds[2]
    assert not mac.auction(values).finished


@pytest.mark.parametrize(
    ("values", "message"), [(np.ones((3, 2)), "no more links"), ([[1, 2], [3]], "one length")]
)
def test_values_that_make_no_auction_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        mac.auction(values)


@given(matrices)
def test_the_bitwise_auction_equals_scipy(values):
    allocation = np.full(len(values), -1)
    rules = BitwiseRules(epsilon=5.0, growth=1.0, price_bits=12, key_bits=3, max_rounds=10**5)
    keys = np.arange(len(values))
    _, finished = run_auction(values * 100.0, keys, rules, detector(), allocation)
    assert finished
    assert len(set(allocation)) == len(values)
    assert values[np.arange(len(values)), allocation].sum() == optimum(values)
