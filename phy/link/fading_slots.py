"""Independently drawn slots of one link's fading, and OFDM transmission over them."""

import functools
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats, Ints, power_of_two
from ..backend.loading import sionna, tf
from ..backend.types import SionnaObject
from ..fading import impulse_response
from ..fading.radio_paths import Paths
from ..fading.rays import Rays, steering
from ..network.link_budget import link_budget
from ..scenario.keys import RadioSettings
from ..scenario.scenario import Scenario
from ..scenario.variants import cycled_links, standing, unchecked
from .isi_ici import PREFIX, isi_ici_model, window_s

_LEAST_FFT = 128  # the shortest FFT whose cyclic prefix is a whole number of samples


class Grid(NamedTuple):
    """Each slot's channel on the beams of a one-tap receiver, per unit of received power."""

    h: Annotated[Complexes, "slot symbol subcarrier rx tx"]
    isi_ici_power: Annotated[Floats, "slot symbol subcarrier rx"]  # as modelled; 0 if turned off


def fft_size(radio: RadioSettings) -> int:
    """Return an FFT size that leaves at least a sixth of its bins as a guard band."""
    return power_of_two(2.4 * radio.subcarriers, _LEAST_FFT, 2**13)


class FadingSlots:
    """Independent slots of fading with link 0's antennas, on one channel.

    Each value of `batch` gives different random draws.
    """

    def __init__(self, scenario: Scenario, batch: int, slots: int) -> None:
        self.scenario = scenario = _as_links(scenario, slots)
        budget = link_budget(scenario, range(batch, batch + 1)).of(0)
        self.rays = impulse_response.rays(Paths(scenario, budget, batch, range(slots)))
        radio, (rx, tx) = scenario.radio, scenario.antennas.most
        self._each = [self.rays.of(slot, rx, tx) for slot in range(slots)]
        with_isi_ici = self._each if radio.leakage else []
        self._isi_ici_models = [isi_ici_model(scenario, rays) for rays in with_isi_ici]
        self._combiners = np.tile(np.eye(rx, dtype=complex), (slots, 1, 1))
        for slot, isi_ici in enumerate(self._isi_ici_models):
            if isi_ici.combiner is not None:
                self._combiners[slot] = isi_ici.combiner
        self._symbols_s = radio.symbol_duration_s * np.arange(radio.symbols_per_slot)
        self.now = self.reported = self._grid(0)
        if lag := scenario.rate.csi_delay_slots:
            self.reported = self._grid(-lag * radio.slot_duration_s)

    def send(
        self,
        slots: Annotated[Ints, "block"],
        sent: Annotated[Complexes, "block symbol subcarrier tx"],
        noise: Annotated[Floats, "block"],
        rng: np.random.Generator,
    ) -> Annotated[Complexes, "block symbol subcarrier rx"]:
        """Return the symbols at each receive antenna, with `noise` power on each subcarrier."""
        radio, size = self.scenario.radio, fft_size(self.scenario.radio)
        if radio.leakage:
            waves = np.array([self._echoes(*pair) for pair in zip(slots, sent, strict=True)])
        else:  # ideal subcarriers: the channel acts on each one separately
            faded = (self.now.h[slots] @ sent[..., None])[..., 0]
            waves = self._modulate(np.moveaxis(faded, -1, 1))
        gaussians = rng.standard_normal((*waves.shape, 2), np.float32).view(np.complex64)[..., 0]
        waves = waves + np.sqrt(noise / 2).astype(np.float32)[:, None, None] * gaussians
        demodulate = sionna.phy.ofdm.OFDMDemodulator(size, 0, round(PREFIX * size))
        received = demodulate(waves).numpy()[..., self._bins + size // 2]
        if radio.leakage:  # the receiver compensates for the timing of its FFT window
            timings_s = np.array([self._isi_ici_models[slot].timing_s for slot in slots])
            received = received * steering(self._bins / window_s(radio), timings_s).T[:, None, None]
        return np.asarray(np.moveaxis(received, 1, -1))

    def on_beams(
        self,
        slots: Annotated[Ints, "block"],
        values: Annotated[Complexes, "block symbol subcarrier rx column"],
    ) -> Annotated[Complexes, "block symbol subcarrier rx column"]:
        """Convert values at the receive antennas to values on the beams, as `Grid` holds them."""
        return np.asarray(self._combiners[slots, None, None] @ values)

    @property
    def _bins(self) -> Annotated[Ints, "subcarrier"]:
        return np.arange(self.scenario.radio.subcarriers) - self.scenario.radio.subcarriers // 2

    def _grid(self, start_s: float) -> Grid:
        h, isi_ici_power = [], []
        for slot, rays in enumerate(self._each):
            isi_ici = self._isi_ici_models[slot] if self._isi_ici_models else None
            gains = isi_ici.layers(rays) if isi_ici else rays.gains[None]
            turned = np.exp(2j * np.pi * rays.shifts_hz[..., None] * (start_s + self._symbols_s))
            taps = (gains[..., None, :] @ turned)[..., 0, :]
            layers = steering(self.scenario.frequencies_hz[0], rays.delays_s) @ taps
            on_beams = np.tensordot(self._combiners[slot], layers, (1, 1))
            signal, *isi_ici_layers = on_beams.transpose(1, 4, 3, 0, 2)
            power = np.zeros(signal.shape[:-1])
            if isi_ici:
                power += isi_ici.steady.T
                for layer, mode in zip(isi_ici_layers, isi_ici.modes, strict=True):
                    scale = np.outer(mode.powers, isi_ici.precoder_gains)
                    power += scale * np.mean(np.abs(layer) ** 2, axis=-1)
            h.append(signal)
            isi_ici_power.append(power)
        return Grid(np.array(h), np.array(isi_ici_power))

    def _modulate(
        self, values: Annotated[Complexes, "*batch symbol subcarrier"]
    ) -> Annotated[Complexes, "*batch sample"]:
        size = fft_size(self.scenario.radio)
        padded = np.zeros((*values.shape[:-1], size), np.complex64)
        padded[..., self._bins + size // 2] = values
        grid = padded.shape[-2:]
        waves = _modulator(*grid)(padded.reshape(-1, *grid))
        return np.asarray(waves).reshape(*values.shape[:-2], -1)

    def _echoes(
        self, slot: int, sent: Annotated[Complexes, "symbol subcarrier tx"]
    ) -> Annotated[Complexes, "rx sample"]:
        """Return the received waveform: the sum over the taps, delayed and faded sample by sample.

        A fractional delay is applied as a phase on the subcarriers, so nothing is interpolated. The
        slots before and after are taken to carry the same data.
        """
        radio, size = self.scenario.radio, fft_size(self.scenario.radio)
        late = (
            (self._each[slot].delays_s - self._isi_ici_models[slot].timing_s)
            * size
            / window_s(radio)
        )
        whole = np.ceil(late - 1e-9).astype(int)
        advanced = np.exp(2j * np.pi * np.outer(whole - late, self._bins) / size)
        waves = self._modulate(advanced[:, None, None] * np.moveaxis(sent, -1, 0))
        delayed = np.array([np.roll(w, n, axis=-1) for w, n in zip(waves, whole, strict=True)])
        return np.asarray((self._taps[slot] * delayed.swapaxes(0, 1)).sum(axis=(1, 2)))

    @functools.cached_property
    def _taps(self) -> list[Annotated[Complexes, "rx tx tap sample"]]:
        return [self._taps_in_time(rays) for rays in self._each]

    def _taps_in_time(self, rays: Rays) -> Annotated[Complexes, "rx tx tap sample"]:
        radio, size = self.scenario.radio, fft_size(self.scenario.radio)
        within = np.arange(-round(PREFIX * size), size) - (size - 1) / 2  # from the window's middle
        middle_hz = self.scenario.frequencies_hz[0, radio.subcarriers // 2]
        gains = rays.gains * np.exp(-2j * np.pi * middle_hz * rays.delays_s)[:, None]
        rad_s = 2 * np.pi * rays.shifts_hz[..., None]
        starts = gains[..., None] * np.exp(1j * rad_s * self._symbols_s)
        turns_rad = (rad_s * (within * window_s(radio) / size)).astype(np.float32)
        taps = starts.astype(np.complex64).swapaxes(-1, -2) @ (
            np.cos(turns_rad) + 1j * np.sin(turns_rad)
        )
        return np.asarray(taps.reshape(*taps.shape[:3], -1))


def _as_links(scenario: Scenario, count: int) -> Scenario:
    """Return a scenario with `count` links, link 0's antennas, one channel and no interferers."""
    rx, tx = scenario.antennas.of(0)
    alone = {"network.channels": 1, "interferers.count": 0, "antennas.rx": rx, "antennas.tx": tx}
    return unchecked(standing(scenario), cycled_links(scenario, count) | alone)


@functools.lru_cache(maxsize=8)
def _modulator(symbols: int, size: int) -> SionnaObject:
    """Return Sionna's OFDM modulator as a TensorFlow graph, because it runs for every slot."""
    modulate = sionna.phy.ofdm.OFDMModulator(round(PREFIX * size)).call
    grids = tf.TensorSpec([None, symbols, size], tf.complex64)
    return tf.function(modulate, input_signature=[grids], autograph=False)
