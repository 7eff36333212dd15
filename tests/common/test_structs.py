"""Structs are the same to Python and to compiled code, and so is their generator."""

import copy
import pickle

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotwave.common.structs import Constant, Struct


class Counter(Struct):
    def add(self, amount, times=None):
        self.count += amount if times is None else amount * times

    @property
    def double(self):
        return 2 * self.count


class Holder(Struct):
    pass


def holder():
    counters = [Counter(count=n, table=np.arange(6.0).reshape(2, 3)) for n in range(2)]
    fields = {"total": 0.0, "is_set": False, "is_on": Constant(True)}
    return Holder(counters=counters, rng=np.random.default_rng(0), **fields)


@numba.njit
def work(held):
    counter = held.counters[1]
    counter.add(3)
    counter.add(2, times=5)
    counter.table[0, 1] = held.rng.random()
    held.total, held.is_set = counter.double + counter.table[1, -1], held.is_on


def seen(held):
    return held.total, held.is_set, [(c.count, c.table.tolist()) for c in held.counters]


def test_compiled_code_does_what_python_does():
    compiled, plain = holder(), holder()
    work(compiled)
    work.py_func(plain)
    assert seen(compiled) == seen(plain)
    assert (compiled.total, compiled.is_set) == (33, True)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_shares_nothing_with_its_original(duplicate):
    original = holder()
    other = duplicate(original)
    work(other)
    assert seen(original) == seen(holder())
    work(original)
    assert seen(original) == seen(other)


def test_an_array_may_be_replaced_only_by_one_that_compiled_code_reads_alike():
    held = holder()
    held.counters[1].table = np.full((4, 7), 2.0)
    work(held)
    assert held.total == 30
    for unlike in (np.ones((2, 3), int), np.ones(6), np.ones((3, 2)).T):
        with pytest.raises(TypeError, match="table must stay"):
            held.counters[1].table = unlike


@numba.njit
def draw(held, count, chances):
    rng = held.rng
    return (
        (rng.integers(count), rng.integers(-5, count), rng.choice(count), rng.random()),
        (rng.choice(len(chances), p=chances), rng.choice(chances), rng.choice(chances, p=chances)),
        rng.integers(count, size=3).sum(),
    )


@given(
    st.integers(0, 2**32),
    st.integers(1, 20) | st.integers(1, 2**32 - 10),
    st.lists(st.integers(0, 9), min_size=1, max_size=5).filter(any),
)
def test_compiled_draws_are_numpys(seed, count, weights):
    chances = np.array(weights) / sum(weights)
    compiled, plain = (Holder(rng=np.random.default_rng(seed)) for _ in range(2))
    for _ in range(3):
        assert draw(compiled, count, chances) == draw.py_func(plain, count, chances)
