"""Every correction that we make to Sionna 1.2.2. docs/validation.md lists them.

They are subclasses and functions, so the user's own Sionna objects stay as they are.
Sections and tables are those of 3GPP TR 38.901 unless another is named.
"""

import copy
import importlib
from collections.abc import Callable, Iterator
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import RectBivariateSpline
from scipy.special import ndtr, ndtri

from ...common.arrays import Array, Complexes, Floats, Ints
from ..scenario.scenario import Scenario
from .loading import sionna, tf
from .types import SionnaObject, Tensor

TR_38901_VERSION = "V16.1"  # of Sionna 1.2.2's tables
_models = sionna.phy.channel.tr38901

# Delay lines

# Section 7.7.2 puts the direct ray at 0.7 of the largest Doppler shift. Sionna has cos 45 degrees.
DIRECT_RAY_ANGLE_RAD = float(np.arccos(0.7))


def array_taps(
    draw: Callable[[int], Complexes], paths: int, rx: int, tx: int
) -> Annotated[Complexes, "path rx tx tap time"]:
    """Scattered taps, from `draw(count)` single-antenna lines.

    Sionna's antennas share each tap's 20 Doppler shifts, and so stay correlated however long they
    are watched. A line for each pair of antennas has shifts of its own.
    """
    gains = draw(paths * rx * tx)
    return gains.reshape(paths, rx, tx, *gains.shape[-2:])


def add_direct_ray(
    scattered: Annotated[Complexes, "path rx tx tap time"],
    ray: Annotated[Complexes, "path time"],
    share: float,
    phases_rad: Annotated[Floats, "path rx"],
) -> Annotated[Complexes, "path rx tx tap time"]:
    """Unit-power taps with `share` of the power in a ray.

    Sionna's ray has one phase on all antennas, so all sources seem to lie in one direction, and a
    receiver that nulls an interferer nulls its own signal. Ours has `phases_rad`.
    """
    gains: Complexes = np.sqrt(1 - share) * scattered
    arriving = np.exp(1j * phases_rad)[:, :, None, None] * ray[:, None, None]
    gains[:, :, :, 0] += np.sqrt(share) * arriving
    return gains


# Clusters and rays (section 7.5)

_WEAKEST_CLUSTER = 10 ** (-25 / 10)
_SUB_CLUSTER = np.array([0] * 8 + [1] * 4 + [2] * 4 + [1] * 2 + [0] * 2)  # by ray: table 7.5-5


class _Geometry:
    _distance_3d: Tensor
    los_zod: Tensor

    @property
    def distance_3d(self) -> Tensor:
        """Sionna returns the ground distance: 9 dB too little loss at 10 m in UMa LOS."""
        return self._distance_3d

    @property
    def los_zoa(self) -> Tensor:
        """Sionna has `los_zod` - 180 degrees, which turns the direct ray's Doppler shift round."""
        return 180 - self.los_zod


class UMaScenario(_Geometry, _models.UMaScenario):  # type: ignore[misc, name-defined]
    pass


class UMiScenario(_Geometry, _models.UMiScenario):  # type: ignore[misc, name-defined]
    pass


class RaysGenerator(_models.RaysGenerator):  # type: ignore[misc, name-defined]
    def __init__(self, scenario: SionnaObject) -> None:
        super().__init__(scenario)
        # The offsets of table 7.5-3 come in pairs, but Sionna's 16th is -0.1481 beside 1.1481.
        positive = self._ray_offsets[::2]  # type: ignore[has-type]
        self._ray_offsets = tf.reshape(tf.stack([positive, -positive], axis=1), [-1])

    def _cluster_powers(self, *arguments: Tensor) -> tuple[Tensor, Tensor]:
        """Step 6 removes the clusters 25 dB under the strongest. Sionna keeps them."""
        powers, powers_for_angles = super()._cluster_powers(*arguments)
        strongest, second = tf.unstack(tf.math.top_k(powers, 2).values[..., None], axis=-2)
        self._is_split = powers >= second
        too_weak = powers < _WEAKEST_CLUSTER * strongest
        return tf.where(too_weak, 0 * powers, powers), powers_for_angles

    def _shuffle_angles(self, angles: Tensor) -> Tensor:
        """Step 8 couples the two strongest clusters' rays within sub-clusters. Sionna does not."""
        keys = sionna.phy.config.tf_rng.uniform(tf.shape(angles), dtype=angles.dtype)
        keys += tf.cast(self._is_split, keys.dtype)[..., None] * _SUB_CLUSTER
        place = _SUB_CLUSTER.argsort(kind="stable").argsort()  # of each ray, sorted by sub-cluster
        return tf.gather(angles, tf.gather(tf.argsort(keys), place, axis=-1), batch_dims=4)


