"""Sionna's two cluster models of TR 38.901, extended to return single rays as well as taps."""

from typing import Annotated, Literal, NamedTuple

import numpy as np

from ...common.arrays import Floats
from ..backend import corrections
from ..backend.loading import sionna, tf
from ..backend.tr38901 import linear_array
from ..backend.types import SionnaObject, Tensor

_models = sionna.phy.channel.tr38901
_SUB_CLUSTER_DELAYS = 1.28 * corrections.SUB_CLUSTER  # in cluster delay spreads: table 7.5-5


class Coefficients(corrections.CorrectedCoefficients):
    """The channel coefficients of TR 38.901's step 11, with or without the direct ray.

    Without the direct ray, the scattered rays have a total power of 1.
    """

    direct_ray = True
    gives: Literal["taps", "rays"] = "taps"

    def _step_11(
        self,
        phases: Tensor,
        topology: SionnaObject,
        k_factor: Tensor,
        rays: SionnaObject,
        times_s: Tensor,
        spread_s: Tensor,
    ) -> tuple[Tensor, Tensor]:
        k_factor = k_factor * tf.cast(topology.los, k_factor.dtype) * float(self.direct_ray)
        if self.gives == "taps":
            taps: tuple[Tensor, Tensor] = super()._step_11(
                phases, topology, k_factor, rays, times_s, spread_s
            )
            return taps
        return self._unsummed(phases, topology, k_factor, rays, spread_s)

    def _unsummed(
        self,
        phases: Tensor,
        topology: SionnaObject,
        k_factor: Tensor,
        rays: SionnaObject,
        spread_s: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """Return the gain and the delay of every ray, as if each were a tap at time 0.

        The axis of the delays continues with the Doppler shifts, then the x and y of the arrival
        directions, and then the x and y of the departure directions.
        """
        paths, start_s = tf.shape(k_factor)[0], tf.zeros(1, tf.float64)

        def listed(scattered: Tensor, direct: Tensor, *antennas: int) -> Tensor:
            shape = [paths, 1, 1, -1, *antennas]
            return tf.concat([tf.reshape(scattered, shape), tf.reshape(direct, shape)], axis=3)

        def scaled(gains: Tensor, power: Tensor) -> Tensor:
            return tf.reshape(gains, [paths, -1]) * tf.cast(tf.sqrt(power[:, 0]), gains.dtype)

        def shifts_hz(zenith: Tensor, azimuth: Tensor) -> Tensor:
            towards = tf.reshape(self._unit_sphere_vector(zenith, azimuth), [paths, -1, 3])
            return tf.reduce_sum(towards * topology.velocities, axis=-1) / self._lambda_0

        gains = listed(
            scaled(self._step_11_nlos(phases, topology, rays, start_s), 1 / (k_factor + 1)),
            scaled(self._step_11_los(topology, start_s), k_factor / (k_factor + 1)),
            *(self._rx_array.num_ant, self._tx_array.num_ant, 1),
        )
        delays_s = rays.delays[..., None] + np.zeros(len(_SUB_CLUSTER_DELAYS))
        if self._subclustering:
            is_split = rays.powers >= tf.math.top_k(rays.powers, 2).values[..., 1:]
            split_s = tf.cast(is_split, tf.float64) * spread_s[..., None]
            delays_s += split_s[..., None] * _SUB_CLUSTER_DELAYS
        delays_s = listed(delays_s, tf.reduce_min(rays.delays, axis=-1))
        shifts = listed(
            shifts_hz(rays.zoa, rays.aoa), shifts_hz(topology.los_zoa, topology.los_aoa)
        )
        directions = [
            listed(tf.sin(zenith) * part(azimuth), tf.zeros_like(k_factor))
            for zenith, azimuth in ((rays.zoa, rays.aoa), (rays.zod, rays.aod))
            for part in (tf.cos, tf.sin)
        ]
        return gains, tf.concat([delays_s, shifts, *directions], axis=3)


class GeometricModel(_models.SystemLevelChannel):  # type: ignore[misc, name-defined]
    """The clusters and rays of TR 38.901 section 7.5.

    Path loss and shadowing are left out, because the link budget has them.
    """

    def __init__(self, scenario: SionnaObject, direct_ray: bool) -> None:
        super().__init__(scenario)
        self._ray_sampler = corrections.RaysGenerator(scenario)
        self._cir_sampler = self.coefficients = Coefficients(
            scenario.carrier_frequency, scenario.bs_array, scenario.ut_array, True, "double"
        )
        self.coefficients.direct_ray = direct_ray

    @property
    def direct_share(self) -> Annotated[Floats, "path"]:
        """The direct ray's share of each path's power, in the topology that was set last.

        The share is K / (K + 1), or 0 without a line of sight.
        """
        k_factor = np.asarray(self._lsp.k_factor) * np.asarray(self._scenario.los)
        return np.asarray(k_factor / (k_factor + 1)).ravel()


class LineKind(NamedTuple):
    name: str  # A to E
    delay_spread_ns: float
    carrier_ghz: float
    rx: int
    tx: int
    direct_ray: bool


class ClusteredLine(_models.CDL):  # type: ignore[misc, name-defined]
    """A clustered delay line (CDL) with horizontal motion, and arrival angles that can be rotated.

    Sionna's own receivers move in any 3D direction, which narrows the Doppler spectrum. All of
    Sionna's paths also arrive from one side, so nulling an interferer would null the signal.
    """

    def __init__(self, kind: LineKind) -> None:
        rx, tx = (linear_array(count, kind.carrier_ghz) for count in (kind.rx, kind.tx))
        spread_s, carrier_hz = 1e-9 * kind.delay_spread_ns, 1e9 * kind.carrier_ghz
        super().__init__(kind.name, spread_s, carrier_hz, rx, tx, "downlink", precision="double")
        self.coefficients = Coefficients(carrier_hz, tx, rx, False, "double")
        self.coefficients.direct_ray = kind.direct_ray
        self._cir_sampler = self._steered

    def steer(self, velocity_m_s: Tensor, turn_rad: Tensor) -> None:
        """Set each path's velocity in x and y, and its arrivals' rotation, for the next draws."""
        self._velocity_m_s, self._turn_rad = velocity_m_s, turn_rad

    @property
    def direct_share(self) -> float:
        return float(self._los_power) if self.los else 0.0

    def _steered(
        self, steps: int, rates: Tensor, k_factor: Tensor, rays: SionnaObject, ends: SionnaObject
    ) -> tuple[Tensor, Tensor]:
        ends.velocities = tf.pad(self._velocity_m_s, [(0, 0), (0, 1)])[:, None]
        ends.los_aoa += tf.reshape(self._turn_rad, [-1, 1, 1])
        rays.aoa += tf.reshape(self._turn_rad, [-1, 1, 1, 1, 1])
        taps: tuple[Tensor, Tensor] = self.coefficients(steps, rates, k_factor, rays, ends)
        return taps
