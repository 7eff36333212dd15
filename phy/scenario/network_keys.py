"""The keys of the scenario tables `[network]` and `[path_loss]`."""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from ...common.settings import Settings
from ...datasets import layout

MAX_SITES = 400
MAX_COORDINATE_M = 1e7  # the largest UTM northing, for a scene

Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Positions = tuple[tuple[Coordinate, Coordinate], ...]
PathLossModel = Literal[
    "log-distance",
    "abg",
    "uma",
    "umi-sc",
    "rma",
    "inh-open",
    "inh-mixed",
    "inf-sl",
    "inf-dl",
    "inf-sh",
    "inf-dh",
]


class Clutter(NamedTuple):
    """The machines and shelves that block a line of sight in TR 38.901's indoor factory (InF)."""

    density: float  # the fraction of the floor that they cover
    size_m: float
    height_m: float


_SPARSE, _DENSE = Clutter(0.2, 10, 2), Clutter(0.6, 2, 6)  # table 7.8-7
_CLUTTER = {"inf-sl": _SPARSE, "inf-dl": _DENSE, "inf-sh": _SPARSE, "inf-dh": _DENSE}

# For each TR 38.901 model: the default base station height, and the valid ground distances
# (table 7.4.1-1).
_BASE_STATION_HEIGHTS_M: dict[str, float] = {
    "uma": 25,
    "umi-sc": 10,
    "rma": 35,
    "inh-open": 3,
    "inh-mixed": 3,
}
_RANGES_M = dict.fromkeys(("uma", "umi-sc", "rma"), (10, 5000))
_RANGES_M |= dict.fromkeys(("inh-open", "inh-mixed"), (1, 150))
_BASE_STATION_HEIGHTS_M |= {"inf-sl": 1.5, "inf-dl": 1.5, "inf-sh": 8, "inf-dh": 8}  # table 7.8-7
_RANGES_M |= dict.fromkeys(_CLUTTER, (1, 600))


