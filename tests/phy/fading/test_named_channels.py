"""CDL, fixed TDLs, Rician fading, no fading and correlation, against their definitions."""

import numpy as np
import pytest
from helpers import SIGMAS, one_link, small
from scipy import stats

from slotwave import phy
from slotwave.datasets import InputError
from slotwave.phy.fading import delay_profiles, impulse_response
from slotwave.phy.fading.radio_paths import Paths
from slotwave.phy.network.link_budget import link_budget


def rms_spread_ns(delays_s, powers):
    powers = powers / powers.sum()
    return 1e9 * np.sqrt(powers @ delays_s**2 - (powers @ delays_s) ** 2)


def rays_of(changes, links):
    scenario = small("uma", changes | {"network.links": links, "network.channels": 1})
    return impulse_response.rays(
        Paths(scenario, link_budget(scenario, range(1)).of(0), 0, range(links))
    )


@pytest.mark.parametrize(("name", "last_ns"), [("a30", 290), ("b100", 480), ("c300", 2595)])
def test_the_fixed_tdls_have_12_taps_and_the_spread_in_their_name(name, last_ns):
    """The expected values are from TS 38.101-4 tables B.2.1.1-2 to 4."""
    delays_s, powers, _ = delay_profiles.profile(
        phy.Scenario(fading={"profile": f"tdl-{name}"}).fading
    )
    assert (len(powers), 1e9 * delays_s.max()) == (12, pytest.approx(last_ns))
    assert rms_spread_ns(delays_s, powers) == pytest.approx(int(name[1:]), rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("name", "abcde")
def test_a_cdl_has_unit_power_and_its_delay_spread(name):
    scenario = small("uma", {"fading": {"profile": f"cdl-{name}"}, "network.links": 400})
    paths = Paths(scenario, link_budget(scenario, range(1)).of(0), 0, range(400))
    gains, delays_s = impulse_response.process(paths, np.zeros(1))
    powers = np.abs(gains[:, 0, 0, :, 0]) ** 2
    assert powers.sum(axis=1).mean() == pytest.approx(1, abs=SIGMAS * stats.sem(powers.sum(axis=1)))
    assert rms_spread_ns(delays_s[0], powers.mean(axis=0)) == pytest.approx(300, rel=0.08)


@pytest.mark.parametrize("time", ["iid", "doppler"])
@pytest.mark.parametrize(("profile", "k_db"), [("rician", -3), ("rician", 12), ("tdl-a", 6)])
def test_any_k_factor_gives_the_rice_law(profile, k_db, time):
    fading = {"profile": profile, "k_factor_db": k_db, "time": time}
    if time == "iid":
        h = phy.frequency_response(one_link(0, {"fading": fading}, slots=2000))[0, :, 0, 0, 0]
    else:
        h = rays_of({"fading": fading}, 1000).gains.sum(axis=(1, 2, 3, 4))
    k = 10 ** (k_db / 10)
    law = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert stats.kstest(np.abs(h), law.cdf).pvalue > 1e-4


def test_a_k_factor_keeps_a_tdls_delay_spread():
    fading = phy.Scenario(fading={"profile": "tdl-d", "k_factor_db": 3}).fading
    delays_s, powers, direct = delay_profiles.profile(fading)
    assert direct / powers.sum() == pytest.approx(10**0.3)
    assert rms_spread_ns(np.append(delays_s, 0), np.append(powers, direct)) == pytest.approx(100)


@pytest.mark.parametrize("engine", ["fast", "sionna"])
@pytest.mark.parametrize(("antennas", "streams"), [(1, 1), (2, 2)])
def test_without_fading_the_rate_is_shannons(generate, engine, antennas, streams):
    ends = {"tx": antennas, "rx": antennas} | ({"mode": "multiplexing"} if streams > 1 else {})
    trace = generate(
        one_link(10, {"fading.profile": "none", "antennas": ends}, slots=9), engine=engine
    )
    assert trace.levels[trace.read()] == pytest.approx(streams * np.log2(11), abs=1 / 256)


def test_without_fading_a_link_does_not_depend_on_the_others_antennas(generate):
    antennas = {"tx": [2, 4, 3], "rx": [2, 4, 3], "mode": "multiplexing"}
    qos = {"max_bps_hz": 80, "step_bps_hz": 1 / 64}
    trace = generate(small("uma", {"fading.profile": "none", "antennas": antennas, "qos": qos}))
    exact = [2, 4, 3] * np.log2(1 + 10 ** (trace.link_budget["snr_db"][0] / 10))
    assert trace.mean_qos[0, :, 0] == pytest.approx(exact, abs=1 / 64)


@pytest.mark.parametrize("time", ["iid", "doppler"])
@pytest.mark.parametrize(("level", "alpha", "beta"), [("medium", 0.3, 0.9), ("high", 0.9, 0.9)])
def test_antennas_correlate_as_ts_38_101_4_says(level, alpha, beta, time):
    changes = {"antennas": {"tx": 2, "rx": 4, "correlation": level}, "fading.profile": "rayleigh"}
    if time == "iid":
        h = phy.frequency_response(one_link(0, changes, slots=4000))[0, :, 0]
    else:
        h = rays_of(changes, 1000).gains.sum(axis=(3, 4))
    at_rx = beta ** (np.subtract.outer(range(4), range(4)) ** 2 / 9)
    pairs = h.reshape(len(h), -1)
    measured = pairs.T @ pairs.conj() / len(h)
    assert np.abs(measured - np.kron(at_rx, [[1, alpha], [alpha, 1]])).max() < SIGMAS / np.sqrt(
        len(h)
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fading.profile": "rician"}, "needs fading.k_factor_db"),
        ({"antennas": {"rx": 8, "correlation": "high"}}, "up to 4 antennas"),
        ({"antennas": {"rx": [1, 2, 2], "correlation": "high"}}, "same antennas"),
    ],
)
def test_what_is_not_defined_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        small("uma", changes)
