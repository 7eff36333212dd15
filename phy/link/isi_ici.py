"""Leakage between OFDM symbols and between a channel's subcarriers, for a one-tap receiver.

An echo outside the cyclic prefix fills a share e of the FFT window T with another symbol. It keeps
1 - e of its amplitude, and spreads e^2 sinc^2(k e) of its power to the subcarrier k away, once from
each of the two symbols. A ray of Doppler shift f keeps sinc(f T), and spreads sinc^2(k + f T).

Leakage fades too, and taking it at its mean would cost up to 0.8 bit/s/Hz too much. So each kind
follows its strongest mode, which is one more weighted sum of the taps, to the extent that gives
its true variance. The rest is steady.
"""

from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import spherical_jn

from ...common.arrays import Complexes, Floats, Ints
from ..fading.rays import Rays
from ..scenario.keys import RadioSettings
from ..scenario.scenario import Scenario
from .combining import beams

PREFIX = 144 / 2048  # the normal cyclic prefix, over the FFT window: TS 38.211 section 5.3.1
_FAINT = 1e-6  # leakage under this share of the power is taken as steady
_TIMINGS = 64  # tried for the FFT window


class Mode(NamedTuple):
    is_doppler: bool
    mix: Annotated[Complexes, "source"]  # of the rows of `_spread`, to unit mean power
    powers: Annotated[Floats, "subcarrier"]


class IsiIci(NamedTuple):
    """Of one link, over its mean received power.

    Its layers are responses: the signal, and then each mode's, whose power is noise. That noise
    is taken on each of the receiver's beams: see `combining`.
    """

    radio: RadioSettings
    timing_s: float  # the earliest delay that the FFT window holds whole
    combiner: Annotated[Complexes, "beam rx"] | None
    modes: tuple[Mode, ...]
    precoder_gains: Annotated[Floats, "beam"]  # on the modes' mean power over the transmit antennas
    steady: Annotated[Floats, "beam subcarrier"]

    @property
    def layer_powers(self) -> Annotated[Floats, "layer subcarrier"]:
        return np.array([np.ones(self.radio.subcarriers), *(mode.powers for mode in self.modes)])

    @property
    def moments(self) -> list[int]:
        """Each layer takes the taps' mean over the FFT window (0), or their slope across it (1)."""
        return [0, *(int(mode.is_doppler) for mode in self.modes)]

    def tap_weights(self, delays_s: Annotated[Floats, "tap"]) -> Annotated[Complexes, "layer tap"]:
        kept = 1 - np.abs(_excess(self.radio, delays_s - self.timing_s))
        leaked = (
            mode.mix @ _spread(self.radio, delays_s - self.timing_s, mode.is_doppler)
            for mode in self.modes
        )
        return np.array([kept, *leaked], dtype=complex)

    def layers(self, rays: Rays) -> Annotated[Complexes, "layer rx tx tap ray"]:
        """The gains of one path's rays in each layer."""
        turns = rays.shifts_hz * window_s(self.radio)
        by_moment = {moment: _window_moment(moment, turns) for moment in set(self.moments)}
        in_time = np.array([by_moment[moment] for moment in self.moments])
        return np.asarray(
            rays.gains * in_time * self.tap_weights(rays.delays_s)[:, None, None, :, None]
        )


def window_s(radio: RadioSettings) -> float:
    return 1e-3 / radio.subcarrier_spacing_khz


