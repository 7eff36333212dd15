"""Random numbers whose whole state is one word, so that a position in a stream can be copied.

The generator is SplitMix64, of Steele, Lea and Flood, "Fast Splittable Pseudorandom Number
Generators". Each link draws from its own streams, so its traffic does not depend on the policy.
"""

import math
from typing import Protocol

import numpy as np

from ...common.kernels import inlined

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


class Seeded(Protocol):
    seed: np.uint64


@inlined
def uniform(stream: Seeded) -> float:
    """Draw a number between 0 and 1, which is never 0 or 1."""
    # As functions, these operations wrap around without a warning when they are not compiled.
    stream.seed = bits = np.add(stream.seed, _STEP)
    bits = np.multiply(bits ^ (bits >> np.uint64(30)), _FIRST)
    bits = np.multiply(bits ^ (bits >> np.uint64(27)), _SECOND)
    bits ^= bits >> np.uint64(31)
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def exponential(stream: Seeded) -> float:
    """Draw an exponential number with a mean of 1."""
    return -math.log(uniform(stream))


@inlined
def geometric_scale(chance: float) -> float:
    """Return s such that 1 + floor(s x `exponential`) counts the tries until a first success."""
    return -1 / math.log1p(-chance) if chance < 1 else 0.0
