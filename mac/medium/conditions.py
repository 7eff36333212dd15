"""What a replay runs under: its seed, and how often links mishear."""

import numbers
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError, require_count
from ...datasets.layout import MAX_SEED
from .sensing import Sensing

# Purposes of the random streams, clear of those that the PHY numbers from 0.
_POLICY_STREAM, _SENSING_STREAM = 1000, 1001


class Conditions(NamedTuple):
    seed: int = 0
    miss: float = 0.0
    false_alarm: float = 0.0

    def check(self) -> None:
        require_count("seed", self.seed, 0, MAX_SEED)
        for name, chance in (("miss", self.miss), ("false_alarm", self.false_alarm)):
            if not (isinstance(chance, numbers.Real) and 0 <= float(chance) <= 1):
                raise InputError(f"{name} must be a probability from 0 to 1, not {chance}")

    def policy_rng(self, realization: int) -> np.random.Generator:
        return self._stream(realization, _POLICY_STREAM)

    def sensing(self, realization: int) -> Sensing:
        rng = self._stream(realization, _SENSING_STREAM)
        return Sensing(float(self.miss), float(self.false_alarm), rng)

    def _stream(self, realization: int, purpose: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(realization, purpose))
        return np.random.default_rng(sequence)
