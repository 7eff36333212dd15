import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotwave.study.tuning.proposals import propose


def tried(sizes, score, budget):
    space = {f"x{n}": list(range(size)) for n, size in enumerate(sizes)}
    proposals, points = propose(space, None, 0.0), []
    try:
        batch = next(proposals)
        while len(points := points + batch) < budget:
            batch = proposals.send([score(point) for point in batch])
    except StopIteration:
        pass
    return points


@settings(max_examples=10)
@given(st.lists(st.integers(2, 4), min_size=1, max_size=3))
def test_a_small_space_is_tried_whole_and_no_point_twice(sizes):
    assert sorted(tried(sizes, sum, 100)) == list(itertools.product(*map(range, sizes)))


@pytest.mark.parametrize("peak", [(3, 12, 7, 1), (14, 0, 9, 5)])
def test_the_search_comes_nearer_a_peak_than_random_points_would(peak):
    def score(point):
        return -math.inf if point[0] == 6 else -np.abs(np.subtract(point, peak)).sum()

    # 41 of the 50,625 points lie within two steps of a peak: 100 random ones hit with chance 0.08.
    assert max(map(score, tried([15] * 4, score, 100))) >= -2
