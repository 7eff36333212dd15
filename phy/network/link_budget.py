"""The link budget of a realization: from the positions to the mean SNR and INR."""

from dataclasses import dataclass, fields
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError
from ..backend.random_streams import Purpose, stream
from ..scenario.checks import range_of
from ..scenario.scenario import Scenario
from ..scenario.settings import is_correlated
from . import interferers, positions
from .buildings import Terminals, terminals
from .coverage import coverage, serving_cells
from .path_loss import LargeScale, LargeScaleDraws, draw_large_scale, large_scale

THERMAL_NOISE_DBM_HZ = -173.975  # kT at 290 K


@dataclass(frozen=True)
class LinkBudget:
    """The fields of a trace's `/link_budget`. Powers are per subcarrier.

    snr_db = tx_power_dbm + antenna_gain_db - path_loss_db - shadowing_db - noise_dbm

    `interference_dbm` is the mean over subcarriers and time. `interferer_power_dbm` holds while
    the interferer is on, on the subcarriers that it covers. The fields that describe cells or
    buildings are empty if the scenario has none.
    """

    tx_position_m: Annotated[Floats, "*realization link xy"]
    rx_position_m: Annotated[Floats, "*realization link xy"]
    distance_m: Annotated[Floats, "*realization link"]
    los: Annotated[Bools, "*realization link"]
    tx_power_dbm: Annotated[Floats, "*realization link"]
    antenna_gain_db: Annotated[Floats, "*realization link"]
    path_loss_db: Annotated[Floats, "*realization link"]
    shadowing_db: Annotated[Floats, "*realization link"]
    noise_dbm: Annotated[Floats, "*realization link"]
    snr_db: Annotated[Floats, "*realization link"]
    interference_dbm: Annotated[Floats, "*realization link channel"]
    interferer_position_m: Annotated[Floats, "*realization interferer xy"]
    interferer_channel: Annotated[Ints, "*realization interferer"]
    interferer_subcarriers: Annotated[Ints, "*realization interferer first_and_stop"]
    interferer_power_dbm: Annotated[Floats, "*realization interferer"]
    interferer_distance_m: Annotated[Floats, "*realization interferer link"]
    interferer_los: Annotated[Bools, "*realization interferer link"]
    interferer_path_loss_db: Annotated[Floats, "*realization interferer link"]
    interferer_shadowing_db: Annotated[Floats, "*realization interferer link"]
    inr_db: Annotated[Floats, "*realization interferer link"]
    site_position_m: Annotated[Floats, "*realization _site xy"]
    cell: Annotated[Ints, "*realization _link"]
    indoor: Annotated[Bools, "*realization _link"]
    rx_height_m: Annotated[Floats, "*realization _link"]
    wall_loss_db: Annotated[Floats, "*realization _link"]  # a part of `path_loss_db`

    def of(self, index: int) -> "LinkBudget":
        """Select the budget of one realization, which removes the first axis."""
        return LinkBudget(*(getattr(self, f.name)[index] for f in fields(self)))


class LinkGeometry(NamedTuple):
    tx_m: Annotated[Floats, "link xy"]
    paths: LargeScale  # one row
    pattern_db: Annotated[Floats, "link"]
    transmitter: Annotated[Ints, "link"]


def link_budget(scenario: Scenario, realizations: range) -> LinkBudget:
    each = [drawn_budget(scenario, realization) for realization in realizations]
    return LinkBudget(*(np.array([getattr(one, f.name) for one in each]) for f in fields(each[0])))


def drawn_budget(scenario: Scenario, realization: int) -> LinkBudget:
    base_stations_m, rx_m = positions.link_positions_m(scenario, realization)
    rx = terminals(scenario, realization, rx_m)
    links = _links(scenario, realization, base_stations_m, rx)
    interferer_m = positions.interferer_positions_m(scenario, realization)
    interferer_paths = _interferer_paths(scenario, realization, interferer_m, rx)
    return budget_of(
        scenario, realization, links, rx, interferer_m, interferer_paths, base_stations_m
    )


