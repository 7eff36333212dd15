"""The random numbers of the arrivals."""

import math

import numpy as np
import pytest

from slotwave.common.kernels import kernel
from slotwave.mac.traffic.arrivals import Arrival
from slotwave.mac.traffic.draws import exponential, uniform


@kernel
def draw_both(streams, count):
    both = np.empty((count, 2))
    for row in both:
        row[0], row[1] = uniform(streams[0]), exponential(streams[1])
    return both


def test_the_generator_is_splitmix64_and_the_logarithm_is_exact():
    streams = Arrival.zeros(2)
    streams["seed"] = 1234567
    uniforms, exponentials = draw_both(streams, 100_000).T
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert uniforms[:3] == pytest.approx([word / 2**64 for word in published], abs=2**-52)
    assert exponentials == pytest.approx(list(map(math.log, 1 / uniforms)), abs=1e-14, rel=0)
