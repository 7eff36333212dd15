"""Large-scale propagation: path loss, line of sight and shadowing."""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats
from ..scenario.scenario import Scenario
from ..scenario.settings import SPEED_OF_LIGHT_M_S


class LargeScale(NamedTuple):
    path_loss_db: Annotated[Floats, "*path"]
    shadowing_db: Annotated[Floats, "*path"]  # a loss, like the path loss
    los: Annotated[Bools, "*path"]


def large_scale(
    scenario: Scenario,
    distance_m: Annotated[Floats, "*path"],
    uniform: Annotated[Floats, "*path"],
    normal: Annotated[Floats, "*path"],
) -> LargeScale:
    """Paths of ground distance `distance_m`, given a uniform and a normal draw for each."""
    settings, carrier_ghz = scenario.path_loss, scenario.radio.carrier_ghz
    los = np.zeros(distance_m.shape, dtype=bool)
    spread_db: Floats | float = 0.0
    if settings.is_38901:
        from .tr38901_path_loss import tabulate

        table = tabulate(settings, carrier_ghz, distance_m)
        drawn = settings.los == "probability"
        los = uniform < (table.los_probability if drawn else float(settings.los == "los"))
        loss_db = np.where(los, table.los_loss_db, table.nlos_loss_db)
        spread_db = np.where(los, table.los_shadowing_db, table.nlos_shadowing_db)
    elif settings.model == "abg":
        alpha, beta_db, gamma = settings.abg
        loss_db = 10 * alpha * np.log10(distance_m) + beta_db + 10 * gamma * np.log10(carrier_ghz)
    else:
        free_space_1m_db = 20 * np.log10(4 * np.pi * carrier_ghz * 1e9 / SPEED_OF_LIGHT_M_S)
        loss_db = free_space_1m_db + 10 * settings.exponent * np.log10(distance_m)
    if settings.shadowing_db is not None:
        spread_db = settings.shadowing_db
    # Vector and scalar logarithms differ in the last bit, and which one runs depends on the batch.
    return LargeScale(np.round(loss_db, 9), spread_db * normal, los)
