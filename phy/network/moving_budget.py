"""The link budget at every snapshot, as path loss, shadowing and line of sight vary with motion."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import warn
from ..backend.random_streams import Purpose
from ..scenario.checks import range_of
from ..scenario.scenario import Scenario
from . import motion, positions
from .buildings import Terminals, terminals
from .coverage import coverage, draw_places_m, pattern_db
from .cross_gains import other_transmitters
from .handover import warn_of_missed_handover
from .link_budget import LinkBudget
from .path_loss import LargeScale, draws_along, large_scale
from .trajectories import Snapshots, Trajectories


@dataclass(frozen=True)
class MovingBudget:
    """The fields of a trace's `/motion`: those of `LinkBudget` that change with motion."""

    tx_position_m: Annotated[Floats, "*realization snapshot link xy"]
    rx_position_m: Annotated[Floats, "*realization snapshot link xy"]
    distance_m: Annotated[Floats, "*realization snapshot link"]
    los: Annotated[Bools, "*realization snapshot link"]
    antenna_gain_db: Annotated[Floats, "*realization snapshot link"]
    path_loss_db: Annotated[Floats, "*realization snapshot link"]
    shadowing_db: Annotated[Floats, "*realization snapshot link"]
    snr_db: Annotated[Floats, "*realization snapshot link"]
    interferer_position_m: Annotated[Floats, "*realization snapshot interferer xy"]
    inr_db: Annotated[Floats, "*realization snapshot interferer link"]


def follow(
    scenario: Scenario, realization: int, start: LinkBudget
) -> tuple[MovingBudget, Trajectories]:
    """Compute the link budget at every snapshot, and the trajectories that the fading needs.

    A receiver keeps its serving cell, its floor and its wall. Under wrap-around it also keeps the
    same copy of each base station.
    """
    base_stations_m, rx_m = positions.link_positions_m(scenario, realization)
    starts_m = motion.Places(start.tx_position_m, rx_m, start.interferer_position_m)
    places = motion.places_m(scenario, realization, starts_m)
    rx, links = terminals(scenario, realization, rx_m), np.arange(len(rx_m))
    is_hexagonal = scenario.network.is_hexagonal
    sectors = scenario.network.sectors if is_hexagonal else 1

    def from_base_stations(transmitter: Ints, tx_m: Floats) -> tuple[LargeScale, Floats]:
        base_station, sector = np.divmod(transmitter, sectors)
        seen_m = draw_places_m(scenario, base_stations_m)[base_station] if is_hexagonal else tx_m
        paths = _paths(scenario, realization, Purpose.ALL_PATHS, seen_m, tx_m, places.rx, rx)
        return paths, pattern_db(scenario, places.rx - tx_m, sector, rx, paths.distance_m)

    transmitter = start.cell if is_hexagonal else links
    own, own_pattern_db = from_base_stations(transmitter, places.tx)
    _warn_if_too_far(scenario, own.distance_m)
    if is_hexagonal:
        warn_of_missed_handover(scenario.network, places.rx - places.tx, transmitter)
    sources_m = [places.tx]
    gains_db: list[Floats] = [own_pattern_db - own.loss_db]
    for interferer_m in places.interferer.swapaxes(0, 1)[:, :, None]:
        purpose = Purpose.INTERFERER_PATHS
        sources_m.append(interferer_m)
        gains_db.append(
            -_paths(
                scenario, realization, purpose, interferer_m, interferer_m, places.rx, rx
            ).loss_db
        )
    if scenario.network.coupling == "sinr":
        offset_m = coverage(scenario, realization, base_stations_m, rx).offset_m
        for other in other_transmitters(scenario, transmitter):
            sources_m.append(rx_m - offset_m[other // sectors, links])
            paths, gain_db = from_base_stations(other, sources_m[-1])
            gains_db.append(gain_db - paths.loss_db)

    change_db = np.stack(gains_db, axis=1)
    change_db -= change_db[0]
    ends_m = [np.concatenate(np.broadcast_arrays(places.rx, m), axis=2) for m in sources_m]
    rise_m = scenario.path_loss.heights_m[0] - rx.height_m if scenario.path_loss.is_38901 else 0
    trajectories = Trajectories(
        Snapshots.of(scenario),
        range(len(links)),
        ends_m=np.stack(ends_m, axis=1),
        start_m=np.array([m[0] for m in ends_m]),
        rise_m=np.maximum(np.abs(rise_m), np.ones(len(links))),  # keeps the 3D distance smooth
        change_db=change_db,
    )
    budget = MovingBudget(
        tx_position_m=places.tx,
        rx_position_m=places.rx,
        distance_m=own.distance_m,
        los=own.los,
        antenna_gain_db=scenario.radio.antenna_gain_db + own_pattern_db,
        path_loss_db=own.path_loss_db,
        shadowing_db=own.shadowing_db,
        snr_db=start.snr_db + change_db[:, 0],
        interferer_position_m=places.interferer,
        inr_db=start.inr_db + change_db[:, 1 : 1 + scenario.interferers.count],
    )
    return budget, trajectories


def _paths(
    scenario: Scenario,
    realization: int,
    purpose: Purpose,
    seen_m: Floats,
    tx_m: Floats,
    rx_m: Annotated[Floats, "snapshot link xy"],
    rx: Terminals,
) -> LargeScale:
    """Compute the large-scale losses of one path to each receiver, with one row per snapshot.

    The random fields are evaluated as if the transmitters were at `seen_m`.
    """
    draws = draws_along(scenario, realization, purpose, seen_m, rx_m, rx)
    return large_scale(scenario, rx_m - tx_m, rx, draws)


def _warn_if_too_far(scenario: Scenario, distance_m: Floats) -> None:
    if distance_m.max() > scenario.path_loss.valid_range_m[1]:
        warn(f"motion takes a link {range_of(scenario)}: the path loss is extrapolated")
