"""Choosing an engine, and the task that a worker runs on it."""

import importlib
from typing import Any, Literal, NamedTuple

from ..common.arrays import Ints
from ..common.errors import unknown, warn
from ..datasets.blocks import Tally, tally
from .paths import Paths
from .scenario import Scenario

Engine = Literal["fast", "sionna"]
_MODULES = {"fast": ".fast", "sionna": ".backend.reference"}


def choose(scenario: Scenario, engine: str, channel_model: Any) -> str:
    """The engine that will run. `fast` hands over, with a warning, what it cannot do exactly."""
    if engine not in _MODULES:
        raise unknown("engine", engine, _MODULES)
    if engine == "fast" and channel_model is not None:
        reason = "the Doppler spread of your own channel model is unknown"
    elif engine == "fast" and (scenario.fading.profile, scenario.fading.time) == (
        "geometric",
        "iid",
    ):
        reason = "i.i.d. geometric fading has new delays in every slot"
    else:
        return engine
    warn(f"the fast engine hands over to the much slower sionna engine: {reason}")
    return "sionna"


def load(engine: str) -> Any:
    """The engine's module, with `block_slots`, `cells` and `link_response`. Loads Sionna."""
    return importlib.import_module(_MODULES[engine], __package__)


class Task(NamedTuple):
    engine: str
    paths: Paths
    slots: range


def run(task: Task) -> tuple[Ints, Tally]:
    qos = load(task.engine).cells(task.paths, task.slots)
    return qos, tally(qos, task.paths.scenario.qos.levels)
