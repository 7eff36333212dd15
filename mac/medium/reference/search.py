"""Local search for channels and powers: coordinate ascent on the sum rate.

Each link in turn takes the channel and the power, or the silence, that is best for the sum while
the others stay. The problem is NP-hard, and this finds only a local maximum.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.kernels import inplace_kernel, kernel
from ..air import SILENT
from ..sinr import Gains, interferer_power

POWERS = np.concatenate([[0], 10 ** (np.arange(-56, 1, 4) / 10)])  # shares of full power
MOST_SWEEPS = 20
_FEWEST_REDRAWN = 4
_LEAST_RISE = 1e-3  # in bit/s/Hz, for a link to move
_NEGLIGIBLE = 1e-4  # a share of a receiver's noise plus interference
_LARGEST_PRODUCT = 1e200


class Allocation(NamedTuple):
    channel: Annotated[Ints, "link"]
    power: Annotated[Floats, "link"]  # one of `POWERS`

    @classmethod
    def silent(cls, links: int) -> "Allocation":
        return cls(np.full(links, SILENT), np.zeros(links))

    def copy(self) -> "Allocation":
        return Allocation(self.channel.copy(), self.power.copy())


class _Work(NamedTuple):
    """The working arrays of the search.

    `wanted` and `unwanted` describe each link that transmits. The other arrays describe the options
    of the one link that is being moved.
    """

    most: float  # the cap on 1 + SINR
    wanted: Annotated[Floats, "link sample"]  # the signal power, divided by the SNR gap
    unwanted: Annotated[Floats, "link sample"]  # the interference plus noise
    offered: Annotated[Floats, "channel sample"]  # the link's `unwanted` on each channel
    # The sum rate on each channel, up to a constant, is `bits` + log2(`product`).
    bits: Annotated[Floats, "channel power"]
    product: Annotated[Floats, "channel power"]


def best_of(
    gains: Gains,
    fading: Annotated[Floats, "channel series sample"],
    top_bps_hz: float,
    starts: int,
    rng: np.random.Generator,
    first: Allocation | None = None,
) -> Allocation:
    """Return the best allocation that `starts` runs of coordinate ascent find.

    Each run after the first starts from the best allocation so far, with the choices of a third of
    the links (at least four) drawn at random.
    """
    links, best, best_bps_hz = len(gains.snr), first or Allocation.silent(len(gains.snr)), -math.inf
    for start in range(starts):
        tried = best.copy()
        redrawn = rng.permutation(links)[: max(_FEWEST_REDRAWN, links // 3) if start else 0]
        tried.channel[redrawn] = rng.integers(len(fading), size=len(redrawn))
        tried.power[redrawn] = rng.choice(POWERS[1:], len(redrawn))
        bps_hz = ascend(gains, fading, top_bps_hz, rng.permutation(links), tried, MOST_SWEEPS)
        if bps_hz > best_bps_hz:
            best, best_bps_hz = tried, bps_hz
    return best


@kernel
def ascend(
    gains: Gains,
    fading: Annotated[Floats, "channel series sample"],
    top_bps_hz: float,
    order: Annotated[Ints, "link"],
    allocation: Allocation,
    most_sweeps: int,
) -> float:
    """Improve `allocation` in place. Returns its sum rate, as a mean over the samples."""
    links, (channels, _, samples) = len(order), fading.shape
    work = _Work(
        2.0 ** min(top_bps_hz, gains.cap_bps_hz, 100.0),
        np.empty((links, samples)),
        np.empty((links, samples)),
        np.empty((channels, samples)),
        np.empty((channels, len(POWERS))),
        np.empty((channels, len(POWERS))),
    )
    start = allocation.channel.copy()
    allocation.channel[:] = SILENT
    for link in range(links):
        if start[link] != SILENT:
            _survey(gains, fading, allocation, link, work)
            _join(gains, fading, allocation, link, start[link], work)
    for _ in range(most_sweeps):
        moves = 0
        for link in order:
            moves += _move(gains, fading, allocation, link, work)
        if not moves:
            break
    total = 0.0
    for link in range(links):
        for sample in range(samples if allocation.channel[link] != SILENT else 0):
            sinr = work.wanted[link, sample] / work.unwanted[link, sample]
            total += math.log2(min(1 + sinr, work.most))
    return float(total / samples)


@inplace_kernel
def _move(gains: Gains, fading: Floats, allocation: Allocation, link: int, work: _Work) -> bool:
    """Give one link its best channel and power. Returns whether its choice has changed."""
    old_channel, old_power = allocation.channel[link], allocation.power[link]
    if old_channel != SILENT:
        allocation.channel[link] = SILENT
        _radiate(gains, fading[old_channel], allocation, link, old_channel, -old_power, work)
    _survey(gains, fading, allocation, link, work)
    _weigh(gains, fading, allocation, link, work)
    least_rise = _LEAST_RISE * fading.shape[2]
    best_channel, best_power, best = SILENT, 0.0, 0.0
    present = 0.0
    for channel in range(len(fading)):
        for i in range(1, len(POWERS)):
            rise = work.bits[channel, i] - work.bits[channel, 0]
            rise += math.log2(work.product[channel, i] / work.product[channel, 0])
            if channel == old_channel and POWERS[i] == old_power:
                present = rise
            if rise > best:
                best_channel, best_power, best = channel, POWERS[i], rise
    moves = best > present + least_rise
    channel, allocation.power[link] = (
        (best_channel, best_power) if moves else (old_channel, old_power)
    )
    if channel != SILENT:
        _join(gains, fading, allocation, link, channel, work)
    return bool(moves)


@inplace_kernel
def _survey(gains: Gains, fading: Floats, allocation: Allocation, link: int, work: _Work) -> None:
    """Fill in `offered`: the interference plus noise that a silent link has on each channel."""
    for channel in range(len(fading)):
        for sample in range(fading.shape[2]):
            external = interferer_power(gains.interferer_series[link], fading[channel], sample)
            work.offered[channel, sample] = 1 + external
    for other, channel in enumerate(allocation.channel):
        if channel != SILENT:
            mean = allocation.power[other] * gains.inr[link, gains.transmitter[other]]
            path = fading[channel, gains.series[link, gains.transmitter[other]]]
            for sample in range(len(path)):
                work.offered[channel, sample] += mean * path[sample]


@inplace_kernel
def _weigh(gains: Gains, fading: Floats, allocation: Allocation, link: int, work: _Work) -> None:
    """Fill in `bits` and `product` for one link. Multiplying avoids nearly all logarithms."""
    sender = gains.transmitter[link]
    for channel in range(len(fading)):
        product, bits = work.product[channel], work.bits[channel]
        for i in range(len(POWERS)):
            product[i], bits[i] = 1, 0
        path = fading[channel, gains.series[link, sender]]
        for sample in range(len(path)):
            sinr = gains.snr[link] * path[sample] / gains.gap / work.offered[channel, sample]
            for i in range(len(POWERS)):
                product[i] *= min(1 + POWERS[i] * sinr, work.most)
            _keep_finite(product, bits)
    for other, channel in enumerate(allocation.channel):
        if channel == SILENT:
            continue
        product, bits = work.product[channel], work.bits[channel]
        path = fading[channel, gains.series[other, sender]]
        for sample in range(len(path)):
            added = gains.inr[other, sender] * path[sample]
            wanted, unwanted = work.wanted[other, sample], work.unwanted[other, sample]
            if added > _NEGLIGIBLE * unwanted:
                for i in range(len(POWERS)):
                    product[i] *= min(1 + wanted / (unwanted + POWERS[i] * added), work.most)
                _keep_finite(product, bits)


@inplace_kernel
def _keep_finite(product: Annotated[Floats, "power"], bits: Annotated[Floats, "power"]) -> None:
    """Move `product` into `bits` before it can overflow.

    The link's own factors peak at full power, and the other links' factors at zero power. So the
    first entry times the last bounds all entries.
    """
    if product[0] * product[-1] > _LARGEST_PRODUCT:
        for i in range(len(product)):
            product[i], bits[i] = 1, bits[i] + math.log2(product[i])


@inplace_kernel
def _join(
    gains: Gains, fading: Floats, allocation: Allocation, link: int, channel: int, work: _Work
) -> None:
    """Let a silent link transmit on `channel`, at its `allocation.power`. Call `_survey` first."""
    power, path = (
        allocation.power[link],
        fading[channel, gains.series[link, gains.transmitter[link]]],
    )
    _radiate(gains, fading[channel], allocation, link, channel, power, work)
    allocation.channel[link] = channel
    for sample in range(len(path)):
        work.wanted[link, sample] = power * gains.snr[link] * path[sample] / gains.gap
        work.unwanted[link, sample] = work.offered[channel, sample]


@inplace_kernel
def _radiate(
    gains: Gains,
    fading: Annotated[Floats, "series sample"],
    allocation: Allocation,
    link: int,
    channel: int,
    more_power: float,
    work: _Work,
) -> None:
    sender = gains.transmitter[link]
    for other in range(len(allocation.channel)):
        if allocation.channel[other] == channel:
            mean, path = more_power * gains.inr[other, sender], fading[gains.series[other, sender]]
            for sample in range(len(path)):
                unwanted = work.unwanted[other, sample] + mean * path[sample]
                # Rounding must not take it below the noise.
                work.unwanted[other, sample] = max(unwanted, 1)
