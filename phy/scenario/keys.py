"""The keys of `[radio]`, `[antennas]`, `[fading]`, `[interferers]`, `[rate]` and `[qos]`.

The allowed ranges are wide, but they catch a value in the wrong unit.
"""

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
MCS_COUNT = {1: 29, 2: 28}  # for each MCS table
STANDARD_TAPS = 24  # the largest number of taps in a standard profile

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
    """Format a lower limit in four digits, rounded up so that a user who copies it meets it."""
    digits = decimal.Context(4, decimal.ROUND_CEILING).create_decimal(f"{least:.12g}")
    return f"{float(digits):g}"


class RadioSettings(Settings):
    """`[radio]`: the OFDM resource grid, and the transmit power and noise of each link."""

    carrier_ghz: float = Field(2, ge=0.1, le=100, description="carrier frequency, in GHz")
    subcarrier_spacing_khz: float = Field(
        15,
        ge=1,
        le=1920,
        description="subcarrier spacing, in kHz; NR numerology mu has 15 x 2^mu kHz",
    )
    subcarriers: int = Field(
        12, ge=1, le=MAX_SUBCARRIERS, description="number of subcarriers per channel"
    )
    guard_band_khz: float = Field(
        0, ge=0, le=1e5, description="guard band between adjacent channels, in kHz"
    )
    symbols_per_slot: int = Field(
        1, ge=1, le=140, description="number of OFDM symbols per slot, L; an NR slot has 14"
    )
    tx_power_dbm: PowerDbm = Field(
        12,
        description="transmit power of a link, summed over its channel's subcarriers and its "
        "antennas, in dBm",
    )
    antenna_gain_db: float = Field(
        0,
        ge=-30,
        le=70,
        description="sum of the transmit and receive antenna gains, in dB; it applies to the "
        "wanted signal, not to interference",
    )
    noise_figure_db: float = Field(
        5, ge=0, le=40, description="receiver noise figure, in dB above thermal noise at 290 K"
    )
    leakage: bool = Field(
        False,
        description="whether to model inter-symbol and inter-carrier interference (ISI and ICI)",
    )
    slot_interval_ms: float | None = Field(
        None,
        gt=0,
        le=6e4,
        description="time from the start of one slot to the start of the next, in ms; if unset, "
        "the duration of the slot's OFDM symbols",
    )

    @property
    def symbol_duration_s(self) -> float:
        """The duration of an OFDM symbol, including the normal cyclic prefix.

        At a subcarrier spacing of 15 kHz, 14 symbols last 1 ms (TS 38.211).
        """
        return 15e-3 / 14 / self.subcarrier_spacing_khz

    @property
    def slot_duration_s(self) -> float:
        """The duration of a slot: `slot_interval_ms` if that is set, or else that of its symbols.

        A slot that is longer than its symbols keeps the channel of those symbols, which come first.
        """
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
    """`[antennas]`: the number of antennas at each end of a link, and the MIMO mode."""

    tx: AntennaCount | tuple[AntennaCount, ...] = Field(
        1, description="number of transmit antennas: one value for all links, or one per link"
    )
    rx: AntennaCount | tuple[AntennaCount, ...] = Field(
        1, description="number of receive antennas: one value for all links, or one per link"
    )
    mode: Literal["beamforming", "multiplexing"] = Field(
        "beamforming",
        description="MIMO mode: beamforming uses the strongest eigenmode, and multiplexing uses "
        "all eigenmodes at equal power",
    )
    correlation: Literal["low", "medium", "high"] = Field(
        "low",
        description="spatial correlation between antennas, as in TS 38.101-4; low means "
        "uncorrelated",
    )
    column_elements: int = Field(
        10, ge=1, le=64, description="number of elements in the vertical array of a sector antenna"
    )
    tilt_deg: float = Field(
        12, ge=-90, le=90, description="electrical downtilt of a sector antenna, in degrees"
    )

    def of(self, link: int) -> tuple[int, int]:
        """Return the numbers of (receive, transmit) antennas of a link."""
        rx = self.rx if isinstance(self.rx, int) else self.rx[link]
        tx = self.tx if isinstance(self.tx, int) else self.tx[link]
        return rx, tx

    @property
    def most(self) -> tuple[int, int]:
        """The largest numbers of (receive, transmit) antennas over all links."""
        return int(np.max(self.rx)), int(np.max(self.tx))


