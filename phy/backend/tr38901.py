"""Sionna's UMa and UMi street canyon models of 3GPP TR 38.901."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ...datasets.common.arrays import Floats
from ..sections import PathLoss
from .runtime import seeded, sionna, tf

_models = sionna.phy.channel.tr38901


class Table(NamedTuple):
    """Tables 7.4.1-1 and 7.4.2-1, at some distances."""

    los_loss_db: Floats
    los_shadowing_db: Floats
    nlos_loss_db: Floats
    nlos_shadowing_db: Floats
    los_probability: Floats


def tabulate(settings: PathLoss, carrier_ghz: float, distance_m: Floats) -> Table:
    """Outdoor paths of ground distance `distance_m`, of any shape."""
    end_m = np.stack([distance_m.ravel(), np.zeros(distance_m.size)], axis=1)
    columns = []
    with seeded(0):  # Sionna draws here, but nothing that we read depends on it
        scenario = _scenario(settings.model, carrier_ghz, 1, 1)
        for los in (True, False):
            scenario.set_topology(**topology(settings, 0 * end_m, end_m, 0 * end_m), los=los)
            columns += [scenario.basic_pathloss, scenario.get_param("sigmaSF")]
        columns.append(scenario.los_probability)
    return Table(*(column.numpy().reshape(distance_m.shape) for column in columns))


def topology(
    settings: PathLoss, tx_m: Floats, rx_m: Floats, velocity_m_s: Floats
) -> dict[str, Any]:
    """Arguments of `set_topology`: each path [path, 2] is a batch entry with one BS and one UT."""

    def at_height(xy: Floats, z: float) -> Any:
        return tf.constant(np.column_stack([xy, np.full(len(xy), z)])[:, None], tf.float64)

    tx_height_m, rx_height_m = settings.heights_m
    return {
        "bs_loc": at_height(tx_m, tx_height_m),
        "ut_loc": at_height(rx_m, rx_height_m),
        "bs_orientations": at_height(0 * tx_m, 0),
        "ut_orientations": at_height(0 * rx_m, 0),
        "ut_velocities": at_height(velocity_m_s, 0),
        "in_state": tf.zeros([len(rx_m), 1], tf.bool),
    }


@functools.lru_cache(maxsize=16)
def geometric_model(model: str, carrier_ghz: float, rx: int, tx: int) -> Any:
    """Clusters and rays (section 7.5), with no path loss or shadowing: the budget has those."""
    return _models.SystemLevelChannel(_scenario(model, carrier_ghz, rx, tx))


@functools.lru_cache(maxsize=16)
def _scenario(model: str, carrier_ghz: float, rx: int, tx: int) -> Any:
    base = _models.UMaScenario if model == "uma" else _models.UMiScenario
    # In Sionna 1.2.2 `distance_3d` returns the ground distance, and so understates the path loss
    # near the mast: by 9 dB at 10 m in UMa LOS.
    mended = type(base.__name__, (base,), {"distance_3d": property(_distance_3d_m)})

    def linear_array(count: int) -> Any:
        return _models.AntennaArray(
            1, count, "single", "V", "omni", carrier_ghz * 1e9, precision="double"
        )

    return mended(
        carrier_frequency=carrier_ghz * 1e9,
        o2i_model="low",
        ut_array=linear_array(rx),
        bs_array=linear_array(tx),
        direction="downlink",
        enable_pathloss=False,
        enable_shadow_fading=False,
        precision="double",
    )


def _distance_3d_m(scenario: Any) -> Any:
    return tf.norm(scenario.ut_loc[:, None] - scenario.bs_virtual_loc, axis=-1)
