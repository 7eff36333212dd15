"""The keys that say who is where, and what that costs: `[network]` and `[path_loss]`."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...common.settings import Settings
from ...datasets import layout

MAX_SITES = 400
MAX_COORDINATE_M = 1e7  # the largest UTM northing, for a scene

Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Positions = tuple[tuple[Coordinate, Coordinate], ...]

# By model of TR 38.901: the mast's usual height, and the ground distances of table 7.4.1-1.
_BASE_STATIONS_M = {"uma": 25, "umi-sc": 10, "rma": 35, "inh-open": 3, "inh-mixed": 3}
_RANGES_M = dict.fromkeys(("uma", "umi-sc", "rma"), (10, 5000))
_RANGES_M |= dict.fromkeys(("inh-open", "inh-mixed"), (1, 150))


def cluster_shift(sites: int) -> tuple[int, int] | None:
    """(i, j) with i^2 + i j + j^2 = sites: only so many hexagons can repeat to fill the plane."""
    for j in range(math.isqrt(sites // 3), -1, -1):
        for i in range(max(j, 1), math.isqrt(sites) + 1):
            if i * i + i * j + j * j == sites:
                return i, j
    return None


class Network(Settings):
    """`[network]`: how many links and channels there are, where they lie, and how they couple."""

    links: int = Field(10, ge=1, le=layout.MAX_LINKS, description="transmitter-receiver pairs, N")
    channels: int = Field(
        10,
        ge=1,
        le=layout.MAX_CHANNELS,
        description="channels, K; under collisions more links than that take turns",
    )
    radius_m: float = Field(
        500, ge=2, le=1e5, description="radius of the disk on which receivers are uniform, in m"
    )
    min_distance_m: float = Field(20, ge=1, le=1e5, description="shortest link, in m")
    max_distance_m: float = Field(
        60, ge=1, le=1e5, description="longest link, in m; on a disk, lengths are uniform up to it"
    )
    tx_positions_m: Positions | None = Field(
        None, description="[x, y] of each transmitter, in m; drawn if unset"
    )
    rx_positions_m: Positions | None = Field(
        None, description="[x, y] of each receiver, in m; drawn if unset"
    )
    coupling: Literal["collision", "sinr"] = Field(
        "collision", description="links on one channel get nothing, or the rate of their SINR"
    )
    fading_pool: int = Field(
        512, ge=1, le=2**20, description="about the most fading series that cross paths share"
    )
    layout: Literal["disk", "hexagonal"] = Field(
        "disk", description="links with a transmitter each, or users of cells"
    )
    sites: int = Field(7, ge=1, le=MAX_SITES, description="masts of the hexagonal layout")
    sectors: Literal[1, 3] = Field(1, description="cells a site: omnidirectional, or three")
    site_distance_m: float = Field(
        500, ge=5, le=2e4, description="distance between neighbouring sites, in m"
    )
    wrap_around: bool = Field(False, description="repeat the sites, so that none is at an edge")
    serving: Literal["strongest", "nearest"] = Field(
        "strongest",
        description="the cell that serves a user: the strongest, or the nearest site's best",
    )

    @property
    def is_hexagonal(self) -> bool:
        return self.layout == "hexagonal"

    @property
    def transmitters(self) -> int:
        """Every cell, or else every link's own."""
        return self.sites * self.sectors if self.is_hexagonal else self.links

    @property
    def rings(self) -> int:
        """Of sites about the first. r rings and their centre hold 3 r (r + 1) + 1."""
        return next(r for r in range(self.sites) if 3 * r * (r + 1) + 1 >= self.sites)

    @property
    def cell_radius_m(self) -> float:
        """From a site to a corner of its hexagon."""
        return self.site_distance_m / math.sqrt(3)

    @property
    def extent_m(self) -> float:
        """The radius of a disk that holds every receiver that is drawn."""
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
                f"it may be 0.4 of network.site_distance_m ({self.site_distance_m:g})"
            )
        if self.wrap_around and not cluster_shift(self.sites):
            fewer = max(n for n in range(1, self.sites) if cluster_shift(n))
            more = next(n for n in range(self.sites, 2 * self.sites) if cluster_shift(n))
            raise ValueError(
                f"{self.sites} sites cannot wrap around: take {fewer} or {more}, "
                "or set network.wrap_around = false"
            )


