"""The positions of links and interferers, as [x, y] in metres from the centre."""

from typing import Annotated

import numpy as np

from ...common.arrays import Complexes, Floats
from ..backend.random_streams import Purpose, stream
from ..scenario import movers
from ..scenario.scenario import Scenario
from ..scenario.settings import is_traced
from ..scenario.track_files import End
from . import hexagons

_BEARINGS = 32


def link_positions_m(
    scenario: Scenario, realization: int
) -> tuple[Annotated[Floats, "base_station xy"], Annotated[Floats, "link xy"]]:
    """Return the positions of the base stations and of the receivers.

    A base station is a site, or in the disk layout one link's transmitter. On a disk, receivers are
    uniform, and link lengths are uniform between their limits. A transmitter takes a random bearing
    that keeps it on the disk, or else the bearing that comes nearest to doing so.
    """
    base_stations_m, rx_m = _placed_links_m(scenario, realization)
    if not (scenario.network.rx_positions_m or scenario.network.is_hexagonal):
        # A randomly placed link keeps its length, wherever a track takes one of its ends.
        shift_m = np.tile(_centre_m(scenario), (len(rx_m), 1))
        ends: dict[End, Floats] = {"tx": base_stations_m, "rx": rx_m}
        for end, drawn_m in ends.items():
            for link, track in movers.own_tracks(scenario, end).items():
                shift_m[link] = track.start_m - drawn_m[link]
        base_stations_m, rx_m = base_stations_m + shift_m, rx_m + shift_m
    return at_track_starts(scenario, "tx", base_stations_m), at_track_starts(scenario, "rx", rx_m)


def _centre_m(scenario: Scenario) -> Annotated[Floats, "xy"]:
    return np.array(scenario.ray_tracing.centre_m if is_traced(scenario) else (0, 0), float)


def at_track_starts(
    scenario: Scenario, end: End, positions_m: Annotated[Floats, "mover xy"]
) -> Annotated[Floats, "mover xy"]:
    """Move each node that has a user's track to the start of that track."""
    positions_m = positions_m.astype(float)
    for mover, track in movers.own_tracks(scenario, end).items():
        positions_m[mover] = track.start_m
    return positions_m


def _placed_links_m(scenario: Scenario, realization: int) -> tuple[Floats, Floats]:
    network = scenario.network
    if network.tx_positions_m and network.rx_positions_m:
        return np.array(network.tx_positions_m), np.array(network.rx_positions_m)
    rng = stream(scenario.seed, realization, Purpose.LINK_POSITIONS)
    if network.is_hexagonal:
        by_hand = network.rx_positions_m
        users_m = np.array(by_hand) if by_hand else as_xy(hexagons.users(network, rng))
        return as_xy(hexagons.sites(network)), users_m
    draws = rng.random((network.links, 3 + _BEARINGS))  # adding links changes no earlier row
    rx = on_ring(draws[:, :2], 0, network.radius_m)
    shortest_m, longest_m = network.min_distance_m, network.max_distance_m
    length = shortest_m + draws[:, 2] * (longest_m - shortest_m)
    candidates = rx[:, None] + length[:, None] * np.exp(2j * np.pi * draws[:, 3:])
    # All bearings that stay on the disk tie at its radius, so the first of them is chosen.
    chosen = np.maximum(np.abs(candidates), network.radius_m).argmin(axis=1)
    return as_xy(candidates[np.arange(network.links), chosen]), as_xy(rx)


def interferer_positions_m(
    scenario: Scenario, realization: int
) -> Annotated[Floats, "interferer xy"]:
    """Return the interferers' positions: those given, or else uniform on their ring."""
    aliens = scenario.interferers
    if aliens.count and aliens.positions_m:
        return at_track_starts(scenario, "interferer", np.array(aliens.positions_m))
    rng = stream(scenario.seed, realization, Purpose.INTERFERER_POSITIONS)
    draws = rng.random((aliens.count, 2))
    drawn_m = as_xy(on_ring(draws, *aliens.ring_m(scenario.network, is_traced(scenario))))
    return at_track_starts(scenario, "interferer", drawn_m + _centre_m(scenario))


def on_ring(
    uniforms: Annotated[Floats, "point 2"], inner_m: float, outer_m: float
) -> Annotated[Complexes, "point"]:
    """Map pairs of uniform draws to points x + jy that are uniform on a ring."""
    radius_m = np.sqrt(inner_m**2 + uniforms[:, 0] * (outer_m**2 - inner_m**2))
    return np.asarray(radius_m * np.exp(2j * np.pi * uniforms[:, 1]))


def as_xy(points: Annotated[Complexes, "*point"]) -> Annotated[Floats, "*point xy"]:
    return np.stack([points.real, points.imag], axis=-1)


def as_complex(points_m: Annotated[Floats, "*point xy"]) -> Annotated[Complexes, "*point"]:
    return np.asarray(points_m[..., 0] + 1j * points_m[..., 1])
