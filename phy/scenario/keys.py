"""A scenario's keys, table by table. Ranges are wide, but catch a value in the wrong unit."""

import decimal
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...common.arrays import Array, Floats, Ints
from ...common.settings import Settings
from ...datasets import layout
from .network_keys import Network, Positions

MAX_SUBCARRIERS = 3300
MAX_ANTENNAS = 16
MAX_INTERFERERS = 256
MAX_TAPS = 256  # of a custom profile
MCS_COUNT = {1: 29, 2: 28}  # by table
STANDARD_TAPS = 24  # the most that a standard profile has

AntennaCount = Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]
Index = Annotated[int, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
PowerDbm = Annotated[float, Field(ge=-60, le=90)]
Profile = Literal[
    "none",
    "rayleigh",
    "rician",
    "epa",
    "eva",
    "etu",
    "tdl-a",
    "tdl-b",
    "tdl-c",
    "tdl-d",
    "tdl-e",
    "tdl-a30",
    "tdl-b100",
    "tdl-c300",
    "cdl-a",
    "cdl-b",
    "cdl-c",
    "cdl-d",
    "cdl-e",
    "custom",
    "geometric",
]


def _rounded_up(least: float) -> str:
    """A lower limit in four digits, which a user can copy and still meet it."""
    digits = decimal.Context(4, decimal.ROUND_CEILING).create_decimal(f"{least:.12g}")
    return f"{float(digits):g}"


class RadioSettings(Settings):
    """`[radio]`: the OFDM grid, and each link's power and noise."""

    carrier_ghz: float = Field(2, ge=0.1, le=100, description="carrier frequency, in GHz")
    subcarrier_spacing_khz: float = Field(
        15, ge=1, le=1920, description="subcarrier spacing, in kHz; NR numerology mu has 15 x 2^mu"
    )
    subcarriers: int = Field(12, ge=1, le=MAX_SUBCARRIERS, description="subcarriers a channel")
    guard_band_khz: float = Field(0, ge=0, le=1e5, description="gap between channels, in kHz")
    symbols_per_slot: int = Field(
        1, ge=1, le=140, description="OFDM symbols a slot, L; 14 make an NR slot"
    )
    tx_power_dbm: PowerDbm = Field(
        12, description="a link's power over its channel and all antennas, in dBm"
    )
    antenna_gain_db: float = Field(
        0, ge=-30, le=70, description="gain of both ends together, on the wanted link only, in dB"
    )
    noise_figure_db: float = Field(
        5, ge=0, le=40, description="receiver noise figure, in dB over thermal noise at 290 K"
    )
    leakage: bool = Field(
        False, description="model the interference between symbols and between subcarriers"
    )
    slot_interval_ms: float | None = Field(
        None,
        gt=0,
        le=6e4,
        description="from one slot's start to the next's, in ms; its symbols' time if unset",
    )

    @property
    def symbol_duration_s(self) -> float:
        """With the normal cyclic prefix: 14 symbols last 1 ms at 15 kHz (TS 38.211)."""
        return 15e-3 / 14 / self.subcarrier_spacing_khz

    @property
    def slot_duration_s(self) -> float:
        """A spaced slot lasts its interval, with the channel that its first symbols see."""
        if self.slot_interval_ms is not None:
            return self.slot_interval_ms / 1e3
        return self.symbols_per_slot * self.symbol_duration_s

    @model_validator(mode="after")
    def _check(self) -> Self:
        symbols_ms = 1e3 * self.symbols_per_slot * self.symbol_duration_s
        if self.slot_interval_ms is not None and self.slot_interval_ms < symbols_ms * (1 - 1e-9):
            raise ValueError(
                f"radio.slot_interval_ms ({self.slot_interval_ms:g}) is shorter than a slot's "
                f"symbols: set radio.slot_interval_ms = {_rounded_up(symbols_ms)} or more"
            )
        return self


class Antennas(Settings):
    """`[antennas]`: how many each link has at either end, and how it uses them."""

    tx: AntennaCount | tuple[AntennaCount, ...] = Field(
        1, description="transmit antennas: one count, or one for each link"
    )
    rx: AntennaCount | tuple[AntennaCount, ...] = Field(
        1, description="receive antennas: one count, or one for each link"
    )
    mode: Literal["beamforming", "multiplexing"] = Field(
        "beamforming", description="use the strongest eigenmode, or all of them at equal power"
    )
    correlation: Literal["low", "medium", "high"] = Field(
        "low", description="correlation between antennas, as in TS 38.101-4; low is none"
    )
    column_elements: int = Field(
        10, ge=1, le=64, description="elements in the column of a sector's antenna"
    )
    tilt_deg: float = Field(
        12, ge=-90, le=90, description="downward tilt of a sector's antenna, in degrees"
    )

    def of(self, link: int) -> tuple[int, int]:
        """A link's (rx, tx) counts."""
        rx = self.rx if isinstance(self.rx, int) else self.rx[link]
        tx = self.tx if isinstance(self.tx, int) else self.tx[link]
        return rx, tx

    @property
    def most(self) -> tuple[int, int]:
        """The largest (rx, tx) counts."""
        return int(np.max(self.rx)), int(np.max(self.tx))


class Fading(Settings):
    """`[fading]`: the small-scale model, and how it changes with time."""

    profile: Profile = Field("rayleigh", description="the small-scale model")
    time: Literal["iid", "doppler"] = Field(
        "iid", description="a new draw each slot, or one process over the whole realization"
    )
    speed_kmh: float = Field(
        3, ge=0, le=1000, description="speed, in km/h; without [mobility] it drives only the fading"
    )
    static_fraction: float = Field(
        0, ge=0, le=1, description="share of the scattered power that is frozen"
    )
    delay_spread_ns: float = Field(
        100,
        ge=1,
        le=1e4,
        description="RMS delay spread of tdl-a to tdl-e and of the CDL profiles, in ns",
    )
    k_factor_db: float | None = Field(
        None,
        ge=-40,
        le=60,
        description="a direct ray's power over all the scattered, in dB; the profile's own if "
        "unset",
    )
    delays_ns: tuple[Annotated[float, Field(ge=0, le=1e6)], ...] | None = Field(
        None, min_length=1, max_length=MAX_TAPS, description="a custom profile's delays, in ns"
    )
    powers_db: tuple[Annotated[float, Field(ge=-200, le=200)], ...] | None = Field(
        None, min_length=1, description="a custom profile's powers, in dB; they are normalized"
    )

    @property
    def is_flat(self) -> bool:
        """Within a channel. The channels then fade independently."""
        return self.profile in ("none", "rayleigh", "rician")

    @property
    def is_given(self) -> bool:
        """No user can set this: it stands for rays that a scene or a user gives."""
        return str(self.profile) == "given"

    @property
    def has_clusters(self) -> bool:
        """Its rays have directions."""
        return self.profile == "geometric" or self.profile.startswith("cdl-")

    @property
    def is_scaled(self) -> bool:
        """By `delay_spread_ns`."""
        return self.profile[:4] in ("tdl-", "cdl-") and len(self.profile) == len("tdl-a")

    @property
    def takes_k_factor(self) -> bool:
        return not (self.has_clusters or self.profile in ("none", "rayleigh"))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.profile == "rician" and self.k_factor_db is None:
            raise ValueError("the rician profile needs fading.k_factor_db")
        if self.delays_ns and 0 < max(self.delays_ns) < 0.5:
            raise ValueError(f"fading.delays_ns ends at {max(self.delays_ns):g}: give it in ns")
        paired = self.delays_ns and len(self.delays_ns) == len(self.powers_db or ())
        if self.profile == "custom" and not paired:
            raise ValueError(
                "a custom profile needs fading.delays_ns and fading.powers_db, of equal length"
            )
        return self


class Interferers(Settings):
    """`[interferers]`: alien transmitters, each on a part of one channel."""

    count: int = Field(
        0,
        ge=0,
        le=MAX_INTERFERERS,
        description="alien transmitters, each with one antenna and on one channel",
    )
    power_dbm: PowerDbm | tuple[PowerDbm, ...] = Field(
        30,
        description="radiated power over the subcarriers that it covers, in dBm: one value, or "
        "one each",
    )
    min_radius_m: float | None = Field(
        None,
        ge=0,
        le=1e5,
        description="inner radius of their ring, in m; if unset the network's radius, or 0 in a "
        "scene",
    )
    max_radius_m: float | None = Field(
        None,
        ge=1,
        le=2e5,
        description="outer radius of their ring, in m; if unset twice the network's radius, or "
        "once in a scene",
    )
    positions_m: Positions | None = Field(
        None, description="[x, y] of each, in m; drawn on their ring if unset"
    )
    channels: tuple[Index, ...] | None = Field(
        None,
        description="the channel of each, from 0; if unset random, and distinct until all are "
        "taken",
    )
    first_subcarrier: Index | tuple[Index, ...] = Field(
        0, description="where the overlap starts in the channel: one value, or one each"
    )
    subcarriers: Count | tuple[Count, ...] | None = Field(
        None,
        description="width of the overlap: one value, or one each; up to the channel's end if "
        "unset",
    )
    duty_cycle: float = Field(
        1, gt=0, le=1, description="share of the slots that each is on, as an on/off Markov chain"
    )
    mean_burst_slots: float = Field(
        100, ge=1, le=1e7, description="mean length of a burst, in slots"
    )

    def each(self, key: str) -> Annotated[Array, "interferer"]:
        """A setting that takes one value or a list, as one value an interferer."""
        return np.broadcast_to(getattr(self, key), self.count)

    def ring_m(self, network: Network, in_scene: bool = False) -> tuple[float, float]:
        """The inner and outer radius of their ring. In a scene they are among the links."""
        if in_scene:
            return self.min_radius_m or 0, self.max_radius_m or network.extent_m
        inner_m = network.extent_m if self.min_radius_m is None else self.min_radius_m
        return inner_m, self.max_radius_m or 2 * network.extent_m

    def overlaps(self, radio: RadioSettings) -> Annotated[Ints, "interferer first_and_stop"]:
        """The first subcarrier that each covers in its channel, and the one past the last."""
        if not self.count:
            return np.empty((0, 2), dtype=int)
        first = self.each("first_subcarrier").astype(int)
        width = self.each("subcarriers") if self.subcarriers else radio.subcarriers - first
        return np.stack([first, first + width], axis=1).astype(int)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, value in self:
            if self.count and isinstance(value, tuple) and len(value) != self.count:
                raise ValueError(
                    f"interferers.{key} has {len(value)} entries, "
                    f"but interferers.count is {self.count}"
                )
        duty = self.duty_cycle
        if duty < 1 and self.mean_burst_slots < duty / (1 - duty) - 1e-9:
            raise ValueError(
                f"at a duty cycle of {duty:g} the gaps would be shorter than a slot: "
                f"interferers.mean_burst_slots must be at least {_rounded_up(duty / (1 - duty))}"
            )
        return self


class Rate(Settings):
    """`[rate]`: how a link's SINR becomes its spectral efficiency."""

    model: Literal["shannon", "nr"] = Field(
        "shannon", description="Shannon's formula, or 5G NR link adaptation"
    )
    gap_db: float = Field(0, ge=0, le=30, description="SNR gap to capacity, in dB")
    cap_bps_hz: float | None = Field(
        None, gt=0, le=24, description="most that a subcarrier's stream carries, in bit/s/Hz"
    )
    bler_target: float = Field(
        0.1,
        ge=0.001,
        le=0.5,
        description="NR: the highest block error rate that is chosen, as a share",
    )
    mcs_table: int = Field(1, ge=1, le=2, description="NR: PDSCH table 1 (64QAM) or 2 (256QAM)")
    control_symbols: int = Field(
        0, ge=0, le=139, description="NR: symbols at a slot's start that carry no data"
    )
    pilot_symbols: int = Field(0, ge=0, le=139, description="NR: symbols a slot that hold pilots")
    csi_delay_slots: int = Field(
        0,
        ge=0,
        le=100_000,
        description="NR: age of the channel on which rank, precoder and MCS are chosen, in slots",
    )


class Qos(Settings):
    """`[qos]`: the levels that rates are rounded down to."""

    step_bps_hz: float = Field(
        1 / 16, gt=0, le=16, description="step between levels, from 0, in bit/s/Hz"
    )
    max_bps_hz: float = Field(
        12,
        gt=0,
        le=500,
        description="the top level, in bit/s/Hz; raise it for spatial multiplexing",
    )
    levels_bps_hz: tuple[Annotated[float, Field(le=500)], ...] | None = Field(
        None, description="your own table of levels, ascending from 0, in bit/s/Hz"
    )
    delta_min_bps_hz: float = Field(
        0.5, gt=0, le=100, description="resolution of mean QoS that protocols assume, in bit/s/Hz"
    )

    @property
    def levels(self) -> Annotated[Floats, "level"]:
        if self.levels_bps_hz is not None:
            return np.array(self.levels_bps_hz, dtype=float)
        steps = int(self.max_bps_hz / self.step_bps_hz + 1e-9)
        return self.step_bps_hz * np.arange(steps + 1, dtype=float)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.levels_bps_hz is None and self.max_bps_hz / self.step_bps_hz >= layout.MAX_LEVELS:
            raise ValueError(f"qos.step_bps_hz gives more than {layout.MAX_LEVELS:,} levels")
        try:
            layout.check_levels(self.levels)
        except ValueError as error:
            raise ValueError(f"qos: {error}") from None
        if self.levels[0] != 0:
            raise ValueError("qos.levels_bps_hz must start at 0, since rates are rounded down")
        return self
