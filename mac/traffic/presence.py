"""The times at which links join and leave: from a schedule, or at random."""

import math
from typing import Annotated

import numpy as np

from ...common.arrays import Floats
from ...common.kernels import inlined
from ...common.packed import Packed
from ...common.structs import Struct
from .draws import exponential, geometric_scale, uniform


class Churn(Struct):
    """The rule by which links join and leave. They do so at the start of a slot or TDMA frame."""

    frame: int
    horizon: float  # no link joins or leaves from this time on
    mean_active: float  # 0 if there is a schedule
    mean_absent: float
    # Each link's times of joining and leaving in turn, with inf after its last.
    schedule: Annotated[Floats, "change"]


class Presence(Packed):
    """Whether one link is active, and until when."""

    is_active: bool
    joined_at: float
    changes_at: float
    seed: np.uint64
    place: int  # in the schedule


@inlined
def first_change(churn: Churn, presence: Presence) -> None:
    """Start a link as absent, until it first joins. `seed` and `place` must be set."""
    mean_cycle = churn.mean_active + churn.mean_absent
    if not (mean_cycle and uniform(presence) * mean_cycle < churn.mean_active):
        next_change(churn, presence)


@inlined
def next_change(churn: Churn, presence: Presence) -> None:
    """Find when a link's present state ends. At random, the time until then is geometric."""
    if churn.mean_active:
        mean = churn.mean_active if presence.is_active else churn.mean_absent
        frames = 1 + np.floor(geometric_scale(churn.frame / mean) * exponential(presence))
        time = presence.changes_at + churn.frame * frames
    else:
        time = churn.frame * np.ceil(churn.schedule[presence.place] / churn.frame)
        presence.place += 1
    presence.changes_at = time if time < churn.horizon else math.inf
