"""Path loss, shadowing and line of sight of 3GPP TR 38.901, read from Sionna."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats
from ..backend.sionna_generator import seeded
from ..backend.tr38901 import outdoor_scenario, topology
from ..scenario.keys import PathLoss


class Table(NamedTuple):
    """Tables 7.4.1-1 and 7.4.2-1, at some distances."""

    los_loss_db: Annotated[Floats, "*path"]
    los_shadowing_db: Annotated[Floats, "*path"]
    nlos_loss_db: Annotated[Floats, "*path"]
    nlos_shadowing_db: Annotated[Floats, "*path"]
    los_probability: Annotated[Floats, "*path"]


def tabulate(
    settings: PathLoss, carrier_ghz: float, distance_m: Annotated[Floats, "*path"]
) -> Table:
    """Outdoor paths of ground distance `distance_m`, of any shape."""
    end_m = np.stack([distance_m.ravel(), np.zeros(distance_m.size)], axis=1)
    columns = []
    with seeded(0):  # Sionna draws here, but nothing that we read depends on it
        scenario = outdoor_scenario(settings.model, carrier_ghz, 1, 1)
        for los in (True, False):
            scenario.set_topology(**topology(settings, 0 * end_m, end_m, 0 * end_m), los=los)
            columns += [scenario.basic_pathloss, scenario.get_param("sigmaSF")]
        columns.append(scenario.los_probability)
    return Table(*(column.numpy().reshape(distance_m.shape) for column in columns))
