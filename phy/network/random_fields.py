"""Normal draws that follow the place, for TR 38.901's spatial consistency (section 7.6.3.1).

A field is a sum of plane waves, so it has a value at any point, needs no grid, and does not depend
on which other points are asked for.
"""

from typing import Annotated

import numpy as np

from ...common.arrays import Complexes, Floats

_WAVES = 200  # the kurtosis is within 0.3 % of a normal's


def path_normals(
    rng: np.random.Generator,
    distance_m: float,
    tx_m: Annotated[Floats, "tx xy"],
    rx_m: Annotated[Floats, "rx xy"],
) -> Annotated[Floats, "tx rx"]:
    """Of unit variance. Moving either end by d leaves a correlation of exp(-d / `distance_m`)."""
    from_tx, to_rx = _waves(rng, distance_m, tx_m), _waves(rng, distance_m, rx_m)
    # The last bits of a matrix product depend on its size and on the processor.
    return np.asarray(np.round(np.sqrt(2 / _WAVES) * (from_tx @ to_rx.T).real, 10))


def place_normals(
    rng: np.random.Generator, distance_m: float, points_m: Annotated[Floats, "point xy"]
) -> Annotated[Floats, "point"]:
    return np.asarray(path_normals(rng, distance_m, np.zeros((1, 2)), points_m)[0])


def _waves(
    rng: np.random.Generator, distance_m: float, points_m: Annotated[Floats, "point xy"]
) -> Annotated[Complexes, "point wave"]:
    """An exponential correlation's spectrum is Cauchy's law in the plane: normals over a normal."""
    rad_per_m = rng.standard_normal((2, _WAVES)) / (distance_m * rng.standard_normal(_WAVES))
    return np.asarray(np.exp(1j * (points_m @ rad_per_m + 2 * np.pi * rng.random(_WAVES))))