def budget_of(
    scenario: Scenario,
    realization: int,
    links: LinkGeometry,
    rx: Terminals,
    interferer_m: Annotated[Floats, "interferer xy"],
    interferer_paths: LargeScale,
    base_stations_m: Annotated[Floats, "base_station xy"],
) -> LinkBudget:
    """Build a realization's link budget: the received powers that follow from the path losses."""
    radio, external, rx_m = scenario.radio, scenario.interferers, rx.position_m
    tx_dbm, noise_dbm = _subcarrier_dbm(scenario)
    antenna_gain_db = radio.antenna_gain_db + links.pattern_db
    overlaps = external.overlaps(radio)
    widths = overlaps[:, 1] - overlaps[:, 0]
    interferer_dbm = external.each("power_dbm") - _db(widths) if external.count else np.empty(0)
    received_dbm = interferer_dbm[:, None] - interferer_paths.loss_db

    channels = interferers.interferer_channels(scenario, realization)
    share = external.duty_cycle * widths / radio.subcarriers
    on_channel = channels[:, None] == np.arange(scenario.network.channels)
    # Sum over interferers j of power x fraction of time and band, on each one's channel k.
    mean_mw = np.einsum("jn,j,jk->nk", 10 ** (received_dbm / 10), share, on_channel)

    per_link = np.ones(len(rx_m))
    if_cells = slice(None if scenario.network.is_hexagonal else 0)
    if_walls = slice(None if scenario.path_loss.indoor_share else 0)
    return LinkBudget(
        tx_position_m=links.tx_m,
        rx_position_m=rx_m,
        distance_m=links.paths.distance_m[0],
        los=links.paths.los[0],
        tx_power_dbm=tx_dbm * per_link,
        antenna_gain_db=antenna_gain_db,
        path_loss_db=links.paths.path_loss_db[0],
        shadowing_db=links.paths.shadowing_db[0],
        noise_dbm=noise_dbm * per_link,
        snr_db=tx_dbm + antenna_gain_db - links.paths.loss_db[0] - noise_dbm,
        interference_dbm=_db(mean_mw),
        interferer_position_m=interferer_m,
        interferer_channel=channels,
        interferer_subcarriers=overlaps,
        interferer_power_dbm=interferer_dbm,
        interferer_distance_m=interferer_paths.distance_m,
        interferer_los=interferer_paths.los,
        interferer_path_loss_db=interferer_paths.path_loss_db,
        interferer_shadowing_db=interferer_paths.shadowing_db,
        inr_db=received_dbm - noise_dbm,
        site_position_m=base_stations_m[if_cells],
        cell=links.transmitter[if_cells],
        indoor=rx.indoor[if_walls],
        rx_height_m=rx.height_m[if_walls],
        wall_loss_db=links.paths.wall_loss_db[0, if_walls],
    )


def _subcarrier_dbm(scenario: Scenario) -> tuple[Floats, Floats]:
    """Return a link's transmit power and the noise power, both per subcarrier."""
    radio = scenario.radio
    thermal_dbm = THERMAL_NOISE_DBM_HZ + _db(radio.subcarrier_spacing_khz * 1e3)
    return radio.tx_power_dbm - _db(radio.subcarriers), thermal_dbm + radio.noise_figure_db


def lossless_snr_db(scenario: Scenario) -> float:
    tx_dbm, noise_dbm = _subcarrier_dbm(scenario)
    return float(tx_dbm + scenario.radio.antenna_gain_db - noise_dbm)


def _links(
    scenario: Scenario, realization: int, base_stations_m: Floats, rx: Terminals
) -> LinkGeometry:
    """Find each receiver's serving transmitter, and the path from that transmitter."""
    links, is_hexagonal = np.arange(len(rx.position_m)), scenario.network.is_hexagonal
    if not (is_hexagonal or is_correlated(scenario)):
        draws = _independent_draws(scenario, realization, range(1))
        paths = large_scale(scenario, (rx.position_m - base_stations_m)[None], rx, draws)
        return LinkGeometry(base_stations_m, paths, np.zeros(len(links)), links)
    covered = coverage(scenario, realization, base_stations_m, rx)
    if is_hexagonal and scenario.network.rx_positions_m:
        _check_placed_users(scenario, np.linalg.norm(covered.offset_m, axis=-1).min(axis=0))
    transmitter = serving_cells(scenario, covered) if is_hexagonal else links
    base_station, sector = np.divmod(transmitter, covered.pattern_db.shape[1])
    wraps = is_hexagonal and scenario.network.wrap_around
    return LinkGeometry(
        tx_m=rx.position_m - covered.offset_m[base_station, links]
        if wraps
        else base_stations_m[base_station],
        paths=LargeScale._make(values[None, base_station, links] for values in covered.paths),
        pattern_db=covered.pattern_db[base_station, sector, links],
        transmitter=transmitter,
    )


def _check_placed_users(scenario: Scenario, to_site_m: Floats) -> None:
    """Refuse a UE whose given position is outside the path loss model's range of distances.

    The scenario's own checks cannot do this, because they do not know where the sites are.
    """
    low, high = scenario.path_loss.valid_range_m
    for link, distance_m in enumerate(to_site_m):
        if not low <= distance_m <= high:
            raise InputError(
                f"user {link} is {distance_m:g} m from the nearest site, {range_of(scenario)}"
            )


def _interferer_paths(
    scenario: Scenario, realization: int, interferer_m: Floats, rx: Terminals
) -> LargeScale:
    if len(interferer_m) and is_correlated(scenario):
        draws = draw_large_scale(
            scenario, realization, Purpose.INTERFERER_PATHS, interferer_m, rx.position_m
        )
    else:
        draws = _independent_draws(scenario, realization, range(1, 1 + len(interferer_m)))
    return large_scale(scenario, rx.position_m - interferer_m[:, None], rx, draws)


def _independent_draws(scenario: Scenario, realization: int, sources: range) -> LargeScaleDraws:
    """Draw the large-scale variables independently for each path from `sources`.

    Source 0 is each link's own transmitter, and source j + 1 is interferer j.
    """
    links = scenario.network.links
    uniforms = np.empty((4, len(sources), links))
    for row, source in enumerate(sources):
        rng = stream(scenario.seed, realization, Purpose.LARGE_SCALE, source)
        uniforms[:2, row], uniforms[2, row] = rng.random((links, 2)).T, rng.random(links)
        rng = stream(scenario.seed, realization, Purpose.INDOOR_DEPTH, Purpose.LARGE_SCALE, source)
        uniforms[3, row] = rng.random(links)
    return LargeScaleDraws.independent(uniforms)


def _db(linear: Annotated[ArrayLike, "*shape"]) -> Annotated[Floats, "*shape"]:
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(linear))
