"""The position of every node at each snapshot. Between snapshots the velocity is constant."""

from collections.abc import Callable, Iterator
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.errors import warn
from ..backend.random_streams import Purpose, stream
from ..scenario import movers
from ..scenario.scenario import Scenario
from ..scenario.track_files import ENDS, End, Track
from .positions import as_xy, on_ring

# Yields the turning points of an endless random walk from a start, a batch at a time.
Wander = Callable[[np.random.Generator, Floats, float], Iterator[Annotated[Floats, "corner xy"]]]


class Places(NamedTuple):
    tx: Annotated[Floats, "*snapshot link xy"]
    rx: Annotated[Floats, "*snapshot link xy"]
    interferer: Annotated[Floats, "*snapshot interferer xy"]


def in_the_open(
    rng: np.random.Generator, start_m: Annotated[Floats, "xy"], roam_m: float
) -> Iterator[Annotated[Floats, "corner xy"]]:
    """Yield random waypoints in open space, uniform on a disk around the start."""
    while True:
        yield start_m + as_xy(on_ring(rng.random((64, 2)), 0, roam_m))


def places_m(
    scenario: Scenario, realization: int, starts_m: Places, wander: Wander = in_the_open
) -> Places:
    times_s = movers.snapshot_times_s(scenario)
    each = [np.tile(start_m, (len(times_s), 1, 1)).astype(float) for start_m in starts_m]
    for number, (end, positions_m) in enumerate(zip(ENDS, each, strict=True)):
        for mover, track in movers.own_tracks(scenario, end).items():
            positions_m[:, mover] = _to_the_last_snapshot(scenario, track, times_s[-1]).at(times_s)
        if scenario.mobility.model == "tracks":
            continue
        speeds_m_s = movers.speeds_kmh(scenario, end) / 3.6
        for mover in np.flatnonzero(speeds_m_s).tolist():
            rng = stream(scenario.seed, realization, Purpose.MOTION, number, mover)
            start_m, travelled_m = positions_m[0, mover].copy(), speeds_m_s[mover] * times_s
            if scenario.mobility.model == "line":
                heading = np.exp(1j * _heading_rad(scenario, end, mover, rng))
                positions_m[:, mover] = start_m + as_xy(travelled_m * heading)
            else:
                corners_m = wander(rng, start_m, scenario.mobility.roam_m)
                positions_m[:, mover] = _along(start_m, corners_m, travelled_m)
    return Places(*each)


def _heading_rad(scenario: Scenario, end: End, mover: int, rng: np.random.Generator) -> float:
    given_deg = getattr(scenario.mobility, f"{end}_heading_deg")
    if given_deg is None:
        return 2 * np.pi * rng.random()
    return float(np.radians(movers.each(scenario, end, given_deg)[mover]))


def _along(
    start_m: Floats, corners_m: Iterator[Floats], travelled_m: Annotated[Floats, "snapshot"]
) -> Annotated[Floats, "snapshot xy"]:
    points_m, at_m = [start_m[None]], [np.zeros(1)]
    while at_m[-1][-1] < travelled_m[-1]:
        more_m = next(corners_m)
        lengths_m = np.linalg.norm(np.diff(more_m, axis=0, prepend=points_m[-1][-1:]), axis=1)
        points_m.append(more_m)
        at_m.append(at_m[-1][-1] + np.cumsum(lengths_m))
    return Track(np.concatenate(at_m), np.concatenate(points_m)).at(travelled_m)


def _to_the_last_snapshot(scenario: Scenario, track: Track, last_snapshot_s: float) -> Track:
    """Extend a track in a straight line to the last snapshot, if it lasts as long as the trace.

    Without the extension, the node would move too slowly in the last segment.
    """
    last_s = track.time_s[-1]
    if len(track.time_s) == 1 or _ends_early(scenario, track) or last_s >= last_snapshot_s:
        return track
    velocity_m_s = (track.position_m[-1] - track.position_m[-2]) / (last_s - track.time_s[-2])
    then_m = track.position_m[-1] + velocity_m_s * (last_snapshot_s - last_s)
    return Track(np.append(track.time_s, last_snapshot_s), np.vstack([track.position_m, then_m]))


def warn_of_short_tracks(scenario: Scenario) -> None:
    slot_s = scenario.radio.slot_duration_s
    for track in (each for end in ENDS for each in movers.own_tracks(scenario, end).values()):
        first_s, last_s = track.time_s[[0, -1]]
        if len(track.time_s) > 1 and (first_s > slot_s or _ends_early(scenario, track)):
            warn(
                f"a track in mobility.tracks runs from {first_s:g} s to {last_s:g} s, and the "
                f"trace from 0 to {scenario.slots * slot_s:.4g} s: before and after its track a "
                "mover stands still"
            )


def _ends_early(scenario: Scenario, track: Track) -> bool:
    return bool(track.time_s[-1] < (scenario.slots - 1.001) * scenario.radio.slot_duration_s)
