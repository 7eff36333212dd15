"""Cellular layouts against 3GPP's large-scale calibration (TR 38.901, 7.8.1), at 6 and 30 GHz."""

from collections.abc import Mapping

import numpy as np

from ... import phy
from . import standards
from .check import Check, Series
from .probes import temporary_trace

_DROPS = 20  # of 570 users. A percentile's standard error is then at most 0.35 dB
_GAIN_TOLERANCE_DB, _SINR_TOLERANCE_DB = 2, 1
_UMA_BASE_STATION_DBM, _UMI_BASE_STATION_DBM = 49, 44
_BLOCK_OF_35_DBM = 35 + 10 * np.log10(0.18 / 100)  # a resource block's share of 100 MHz
_AXES = ("Percentile of users", "[dB]")


def calibration() -> Check:
    """Check coupling gain and SINR at 6 GHz, in traces of `uma-cells` and its UMi variant."""
    uma_dbm = phy.Scenario.preset("uma-cells").radio.tx_power_dbm
    power_dbm = {"UMa": uma_dbm, "UMi": uma_dbm - (_UMA_BASE_STATION_DBM - _UMI_BASE_STATION_DBM)}
    series = _measured(6, power_dbm, standards.CALIBRATION_DB, _SINR_TOLERANCE_DB)
    return Check("3GPP's large-scale calibration", *_AXES, series)


def calibration_30_ghz() -> Check:
    """Check coupling gain and SINR at 30 GHz, for the UMa and UMi layouts.

    Most users are noise-limited here, so the SINR has the same tolerance as the gain.
    """
    power_dbm = dict.fromkeys(("UMa", "UMi"), _BLOCK_OF_35_DBM)
    series = _measured(30, power_dbm, standards.CALIBRATION_30_GHZ_DB, _GAIN_TOLERANCE_DB)
    return Check("3GPP's calibration at 30 GHz", *_AXES, series)


def _measured(
    carrier_ghz: float,
    power_dbm: Mapping[str, float],
    reference_db: Mapping[tuple[str, str], tuple[float, ...]],
    sinr_tolerance_db: float,
) -> list[Series]:
    series, percent = [], np.array(standards.CALIBRATION_PERCENTILES)
    uma = phy.Scenario.preset("uma-cells")
    to_umi = {
        "path_loss.model": "umi-sc",
        "network": {"site_distance_m": 200, "min_distance_m": 10},
    }
    for name, changes in (("UMa", {}), ("UMi", to_umi)):
        # Only the mean gains count here, so the trace is as small as it can be.
        least = {"fading.profile": "none", "network.channels": 1}
        radio = {"carrier_ghz": carrier_ghz, "tx_power_dbm": power_dbm[name]}
        scenario = uma.replace(changes | least, radio=radio, slots=1, realizations=_DROPS)
        with temporary_trace(scenario) as trace:
            budget = trace.link_budget
            sinr_db = [trace.cross_gains(r).full_load_sinr_db() for r in range(_DROPS)]
        gain_db = budget["antenna_gain_db"] - budget["path_loss_db"] - budget["shadowing_db"]
        for quantity, values, tolerance_db in (
            ("coupling gain", gain_db, _GAIN_TOLERANCE_DB),
            ("SINR", sinr_db, sinr_tolerance_db),
        ):
            expected = np.array(reference_db[name, quantity])
            measured = np.percentile(values, percent)
            series.append(Series(f"{name} {quantity}", percent, measured, expected, tolerance_db))
    return series
