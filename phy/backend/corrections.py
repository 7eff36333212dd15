"""Every correction that we make to Sionna 1.2.2. docs/validation.md lists them.

The corrections are subclasses and functions, so the user's own Sionna objects stay as they are.
Sections and tables are those of 3GPP TR 38.901 unless another is named.
"""

import copy
from collections.abc import Callable, Iterator
from typing import Annotated

import numpy as np

from ...common.arrays import Complexes, Floats, Ints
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
    """Draw the scattered taps of an antenna array, from `draw(count)` single-antenna delay lines.

    In Sionna all antennas share each tap's 20 Doppler shifts, so they stay correlated however long
    the time average is. A separate delay line for each antenna pair has its own shifts.
    """
    gains = draw(paths * rx * tx)
    return gains.reshape(paths, rx, tx, *gains.shape[-2:])


def steer_direct_ray(
    ray: Annotated[Complexes, "path last"], phases_rad: Annotated[Floats, "path rx"]
) -> Annotated[Complexes, "path rx last"]:
    """Apply the steering phases `phases_rad` to the direct ray at each receive antenna.

    Sionna's ray has the same phase on all antennas, so all sources seem to lie in one direction,
    and a receiver that nulls an interferer also nulls its own signal.
    """
    return np.asarray(np.exp(1j * phases_rad)[:, :, None] * ray[:, None])


# Clusters and rays (section 7.5)

_WEAKEST_CLUSTER = 10 ** (-25 / 10)
SUB_CLUSTER = np.array([0] * 8 + [1] * 4 + [2] * 4 + [1] * 2 + [0] * 2)  # by ray: table 7.5-5


class _Geometry:
    _distance_3d: Tensor
    los_zod: Tensor

    @property
    def distance_3d(self) -> Tensor:
        """The 3D distance. Sionna returns the 2D one: 9 dB too little loss at 10 m in UMa LOS."""
        return self._distance_3d

    @property
    def los_zoa(self) -> Tensor:
        """The zenith angle of arrival of the direct ray.

        Sionna has `los_zod` - 180 degrees, which reverses the sign of that ray's Doppler shift.
        """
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
        """Remove the clusters over 25 dB below the strongest (step 6). Sionna keeps them."""
        powers, powers_for_angles = super()._cluster_powers(*arguments)
        strongest, second = tf.unstack(tf.math.top_k(powers, 2).values[..., None], axis=-2)
        self._is_split = powers >= second
        too_weak = powers < _WEAKEST_CLUSTER * strongest
        return tf.where(too_weak, 0 * powers, powers), powers_for_angles

    def _shuffle_angles(self, angles: Tensor) -> Tensor:
        """Couple the rays at random, within sub-clusters for the two strongest clusters (step 8).

        Sionna ignores the sub-clusters.
        """
        keys = sionna.phy.config.tf_rng.uniform(tf.shape(angles), dtype=angles.dtype)
        keys += tf.cast(self._is_split, keys.dtype)[..., None] * SUB_CLUSTER
        place = SUB_CLUSTER.argsort(kind="stable").argsort()  # of each ray, sorted by sub-cluster
        return tf.gather(angles, tf.gather(tf.argsort(keys), place, axis=-1), batch_dims=4)


class CorrectedCoefficients(_models.ChannelCoefficientsGenerator):  # type: ignore[misc, name-defined]
    def _step_11_los(self, topology: Tensor, times_s: Tensor) -> Tensor:
        """Give the direct ray the phase exp(-j 2 pi d / lambda) of equation 7.5-29.

        Sionna has the opposite sign.
        """
        mirrored = copy.copy(topology)
        mirrored.distance_3d = -topology.distance_3d
        return super()._step_11_los(mirrored, times_s)


# Transport blocks

_LARGEST_TABULATED_BLOCK_BITS = 3824  # TS 38.214, table 5.1.3.2-1


def transport_block_bits(
    order: Annotated[Tensor, "mcs"], code_rate: Annotated[Tensor, "mcs"], elements: int
) -> Annotated[Ints, "mcs"]:
    """Return the transport block size of each MCS, by TS 38.214 section 5.1.3.2.

    Step 4 of that section rounds ties up. Sionna rounds them to even.
    """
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


def ldpc_code(
    bits: int, sent_bits: int, base_graph: int, iterations: int
) -> tuple[SionnaObject, SionnaObject]:
    """Build an LDPC encoder and its decoder, for the part of the circular buffer that is sent.

    Sionna refuses code rates below 1/5, which the whole buffer of a code with filler bits has. It
    also picks the base graph by the effective rate, while TS 38.212 section 7.2.2 uses the rate of
    the MCS.
    """
    ldpc = sionna.phy.fec.ldpc
    encoder = ldpc.LDPC5GEncoder(bits, 2 * bits, bg=f"bg{base_graph}")
    buffer_bits = encoder.n_ldpc - 2 * encoder.z - (encoder.k_ldpc - bits)
    encoder._n = min(sent_bits, buffer_bits)
    return encoder, ldpc.LDPC5GDecoder(
        encoder, num_iter=iterations, prune_pcm=sent_bits < buffer_bits
    )


# The user's own models


def uncorrected_faults(model: SionnaObject, scenario: Scenario) -> Iterator[str]:
    """Describe the faults of Sionna that affect a user's own channel model in this scenario."""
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
        yield (
            "takes its Doppler shifts from the angles at the base station: use direction='downlink'"
        )
