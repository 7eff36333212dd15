"""Indoor receivers: their floors, and the penetration loss of TR 38.901 section 7.4.3.1."""

from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import ndtr

from ...common.arrays import Bools, Floats
from ..backend.random_streams import Purpose, stream
from ..scenario.scenario import Scenario
from ..scenario.settings import is_correlated
from .random_fields import place_normals

DEPTH_DB_PER_M = 0.5
DEEPEST_M = 25  # the largest indoor depth in UMa and UMi
_LEGACY_WALL_DB = 20  # table 7.4.3-3
_STOREY_M = 3
# The correlation distance of each draw, after section 7.6.3.3. That of the floor is our choice.
_DRAWS_M = {
    "indoor": 50,
    "high_loss": 50,
    "storeys": 50,
    "floor": 10,
    "depth": 25,
    "other_depth": 25,
    "wall": 10,
}


class Terminals(NamedTuple):
    """The position, height and indoor state of each receiver.

    In the legacy penetration model each path has its own indoor depth, which is not included here.
    """

    position_m: Annotated[Floats, "rx xy"]
    height_m: Annotated[Floats, "rx"]
    indoor: Annotated[Bools, "rx"]
    depth_m: Annotated[Floats, "rx"]  # from the outer wall
    wall_loss_db: Annotated[Floats, "rx"]  # through that wall, and over that depth


def outdoors(scenario: Scenario, position_m: Annotated[Floats, "rx xy"]) -> Terminals:
    zeros = np.zeros(len(position_m))
    return Terminals(position_m, zeros + scenario.path_loss.rx_height_m, zeros > 0, zeros, zeros)


def terminals(
    scenario: Scenario, realization: int, position_m: Annotated[Floats, "rx xy"]
) -> Terminals:
    """Draw which receivers are indoors, and the floor, depth and penetration loss of each.

    A building has 4 to 8 storeys, and a receiver is on any of them, as in TR 36.873.
    """
    settings = scenario.path_loss
    if not settings.indoor_share:
        return outdoors(scenario, position_m)
    normal = {}
    for index, (name, distance_m) in enumerate(_DRAWS_M.items()):
        rng = stream(scenario.seed, realization, Purpose.BUILDINGS, index)
        if is_correlated(scenario):
            normal[name] = place_normals(rng, distance_m, position_m)
        else:
            normal[name] = rng.standard_normal(len(position_m))
    uniform = {name: ndtr(values) for name, values in normal.items()}

    indoor = uniform["indoor"] < settings.indoor_share
    storeys = 4 + np.floor(5 * uniform["storeys"])
    floor = np.floor(storeys * uniform["floor"]) * (settings.floors and settings.is_urban)
    depth_m = (DEEPEST_M if settings.is_urban else 10) * np.minimum(
        uniform["depth"], uniform["other_depth"]
    )
    low_db, high_db = outer_walls_db(scenario.radio.carrier_ghz)
    wall_db = np.where(
        uniform["high_loss"] < settings.high_loss_share,
        high_db + 6.5 * normal["wall"],
        low_db + 4.4 * normal["wall"],
    )
    if settings.has_legacy_walls:
        wall_db, depth_m = np.full_like(wall_db, _LEGACY_WALL_DB), np.zeros_like(depth_m)
    return Terminals(
        position_m,
        height_m=settings.rx_height_m + indoor * _STOREY_M * floor,
        indoor=indoor,
        depth_m=indoor * depth_m,
        wall_loss_db=indoor * (wall_db + DEPTH_DB_PER_M * depth_m),
    )


def outer_walls_db(carrier_ghz: float) -> tuple[float, float]:
    """Return the loss of a low-loss and of a high-loss outer wall (tables 7.4.3-1 and 7.4.3-2)."""
    glass, coated_glass, concrete = (
        10 ** -((at_0_db + db_per_ghz * carrier_ghz) / 10)
        for at_0_db, db_per_ghz in ((2, 0.2), (23, 0.3), (5, 4))
    )
    low, high = 0.3 * glass + 0.7 * concrete, 0.7 * coated_glass + 0.3 * concrete
    return 5 - 10 * np.log10(low), 5 - 10 * np.log10(high)
