"""The `fast` engine against the `sionna` engine, and both against the model's formulas."""

import numpy as np
import pytest
from helpers import IDEAL_SUBCARRIERS, SIGMAS, long_among, samples, small
from scipy import stats

from slotwave import phy
from slotwave.datasets import SlotwaveWarning

BURSTY = {
    "count": 3,
    "power_dbm": 70,
    "channels": [1, 1, 3],
    "first_subcarrier": [0, 4, 2],
    "subcarriers": [6, 8, 3],
    "duty_cycle": 0.4,
    "mean_burst_slots": 30,
}
SQUARE = {"tx": 2, "rx": 2, "mode": "multiplexing"}
DOPPLER = {
    "uma": ("uma", {}),
    "umi-sc": ("umi-sc", {"path_loss.los": "probability"}),
    "epa-alien": ("epa-alien", {}),
    "rayleigh": ("rayleigh", {"fading.time": "doppler", "fading.static_fraction": 0.3}),
    "selective": ("selective", {"fading.time": "doppler"}),
    "standing still": ("tdl-a", {"fading.speed_kmh": 0}),
    "60 km/h": ("tdl-a", {"fading.speed_kmh": 60, "fading.profile": "tdl-d"}),
    "500 km/h": ("tdl-a", {"fading.speed_kmh": 500}),
    "500 km/h at 28 GHz": (
        "tdl-a",
        {"fading.speed_kmh": 500, "radio.carrier_ghz": 28, "radio.subcarrier_spacing_khz": 120},
    ),
    "500 km/h at 28 GHz, 15 kHz": ("epa", {"fading.speed_kmh": 500, "radio.carrier_ghz": 28}),
    "70 dB": ("epa", {"radio.tx_power_dbm": 55, "qos.max_bps_hz": 24, "fading.speed_kmh": 30}),
    "beyond the fused kernel": ("epa", {"radio.tx_power_dbm": 80, "qos.max_bps_hz": 40}),
    "7 symbols, 5 subcarriers": (
        "epa",
        {
            "radio.symbols_per_slot": 7,
            "radio.subcarriers": 5,
            "fading": {"speed_kmh": 50, "profile": "etu"},
        },
    ),
    "bursts": ("uma", {"interferers": BURSTY}),
    "gap and cap": ("tdl-a", {"rate": {"gap_db": 3, "cap_bps_hz": 5.5}}),
    "own levels": ("tdl-a", {"qos.levels_bps_hz": [0, 0.2, 1, 2.5, 4, 7]}),
    "own profile": (
        "epa",
        {"fading": {"profile": "custom", "delays_ns": [0, 900], "powers_db": [0, -3]}},
    ),
    "beamforming": ("uma", {"antennas": {"tx": [1, 2, 3], "rx": [2, 1, 3]}, "interferers": BURSTY}),
    "multiplexing": (
        "epa-alien",
        {"antennas": {"tx": [2, 4, 1], "rx": 2, "mode": "multiplexing"}, "qos.max_bps_hz": 24},
    ),
    "an interferer at 170 dB": (
        "epa",
        {
            "network": {"tx_positions_m": [[40, 0]] * 3, "rx_positions_m": [[0, 0]] * 3},
            "interferers": {"count": 1, "power_dbm": 90, "positions_m": [[0, 1.5]]},
            "antennas.rx": 2,
        },
    ),
    "direct rays": (
        "uma",
        {
            "fading": {"profile": "tdl-e", "static_fraction": 0.4},
            "antennas.rx": 2,
            "interferers": BURSTY,
        },
    ),
    "geometric": (
        "umi-sc",
        {
            "fading": {"profile": "geometric", "speed_kmh": 30},
            "path_loss.los": "probability",
            "interferers.count": 2,
        },
    ),
    "2 x 2 on its strongest mode": ("uma", {"antennas": {"tx": 2, "rx": 2}, "interferers": BURSTY}),
    "2 x 2 with a cap": ("uma", {"antennas": SQUARE, "rate": {"gap_db": 2, "cap_bps_hz": 3}}),
    "4 x 4, correlated": (
        "tdl-a",
        {"antennas": SQUARE | {"tx": 4, "rx": 4, "correlation": "high"}, "qos.max_bps_hz": 40},
    ),
    "rician": ("epa-alien", {"fading": {"profile": "rician", "k_factor_db": 4}, "antennas.rx": 2}),
    "no fading": ("uma", {"fading.profile": "none", "antennas": SQUARE, "interferers": BURSTY}),
    "cdl": (
        "uma",
        {
            "fading": {"profile": "cdl-d", "speed_kmh": 10},
            "radio.tx_power_dbm": 0,
            "antennas.rx": 2,
            "interferers.count": 1,
        },
    ),
    "ISI and ICI of both kinds": (
        "tdl-a",
        {
            "radio": {"leakage": True, "carrier_ghz": 28, "subcarriers": 15},
            "fading": {"profile": "etu", "speed_kmh": 120, "static_fraction": 0.3},
            "antennas": SQUARE,
            "interferers": BURSTY,
        },
    ),
    "ISI and ICI on 29 subcarriers of one antenna": (
        "tdl-a",
        {
            "radio": {"leakage": True, "carrier_ghz": 28, "subcarriers": 29},
            "fading": {"profile": "etu", "speed_kmh": 120},
            "interferers": BURSTY,
        },
    ),
    "ISI and ICI on beams": (
        "tdl-a",
        {
            "radio": {"leakage": True, "carrier_ghz": 28, "tx_power_dbm": 30},
            "fading": {"profile": "tdl-d", "speed_kmh": 200, "delay_spread_ns": 1000},
            "antennas": {"tx": [2, 1, 2], "rx": [2, 3, 1]},
            "interferers": BURSTY,
        },
    ),
    "ISI and ICI under flat fading": (
        "rayleigh",
        {"radio.leakage": True, "fading": {"time": "doppler", "speed_kmh": 400}},
    ),
}
SLOW = ("geometric", "cdl", "4 x 4, correlated", "ISI and ICI on beams")


