"""Checks of mobility: shadowing along a trajectory, Doppler spread, and the rate along a drive."""

import numpy as np
from scipy import special

from ... import phy
from .check import Check, Series, sampled
from .probes import placed_links, temporary_trace

_WAVELENGTH_M = 299_792_458 / 2e9  # at the default carrier


def shadowing_distance() -> Check:
    """Check the autocorrelation of shadowing on straight drives against exp(-d / D).

    D and the standard deviation are from table 7.5-6 of TR 38.901.
    """
    series = []
    for model, los, distance_m, spread_db in (("uma", "nlos", 50, 6), ("umi-sc", "los", 10, 4)):
        step_m = distance_m / 4
        with temporary_trace(
            slots=12,
            realizations=60,
            network={"links": 25, "channels": 1, "radius_m": 2000},
            radio={"subcarriers": 1, "slot_interval_ms": 1000},
            path_loss={"model": model, "los": los},
            fading={"profile": "none"},
            mobility={"model": "line", "rx_speed_kmh": 3.6 * step_m},
        ) as trace:
            normals = trace.motion["shadowing_db"] / spread_db
        products = (normals * normals[:, :1]).mean(axis=2)  # links of a realization share a field
        travelled_m = step_m * np.arange(products.shape[1])
        series.append(
            sampled(f"{model} {los}", travelled_m, products, np.exp(-travelled_m / distance_m))
        )
    return Check("Shadowing along a drive", "Travelled distance [m]", "Correlation", series)


def doppler_spread() -> Check:
    """Check the RMS Doppler spread under random waypoint mobility.

    For isotropic rays it is sqrt((v_rx^2 + v_tx^2) / 2) / wavelength.
    """
    speeds_kmh, series = np.array([5, 30, 60, 120]), []
    for label, tx_share in (("the receiver moves", 0), ("both ends move", 1)):
        scenario = phy.Scenario(
            slots=8192,
            realizations=12,
            network=placed_links(np.full(len(speeds_kmh), 100), channels=16),
            radio={"subcarriers": 1},
            path_loss={"model": "abg", "alpha": 0, "beta_db": 100, "gamma": 0},
            fading={"time": "doppler"},
            mobility={
                "model": "waypoints",
                "roam_m": 5,
                "rx_speed_kmh": speeds_kmh,
                "tx_speed_kmh": tx_share * speeds_kmh,
                "step_m": 0.2,  # so that the corners are hardly cut
            },
        )
        h = np.array(
            [[phy.frequency_response(scenario, n, r) for n in range(4)] for r in range(12)]
        )[..., 0, 0, 0]
        slope = np.diff(h) / scenario.radio.slot_duration_s
        spread_hz = np.sqrt((np.abs(slope) ** 2).mean(axis=(2, 3))) / (2 * np.pi)
        expected_hz = speeds_kmh / 3.6 * np.sqrt((1 + tx_share**2) / 2) / _WAVELENGTH_M
        series.append(sampled(label, speeds_kmh, spread_hz, expected_hz))
    return Check("Doppler spread", "Speed [km/h]", "RMS Doppler shift [Hz]", series)


def straight_drive() -> Check:
    """Check the rate on a drive that passes a transmitter at 20 m, with path loss exponent 3.5.

    Under Rayleigh fading the mean rate is exp(1 / SNR) E1(1 / SNR) / ln 2, and without fading it is
    log2(1 + SNR).
    """
    slots, step = np.arange(0, 2000, 83), 1 / 256
    x_m = -200 + 20 * slots * 0.01
    noise_dbm = -173.975 + 10 * np.log10(15e3) + 5
    loss_db = 20 * np.log10(4 * np.pi / _WAVELENGTH_M) + 35 * np.log10(np.hypot(x_m, 20))
    snr = 10 ** ((-10 - loss_db - noise_dbm) / 10)
    rates = {}
    for profile, channels in (("none", 1), ("rayleigh", 1000)):
        ends = {"tx_positions_m": [[0, 20]], "rx_positions_m": [[-200, 0]]}
        with temporary_trace(
            slots=2000,
            realizations=1,
            network={"links": 1, "channels": channels, **ends},
            radio={"subcarriers": 1, "tx_power_dbm": -10, "slot_interval_ms": 10},
            path_loss={"exponent": 3.5},
            fading={"profile": profile},
            mobility={"model": "line", "rx_speed_kmh": 72, "rx_heading_deg": 0},
            qos={"step_bps_hz": step, "max_bps_hz": 24},
        ) as trace:
            rates[profile] = trace.levels[trace.read()[0][:, slots]] + step / 2
    faded = np.exp(1 / snr) * special.exp1(1 / snr) / np.log(2)
    series = [
        Series("no fading", x_m, rates["none"][0], np.log2(1 + snr), step),
        sampled("rayleigh", x_m, rates["rayleigh"], faded),
    ]
    return Check("Rate along a straight drive", "x [m]", "Rate [bit/s/Hz]", series)
