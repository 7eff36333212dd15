"""The share of samples at the highest level that their link can achieve."""

import json
import math
from typing import Annotated

import numpy as np

from ..common.arrays import Floats, ceil_div
from .layout import chunk_slots, stored_settings
from .quantizer import quantize
from .reader import TraceReader

_SAMPLES_READ = 2**27
# An imported trace has no settings, and another program may use their names in its own way.
_FOREIGN_SETTINGS = (LookupError, TypeError, ValueError)


def share_at_peak_rate(trace: TraceReader) -> float | None:
    """The share of samples at the peak rate of the rate model: a cap, or NR's top MCS.

    The result is None unless that peak is below the highest QoS level.

    A trace of more than 2^27 samples gets an estimate, from time windows spread over all of it.
    """
    try:
        tops = quantize(_peak_rates_bps_hz(trace), trace.levels)
    except _FOREIGN_SETTINGS:
        return None
    if tops.min() == len(trace.levels) - 1:
        return None
    realizations, links, channels, slots = trace.shape
    length = chunk_slots(trace.shape, trace.shape.window_slots)
    each = ceil_div(slots, length)
    count = min(max(_SAMPLES_READ // (links * channels * length), 1), realizations * each)
    # One window at random from each equal part, so that no period of the trace is favoured.
    edges = np.arange(count + 1) * realizations * each // count
    saturated = seen = 0
    for window in np.random.default_rng(0).integers(edges[:-1], edges[1:]).tolist():
        start = window % each * length
        qos = trace.read(window // each, start, min(start + length, slots))
        saturated += int(np.count_nonzero(qos >= tops[:, None, None]))
        seen += qos.size
    return saturated / seen


def clipped_share(trace: TraceReader) -> float:
    """The share of samples at the highest QoS level, if `qos.max_bps_hz` is what limits them.

    The result is 0 where the rate model ends at that level too, or the user listed the levels.
    """
    next_level = 2 * trace.levels[-1] - trace.levels[-2]
    try:
        is_listed = "levels_bps_hz" in stored_settings(trace.provenance)["qos"]
        if is_listed or _peak_rates_bps_hz(trace).max() < next_level:
            return 0.0
    except _FOREIGN_SETTINGS:
        return 0.0
    return trace._extreme_samples()[1] / trace.shape.cells


def _peak_rates_bps_hz(trace: TraceReader) -> Annotated[Floats, "link"]:
    """Each link's peak rate, from the trace's settings. An uncapped Shannon rate gives infinity."""
    about = trace.provenance
    settings = stored_settings(about)
    rate, antennas = settings["rate"], settings["antennas"]
    is_multiplexing = antennas["mode"] == "multiplexing"
    streams = np.minimum(antennas["rx"], antennas["tx"]) if is_multiplexing else 1
    streams = np.broadcast_to(streams, trace.shape.links)
    if rate["model"] == "nr":
        return np.asarray(np.take(json.loads(str(about["peak_bps_hz"])), streams - 1), float)
    return np.asarray(streams * float(rate.get("cap_bps_hz") or math.inf))
