"""Sionna's UMa and UMi street canyon models of 3GPP TR 38.901."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats
from ..sections import PathLoss
from . import corrections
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


class GeometricModel(_models.SystemLevelChannel):  # type: ignore[misc, name-defined]
    """Clusters and rays (section 7.5), with no path loss or shadowing: the budget has those."""

    def __init__(self, scenario: Any, direct_ray: bool) -> None:
        super().__init__(scenario)
        self._ray_sampler = corrections.RaysGenerator(scenario)
        self._cir_sampler = (corrections.Coefficients if direct_ray else _ScatteredCoefficients)(
            scenario.carrier_frequency,
            tx_array=scenario.bs_array,
            rx_array=scenario.ut_array,
            subclustering=True,
            precision="double",
        )

    @property
    def direct_share(self) -> Floats:
        """K / (K + 1) of each [path] of the present topology, or 0 without a line of sight."""
        k_factor = np.asarray(self._lsp.k_factor) * np.asarray(self._scenario.los)
        return np.asarray(k_factor / (k_factor + 1)).ravel()


class _ScatteredCoefficients(corrections.Coefficients):
    def _step_11(self, phases: Any, topology: Any, k_factor: Any, *others: Any) -> Any:
        return super()._step_11(phases, topology, 0 * k_factor, *others)


@functools.lru_cache(maxsize=16)
def geometric_model(
    model: str, carrier_ghz: float, rx: int, tx: int, direct_ray: bool = True
) -> GeometricModel:
    """Without `direct_ray` it has the same clusters, at unit power."""
    return GeometricModel(_scenario(model, carrier_ghz, rx, tx), direct_ray)


@functools.lru_cache(maxsize=16)
def _scenario(model: str, carrier_ghz: float, rx: int, tx: int) -> Any:
    def linear_array(count: int) -> Any:
        return _models.AntennaArray(
            1, count, "single", "V", "omni", carrier_ghz * 1e9, precision="double"
        )

    return (corrections.UMaScenario if model == "uma" else corrections.UMiScenario)(
        carrier_frequency=carrier_ghz * 1e9,
        o2i_model="low",
        ut_array=linear_array(rx),
        bs_array=linear_array(tx),
        direction="downlink",
        enable_pathloss=False,
        enable_shadow_fading=False,
        precision="double",
    )
