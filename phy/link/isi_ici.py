"""Inter-symbol and inter-carrier interference (ISI and ICI) in a channel, for a one-tap receiver.

An echo outside the cyclic prefix fills a share e of the FFT window T with another symbol. It keeps
1 - e of its amplitude, and spreads e^2 sinc^2(k e) of its power to the subcarrier k away, once from
each of the two symbols. A ray of Doppler shift f keeps sinc(f T), and spreads sinc^2(k + f T).

The interference fades too, and using its mean would understate the rate by up to 0.8 bit/s/Hz. So
each kind, from delay and from Doppler, has a fading part and a constant part. The fading part
follows the strongest mode, which is one more weighted sum of the taps. Its share is chosen so that
the interference has its true variance.
"""

from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import spherical_jn

from ...common.arrays import Complexes, Floats, Ints
from ..fading.rays import Rays
from ..scenario.keys import RadioSettings
from ..scenario.scenario import Scenario
from .combining import beams

PREFIX = 144 / 2048  # the normal cyclic prefix, relative to the FFT window: TS 38.211, 5.3.1
_FAINT = 1e-6  # ISI or ICI below this share of the power is taken as constant
_TIMINGS = 64  # candidate timings of the FFT window


class Mode(NamedTuple):
    is_doppler: bool
    mix: Annotated[Complexes, "source"]  # weights on the rows of `_spread`, for unit mean power
    powers: Annotated[Floats, "subcarrier"]


class IsiIci(NamedTuple):
    """The ISI and ICI model of one link, with powers relative to its mean received power.

    A layer here is a frequency response, not a MIMO layer. The first layer is the signal. Each mode
    adds a layer whose power counts as noise, on each of the receiver's beams: see `combining`.
    """

    radio: RadioSettings
    timing_s: float  # the earliest delay whose symbol fills the whole FFT window
    combiner: Annotated[Complexes, "beam rx"] | None
    modes: tuple[Mode, ...]
    precoder_gains: Annotated[Floats, "beam"]  # on the modes' mean power over the transmit antennas
    steady: Annotated[Floats, "beam subcarrier"]

    @property
    def layer_powers(self) -> Annotated[Floats, "layer subcarrier"]:
        return np.array([np.ones(self.radio.subcarriers), *(mode.powers for mode in self.modes)])

    @property
    def moments(self) -> list[int]:
        """The moment over the FFT window that each layer uses: the taps' mean (0) or slope (1)."""
        return [0, *(int(mode.is_doppler) for mode in self.modes)]

    def tap_weights(self, delays_s: Annotated[Floats, "tap"]) -> Annotated[Complexes, "layer tap"]:
        kept = 1 - np.abs(_excess(self.radio, delays_s - self.timing_s))
        by_mode = (
            mode.mix @ _spread(self.radio, delays_s - self.timing_s, mode.is_doppler)
            for mode in self.modes
        )
        return np.array([kept, *by_mode], dtype=complex)

    def layers(self, rays: Rays) -> Annotated[Complexes, "layer rx tx tap ray"]:
        """Return the gains of one path's rays in each layer."""
        turns = rays.shifts_hz * window_s(self.radio)
        by_moment = {moment: _window_moment(moment, turns) for moment in set(self.moments)}
        in_time = np.array([by_moment[moment] for moment in self.moments])
        return np.asarray(
            rays.gains * in_time * self.tap_weights(rays.delays_s)[:, None, None, :, None]
        )


def window_s(radio: RadioSettings) -> float:
    return 1e-3 / radio.subcarrier_spacing_khz


