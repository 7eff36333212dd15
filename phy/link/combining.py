"""How a link's leakage lies across its antennas.

Leakage comes by the signal's own rays. Where those tie the antennas together, as a direct ray does,
an array gathers the leakage with the signal, and gains nothing over it. So the receiver first turns
its antennas into beams, between which the leakage is uncorrelated in the long run. A transmitter
that steers its power also raises the leakage that comes by the same way.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats
from ..fading.delay_profiles import RAYS_PER_TAP
from ..scenario.scenario import Scenario

_NOTHING = 1e-20  # leakage that is only rounding


class Beams(NamedTuple):
    combiner: Annotated[Complexes, "beam rx"] | None  # unitary; None if each antenna is a beam
    powers: Annotated[Floats, "beam tap ray"]  # from all transmit antennas alike
    steered_powers: Annotated[Floats, "beam tap ray"]  # under the mean precoder


def beams(
    scenario: Scenario,
    gains: Annotated[Complexes, "rx tx tap ray"],
    leaking: Annotated[Floats, "tap ray"],
) -> Beams:
    """`leaking` is the share of each ray's power that leaks."""
    (rx, tx), apart = gains.shape[:2], _independent_rays(scenario)
    white = np.abs(gains[0, 0]) ** 2 * (np.arange(gains.shape[-1]) < apart)
    tied = gains * (np.arange(gains.shape[-1]) >= apart)
    at_receiver = np.einsum("itpr,jtpr->ij", tied * leaking, tied.conj())
    at_transmitter = np.einsum("itpr,iupr->tu", tied.conj(), tied) + rx * white.sum() * np.eye(tx)

    combiner = None
    if rx > 1 and np.trace(at_receiver).real > _NOTHING:
        # Rounding alone would choose among beams of equal power, differently on each processor.
        tilt = 1e-6 * np.trace(at_receiver).real * np.diag(np.linspace(0, 1, rx))
        combiner = np.linalg.eigh(at_receiver + tilt)[1].conj().T
        tied = np.tensordot(combiner, tied, 1)

    powers = steered = white + np.mean(np.abs(tied) ** 2, axis=1)
    if scenario.antennas.mode == "beamforming" or scenario.rate.model == "nr":
        # The more antennas listen, the closer the strongest mode keeps to its long-run direction.
        precoder = np.linalg.matrix_power(at_transmitter / np.trace(at_transmitter), rx)
        sent = np.einsum("itpr,tu->iupr", tied, precoder / np.trace(precoder))
        steered = white + (sent * tied.conj()).sum(axis=1).real
    return Beams(combiner, powers, steered)


def _independent_rays(scenario: Scenario) -> int:
    """So many rays at the start of each tap are drawn apart for each antenna pair."""
    fading = scenario.fading
    is_tied = fading.has_clusters or fading.is_given or fading.profile == "none"
    return 0 if is_tied or scenario.antennas.correlation != "low" else RAYS_PER_TAP
