"""A second reference for traces whose means drift: the optimal allocation of each time window.

Like the optimal static allocation, it is chosen in hindsight. It therefore also gains from the
fading that does not average out within a window.
"""

from collections.abc import Iterator
from typing import Annotated
from weakref import WeakKeyDictionary

import numpy as np

from ..common.arrays import Floats, split
from .assignment import assigned_sum, best_channels, frame_slots
from .drift import TIME_WINDOW_SLOTS, drift_gain, sampled_slots
from .layout import uniform_step
from .reader import TraceReader, has_motion

_SAMPLES_READ = 2**26
_OPTIMA: WeakKeyDictionary[TraceReader, dict[tuple[int, int], float]] = WeakKeyDictionary()


def time_window_slots(trace: TraceReader) -> int | None:
    """The length of a time window in slots, or None if the means do not drift.

    A trace with mobility stores this length. Without mobility a scenario's fading is stationary,
    however slow it is.
    """
    if not has_motion(trace):
        drifts = "scenario" not in trace.provenance and drift_gain(trace)
        return sampled_slots(trace) if drifts else None
    given = trace.provenance.get("stretch_slots")
    return min(max(given if isinstance(given, int) else 0, TIME_WINDOW_SLOTS), trace.shape.slots)


def time_window_optimum(trace: TraceReader, realization: int, frame: int) -> float:
    """The sum QoS per slot when each time window uses its own optimal assignment.

    The result is NaN if the means do not drift. Up to `frame` links share a channel by TDMA.
    """
    known = _OPTIMA.setdefault(trace, {})  # a sweep replays one trace many times
    if (key := (realization, frame)) not in known:
        length, slots = time_window_slots(trace), trace.shape.slots
        known[key] = (
            _sum_qos_per_slot(trace, realization, length, slots, frame)[0] if length else np.nan
        )
    return known[key]


def time_window_gain(trace: TraceReader) -> float | None:
    """The relative gain of each time window's optimal assignment over the optimal static one.

    A large trace gets an estimate from its first part, so that the reading stays quick.
    """
    (realizations, links, channels, slots), length = trace.shape, time_window_slots(trace)
    if not length:
        return None
    affordable_slots = _SAMPLES_READ // (links * channels)
    count = min(max(affordable_slots // slots, 1), realizations)
    stop, frame = min(slots, affordable_slots), frame_slots(links, channels)
    each = [_sum_qos_per_slot(trace, r, length, stop, frame) for r in range(count)]
    own, fixed = np.sum(each, axis=0)
    return float(own / fixed - 1) if fixed > 0 else None


def _sum_qos_per_slot(
    trace: TraceReader, realization: int, length: int, stop: int, frame: int
) -> tuple[float, float]:
    """The sum QoS per slot up to `stop`, of the per-window and the static optimal assignments."""
    fixed = best_channels(trace.mean_qos[realization], frame)
    own_total = fixed_total = 0.0
    for sums in _sums(trace, realization, length, stop):
        own_total += assigned_sum(sums, best_channels(sums, frame))
        fixed_total += assigned_sum(sums, fixed)
    turns = stop * frame
    return own_total / turns, fixed_total / turns


def _sums(
    trace: TraceReader, realization: int, length: int, stop: int
) -> Iterator[Annotated[Floats, "link channel"]]:
    """Yield the QoS of each time window, summed over its slots. The last window may be shorter."""
    levels, step = trace.levels, uniform_step(trace.levels)
    sums = np.zeros(trace.shape[1:3])
    for window in split(range(stop), trace.shape.window_slots):
        qos = trace.read(realization, window.start, window.stop)
        starts = np.union1d([0], np.arange(-window.start % length, len(window), length)).astype(int)
        ends = np.append(starts[1:], len(window))
        if step is None:
            parts = np.array([np.add.reduceat(levels[link], starts, axis=1) for link in qos])
        else:
            indices = np.add.reduceat(qos, starts, axis=2, dtype=np.int64)
            parts = step * indices + levels[0] * (ends - starts)
        for part, end in zip(np.moveaxis(parts, 2, 0), window.start + ends, strict=True):
            sums = sums + part
            if end % length == 0 or end == stop:
                yield sums
                sums = np.zeros(sums.shape)
