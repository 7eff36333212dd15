"""Choosing an engine, and loading it."""

from typing import get_args

from ...common.errors import InputError, unknown, warn
from ..backend.types import ChannelModel
from ..scenario.scenario import Scenario
from ..scenario.settings import is_traced
from .interface import Engine, EngineName


def choose(scenario: Scenario, name: EngineName, channel_model: ChannelModel | None) -> EngineName:
    """Return the name of the engine that will run.

    If `fast` cannot compute the scenario exactly, warn and fall back to `sionna`.
    """
    if name not in get_args(EngineName):
        raise unknown("engine", name, get_args(EngineName))
    if channel_model is not None and scenario.radio.leakage:
        raise InputError("radio.leakage needs the rays of a named profile, not a channel_model")
    if channel_model is not None and scenario.network.coupling == "sinr":
        raise InputError("network.coupling = 'sinr' needs a named profile, not a channel_model")
    if channel_model is not None and is_traced(scenario):
        raise InputError("a ray-traced scene has its own fading, and takes no channel_model")
    if name == "sionna":
        return name
    if channel_model is not None:
        reason = "the Doppler spread of your own channel model is unknown"
    elif scenario.fading.has_clusters and scenario.fading.time == "iid":
        reason = f"i.i.d. {scenario.fading.profile} fading has new rays in every slot"
    else:
        return name
    warn(f"the fast engine falls back to the much slower sionna engine: {reason}")
    return "sionna"


def load(name: EngineName) -> Engine:
    """Import an engine. The import is delayed until now because it loads TensorFlow and Sionna."""
    if name == "fast":
        from .fast import engine

        return engine
    from . import reference

    return reference
