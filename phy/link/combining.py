"""The distribution of inter-symbol and inter-carrier interference (ISI and ICI) over the antennas.

ISI and ICI arrive along the signal's own rays. If those rays correlate the antennas, as a direct
ray does, an array amplifies the ISI and ICI with the signal, and has no gain against them. So the
receiver first combines its antennas into beams, between which the ISI and ICI are uncorrelated in
the long run. Transmit beamforming also raises the ISI and ICI that travel in the direction of the
beam.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats
from ..fading.delay_profiles import RAYS_PER_TAP
from ..scenario.scenario import Scenario

_NOTHING = 1e-20  # ISI and ICI below this power are only rounding error


class Beams(NamedTuple):
    combiner: Annotated[Complexes, "beam rx"] | None  # unitary; None if each antenna is a beam
    powers: Annotated[Floats, "beam tap ray"]  # the mean over the transmit antennas
    steered_powers: Annotated[Floats, "beam tap ray"]  # under the mean precoder


def beams(
    scenario: Scenario,
    gains: Annotated[Complexes, "rx tx tap ray"],
    isi_ici_shares: Annotated[Floats, "tap ray"],
) -> Beams:
    """Return the receiver's beams, and the power of each ray on each beam.

    `isi_ici_shares` is the share of each ray's power that becomes ISI or ICI.
    """
    (rx, tx), independent = gains.shape[:2], _independent_rays(scenario)
    white = np.abs(gains[0, 0]) ** 2 * (np.arange(gains.shape[-1]) < independent)
    correlated = gains * (np.arange(gains.shape[-1]) >= independent)
    at_receiver = np.einsum("itpr,jtpr->ij", correlated * isi_ici_shares, correlated.conj())
    at_transmitter = np.einsum(
        "itpr,iupr->tu", correlated.conj(), correlated
    ) + rx * white.sum() * np.eye(tx)

    combiner = None
    if rx > 1 and np.trace(at_receiver).real > _NOTHING:
        # Rounding alone would choose among beams of equal power, differently on each processor.
        tilt = 1e-6 * np.trace(at_receiver).real * np.diag(np.linspace(0, 1, rx))
        combiner = np.linalg.eigh(at_receiver + tilt)[1].conj().T
        correlated = np.tensordot(combiner, correlated, 1)

    powers = steered = white + np.mean(np.abs(correlated) ** 2, axis=1)
    if scenario.antennas.mode == "beamforming" or scenario.rate.model == "nr":
        # With more receive antennas, the strongest mode stays closer to its long-run direction.
        precoder = np.linalg.matrix_power(at_transmitter / np.trace(at_transmitter), rx)
        sent = np.einsum("itpr,tu->iupr", correlated, precoder / np.trace(precoder))
        steered = white + (sent * correlated.conj()).sum(axis=1).real
    return Beams(combiner, powers, steered)


def _independent_rays(scenario: Scenario) -> int:
    """Return how many of each tap's first rays are drawn independently for each antenna pair."""
    fading = scenario.fading
    is_correlated = fading.has_clusters or fading.is_given or fading.profile == "none"
    return 0 if is_correlated or scenario.antennas.correlation != "low" else RAYS_PER_TAP