def cluster_shift(sites: int) -> tuple[int, int] | None:
    """Return the shift parameters (i, j) with i^2 + i j + j^2 = sites, or None if there are none.

    Only a cluster with such a number of hexagons can be repeated to tile the plane.
    """
    for j in range(math.isqrt(sites // 3), -1, -1):
        for i in range(max(j, 1), math.isqrt(sites) + 1):
            if i * i + i * j + j * j == sites:
                return i, j
    return None


class Network(Settings):
    """`[network]`: the numbers of links and channels, the layout, and how links interfere."""

    links: int = Field(
        10, ge=1, le=layout.MAX_LINKS, description="number of links (transmitter-receiver pairs), N"
    )
    channels: int = Field(
        10,
        ge=1,
        le=layout.MAX_CHANNELS,
        description="number of channels, K; under collision coupling, links take turns if there "
        "are more links than channels",
    )
    radius_m: float = Field(
        500,
        ge=2,
        le=1e5,
        description="radius of the disk on which receivers are placed uniformly at random, in m",
    )
    min_distance_m: float = Field(
        20, ge=1, le=1e5, description="shortest distance from a transmitter to its receiver, in m"
    )
    max_distance_m: float = Field(
        60,
        ge=1,
        le=1e5,
        description="longest distance from a transmitter to its receiver in the disk layout, in "
        "m; link lengths are uniform from min_distance_m to this value",
    )
    tx_positions_m: Positions | None = Field(
        None, description="position [x, y] of each transmitter, in m; if unset, drawn at random"
    )
    rx_positions_m: Positions | None = Field(
        None, description="position [x, y] of each receiver, in m; if unset, drawn at random"
    )
    coupling: Literal["collision", "sinr"] = Field(
        "collision",
        description="how links on the same channel interfere: under collision they all have a "
        "rate of 0, and under sinr each has the rate of its SINR",
    )
    fading_pool: int = Field(
        512,
        ge=1,
        le=2**20,
        description="approximate limit on the number of fading time series for the interference "
        "paths between links under SINR coupling; further paths reuse them",
    )
    layout: Literal["disk", "hexagonal"] = Field(
        "disk",
        description="network layout: disk gives each link its own transmitter, and hexagonal "
        "makes each link the downlink to a user (UE) in a cell",
    )
    sites: int = Field(
        7, ge=1, le=MAX_SITES, description="number of base station sites in the hexagonal layout"
    )
    sectors: Literal[1, 3] = Field(
        1, description="number of cells per site: 1 omnidirectional cell, or 3 sectors"
    )
    site_distance_m: float = Field(
        500, ge=5, le=2e4, description="inter-site distance of the hexagonal layout, in m"
    )
    wrap_around: bool = Field(
        False,
        description="whether the hexagonal layout repeats periodically, so that no site is at an "
        "edge",
    )
    serving: Literal["strongest", "nearest"] = Field(
        "strongest",
        description="how a user's serving cell is chosen: the strongest of all cells, or the "
        "strongest cell of the nearest site",
    )

    @property
    def is_hexagonal(self) -> bool:
        return self.layout == "hexagonal"

    @property
    def transmitters(self) -> int:
        """The number of transmitters: one per cell if hexagonal, or else one per link."""
        return self.sites * self.sectors if self.is_hexagonal else self.links

    @property
    def rings(self) -> int:
        """The number r of rings of sites. With their centre they hold 3 r (r + 1) + 1 sites."""
        return next(r for r in range(self.sites) if 3 * r * (r + 1) + 1 >= self.sites)

    @property
    def cell_radius_m(self) -> float:
        """The distance from a site to a corner of its hexagon."""
        return self.site_distance_m / math.sqrt(3)

    @property
    def extent_m(self) -> float:
        """The radius of a disk that contains every randomly placed receiver."""
        if self.is_hexagonal:
            return self.rings * self.site_distance_m + self.cell_radius_m
        return self.radius_m

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.is_hexagonal:
            self._check_hexagons()
        else:
            self._check_disk()
        return self

    def _check_disk(self) -> None:
        if self.min_distance_m > self.max_distance_m:
            raise ValueError(
                f"network.min_distance_m ({self.min_distance_m:g}) exceeds "
                f"network.max_distance_m ({self.max_distance_m:g})"
            )
        ends = (self.tx_positions_m, self.rx_positions_m)
        by_hand = any(end is not None for end in ends)
        if by_hand and any(end is None or len(end) != self.links for end in ends):
            raise ValueError(
                "network.tx_positions_m and network.rx_positions_m must both hold one [x, y] for "
                f"each of the {self.links} links (network.links)"
            )

    def _check_hexagons(self) -> None:
        if self.tx_positions_m is not None:
            raise ValueError(
                "the hexagonal layout places the transmitters: delete network.tx_positions_m from "
                "the scenario's file, or in Python set it to None"
            )
        if self.rx_positions_m is not None and len(self.rx_positions_m) != self.links:
            raise ValueError(
                "network.rx_positions_m must hold one [x, y] for each of the "
                f"{self.links} links (network.links)"
            )
        if self.rx_positions_m is None and self.min_distance_m > 0.4 * self.site_distance_m:
            raise ValueError(
                f"network.min_distance_m ({self.min_distance_m:g}) leaves users too little room: "
                f"it may be at most 0.4 of network.site_distance_m ({self.site_distance_m:g})"
            )
        if self.wrap_around and not cluster_shift(self.sites):
            fewer = max(n for n in range(1, self.sites) if cluster_shift(n))
            more = next(n for n in range(self.sites, 2 * self.sites) if cluster_shift(n))
            raise ValueError(
                f"{self.sites} sites cannot wrap around: take {fewer} or {more}, "
                "or set network.wrap_around = false"
            )


class PathLoss(Settings):
    """`[path_loss]`: path loss, line of sight, shadowing and building penetration loss."""

    model: PathLossModel = Field(
        "log-distance",
        description="path loss model; all but log-distance and abg (alpha-beta-gamma) are from TR "
        "38.901, whose indoor factory (inf) has sparse or dense clutter (s, d) and a low or high "
        "transmitter (l, h)",
    )
    exponent: float = Field(
        4,
        ge=1,
        le=8,
        description="path loss exponent of the log-distance model, which starts from the "
        "free-space loss at 1 m",
    )
    alpha: float | None = Field(
        None,
        ge=0,
        le=10,
        description="distance coefficient of the abg model, whose loss in dB is 10 alpha log10(d "
        "in m) + beta_db + 10 gamma log10(f in GHz)",
    )
    beta_db: float | None = Field(
        None, ge=-100, le=200, description="constant offset of the abg model, in dB"
    )
    gamma: float | None = Field(
        None, ge=0, le=10, description="frequency coefficient of the abg model"
    )
    los: Literal["nlos", "los", "probability"] = Field(
        "nlos",
        description="line of sight in the TR 38.901 models: never, always, or random with the "
        "probability of table 7.4.2-1",
    )
    shadowing_db: float | None = Field(
        None,
        ge=0,
        le=30,
        description="standard deviation of log-normal shadowing, in dB; if unset, the standard's "
        "value in the TR 38.901 models, and 0 in the others",
    )
    tx_height_m: float | None = Field(
        None,
        ge=1,
        le=150,
        description="height of the base station or transmitter, in m; if unset, 25 for uma, 35 "
        "for rma, 3 for inh-open and inh-mixed, 1.5 for inf-sl and inf-dl, 8 for inf-sh and "
        "inf-dh, and 10 for the others; only the inf models allow less than 2",
    )
    rx_height_m: float = Field(
        1.5,
        ge=1,
        lt=13,
        description="height of a receiver above the ground, or above its floor if it is indoors, "
        "in m",
    )
    correlated: bool | None = Field(
        None,
        description="whether shadowing and line of sight are spatially correlated; if unset, true "
        "in the hexagonal layout and with mobility, and otherwise false",
    )
    correlation_distance_m: float | None = Field(
        None,
        ge=0.1,
        le=1e4,
        description="correlation distance of shadowing, in m; if unset, the standard's value in "
        "the TR 38.901 models, and 50 in the others",
    )
    indoor_share: float = Field(
        0, ge=0, le=1, description="fraction of the receivers that are indoors"
    )
    high_loss_share: float = Field(
        0,
        ge=0,
        le=1,
        description="fraction of the indoor receivers that are in high-loss buildings",
    )
    o2i_model: Literal["low-high", "legacy"] | None = Field(
        None,
        description="outdoor-to-indoor penetration loss: low-high is TR 38.901 table 7.4.3-2, and "
        "legacy is table 7.4.3-3 (only below 6 GHz); if unset, low-high",
    )
    floors: bool = Field(
        True,
        description="whether indoor receivers are on random floors; if false, all are on the "
        "ground floor",
    )
    clutter_density: float | None = Field(
        None,
        ge=0.01,
        le=0.99,
        description="fraction of a factory's floor that is covered by clutter, such as machines; "
        "if unset, 0.2 for inf-sl and inf-sh, and 0.6 for inf-dl and inf-dh",
    )
    clutter_size_m: float | None = Field(
        None,
        ge=0.1,
        le=100,
        description="typical width of a piece of clutter in a factory, in m; if unset, 10 for "
        "inf-sl and inf-sh, and 2 for inf-dl and inf-dh",
    )
    clutter_height_m: float | None = Field(
        None,
        gt=0,
        le=10,
        description="height of the clutter in a factory, in m; if unset, 2 for inf-sh, and 6 for "
        "inf-dh",
    )

    @property
    def is_38901(self) -> bool:
        return self.model in _BASE_STATION_HEIGHTS_M

    @property
    def is_urban(self) -> bool:
        """Whether the model is UMa or UMi, which have clusters, floors and high-loss walls."""
        return self.model in ("uma", "umi-sc")

    @property
    def is_factory(self) -> bool:
        return self.model in _CLUTTER

    @property
    def is_above_clutter(self) -> bool:
        """Whether the model is a factory whose transmitters are higher than its clutter."""
        return self.model in ("inf-sh", "inf-dh")

    @property
    def clutter(self) -> Clutter:
        """The clutter of a factory model: the values that are set, or else the standard's."""
        standard = _CLUTTER[self.model]
        return Clutter(
            self.clutter_density or standard.density,
            self.clutter_size_m or standard.size_m,
            self.clutter_height_m or standard.height_m,
        )

    @property
    def is_shadowed(self) -> bool:
        return self.is_38901 if self.shadowing_db is None else self.shadowing_db > 0

    @property
    def is_random(self) -> bool:
        """Whether the model has random draws: shadowing, line of sight or indoor receivers."""
        draws_los = self.is_38901 and self.los == "probability"
        return self.is_shadowed or draws_los or self.indoor_share > 0

    @property
    def has_legacy_walls(self) -> bool:
        """Whether indoor receivers have the penetration loss of TR 38.901 table 7.4.3-3.

        TR 38.901 keeps that model from TR 36.873.
        """
        return self.o2i_model == "legacy" and self.indoor_share > 0

    @property
    def abg(self) -> tuple[float, float, float]:
        """The parameters (alpha, beta_db, gamma). All three are set if the model is `abg`."""
        return self.alpha or 0.0, self.beta_db or 0.0, self.gamma or 0.0

    @property
    def heights_m(self) -> tuple[float, float]:
        """The heights of the (transmitter, receiver)."""
        return self.tx_height_m or _BASE_STATION_HEIGHTS_M.get(self.model, 10), self.rx_height_m

    @property
    def valid_range_m(self) -> tuple[float, float]:
        return _RANGES_M.get(self.model, (1, math.inf))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model == "abg" and None in (self.alpha, self.beta_db, self.gamma):
            raise ValueError("abg needs path_loss.alpha, path_loss.beta_db and path_loss.gamma")
        if self.is_urban and self.rx_height_m < 1.5:
            raise ValueError(f"path_loss.rx_height_m must be at least 1.5 under {self.model}")
        if self.model == "rma" and not self.rx_height_m <= 10 <= self.heights_m[0]:
            raise ValueError(
                "rma needs path_loss.rx_height_m up to 10, and path_loss.tx_height_m from 10"
            )
        if self.heights_m[0] < 2 and not self.is_factory:
            raise ValueError(f"path_loss.tx_height_m must be at least 2 under {self.model}")
        if self.is_above_clutter and self.los == "probability":
            self._check_clutter_height()
        if self.indoor_share:
            self._check_walls()
        return self

    def _check_clutter_height(self) -> None:
        """Refuse heights at which the probability of a line of sight has no meaning."""
        (tx_m, rx_m), clutter_m = self.heights_m, self.clutter.height_m
        if not rx_m < clutter_m <= tx_m:
            raise ValueError(
                f"{self.model} needs path_loss.clutter_height_m ({clutter_m:g}) above "
                f"path_loss.rx_height_m ({rx_m:g}), and no higher than path_loss.tx_height_m "
                f"({tx_m:g})"
            )

    def _check_walls(self) -> None:
        if not (self.is_urban or self.model == "rma"):
            raise ValueError(
                "path_loss.indoor_share needs an outdoor base station and a penetration loss "
                "from TR 38.901: set path_loss.model to uma, umi-sc or rma"
            )
        if self.model == "rma" and self.has_legacy_walls:
            raise ValueError("rma has no legacy walls: set path_loss.o2i_model = 'low-high'")
        if self.model == "rma" and self.high_loss_share:
            raise ValueError("rma has only low-loss walls: set path_loss.high_loss_share = 0")
        if self.is_urban and self.floors and self.rx_height_m > 1.5:
            raise ValueError(
                "the top floor would be past TR 38.901's 22.5 m: set path_loss.rx_height_m = 1.5, "
                "or path_loss.floors = false"
            )