class Coefficients(_models.ChannelCoefficientsGenerator):  # type: ignore[misc, name-defined]
    def _step_11_los(self, topology: Tensor, times_s: Tensor) -> Tensor:
        """Equation 7.5-29 has exp(-j 2 pi d / lambda). Sionna has the other sign."""
        mirrored = copy.copy(topology)
        mirrored.distance_3d = -topology.distance_3d
        return super()._step_11_los(mirrored, times_s)


# Link adaptation

_RESOLVED_BLER = 1 / 3000  # the tables come from 3,000 blocks a point
_LARGEST_TABULATED_BLOCK_BITS = 3824  # TS 38.214, table 5.1.3.2-1


class _Waterfall(sionna.phy.utils.SplineGriddataInterpolation):  # type: ignore[misc, name-defined]
    """Interpolates the BLER tables on the probit scale, where an LDPC waterfall is nearly straight.

    Their points are up to 1.8 dB apart. Sionna's own logarithmic scale puts the 10 % point up to
    1 dB too low, where a real link loses most of its blocks.
    """

    def struct(
        self,
        bler: Annotated[ArrayLike, "size sinr"],
        sizes: Annotated[Array, "size"],
        sinr_db: Annotated[Array, "sinr"],
        new_sizes: Annotated[Array, "new_size"],
        new_sinr_db: Annotated[Array, "new_sinr"],
        **_: object,
    ) -> Annotated[Floats, "new_size new_sinr"]:
        probit = ndtri(np.clip(bler, _RESOLVED_BLER, 1 - _RESOLVED_BLER))
        bilinear = RectBivariateSpline(sizes, sinr_db, probit, kx=1, ky=1)
        fitted = ndtr(bilinear(new_sizes, new_sinr_db))
        return np.where(fitted > 1.001 * _RESOLVED_BLER, fitted, 0)


def phy_abstraction(**options: object) -> SionnaObject:
    """Sionna's `PHYAbstraction`. Its package loads only now, as few scenarios need it."""
    base = importlib.import_module("sionna.sys").PHYAbstraction

    class PHYAbstraction(base):  # type: ignore[misc, valid-type]
        def get_bler(self, *arguments: Tensor) -> Tensor:
            """An MCS without a table has a BLER of inf, which an even number of code blocks turns
            into -inf, so that it meets any target. NaN meets none."""
            bler = super().get_bler(*arguments)
            return tf.where(tf.math.is_inf(bler), np.nan * bler, bler)

    return PHYAbstraction(interp_fun=_Waterfall(), **options)


def transport_block_bits(
    order: Annotated[Tensor, "mcs"], code_rate: Annotated[Tensor, "mcs"], elements: int
) -> Annotated[Ints, "mcs"]:
    """TS 38.214 section 5.1.3.2, whose step 4 rounds ties up. Sionna rounds them to even."""
    bits = np.asarray(code_rate, dtype=float) * np.asarray(order) * elements
    nudged = np.where(bits > _LARGEST_TABULATED_BLOCK_BITS, bits + 1e-6, bits)
    size = sionna.phy.nr.utils.calculate_tb_size(
        order,
        code_rate,
        target_tb_size=nudged,
        num_coded_bits=order * elements,
        return_cw_length=False,
        precision="double",
    )[0]
    return np.asarray(size)


# The user's own models


def uncorrected_faults(model: SionnaObject, scenario: Scenario) -> Iterator[str]:
    """Those of the faults above that a model of the user's carries into this scenario."""
    doppler, (rx, tx) = scenario.fading.time == "doppler", scenario.antennas.most
    if isinstance(model, _models.SystemLevelChannel):
        yield (
            "has Sionna 1.2.2's faults in its ray offsets and its direct ray, which "
            "fading.profile = 'geometric' corrects"
        )
    is_line = isinstance(model, _models.TDL)
    if is_line and doppler and rx * tx > 1:
        yield "gives all antennas the same Doppler shifts, which our TDL profiles correct"
    has_angles = (
        model.los if is_line else isinstance(model, _models.CDL | _models.SystemLevelChannel)
    )
    if has_angles and rx > 1 and scenario.interferers.count:
        yield (
            "puts a link and its interferers in one direction, so that nulling them weakens the "
            "signal: our own profiles give each a direction"
        )
    direction = getattr(getattr(model, "_scenario", model), "_direction", None)
    if doppler and direction == "uplink":
        yield "takes its Doppler shifts from the angles at the mast: use direction='downlink'"