def leakage(scenario: Scenario, rays: Rays) -> IsiIci:
    """Of one path, at the best FFT timing."""
    radio, taps = scenario.radio, slice(1) if scenario.fading.is_flat else slice(None)
    powers, delays_s = np.abs(rays.gains[0, 0, taps]) ** 2, rays.delays_s[taps]
    turns = rays.shifts_hz[0, 0, taps] * window_s(radio)
    timing_s = _best_timing_s(radio, delays_s, powers.sum(axis=1))
    excess = np.abs(_excess(radio, delays_s - timing_s))

    apart = np.arange(1 - radio.subcarriers, radio.subcarriers)[:, None]
    spilled = _spilled(apart, excess)
    by_delay, by_doppler = spilled @ powers.sum(axis=1), np.zeros(len(apart))
    leaking = np.zeros(powers.shape)  # the share of each ray's power
    for tap in range(len(powers)):  # all at once would take gigabytes on a wide channel
        shifted = np.sinc(apart + turns[tap]) ** 2 * (apart != 0) * (1 - excess[tap])
        by_doppler += shifted @ powers[tap]
        leaking[tap] = spilled[:, tap].sum() + shifted.sum(axis=0)
    heard = beams(scenario, rays.gains[:, :, taps], leaking)

    modes, steady = [], np.zeros((len(heard.powers), radio.subcarriers))
    slopes = np.abs(_window_moment(1, turns)) ** 2
    for is_doppler, by_distance, weights in ((False, by_delay, 1.0), (True, by_doppler, slopes)):
        totals = np.concatenate([[0], np.cumsum(by_distance)])
        mean = totals[radio.subcarriers :] - totals[: radio.subcarriers]  # over all that are sent
        spread = _spread(radio, delays_s - timing_s, is_doppler)
        if mean.max() > _FAINT:
            strengths = (powers * weights).sum(axis=1)
            mixes, sizes, _ = np.linalg.svd(spread * np.sqrt(strengths), full_matrices=False)
            share, strongest = np.linalg.norm(sizes**2) / np.sum(sizes**2), mixes[:, 0].conj()
            modes.append(Mode(is_doppler, strongest / sizes[0], share * mean))
            mean, spread = (1 - share) * mean, spread - np.outer(mixes[:, 0], strongest @ spread)
        rest = np.sum(np.abs(spread) ** 2, axis=0)[:, None] * weights
        steady += np.outer(_ratio(heard.steered_powers, powers, rest), mean)
    gains = _ratio(heard.steered_powers, heard.powers, leaking)
    return IsiIci(radio, timing_s, heard.combiner, tuple(modes), gains, steady)


def _ratio(
    powers: Annotated[Floats, "beam tap ray"], others: Floats, weights: Floats
) -> Annotated[Floats, "beam"]:
    """Of two weighted sums over the rays. It is 1 where they have no weight."""
    upper, lower = ((each * weights).sum(axis=(-2, -1)) + 1e-20 for each in (powers, others))
    return np.asarray(upper / lower)


def _excess(radio: RadioSettings, delays_s: Annotated[Floats, "*tap"]) -> Annotated[Floats, "*tap"]:
    """The share of the window that the symbol before fills, or less than 0, the one after."""
    shares = delays_s / window_s(radio)
    return np.asarray(np.clip(shares - np.clip(shares, 0, PREFIX), -1, 1))


def _best_timing_s(
    radio: RadioSettings, delays_s: Annotated[Floats, "tap"], powers: Annotated[Floats, "tap"]
) -> float:
    """That which gives the middle subcarrier the most signal for its leakage."""
    edges_s = np.concatenate([delays_s, delays_s - PREFIX * window_s(radio)])
    tried_s = np.concatenate([edges_s, np.linspace(0, delays_s.max(), _TIMINGS)])
    excess = np.abs(_excess(radio, delays_s - tried_s[:, None]))
    grid = np.linspace(0, 1, _TIMINGS) ** 3
    leaked = np.interp(excess, grid, _spilled(_from_middle(radio), grid).sum(axis=0)) @ powers
    return float(tried_s[np.argmax((1 - excess) ** 2 @ powers / (leaked + 1e-12))])


def _from_middle(radio: RadioSettings) -> Annotated[Ints, "subcarrier 1"]:
    return np.arange(radio.subcarriers)[:, None] - radio.subcarriers // 2


def _spilled(
    apart: Annotated[Ints, "distance 1"], excess: Annotated[Floats, "tap"]
) -> Annotated[Floats, "distance tap"]:
    """The share of an echo's power that leaks so many subcarriers away."""
    return np.asarray((excess * np.sinc(apart * excess)) ** 2 * np.where(apart == 0, 1, 2))


def _spread(
    radio: RadioSettings, delays_s: Annotated[Floats, "tap"], is_doppler: bool
) -> Annotated[Complexes, "source tap"]:
    """What each data symbol that leaks into the middle subcarrier gets from each tap."""
    apart, excess = _from_middle(radio), _excess(radio, delays_s)
    turned = np.exp(-2j * np.pi * apart * delays_s / window_s(radio))
    if is_doppler:
        return np.asarray(turned * (1 - np.abs(excess)) * apart / np.maximum(apart**2, 1))
    cut = turned * np.abs(excess) * np.sinc(apart * excess) * np.exp(1j * np.pi * apart * excess)
    return np.concatenate([cut * (apart != 0), cut * (excess > 0), cut * (excess < 0)])


def _window_moment(moment: int, turns: Annotated[Floats, "*ray"]) -> Annotated[Complexes, "*ray"]:
    """The mean of u^moment exp(j pi turns u), for u from -1 to 1."""
    size = spherical_jn(moment, np.pi * np.abs(turns))
    return np.asarray(size * (1j * np.sign(turns) if moment else 1 + 0j))