class Fading(Settings):
    """`[fading]`: the small-scale fading model, and how the fading changes with time."""

    profile: Profile = Field("rayleigh", description="small-scale fading model")
    time: Literal["iid", "doppler"] = Field(
        "iid",
        description="how the fading changes with time: iid draws it independently in each slot, "
        "and doppler is one time-correlated process per realization",
    )
    speed_kmh: float = Field(
        3,
        ge=0,
        le=1000,
        description="speed that sets the Doppler shift, in km/h; positions change only with "
        "[mobility], where it is the receivers' default speed",
    )
    static_fraction: float = Field(
        0, ge=0, le=1, description="fraction of the scattered power that does not change with time"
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
        description="Rician K-factor, the power of the direct ray over all scattered power, in "
        "dB; if unset, the profile's own value",
    )
    delays_ns: tuple[Annotated[float, Field(ge=0, le=1e6)], ...] | None = Field(
        None,
        min_length=1,
        max_length=MAX_TAPS,
        description="tap delays of the custom profile, in ns",
    )
    powers_db: tuple[Annotated[float, Field(ge=-200, le=200)], ...] | None = Field(
        None,
        min_length=1,
        description="tap powers of the custom profile, in dB; their sum is normalized to 1",
    )

    @property
    def is_flat(self) -> bool:
        """Whether the fading is flat within a channel. The channels then fade independently."""
        return self.profile in ("none", "rayleigh", "rician")

    @property
    def is_given(self) -> bool:
        """Whether the rays come from a ray-traced scene or an import, instead of a profile.

        The profile name "given" is internal: a user cannot set it.
        """
        return str(self.profile) == "given"

    @property
    def has_clusters(self) -> bool:
        """Whether the profile has clusters of rays with directions: CDL or `geometric`."""
        return self.profile == "geometric" or self.profile.startswith("cdl-")

    @property
    def is_scaled(self) -> bool:
        """Whether the delays of the profile are scaled by `delay_spread_ns`."""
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
    """`[interferers]`: external ("alien") interferers, each on all or part of one channel."""

    count: int = Field(
        0,
        ge=0,
        le=MAX_INTERFERERS,
        description="number of external interferers; each has one antenna and transmits on one "
        "channel",
    )
    power_dbm: PowerDbm | tuple[PowerDbm, ...] = Field(
        30,
        description="radiated power of an interferer, summed over the subcarriers that it covers, "
        "in dBm: one value for all, or one per interferer",
    )
    min_radius_m: float | None = Field(
        None,
        ge=0,
        le=1e5,
        description="inner radius of the ring on which interferers are placed at random, in m; if "
        "unset, the network's radius, or 0 in a ray-traced scene",
    )
    max_radius_m: float | None = Field(
        None,
        ge=1,
        le=2e5,
        description="outer radius of the ring on which interferers are placed at random, in m; if "
        "unset, twice the network's radius, or that radius itself in a ray-traced scene",
    )
    positions_m: Positions | None = Field(
        None,
        description="position [x, y] of each interferer, in m; if unset, drawn at random between "
        "min_radius_m and max_radius_m",
    )
    channels: tuple[Index, ...] | None = Field(
        None,
        description="channel of each interferer, counted from 0; if unset, random, and all "
        "different until every channel has an interferer",
    )
    first_subcarrier: Index | tuple[Index, ...] = Field(
        0,
        description="first subcarrier that an interferer covers in its channel, counted from 0: "
        "one value for all, or one per interferer",
    )
    subcarriers: Count | tuple[Count, ...] | None = Field(
        None,
        description="number of subcarriers that an interferer covers: one value for all, or one "
        "per interferer; if unset, all from first_subcarrier to the end of the channel",
    )
    duty_cycle: float = Field(
        1,
        gt=0,
        le=1,
        description="fraction of the slots in which an interferer transmits; its activity is an "
        "on/off Markov chain",
    )
    mean_burst_slots: float = Field(
        100, ge=1, le=1e7, description="mean length of an interferer's on period (burst), in slots"
    )

    def each(self, key: str) -> Annotated[Array, "interferer"]:
        """Expand a setting that is one value or a list to one value per interferer."""
        return np.broadcast_to(getattr(self, key), self.count)

    def ring_m(self, network: Network, in_scene: bool = False) -> tuple[float, float]:
        """Return the inner and outer radius of the ring on which interferers are drawn.

        By default the ring surrounds the network. In a ray-traced scene it covers the links' area.
        """
        if in_scene:
            return self.min_radius_m or 0, self.max_radius_m or network.extent_m
        inner_m = network.extent_m if self.min_radius_m is None else self.min_radius_m
        return inner_m, self.max_radius_m or 2 * network.extent_m

    def overlaps(self, radio: RadioSettings) -> Annotated[Ints, "interferer first_and_stop"]:
        """Return each interferer's first subcarrier in its channel, and the one after its last."""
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
    """`[rate]`: how the SINR of a link is mapped to its spectral efficiency."""

    model: Literal["shannon", "nr"] = Field(
        "shannon",
        description="mapping from SINR to spectral efficiency: Shannon's formula, or 5G NR link "
        "adaptation",
    )
    gap_db: float = Field(
        0, ge=0, le=30, description="SNR gap to capacity in Shannon's formula, in dB"
    )
    cap_bps_hz: float | None = Field(
        None,
        gt=0,
        le=24,
        description="upper limit on the Shannon rate of one stream on one subcarrier, in "
        "bit/s/Hz; if unset, there is no cap",
    )
    bler_target: float = Field(
        0.1,
        ge=0.001,
        le=0.5,
        description="NR rate: highest block error rate (BLER) that link adaptation accepts, as a "
        "fraction",
    )
    mcs_table: int = Field(
        1,
        ge=1,
        le=2,
        description="NR rate: PDSCH table of modulation and coding schemes (MCS), 1 (up to 64QAM) "
        "or 2 (up to 256QAM)",
    )
    control_symbols: int = Field(
        0,
        ge=0,
        le=139,
        description="NR rate: number of control symbols at the start of a slot, which carry no "
        "data",
    )
    pilot_symbols: int = Field(
        0, ge=0, le=139, description="NR rate: number of OFDM symbols per slot that carry pilots"
    )
    csi_delay_slots: int = Field(
        0,
        ge=0,
        le=100_000,
        description="NR rate: age of the channel state information (CSI) from which the rank, "
        "precoder and MCS are chosen, in slots",
    )


class Qos(Settings):
    """`[qos]`: the QoS levels, to which each spectral efficiency is rounded down."""

    step_bps_hz: float = Field(
        1 / 16, gt=0, le=16, description="spacing of the QoS levels, which start at 0, in bit/s/Hz"
    )
    max_bps_hz: float = Field(
        12,
        gt=0,
        le=500,
        description="upper limit of the QoS levels, in bit/s/Hz; raise it for spatial multiplexing",
    )
    levels_bps_hz: tuple[Annotated[float, Field(le=500)], ...] | None = Field(
        None,
        description="your own list of QoS levels, ascending from 0, in bit/s/Hz; it replaces "
        "step_bps_hz and max_bps_hz",
    )
    delta_min_bps_hz: float = Field(
        0.5,
        gt=0,
        le=100,
        description="resolution of the mean QoS that the protocols assume, in bit/s/Hz",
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
