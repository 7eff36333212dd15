"""The histogram of delays, and its correction for the packets that are still queued."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from slotwave.mac.traffic.delays import BINS, bin_of, upper_edges, with_waiting


@given(st.floats(2**-20, 10**9) | st.integers(1, 256).map(float))
def test_a_delay_lies_in_its_bin_and_a_small_whole_one_is_exact(delay):
    place = bin_of.py_func(delay)
    below, edge = upper_edges(np.array([place - 1, place]))
    assert below < delay <= edge <= delay * (1 + 1 / 128)
    assert place < BINS
    assert edge == delay or not (delay.is_integer() and delay <= 256)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=12))
def test_the_correction_is_kaplan_and_meiers_estimate(rows):
    delivered, waiting = np.transpose([*rows, (1, 0)])
    delays = np.arange(len(delivered))
    data = stats.CensoredData(np.repeat(delays, delivered), right=np.repeat(delays, waiting))
    counts = with_waiting(delivered, waiting)
    assert counts.sum() == pytest.approx((delivered + waiting).sum())
    assert counts.cumsum() / counts.sum() == pytest.approx(stats.ecdf(data).cdf.evaluate(delays))


def test_a_packet_that_has_waited_longest_counts_with_its_age():
    assert with_waiting(np.array([3, 0, 0]), np.array([1, 0, 1])).tolist() == [3, 0, 2]
