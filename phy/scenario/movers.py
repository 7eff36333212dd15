"""Quantities derived from `[mobility]`: the speed of each node, and the snapshot times.

A node, or mover, is a transmitter, a receiver or an interferer. Positions are computed at
snapshots, and a segment is the time from one snapshot to the next.
"""

from typing import Annotated

import numpy as np

from ...common.arrays import Floats, ceil_div, power_of_two
from . import track_files
from .settings import SPEED_OF_LIGHT_M_S, ScenarioSettings, is_traced, moves
from .track_files import End, Track

_STEP_M, _TRACED_STEP_M = 1, 3
_LONGEST_SEGMENT_SLOTS = 2**30  # past any trace's end


def count(scenario: ScenarioSettings, end: End) -> int:
    return scenario.interferers.count if end == "interferer" else scenario.network.links


def each(scenario: ScenarioSettings, end: End, value: object) -> Annotated[Floats, "mover"]:
    """Expand a setting that is one value or a list to one value per node of the kind `end`."""
    movers = count(scenario, end)
    return np.broadcast_to(np.array(value, float), movers) if movers else np.empty(0)


def heights_m(scenario: ScenarioSettings, end: End) -> Annotated[Floats, "mover"]:
    """Return the height of each node above the ground of a ray-traced scene."""
    return each(scenario, end, getattr(scenario.ray_tracing, f"{end}_height_m"))


def own_tracks(scenario: ScenarioSettings, end: End) -> dict[int, Track]:
    mobility = scenario.mobility
    tracks = track_files.parse(mobility.tracks or "") if mobility.model == "tracks" else {}
    return {index: track for (kind, index), track in tracks.items() if kind == end}


def speeds_kmh(scenario: ScenarioSettings, end: End) -> Annotated[Floats, "mover"]:
    """Return the speed of each node. For a node on a user's track, this is its highest speed."""
    if scenario.mobility.model in ("line", "waypoints"):
        given = getattr(scenario.mobility, f"{end}_speed_kmh")
        return each(scenario, end, scenario.fading.speed_kmh if given is None else given)
    speeds = np.zeros(count(scenario, end))
    for index, track in own_tracks(scenario, end).items():
        speeds[index] = track.speeds_kmh.max(initial=0)
    return speeds


def top_speed_kmh(scenario: ScenarioSettings, *ends: End) -> float:
    return max(float(speeds_kmh(scenario, end).max(initial=0)) for end in ends)


def closing_speed_kmh(scenario: ScenarioSettings) -> float:
    """Return the highest rate of change of any path length, which bounds the Doppler shift."""
    return top_speed_kmh(scenario, "rx") + top_speed_kmh(scenario, "tx", "interferer")


def wavelength_m(scenario: ScenarioSettings) -> float:
    return SPEED_OF_LIGHT_M_S / (1e9 * scenario.radio.carrier_ghz)


def slots_to_go(scenario: ScenarioSettings, distance_m: float) -> float:
    """Return the number of slots in which the fastest node travels a distance."""
    slot_m = top_speed_kmh(scenario, *track_files.ENDS) / 3.6 * scenario.radio.slot_duration_s
    return min(distance_m / slot_m, _LONGEST_SEGMENT_SLOTS) if slot_m else _LONGEST_SEGMENT_SLOTS


def segment_slots(scenario: ScenarioSettings) -> int:
    """Return the number of slots from one snapshot to the next.

    It is a power of two, so that no change of direction falls inside one of the time tiles in which
    the fading is computed.
    """
    step_m = scenario.mobility.step_m or (_TRACED_STEP_M if is_traced(scenario) else _STEP_M)
    return power_of_two(slots_to_go(scenario, step_m), 1, _LONGEST_SEGMENT_SLOTS)


def snapshots(scenario: ScenarioSettings) -> int:
    """Return the number of snapshots. With motion, the last is at or after the trace's end."""
    return ceil_div(scenario.slots, segment_slots(scenario)) + 1 if moves(scenario) else 1


def snapshot_times_s(scenario: ScenarioSettings) -> Annotated[Floats, "snapshot"]:
    return segment_slots(scenario) * scenario.radio.slot_duration_s * np.arange(snapshots(scenario))


def path_snapshots(scenario: ScenarioSettings) -> int:
    """Return the size of a realization's motion: its snapshots times the paths that are updated."""
    network = scenario.network
    is_followed = network.coupling == "sinr" and (moves(scenario) or is_traced(scenario))
    senders = min(network.transmitters, network.links) if is_followed else 1
    return snapshots(scenario) * network.links * (senders + scenario.interferers.count)
