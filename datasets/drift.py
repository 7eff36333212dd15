"""Estimate how much a trace's mean QoS drifts, from short time windows spread over the trace."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated
from weakref import WeakKeyDictionary

import numpy as np

from ..common.arrays import Floats
from .assignment import best_channels
from .reader import TraceReader

TIME_WINDOW_SLOTS = 256
NOTABLE_GAIN = 0.03
_MOST_TIME_WINDOWS = 48
_SAMPLES_READ = 2**24  # so that a large network gets fewer and shorter time windows
_SIGMAS = 4.5
_GAINS: WeakKeyDictionary[TraceReader, float] = WeakKeyDictionary()


def drift_gain(trace: TraceReader) -> float:
    """The relative gain of each time window's optimal allocation over the optimal static one.

    An allocation is chosen on a window's even slots and measured on its odd slots, so it gains
    nothing from fitting random fluctuations. The result is 0 unless the gain is statistically
    significant and exceeds `NOTABLE_GAIN`.
    """
    if trace not in _GAINS:  # a sweep replays one trace many times
        _GAINS[trace] = _measure_gain(trace)
    return _GAINS[trace]


def _measure_gain(trace: TraceReader) -> float:
    links = np.arange(trace.shape.links)
    gained = variance = fixed_total = 0.0
    for realization, values in _time_windows(trace):
        even, odd = values[..., ::2], values[..., 1::2]
        if odd.shape[2] < 2:
            return 0.0
        own = odd[links, best_channels(even.mean(axis=2))].sum(axis=0)
        fixed = odd[links, best_channels(trace.mean_qos[realization])].sum(axis=0)
        gained += (own - fixed).sum()
        variance += (own - fixed).var(ddof=1) * len(own)
        fixed_total += fixed.sum()
    notable = fixed_total > 0 and gained > max(_SIGMAS * variance**0.5, NOTABLE_GAIN * fixed_total)
    return float(gained / fixed_total) if notable else 0.0


def stands_still(trace: TraceReader) -> bool:
    """Whether every sample in the examined time windows equals its mean over the realization."""
    slack = 1e-6 * np.diff(trace.levels).min()
    return trace.shape.slots > 1 and all(
        np.abs(values - trace.mean_qos[realization][..., None]).max() <= slack
        for realization, values in _time_windows(trace)
    )


def sampled_slots(trace: TraceReader) -> int:
    """The length of an examined time window. It is shorter for a short trace or a large network."""
    _, links, channels, slots = trace.shape
    return min(
        TIME_WINDOW_SLOTS, max(4, min(slots, _SAMPLES_READ // (links * channels)) // 8), slots
    )


def _time_windows(
    trace: TraceReader,
) -> Iterator[tuple[int, Annotated[Floats, "link channel slot"]]]:
    """Yield the realization and QoS values of windows spread evenly over time and realizations."""
    realizations, links, channels, slots = trace.shape
    affordable_slots = _SAMPLES_READ // (links * channels)
    length = sampled_slots(trace)
    places = slots // length
    count = min(_MOST_TIME_WINDOWS, realizations * places, affordable_slots // length)
    # If the windows cover much of the trace, one read per realization is faster than one each.
    span = slots if 2 * count >= realizations * places else length
    read = lru_cache(maxsize=1)(trace.read)
    for i in range(count):
        realization, start = i * realizations // count, _place(i, count, places) * length
        first = start - start % span
        qos = read(realization, first, first + span)[..., start - first :]
        yield realization, trace.levels[qos[..., :length]]


def _place(i: int, count: int, places: int) -> int:
    """The position in time of window `i`, out of `places` possible positions.

    With fewer positions than windows, the positions repeat in a later realization.
    """
    return i * places // count if count <= places else i % places
