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
_CENTRES = 1 + (np.arange(256) + 0.5) / 256
_INVERSES, _LOGARITHMS, _LOG_2 = 1 / _CENTRES, np.log(_CENTRES), math.log(2)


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
    """Draw an exponential number with a mean of 1, as minus the logarithm of a uniform one.

    The logarithm is a table's entry plus a short series, since a call of the library's own takes a
    third of a packet's time. Its error is below 1e-14.
    """
    bits = np.float64(uniform(stream)).view(np.int64)
    part = np.uint8((bits >> 44) & 255)
    fraction = np.int64((bits & (2**52 - 1)) | (1023 << 52)).view(np.float64)
    x = fraction * _INVERSES[part] - 1
    rest = x - x * x * (1 / 2 - x * (1 / 3 - x / 4))
    return float(max((1023 - (bits >> 52)) * _LOG_2 - _LOGARITHMS[part] - rest, 0.0))


@inlined
def geometric_scale(chance: float) -> float:
    """Return s such that 1 + floor(s x `exponential`) counts the tries until a first success."""
    return -1 / math.log1p(-chance) if chance < 1 else 0.0
