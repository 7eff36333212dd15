"""A worker's task: computing one block of a trace with one engine."""

from typing import NamedTuple

from ...datasets.blocks import Made
from ..fading.radio_paths import Paths
from .choosing import load
from .coupled_fading import stored_fading
from .interface import EngineName


class Task(NamedTuple):
    engine: EngineName
    paths: Paths
    slots: range


def run(task: Task) -> Made:
    engine, (_, paths, slots) = load(task.engine), task
    scenario = paths.scenario
    if scenario.network.coupling == "collision":
        return Made.of(engine.level_indices(paths, slots), None, scenario.qos.levels)
    # A coupled block can be shorter than a piece, but i.i.d. draws must start with a piece.
    lead = slots.start % engine.piece_slots(scenario) if scenario.fading.time == "iid" else 0
    qos = engine.level_indices(paths, range(slots.start - lead, slots.stop))[..., lead:]
    return Made.of(qos, stored_fading(engine, paths, slots, lead), scenario.qos.levels)
