"""Gaussian random fields for the spatial consistency of TR 38.901 (section 7.6.3.1).

A field is a sum of plane waves, so it has a value at any point, needs no grid, and does not depend
on which other points are asked for.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats, as_slice, split

_WAVES = 200  # the kurtosis is within 0.3 % of a normal's
_CACHED_PATHS = 128


class _Waves(NamedTuple):
    rad_per_m: Annotated[Floats, "xy wave"]
    turns: Annotated[Floats, "wave"]

    @classmethod
    def draw(cls, rng: np.random.Generator, distance_m: float) -> "_Waves":
        """Draw plane waves whose sum has an exponential correlation with distance.

        The spectrum of that correlation is a Cauchy distribution: a ratio of normal variables.
        """
        rad_per_m = rng.standard_normal((2, _WAVES)) / (distance_m * rng.standard_normal(_WAVES))
        return cls(rad_per_m, rng.random(_WAVES))

    def smoothed(self, most_rad_per_m: float) -> "_Waves":
        scale = np.minimum(most_rad_per_m / np.linalg.norm(self.rad_per_m, axis=0), 1)
        return self._replace(rad_per_m=scale * self.rad_per_m)

    def at(self, points_m: Annotated[Floats, "point xy"]) -> Annotated[Complexes, "point wave"]:
        return np.asarray(np.exp(1j * (points_m @ self.rad_per_m + 2 * np.pi * self.turns)))


class PathField(NamedTuple):
    """A random field of unit variance over the positions of both ends of a path.

    Moving either end by d gives a correlation of exp(-d / `distance_m`).
    """

    from_tx: _Waves
    to_rx: _Waves

    @classmethod
    def draw(cls, rng: np.random.Generator, distance_m: float) -> "PathField":
        return cls(_Waves.draw(rng, distance_m), _Waves.draw(rng, distance_m))

    def smoothed(self, wavelength_m: float) -> "PathField":
        """Return the field with every wavelength below `wavelength_m` raised to that value."""
        return PathField._make(waves.smoothed(2 * np.pi / wavelength_m) for waves in self)

    def between(
        self, tx_m: Annotated[Floats, "tx xy"], rx_m: Annotated[Floats, "rx xy"]
    ) -> Annotated[Floats, "tx rx"]:
        """Evaluate the field for every pair of transmitter and receiver."""
        sums = (self.from_tx.at(tx_m) @ self.to_rx.at(rx_m).T).real
        # The last bits of a matrix product depend on its size and on the processor.
        return np.asarray(np.round(np.sqrt(2 / _WAVES) * sums, 10))

    def along(
        self, tx_m: Annotated[Floats, "*_tx xy"], rx_m: Annotated[Floats, "*path xy"]
    ) -> Annotated[Floats, "*path"]:
        """Evaluate the field for the path to each receiver from its own transmitter.

        The cosines are in single precision, which takes a tenth of the time.
        """
        ones = np.ones((*rx_m.shape[:-1], 1))
        ends = np.concatenate([np.broadcast_to(tx_m, rx_m.shape), rx_m, ones], -1).reshape(-1, 5)
        per_m = np.vstack([self.from_tx.rad_per_m, self.to_rx.rad_per_m]) / (2 * np.pi)
        weights, sums = np.vstack([per_m, self.from_tx.turns + self.to_rx.turns]), ones.ravel()
        for paths in map(as_slice, split(range(len(ends)), _CACHED_PATHS)):
            turns = ends[paths] @ weights
            turns -= np.rint(turns)
            sums[paths] = np.cos(turns.astype(np.float32) * np.float32(2 * np.pi)).sum(axis=1)
        return np.asarray(np.sqrt(2 / _WAVES) * sums.reshape(rx_m.shape[:-1]))


def place_normals(
    rng: np.random.Generator, distance_m: float, points_m: Annotated[Floats, "point xy"]
) -> Annotated[Floats, "point"]:
    return np.asarray(PathField.draw(rng, distance_m).between(np.zeros((1, 2)), points_m)[0])
