"""Slots of one link's fading, each drawn afresh, and OFDM symbols sent through them."""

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
from .isi_ici import PREFIX, leakage, window_s

_LEAST_FFT = 128  # the shortest whose prefix is a whole number of samples


class Grid(NamedTuple):
    """What a one-tap receiver sees of each slot on its beams, per unit of received power."""

    h: Annotated[Complexes, "slot symbol subcarrier rx tx"]
    leaked: Annotated[Floats, "slot symbol subcarrier rx"]  # by the trace's model; 0 if that is off


def fft_size(radio: RadioSettings) -> int:
    """With a guard band of a sixth at least."""
    return power_of_two(2.4 * radio.subcarriers, _LEAST_FFT, 2**13)


class FadingSlots:
    """Independent slots with link 0's antennas, on one channel. `batch` numbers the draws."""

    def __init__(self, scenario: Scenario, batch: int, slots: int) -> None:
        self.scenario = scenario = _as_links(scenario, slots)
        budget = link_budget(scenario, range(batch, batch + 1)).of(0)
        self.rays = impulse_response.rays(Paths(scenario, budget, batch, range(slots)))
        radio, (rx, tx) = scenario.radio, scenario.antennas.most
        self._each = [self.rays.of(slot, rx, tx) for slot in range(slots)]
        leaky = self._each if radio.leakage else []
        self._isi_ici_models = [leakage(scenario, rays) for rays in leaky]
        self._combiners = np.tile(np.eye(rx, dtype=complex), (slots, 1, 1))
        for slot, leak in enumerate(self._isi_ici_models):
            if leak.combiner is not None:
                self._combiners[slot] = leak.combiner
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
        """What arrives at the antennas, with noise of that power on each subcarrier."""
        radio, size = self.scenario.radio, fft_size(self.scenario.radio)
        if radio.leakage:
            waves = np.array([self._echoes(*pair) for pair in zip(slots, sent, strict=True)])
        else:  # ideal subcarriers: the channel acts on each alone
            faded = (self.now.h[slots] @ sent[..., None])[..., 0]
            waves = self._modulate(np.moveaxis(faded, -1, 1))
        hiss = rng.standard_normal((*waves.shape, 2), np.float32).view(np.complex64)[..., 0]
        waves = waves + np.sqrt(noise / 2).astype(np.float32)[:, None, None] * hiss
        demodulate = sionna.phy.ofdm.OFDMDemodulator(size, 0, round(PREFIX * size))
        heard = demodulate(waves).numpy()[..., self._bins + size // 2]
        if radio.leakage:  # the receiver knows where it put its window
            timings_s = np.array([self._isi_ici_models[slot].timing_s for slot in slots])
            heard = heard * steering(self._bins / window_s(radio), timings_s).T[:, None, None]
        return np.asarray(np.moveaxis(heard, 1, -1))

    def on_beams(
        self,
        slots: Annotated[Ints, "block"],
        values: Annotated[Complexes, "block symbol subcarrier rx column"],
    ) -> Annotated[Complexes, "block symbol subcarrier rx column"]:
        """What the antennas have, as `Grid` holds it."""
        return np.asarray(self._combiners[slots, None, None] @ values)

    @property
    def _bins(self) -> Annotated[Ints, "subcarrier"]:
        return np.arange(self.scenario.radio.subcarriers) - self.scenario.radio.subcarriers // 2

    def _grid(self, start_s: float) -> Grid:
        h, leaked = [], []
        for slot, rays in enumerate(self._each):
            leak = self._isi_ici_models[slot] if self._isi_ici_models else None
            gains = leak.layers(rays) if leak else rays.gains[None]
            turned = np.exp(2j * np.pi * rays.shifts_hz[..., None] * (start_s + self._symbols_s))
            taps = (gains[..., None, :] @ turned)[..., 0, :]
            layers = steering(self.scenario.frequencies_hz[0], rays.delays_s) @ taps
            on_beams = np.tensordot(self._combiners[slot], layers, (1, 1))
            signal, *leaks = on_beams.transpose(1, 4, 3, 0, 2)
            power = np.zeros(signal.shape[:-1])
            if leak:
                power += leak.steady.T
                for layer, mode in zip(leaks, leak.modes, strict=True):
                    scale = np.outer(mode.powers, leak.precoder_gains)
                    power += scale * np.mean(np.abs(layer) ** 2, axis=-1)
            h.append(signal)
            leaked.append(power)
        return Grid(np.array(h), np.array(leaked))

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
        """The waveform, delayed by each tap and faded sample by sample.

        Part of a sample's delay is a phase on the subcarriers, so nothing is interpolated. The
        slots before and after carry the same data.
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
        within = np.arange(-round(PREFIX * size), size) - (size - 1) / 2  # of the window's middle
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
    """A network whose `count` links have link 0's antennas, each alone on one channel."""
    rx, tx = scenario.antennas.of(0)
    alone = {"network.channels": 1, "interferers.count": 0, "antennas.rx": rx, "antennas.tx": tx}
    return unchecked(standing(scenario), cycled_links(scenario, count) | alone)


@functools.lru_cache(maxsize=8)
def _modulator(symbols: int, size: int) -> SionnaObject:
    """As a graph, since it runs for every slot."""
    modulate = sionna.phy.ofdm.OFDMModulator(round(PREFIX * size)).call
    grids = tf.TensorSpec([None, symbols, size], tf.complex64)
    return tf.function(modulate, input_signature=[grids], autograph=False)
