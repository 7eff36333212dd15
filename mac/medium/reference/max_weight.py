"""A schedule with a high weighted sum rate under SINR, found by coordinate ascent.

A link is silent or transmits at full power. The search takes each path at its mean power, and it
finds only a local maximum, since the problem is NP-hard.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.kernels import inplace_kernel, kernel
from ..air import SILENT
from ..sinr import NO_INTERFERERS, Gains

_MOST_SWEEPS = 4
_LEAST_RISE = 1 + 1e-9


class MeanPowers(NamedTuple):
    """The powers at each link's receiver, over the noise."""

    wanted: Annotated[Floats, "link channel"]  # divided by the SNR gap
    background: Annotated[Floats, "link channel"]  # the noise and the external interference
    cross: Annotated[Floats, "channel sender link"]  # from each other link
    most: float  # the cap on 1 + SINR

    @classmethod
    def of(
        cls, gains: Gains, fading: Annotated[Floats, "slot channel series point"], top_bps_hz: float
    ) -> "MeanPowers":
        """Average the powers over some slots."""
        mean, senders = fading.mean(axis=(0, 3), dtype=float), gains.transmitter
        paths = mean[:, gains.series[:, senders].T]
        has_interferers = gains.interferer_series != NO_INTERFERERS
        return cls(
            np.ascontiguousarray((paths.diagonal(axis1=1, axis2=2) * gains.snr / gains.gap).T),
            np.ascontiguousarray(1 + (mean[:, gains.interferer_series] * has_interferers).T),
            np.ascontiguousarray(paths * gains.inr[:, senders].T, np.float32),
            2.0 ** min(top_bps_hz, gains.cap_bps_hz, 100.0),
        )


@kernel
def heaviest_schedule(
    powers: MeanPowers, weights: Annotated[Floats, "link"]
) -> Annotated[Ints, "link"]:
    """Choose each link's channel, or silence, for a high sum of weight times rate."""
    links, channels = powers.wanted.shape
    chosen, unwanted = np.full(links, SILENT), powers.background.copy()
    order, rises = np.argsort(-weights, kind="mergesort"), np.empty(channels)
    for _ in range(_MOST_SWEEPS):
        moves = 0
        for link in order[: np.count_nonzero(weights)]:
            old, chosen[link] = chosen[link], SILENT
            _radiate(powers, link, old, -1, unwanted)
            _weigh(powers, weights, chosen, unwanted, link, rises)
            best = int(rises.argmax()) if rises.max() > 0 else SILENT
            if old != SILENT and best != SILENT and rises[best] <= rises[old] * _LEAST_RISE:
                best = old
            chosen[link] = best
            _radiate(powers, link, best, 1, unwanted)
            moves += best != old
        if not moves:
            break
    return chosen


@inplace_kernel
def _weigh(
    powers: MeanPowers,
    weights: Annotated[Floats, "link"],
    chosen: Annotated[Ints, "link"],
    unwanted: Annotated[Floats, "link channel"],
    link: int,
    rises: Annotated[Floats, "channel"],
) -> None:
    """Fill in how much the weighted sum rises if a silent link takes each channel."""
    for channel in range(len(rises)):
        sinr = powers.wanted[link, channel] / unwanted[link, channel]
        rises[channel] = weights[link] * math.log2(min(1 + sinr, powers.most))
    for other, channel in enumerate(chosen):
        if channel != SILENT:
            wanted, before = powers.wanted[other, channel], unwanted[other, channel]
            after = before + powers.cross[channel, link, other]
            kept = min(1 + wanted / after, powers.most) / min(1 + wanted / before, powers.most)
            rises[channel] += weights[other] * math.log2(kept)


@inplace_kernel
def _radiate(
    powers: MeanPowers,
    link: int,
    channel: int,
    sign: int,
    unwanted: Annotated[Floats, "link channel"],
) -> None:
    for other in range(len(unwanted) if channel != SILENT else 0):
        if other != link:
            added = sign * float(powers.cross[channel, link, other])
            # Rounding must not take it below the noise.
            unwanted[other, channel] = max(unwanted[other, channel] + added, 1)
