"""The throughput of `csma` against Bianchi's model of 802.11's DCF.

The model is Bianchi's, "Performance Analysis of the IEEE 802.11 Distributed Coordination Function",
with his and Tinnirello's correction for counters that freeze: "Remarks on IEEE 802.11 DCF
Performance Analysis". The case is 802.11a at 54 Mbit/s, with 1,500 bytes and no limit on retries.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from ... import mac
from ...datasets import Trace
from ...datasets.from_arrays import store
from .check import Check, Series

RATE_MBPS, PAYLOAD_BITS = 54, 12_000
SLOT_US, SIFS_US, DIFS_US, FRAME_US, ACK_US = 9, 16, 34, 248, 28
_FIRST_WINDOW, _DOUBLINGS = 16, 6
_TRACE_SLOT_US = 10_000  # the rate is constant, so a trace's slots may be long
_TOLERANCE = 0.015  # the tolerance that ns-3 uses for itself


def bianchi_mbps(stations: int) -> float:
    """Return the total saturation throughput of a number of stations, by Bianchi's model."""

    def sending_chance(collision_chance: float) -> float:
        series = sum((2 * collision_chance) ** stage for stage in range(_DOUBLINGS))
        return 2 / (1 + _FIRST_WINDOW + collision_chance * _FIRST_WINDOW * series)

    tau = sending_chance(brentq(lambda p: 1 - (1 - sending_chance(p)) ** (stations - 1) - p, 0, 1))
    idle, success = (1 - tau) ** stations, stations * tau * (1 - tau) ** (stations - 1)
    in_a_row = _FIRST_WINDOW / (_FIRST_WINDOW - 1)  # a sender that draws 0 sends again at once
    success_us = in_a_row * (FRAME_US + SIFS_US + ACK_US + DIFS_US) + SLOT_US
    mean_us = idle * SLOT_US + success * success_us + (1 - idle - success) * (FRAME_US + DIFS_US)
    return success * in_a_row * PAYLOAD_BITS / mean_us


def steady_trace(path: Path, stations: int, duration_s: float) -> Trace:
    """Store a trace of one channel, on which every station always has the full rate."""
    shape = (1, stations, 1, round(duration_s * 1e6 / _TRACE_SLOT_US))
    return store(np.ones(shape, np.uint8), np.array([0.0, RATE_MBPS]), path, force=True)


def csma_mbps(trace: Trace, policy: mac.Policy | str = "csma") -> float:
    """Return the total throughput of all stations of a `steady_trace`."""
    share = SLOT_US / _TRACE_SLOT_US
    results = mac.replay(trace, {"it": policy}, tdma=False, mini_slot_share=share, progress=False)
    return float(results["it"].link_rate.sum())


def dcf() -> Check:
    counts = range(5, 51, 5)
    with tempfile.TemporaryDirectory() as folder:
        # 100 s hold some 200,000 frames, so chance moves a point by under 0.1 %.
        measured = [csma_mbps(steady_trace(Path(folder, "a.h5"), n, 100)) for n in counts]
    model = np.array([bianchi_mbps(count) for count in counts])
    series = Series(
        "Bianchi's model", np.array(counts), np.array(measured), model, _TOLERANCE * model
    )
    return Check("802.11 DCF", "Stations", "Throughput [Mbit/s]", [series])