@IDEAL_SUBCARRIERS
@pytest.mark.parametrize("case", long_among(DOPPLER, SLOW))
def test_on_one_doppler_process_no_sample_differs_by_more_than_a_level(generate, case):
    scenario = small(*DOPPLER[case])
    fast, reference = (samples(generate(scenario, engine=engine)) for engine in ("fast", "sionna"))
    assert len(np.unique(reference)) > 2
    assert np.abs(fast - reference).max() <= 1
    assert (fast != reference).mean() < 0.005


@pytest.mark.parametrize("speed_kmh", [0.1, 3, 11, 47, 200, 500])
def test_interpolation_error_is_under_minus_100_db(speed_kmh):
    changes = {"fading.speed_kmh": speed_kmh, "network.links": 1, "network.channels": 1}
    scenario = small("tdl-a", changes, slots=3000)
    fast, reference = (phy.frequency_response(scenario, engine=e) for e in ("fast", "sionna"))
    assert np.mean(np.abs(fast - reference) ** 2) < 1e-10


@pytest.mark.long
@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("rayleigh", {}),
        ("uma", {"fading.time": "iid"}),
        ("selective", {"interferers.count": 2}),
        ("tdl-a", {"fading": {"time": "iid", "profile": "etu"}, "radio.leakage": True}),
        (
            "rayleigh",
            {
                "fading": {"profile": "rician", "k_factor_db": 3},
                "antennas": {"tx": 2, "rx": 3, "correlation": "medium"},
                "interferers.count": 2,
                "qos.max_bps_hz": 24,
            },
        ),
        ("epa", {"fading": {"time": "iid", "profile": "tdl-d", "static_fraction": 0.5}}),
        (
            "epa",
            {
                "fading": {"time": "iid", "profile": "tdl-e"},
                "antennas": {"tx": 2, "rx": 2, "mode": "multiplexing"},
                "qos.max_bps_hz": 24,
            },
        ),
    ],
)
def test_iid_distributions_and_correlations_agree(generate, preset, changes):
    slots = 6000
    scenario = small(preset, changes | {"network.links": 1}, slots=slots)
    fast, reference = (samples(generate(scenario, engine=e))[0, 0] for e in ("fast", "sionna"))
    # Sionna's taps are sums of 20 sinusoids, whose distribution is up to 0.006 from Gaussian.
    limit = np.sqrt(-np.log(1e-5 / 2) / slots) + 0.006
    for ours, theirs in zip(fast, reference, strict=True):
        assert stats.ks_2samp(ours, theirs, method="asymp").statistic < limit
    assert np.abs(np.corrcoef(fast) - np.corrcoef(reference)).max() < SIGMAS * np.sqrt(2 / slots)
    for values in (fast, reference):
        assert abs(np.corrcoef(values[0, 1:], values[0, :-1])[0, 1]) < SIGMAS / np.sqrt(slots)


