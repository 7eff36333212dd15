"""Cells against 3GPP's large-scale calibration: TR 38.901 section 7.8.1, at 6 GHz."""

import numpy as np

from ... import phy
from . import standards
from .check import Check, Series
from .probes import temporary_trace

_DROPS = 20  # of 570 users. A percentile's standard error is then at most 0.35 dB, or 0.15 of SINR
_GAIN_TOLERANCE_DB, _SINR_TOLERANCE_DB = 2, 1
_UMA_MAST_DBM, _UMI_MAST_DBM = 49, 44


def calibration() -> Check:
    """The preset `uma-cells` and its UMi form, read back from their traces."""
    series, percent = [], np.array(standards.CALIBRATION_PERCENTILES)
    uma = phy.Scenario.preset("uma-cells")
    to_umi = {
        "path_loss.model": "umi-sc",
        "network": {"site_distance_m": 200, "min_distance_m": 10},
        "radio.tx_power_dbm": uma.radio.tx_power_dbm - (_UMA_MAST_DBM - _UMI_MAST_DBM),
    }
    for name, changes in (("UMa", {}), ("UMi", to_umi)):
        # Only the mean gains count here, so the trace is as small as it can be.
        least = {"fading.profile": "none", "network.channels": 1}
        scenario = uma.replace(changes | least, slots=1, realizations=_DROPS)
        with temporary_trace(scenario) as trace:
            budget = trace.link_budget
            sinr_db = [trace.cross_gains(r).full_load_sinr_db() for r in range(_DROPS)]
        gain_db = budget["antenna_gain_db"] - budget["path_loss_db"] - budget["shadowing_db"]
        for quantity, values, tolerance_db in (
            ("coupling gain", gain_db, _GAIN_TOLERANCE_DB),
            ("SINR", sinr_db, _SINR_TOLERANCE_DB),
        ):
            expected = np.array(standards.CALIBRATION_DB[name, quantity])
            measured = np.percentile(values, percent)
            series.append(Series(f"{name} {quantity}", percent, measured, expected, tolerance_db))
    return Check("3GPP's large-scale calibration", "Percentile of users", "[dB]", series)
