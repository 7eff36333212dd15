"""What links sense of each other in an arbitration and in a back-off window."""

import numpy as np
import pytest
from helpers import detector
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from slotwave.mac.interfaces.precomputed import exchanges


@given(arrays(int, 6, elements=st.integers(-1, 2)), arrays(int, 6, elements=st.integers(0, 63)))
def test_arbitration_bit_by_bit_finds_the_largest_word(channels, words):
    largest = [words[channels == c].max() if c >= 0 else 0 for c in channels]
    for error in (0.0, 1e-300):  # the second takes the path that plays out every mini-slot
        heard, won = np.empty(6, int), np.empty(6, bool)
        exchanges.arbitrate(detector(error), channels, words, 6, np.empty(3, int), heard, won)
        assert heard.tolist() == largest
        assert won.tolist() == ((channels >= 0) & (words == largest)).tolist()


@pytest.mark.parametrize(
    ("miss", "heard_at", "collided"),
    [(0.0, [-1, 2, -1, -1, -1], [0, 0, 1, 1, 0]), (1.0, [-1] * 5, [0] * 5)],
)
def test_back_off(miss, heard_at, collided):
    heard, tied = np.empty(5, int), np.empty(5, bool)
    exchanges.back_off(
        detector(miss),
        np.array([0, 0, 1, 1, -1]),
        np.array([2, 5, 3, 3, 0]),
        np.empty(2, int),
        heard,
        tied,
    )
    assert (heard.tolist(), tied.tolist()) == (heard_at, collided)