def isi_ici_model(scenario: Scenario, rays: Rays) -> IsiIci:
    """Build the ISI and ICI model of one path, at the best FFT timing."""
    radio, taps = scenario.radio, slice(1) if scenario.fading.is_flat else slice(None)
    powers, delays_s = np.abs(rays.gains[0, 0, taps]) ** 2, rays.delays_s[taps]
    turns = rays.shifts_hz[0, 0, taps] * window_s(radio)
    timing_s = _best_timing_s(radio, delays_s, powers.sum(axis=1))
    excess = np.abs(_excess(radio, delays_s - timing_s))

    apart = np.arange(1 - radio.subcarriers, radio.subcarriers)[:, None]
    from_echoes = _echo_interference(apart, excess)
    by_delay, by_doppler = from_echoes @ powers.sum(axis=1), np.zeros(len(apart))
    isi_ici_shares = np.zeros(powers.shape)  # the share of each ray's power
    for tap in range(len(powers)):  # all at once would take gigabytes on a wide channel
        shifted = np.sinc(apart + turns[tap]) ** 2 * (apart != 0) * (1 - excess[tap])
        by_doppler += shifted @ powers[tap]
        isi_ici_shares[tap] = from_echoes[:, tap].sum() + shifted.sum(axis=0)
    rx_beams = beams(scenario, rays.gains[:, :, taps], isi_ici_shares)

    modes, steady = [], np.zeros((len(rx_beams.powers), radio.subcarriers))
    slopes = np.abs(_window_moment(1, turns)) ** 2
    for is_doppler, by_distance, weights in ((False, by_delay, 1.0), (True, by_doppler, slopes)):
        totals = np.concatenate([[0], np.cumsum(by_distance)])
        mean = totals[radio.subcarriers :] - totals[: radio.subcarriers]  # from all subcarriers
        spread = _spread(radio, delays_s - timing_s, is_doppler)
        if mean.max() > _FAINT:
            strengths = (powers * weights).sum(axis=1)
            mixes, sizes, _ = np.linalg.svd(spread * np.sqrt(strengths), full_matrices=False)
            share, strongest = np.linalg.norm(sizes**2) / np.sum(sizes**2), mixes[:, 0].conj()
            modes.append(Mode(is_doppler, strongest / sizes[0], share * mean))
            mean, spread = (1 - share) * mean, spread - np.outer(mixes[:, 0], strongest @ spread)
        rest = np.sum(np.abs(spread) ** 2, axis=0)[:, None] * weights
        steady += np.outer(_ratio(rx_beams.steered_powers, powers, rest), mean)
    gains = _ratio(rx_beams.steered_powers, rx_beams.powers, isi_ici_shares)
    return IsiIci(radio, timing_s, rx_beams.combiner, tuple(modes), gains, steady)


def _ratio(
    powers: Annotated[Floats, "beam tap ray"], others: Floats, weights: Floats
) -> Annotated[Floats, "beam"]:
    """Return the ratio of two weighted sums over the rays, or 1 if both sums are 0."""
    upper, lower = ((each * weights).sum(axis=(-2, -1)) + 1e-20 for each in (powers, others))
    return np.asarray(upper / lower)


def _excess(radio: RadioSettings, delays_s: Annotated[Floats, "*tap"]) -> Annotated[Floats, "*tap"]:
    """Return the share of the FFT window that a neighbouring symbol fills, for each delay.

    The share is positive for the previous symbol, and negative for the next symbol.
    """
    shares = delays_s / window_s(radio)
    return np.asarray(np.clip(shares - np.clip(shares, 0, PREFIX), -1, 1))


def _best_timing_s(
    radio: RadioSettings, delays_s: Annotated[Floats, "tap"], powers: Annotated[Floats, "tap"]
) -> float:
    """Return the FFT timing that maximizes the middle subcarrier's signal over its ISI and ICI."""
    edges_s = np.concatenate([delays_s, delays_s - PREFIX * window_s(radio)])
    tried_s = np.concatenate([edges_s, np.linspace(0, delays_s.max(), _TIMINGS)])
    excess = np.abs(_excess(radio, delays_s - tried_s[:, None]))
    grid = np.linspace(0, 1, _TIMINGS) ** 3
    isi_ici_power = (
        np.interp(excess, grid, _echo_interference(_from_middle(radio), grid).sum(axis=0)) @ powers
    )
    return float(tried_s[np.argmax((1 - excess) ** 2 @ powers / (isi_ici_power + 1e-12))])


def _from_middle(radio: RadioSettings) -> Annotated[Ints, "subcarrier 1"]:
    return np.arange(radio.subcarriers)[:, None] - radio.subcarriers // 2


def _echo_interference(
    apart: Annotated[Ints, "distance 1"], excess: Annotated[Floats, "tap"]
) -> Annotated[Floats, "distance tap"]:
    """Return the share of an echo's power that becomes interference `apart` subcarriers away."""
    return np.asarray((excess * np.sinc(apart * excess)) ** 2 * np.where(apart == 0, 1, 2))


def _spread(
    radio: RadioSettings, delays_s: Annotated[Floats, "tap"], is_doppler: bool
) -> Annotated[Complexes, "source tap"]:
    """Return each tap's weight for each data symbol that interferes with the middle subcarrier."""
    apart, excess = _from_middle(radio), _excess(radio, delays_s)
    turned = np.exp(-2j * np.pi * apart * delays_s / window_s(radio))
    if is_doppler:
        return np.asarray(turned * (1 - np.abs(excess)) * apart / np.maximum(apart**2, 1))
    cut = turned * np.abs(excess) * np.sinc(apart * excess) * np.exp(1j * np.pi * apart * excess)
    return np.concatenate([cut * (apart != 0), cut * (excess > 0), cut * (excess < 0)])


def _window_moment(moment: int, turns: Annotated[Floats, "*ray"]) -> Annotated[Complexes, "*ray"]:
    """Return the mean of u^moment exp(j pi turns u), for u from -1 to 1."""
    size = spherical_jn(moment, np.pi * np.abs(turns))
    return np.asarray(size * (1j * np.sign(turns) if moment else 1 + 0j))
