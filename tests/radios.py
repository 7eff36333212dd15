"""Traces and replays for the tests of the transceiver."""

import warnings

import h5py
import numpy as np
from helpers import write_plain

from slotwave import datasets, mac
from slotwave.datasets.coupling import CrossGains
from slotwave.datasets.from_arrays import store_coupled

SLOT_US = 500
LEVELS = np.arange(17) / 2


def _with_clock(trace, **more):
    with h5py.File(trace.path, "r+") as file:
        file.attrs.update(slot_duration_s=SLOT_US / 1e6, **more)
    return datasets.Trace(trace.path)


def timed(path, qos, levels=LEVELS):
    """A trace in bit/s/Hz whose slots last `SLOT_US`."""
    return _with_clock(write_plain(path, qos, levels, unit="bit/s/Hz"))


def coupled(path, gains_db, heard_db, fading, width_khz=None):
    """A trace with `gains_db` [transmitter, link], and `fading` [link, series, channel, slot]."""
    gains_db, each = np.array(gains_db, float), np.arange(len(gains_db))
    gains = CrossGains(
        transmitter=each,
        snr_db=gains_db.diagonal(),
        inr_db=gains_db,
        series=len(each) * each + (each[:, None] - each) % len(each),
        heard_db=np.broadcast_to(heard_db, gains_db.shape),
    )
    scenario = f"[radio]\nsubcarriers = 1\nsubcarrier_spacing_khz = {width_khz}\n"
    trace = store_coupled(gains, fading[..., None, :], LEVELS, path)
    return _with_clock(trace, **{"scenario": scenario} if width_khz else {})


def results_of(trace, policies, transceiver, **conditions):
    """Replay in this process, without TDMA. A warning stays in the results' notes."""
    conditions = {"tdma": False, "workers": 1, "progress": False} | conditions
    with warnings.catch_warnings(action="ignore", category=datasets.SlotwaveWarning):
        return mac.replay(trace, policies, transceiver=transceiver, **conditions)


def on_radio(trace, policy, transceiver, **conditions):
    return results_of(trace, {"it": policy}, transceiver, **conditions)["it"]
