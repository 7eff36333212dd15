"""A scenario's tables together, and the sizes and frequencies that follow from them."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints
from ...common.settings import Settings
from ...datasets import layout
from .keys import Antennas, Fading, Interferers, Qos, RadioSettings, Rate
from .motion_keys import Mobility, RayTracing
from .network_keys import Network, PathLoss

SPEED_OF_LIGHT_M_S = 299_792_458.0


class ScenarioSettings(Settings):
    """Each table is valid by itself. `Scenario` checks them against each other."""

    name: str = Field(
        "custom",
        max_length=200,
        description="shown in tables and plots; a file's own name if unset",
    )
    description: str = Field("", max_length=2000, description="a line about the scenario")
    slots: int = Field(100_000, ge=1, le=layout.MAX_SLOTS, description="slots a realization, T")
    realizations: int = Field(
        100, ge=1, le=layout.MAX_REALIZATIONS, description="independent networks"
    )
    seed: int = Field(0, ge=0, le=layout.MAX_SEED, description="root of every random stream")
    network: Network = Network()
    radio: RadioSettings = RadioSettings()
    antennas: Antennas = Antennas()
    path_loss: PathLoss = PathLoss()
    fading: Fading = Fading()
    interferers: Interferers = Interferers()
    rate: Rate = Rate()
    qos: Qos = Qos()
    mobility: Mobility = Mobility()
    ray_tracing: RayTracing = RayTracing()

    @property
    def shape(self) -> layout.Shape:
        """That of its trace: `(realizations, links, channels, slots)`."""
        network = self.network
        return layout.Shape(self.realizations, network.links, network.channels, self.slots)

    @property
    def max_doppler_hz(self) -> float:
        """The Doppler shift v f / c of `fading.speed_kmh`."""
        return self.fading.speed_kmh / 3.6 * self.radio.carrier_ghz * 1e9 / SPEED_OF_LIGHT_M_S

    @property
    def frequencies_hz(self) -> Annotated[Floats, "channel subcarrier"]:
        """Each subcarrier's offset from the carrier [channel, subcarrier]."""
        radio = self.radio
        within_khz = radio.subcarrier_spacing_khz * np.arange(radio.subcarriers)
        width_khz = radio.subcarrier_spacing_khz * radio.subcarriers + radio.guard_band_khz
        offsets_khz = width_khz * np.arange(self.network.channels)[:, None] + within_khz
        return np.asarray(1e3 * (offsets_khz - offsets_khz.mean()))


def samples_per_slot(scenario: ScenarioSettings) -> int:
    """A Doppler process is evaluated at every OFDM symbol. An i.i.d. draw holds for its slot."""
    return scenario.radio.symbols_per_slot if scenario.fading.time == "doppler" else 1


def is_correlated(scenario: ScenarioSettings) -> bool:
    """Whether large-scale draws follow the place."""
    chosen = scenario.path_loss.correlated
    return (scenario.network.is_hexagonal or moves(scenario)) if chosen is None else chosen


def moves(scenario: ScenarioSettings) -> bool:
    return scenario.mobility.model != "none"


def is_traced(scenario: ScenarioSettings) -> bool:
    return scenario.ray_tracing.scene is not None


def sample_times_s(
    scenario: ScenarioSettings, samples: Annotated[Ints, "sample"]
) -> Annotated[Floats, "sample"]:
    slot, symbol = np.divmod(samples, samples_per_slot(scenario))
    radio = scenario.radio
    return np.asarray(radio.slot_duration_s * slot + radio.symbol_duration_s * symbol)
