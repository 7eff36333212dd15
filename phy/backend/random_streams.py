"""Independent random streams, each derived from (seed, realization, purpose)."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The use of a random stream. Traces depend on these numbers: add more, but change none."""

    LINK_POSITIONS = 0
    INTERFERER_POSITIONS = 1
    INTERFERER_CHANNELS = 2
    LARGE_SCALE = 3
    FADING = 4
    FROZEN_FADING = 5
    BURSTS = 6
    SPECULAR_PHASE = 7
    HEADING = 8
    FROZEN_PHASE = 9
    DIRECTION = 10
    CODED_LINK = 11
    BUILDINGS = 12
    ALL_PATHS = 13
    INTERFERER_PATHS = 14
    BETWEEN_BASE_STATIONS = 15
    FADING_POOL = 16
    MOTION = 17
    DEPARTURES = 18
    INDOOR_DEPTH = 19


def stream(seed: int, realization: int, purpose: Purpose, *index: int) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(realization, purpose, *index))
    return np.random.Generator(np.random.SFC64(sequence))


def sionna_seed(seed: int, realization: int, purpose: Purpose, *index: int) -> int:
    """Derive a seed for Sionna's own generator.

    TensorFlow takes the low 128 bits as Philox's counter and the rest as its key. With a short
    seed all streams would share one key, and differ only by an offset.
    """
    return int.from_bytes(stream(seed, realization, purpose, *index).bytes(23))
