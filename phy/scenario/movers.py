"""What follows from `[mobility]`: each mover's speed, and the fixes at which places are taken."""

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
    """A setting that takes one value or a list, as one value a mover."""
    movers = count(scenario, end)
    return np.broadcast_to(np.array(value, float), movers) if movers else np.empty(0)


def heights_m(scenario: ScenarioSettings, end: End) -> Annotated[Floats, "mover"]:
    """Over the ground of a scene."""
    return each(scenario, end, getattr(scenario.ray_tracing, f"{end}_height_m"))


def own_tracks(scenario: ScenarioSettings, end: End) -> dict[int, Track]:
    mobility = scenario.mobility
    tracks = track_files.parse(mobility.tracks or "") if mobility.model == "tracks" else {}
    return {index: track for (kind, index), track in tracks.items() if kind == end}


def speeds_kmh(scenario: ScenarioSettings, end: End) -> Annotated[Floats, "mover"]:
    """On the user's own tracks, each one's highest."""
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
    """The most by which any path's length can change, which sets the largest Doppler shift."""
    return top_speed_kmh(scenario, "rx") + top_speed_kmh(scenario, "tx", "interferer")


def wavelength_m(scenario: ScenarioSettings) -> float:
    return SPEED_OF_LIGHT_M_S / (1e9 * scenario.radio.carrier_ghz)


def slots_to_go(scenario: ScenarioSettings, distance_m: float) -> float:
    """How long the fastest mover takes for a distance."""
    slot_m = top_speed_kmh(scenario, *track_files.ENDS) / 3.6 * scenario.radio.slot_duration_s
    return min(distance_m / slot_m, _LONGEST_SEGMENT_SLOTS) if slot_m else _LONGEST_SEGMENT_SLOTS


def segment_slots(scenario: ScenarioSettings) -> int:
    """From one fix to the next: a power of two, so that no tile of time holds a corner."""
    step_m = scenario.mobility.step_m or (_TRACED_STEP_M if is_traced(scenario) else _STEP_M)
    return power_of_two(slots_to_go(scenario, step_m), 1, _LONGEST_SEGMENT_SLOTS)


def snapshots(scenario: ScenarioSettings) -> int:
    """The last is at the trace's end, or past it."""
    return ceil_div(scenario.slots, segment_slots(scenario)) + 1 if moves(scenario) else 1


def snapshot_times_s(scenario: ScenarioSettings) -> Annotated[Floats, "snapshot"]:
    return segment_slots(scenario) * scenario.radio.slot_duration_s * np.arange(snapshots(scenario))


def path_snapshots(scenario: ScenarioSettings) -> int:
    """Of one realization: its fixes, times the paths that are followed."""
    network = scenario.network
    is_followed = network.coupling == "sinr" and (moves(scenario) or is_traced(scenario))
    senders = min(network.transmitters, network.links) if is_followed else 1
    return snapshots(scenario) * network.links * (senders + scenario.interferers.count)
