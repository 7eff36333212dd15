"""Sionna's UMa and UMi street canyon scenarios, from which `geometric` fading draws clusters."""

import functools
from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from ..scenario.network_keys import PathLoss
from . import corrections
from .loading import sionna, tf
from .types import SionnaObject, Tensor

_models = sionna.phy.channel.tr38901


def topology(
    settings: PathLoss,
    tx_m: Annotated[Floats, "path xy"],
    rx_m: Annotated[Floats, "path xy"],
    velocity_m_s: Annotated[Floats, "path xy"],
) -> dict[str, Tensor]:
    """Build the arguments of `set_topology`: each path is a batch entry with one BS and one UT."""

    def at_height(xy: Annotated[Floats, "path xy"], z: float) -> Annotated[Tensor, "path 1 xyz"]:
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


def linear_array(count: int, carrier_ghz: float) -> SionnaObject:
    """Build a linear array of vertical, omnidirectional antennas, half a wavelength apart."""
    return _models.AntennaArray(
        num_rows=1,
        num_cols=count,
        polarization="single",
        polarization_type="V",
        antenna_pattern="omni",
        carrier_frequency=carrier_ghz * 1e9,
        precision="double",
    )


def new_outdoor_scenario(model: str, carrier_ghz: float, rx: int, tx: int) -> SionnaObject:
    kind = corrections.UMaScenario if model == "uma" else corrections.UMiScenario
    return kind(
        carrier_frequency=carrier_ghz * 1e9,
        o2i_model="low",
        ut_array=linear_array(rx, carrier_ghz),
        bs_array=linear_array(tx, carrier_ghz),
        direction="downlink",
        enable_pathloss=False,
        enable_shadow_fading=False,
        precision="double",
    )


outdoor_scenario = functools.lru_cache(maxsize=16)(new_outdoor_scenario)