class PathLoss(Settings):
    """`[path_loss]`: the large-scale model, with line of sight, shadowing and walls."""

    model: Literal["log-distance", "abg", "uma", "umi-sc", "rma", "inh-open", "inh-mixed"] = Field(
        "log-distance", description="the large-scale model; those from uma on are TR 38.901's"
    )
    exponent: float = Field(
        4, ge=1, le=8, description="exponent of log-distance, from free space at 1 m"
    )
    alpha: float | None = Field(
        None,
        ge=0,
        le=10,
        description="ABG: the loss in dB is 10 alpha log10(d in m) + beta_db + 10 gamma log10(f "
        "in GHz)",
    )
    beta_db: float | None = Field(None, ge=-100, le=200, description="ABG: the offset, in dB")
    gamma: float | None = Field(
        None, ge=0, le=10, description="ABG: the coefficient of the frequency"
    )
    los: Literal["nlos", "los", "probability"] = Field(
        "nlos",
        description="line of sight in TR 38.901: never, always, or drawn by its table 7.4.2-1",
    )
    shadowing_db: float | None = Field(
        None,
        ge=0,
        le=30,
        description="standard deviation of log-normal shadowing, in dB; if unset TR 38.901's, or "
        "else 0",
    )
    tx_height_m: float | None = Field(
        None,
        ge=2,
        le=150,
        description="mast height, in m; if unset 25 for uma, 35 for rma, 3 indoors, and else 10",
    )
    rx_height_m: float = Field(
        1.5, ge=1, lt=13, description="receiver height over the ground or its floor, in m"
    )
    correlated: bool | None = Field(
        None,
        description="shadowing and line of sight follow the place; if unset, in cells and under "
        "motion",
    )
    correlation_distance_m: float | None = Field(
        None,
        ge=0.1,
        le=1e4,
        description="correlation distance of shadowing, in m; if unset TR 38.901's, or else 50",
    )
    indoor_share: float = Field(
        0, ge=0, le=1, description="share of the receivers that are in buildings"
    )
    high_loss_share: float = Field(
        0, ge=0, le=1, description="share of those that are behind high-loss walls"
    )
    o2i_model: Literal["low-high", "legacy"] | None = Field(
        None,
        description="walls by TR 38.901 table 7.4.3-2, or below 6 GHz by its table 7.4.3-3; "
        "low-high if unset",
    )
    floors: bool = Field(
        True, description="indoor receivers are on any floor, and not all on the ground"
    )

    @property
    def is_38901(self) -> bool:
        return self.model in _BASE_STATIONS_M

    @property
    def is_urban(self) -> bool:
        """UMa or UMi: the models with clusters, floors and high-loss walls."""
        return self.model in ("uma", "umi-sc")

    @property
    def is_shadowed(self) -> bool:
        return self.is_38901 if self.shadowing_db is None else self.shadowing_db > 0

    @property
    def is_random(self) -> bool:
        """Whether it draws anything: shadowing, a line of sight or buildings."""
        draws_los = self.is_38901 and self.los == "probability"
        return self.is_shadowed or draws_los or self.indoor_share > 0

    @property
    def has_legacy_walls(self) -> bool:
        """Those of table 7.4.3-3, which TR 38.901 keeps from TR 36.873."""
        return self.o2i_model == "legacy" and self.indoor_share > 0

    @property
    def abg(self) -> tuple[float, float, float]:
        """(alpha, beta_db, gamma), all of which the `abg` model is sure to have."""
        return self.alpha or 0.0, self.beta_db or 0.0, self.gamma or 0.0

    @property
    def heights_m(self) -> tuple[float, float]:
        """(transmitter, receiver)."""
        return self.tx_height_m or _BASE_STATIONS_M.get(self.model, 10), self.rx_height_m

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
        if self.indoor_share:
            self._check_walls()
        return self

    def _check_walls(self) -> None:
        if not (self.is_urban or self.model == "rma"):
            raise ValueError(
                "path_loss.indoor_share needs an outdoor mast and TR 38.901's walls: "
                "set path_loss.model to uma, umi-sc or rma"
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
