"""Small-scale fading against Jakes' model, the standards' delay profiles, and the Rice law."""

import numpy as np
from scipy import special

from ... import phy
from . import standards
from .check import Check, sampled


def autocorrelation() -> Check:
    """Check the time autocorrelation of the fading against the Bessel function J0.

    It is measured from slot 0, and again from just before slot 131,072, where every kind of block
    that the generator uses ends.
    """
    border, lags = 2**17, np.arange(0, 4200, 200)
    fading = {"time": "doppler", "speed_kmh": 3}
    network, radio = {"links": 1, "channels": 64}, {"subcarriers": 1}
    scenario = phy.Scenario(
        slots=border + 4200, realizations=24, network=network, radio=radio, fading=fading
    )
    starts = {"within a block": 0, "across a border": border - 1}
    at = np.add.outer(list(starts.values()), lags)
    h = np.concatenate([phy.frequency_response(scenario, 0, r)[:, at, 0, 0, 0] for r in range(24)])
    lag_s = lags * 1e-3 / 14
    expected = special.j0(2 * np.pi * (3 / 3.6) * 2e9 / 299_792_458 * lag_s)
    products = (h * h[..., :1].conj()).real
    series = [
        sampled(label, 1e3 * lag_s, products[:, i], expected) for i, label in enumerate(starts)
    ]
    return Check("Time correlation against J0", "Lag [ms]", "Correlation", series)


def frequency_correlation() -> Check:
    series = []
    for name in standards.PROFILES:
        scenario = phy.Scenario(
            slots=20_000,
            network={"channels": 4},
            radio={"subcarrier_spacing_khz": 120},
            fading={"profile": name},
        )
        h = (
            phy.frequency_response(scenario)[..., 0, 0]
            .swapaxes(0, 1)
            .reshape(scenario.slots, -1)[:, ::2]
        )
        offset_hz = 240e3 * np.arange(h.shape[1])
        delays_s, powers = standards.delay_profile(name, delay_spread_s=100e-9)
        expected = np.exp(-2j * np.pi * np.outer(offset_hz, delays_s)) @ powers
        # Rotated by the expected phase, so that a wrong phase shows as a wrong magnitude.
        products = (h * h[:, :1].conj() * np.exp(-1j * np.angle(expected))).real
        series.append(sampled(name, offset_hz / 1e6, products, np.abs(expected)))
    return Check("Frequency correlation", "Offset [MHz]", "Correlation", series)


def rician() -> Check:
    """Check the distribution of the power at one subcarrier, under i.i.d. and Doppler fading."""
    from scipy.stats import ncx2

    series, level_db = [], np.arange(-6, 3.1, 1.5)
    for name in ("tdl-d", "tdl-e"):
        k = standards.rician_k(name)
        expected = ncx2.cdf(2 * (k + 1) * 10 ** (level_db / 10), 2, 2 * k)
        common: dict[str, object] = {
            "network": {"links": 1, "channels": 1},
            "radio": {"subcarriers": 1},
        }
        iid = phy.frequency_response(phy.Scenario(slots=50_000, fading={"profile": name}, **common))
        moving = phy.Scenario(
            slots=2000, fading={"profile": name, "time": "doppler", "speed_kmh": 100}, **common
        )
        doppler = np.array([phy.frequency_response(moving, 0, r) for r in range(60)])
        for time, h in (("iid", iid.reshape(-1, 1, 1)), ("doppler", doppler.reshape(60, -1, 1))):
            below = (np.abs(h) ** 2 < 10 ** (level_db / 10)).mean(axis=1)
            series.append(
                sampled(f"{name} {time}, K = {10 * np.log10(k):.1f} dB", level_db, below, expected)
            )
    return Check("Rician K", "Power relative to its mean [dB]", "CDF", series)