@pytest.mark.parametrize("engine", ["fast", "sionna"])
@pytest.mark.parametrize("time", ["iid", "doppler"])
def test_a_trace_is_the_model_applied_to_the_frequency_response(generate, engine, time):
    scenario = small("tdl-a", {"fading.time": time, "radio.symbols_per_slot": 2}, slots=300)
    trace = generate(scenario, engine=engine)
    h = phy.frequency_response(scenario, link=2, engine=engine).reshape(4, 300, -1)
    rate = np.log2(1 + 10 ** (trace.link_budget["snr_db"][0, 2] / 10) * np.abs(h) ** 2).mean(axis=2)
    shortfall = np.minimum(rate, 12) - trace.levels[trace.read()[2]]
    assert -1e-5 < shortfall.min() <= shortfall.max() < 1 / 16 + 1e-5


def test_interference_against_the_closed_form(generate):
    """Signal and interferer are Rayleigh. The interferer uses 1/3 of the band, half of the time."""
    from scipy.special import exp1

    interferers = {
        "count": 1,
        "channels": [1],
        "positions_m": [[0, 60]],
        "power_dbm": 15,
        "first_subcarrier": 5,
        "subcarriers": 4,
        "duty_cycle": 0.5,
        "mean_burst_slots": 2,
    }
    network = {"links": 1, "channels": 2, "tx_positions_m": [[50, 0]], "rx_positions_m": [[0, 0]]}
    trace = generate(
        phy.Scenario(
            slots=200_000,
            realizations=1,
            network=network,
            interferers=interferers,
            qos={"step_bps_hz": 1 / 256},
        )
    )
    noise_dbm = -173.975 + 10 * np.log10(15e3) + 5
    s = 10 ** ((12 - 10 * np.log10(12) - 38.468 - 40 * np.log10(50) - noise_dbm) / 10)
    i = 10 ** ((15 - 10 * np.log10(4) - 38.468 - 40 * np.log10(60) - noise_dbm) / 10)
    clean, other = (np.exp(1 / p) * exp1(1 / p) / np.log(2) for p in (s, i))
    jammed = s / (s - i) * (clean - other)
    error = SIGMAS * trace.levels[trace.read()[0]].std(axis=1) / np.sqrt(200_000)
    assert (
        np.abs(trace.mean_qos[0, 0] + 1 / 512 - [clean, clean * 5 / 6 + jammed / 6]) < error
    ).all()
    assert trace.link_budget["interference_dbm"][0, 0] == pytest.approx(
        [-np.inf, noise_dbm + 10 * np.log10(i / 6)], abs=0.01
    )


@pytest.mark.long
def test_fast_says_when_it_falls_back(generate):
    scenario = small(
        "uma", {"fading": {"profile": "geometric", "time": "iid"}, "network.links": 1}, slots=20
    )
    with pytest.warns(SlotwaveWarning, match="falls back"):
        assert generate(scenario).provenance["engine"] == "sionna"


@pytest.mark.parametrize("engine", ["fast", "sionna"])
@pytest.mark.parametrize(
    ("cap", "qos"), [(7.4063, {"levels_bps_hz": [0, 6.9141, 7.4063]}), (4.8, {"step_bps_hz": 0.1})]
)
def test_a_rate_at_its_cap_reaches_that_level(generate, engine, cap, qos):
    changes = {"radio.tx_power_dbm": 80, "rate.cap_bps_hz": cap, "qos": qos}
    assert generate(small("rayleigh", changes, slots=20), engine=engine).mean_qos == pytest.approx(
        cap
    )
