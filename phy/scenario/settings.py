"""All the tables of a scenario together, and the sizes and frequencies derived from them."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from ...common.arrays import Floats, Ints
from ...common.settings import Settings
from ...datasets import layout
from ...datasets.traffic import Traffic
from .keys import Antennas, Fading, Interferers, Qos, RadioSettings, Rate
from .motion_keys import Mobility, RayTracing
from .network_keys import Network, PathLoss

SPEED_OF_LIGHT_M_S = 299_792_458.0


class ScenarioSettings(Settings):
    """The tables of a scenario, each validated alone. `Scenario` checks them against each other."""

    name: str = Field(
        "custom",
        max_length=200,
        description="name of the scenario, shown in tables and plots; if unset, a scenario from a "
        "file is named after that file",
    )
    description: str = Field(
        "", max_length=2000, description="one-line description of the scenario"
    )
    slots: int = Field(
        100_000, ge=1, le=layout.MAX_SLOTS, description="number of slots per realization, T"
    )
    realizations: int = Field(
        100,
        ge=1,
        le=layout.MAX_REALIZATIONS,
        description="number of independent realizations (drops) of the network",
    )
    seed: int = Field(
        0, ge=0, le=layout.MAX_SEED, description="seed from which every random stream is derived"
    )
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
    traffic: Traffic = Traffic()

    @property
    def shape(self) -> layout.Shape:
        """The shape of the scenario's trace: `(realizations, links, channels, slots)`."""
        network = self.network
        return layout.Shape(self.realizations, network.links, network.channels, self.slots)

    @property
    def max_doppler_hz(self) -> float:
        """The maximum Doppler shift v f / c at the speed `fading.speed_kmh`."""
        return self.fading.speed_kmh / 3.6 * self.radio.carrier_ghz * 1e9 / SPEED_OF_LIGHT_M_S

    @property
    def frequencies_hz(self) -> Annotated[Floats, "channel subcarrier"]:
        """The offset of each subcarrier from the carrier frequency, as [channel, subcarrier]."""
        radio = self.radio
        within_khz = radio.subcarrier_spacing_khz * np.arange(radio.subcarriers)
        width_khz = radio.subcarrier_spacing_khz * radio.subcarriers + radio.guard_band_khz
        offsets_khz = width_khz * np.arange(self.network.channels)[:, None] + within_khz
        return np.asarray(1e3 * (offsets_khz - offsets_khz.mean()))


def samples_per_slot(scenario: ScenarioSettings) -> int:
    """Return the number of times per slot at which the fading is evaluated.

    A Doppler process is evaluated at every OFDM symbol. An i.i.d. draw holds for its whole slot.
    """
    return scenario.radio.symbols_per_slot if scenario.fading.time == "doppler" else 1


def is_correlated(scenario: ScenarioSettings) -> bool:
    """Return whether the large-scale draws, such as shadowing, are spatially correlated."""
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
