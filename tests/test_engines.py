"""`fast` against `sionna`, and both against the model written out by hand."""

import numpy as np
import pytest
from helpers import SIGMAS, cells, small
from scipy import stats

from slotwave import phy
from slotwave.datasets import SlotwaveWarning
from slotwave.phy.backend.sionna_generator import seeded, sionna
from slotwave.phy.engines.fast import gaussians, iid
from slotwave.phy.fading import taps

BURSTY = {
    "count": 3,
    "power_dbm": 70,
    "channels": [1, 1, 3],
    "first_subcarrier": [0, 4, 2],
    "subcarriers": [6, 8, 3],
    "duty_cycle": 0.4,
    "mean_burst_slots": 30,
}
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
            "interferers.count": 1,
        },
    ),
}


@pytest.mark.parametrize("case", DOPPLER)
def test_on_one_doppler_process_no_cell_differs_by_more_than_a_level(generate, case):
    scenario = small(*DOPPLER[case])
    fast, reference = (cells(generate(scenario, engine=engine)) for engine in ("fast", "sionna"))
    assert len(np.unique(reference)) > 2
    assert np.abs(fast - reference).max() <= 1
    assert (fast != reference).mean() < 0.005


@pytest.mark.parametrize("speed_kmh", [0.1, 3, 11, 47, 200, 500])
def test_interpolation_error_is_under_minus_100_db(speed_kmh):
    changes = {"fading.speed_kmh": speed_kmh, "network.links": 1, "network.channels": 1}
    scenario = small("tdl-a", changes, slots=3000)
    fast, reference = (phy.frequency_response(scenario, engine=e) for e in ("fast", "sionna"))
    assert np.mean(np.abs(fast - reference) ** 2) < 1e-10


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("rayleigh", {}),
        ("uma", {"fading.time": "iid"}),
        ("selective", {"interferers.count": 2}),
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
    fast, reference = (cells(generate(scenario, engine=e))[0, 0] for e in ("fast", "sionna"))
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
    """Rayleigh signal and interferer, the second on a third of the subcarriers half of the time."""
    from scipy.special import exp1

    aliens = {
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
            interferers=aliens,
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


def test_the_frozen_part_holds_its_share_of_the_power():
    scenario = phy.Scenario(
        slots=400,
        network={"links": 1, "channels": 1000},
        radio={"subcarriers": 1},
        fading={"static_fraction": 0.7},
    )
    h = phy.frequency_response(scenario).reshape(1000, 400)
    assert np.mean(np.abs(h.mean(axis=1)) ** 2) == pytest.approx(
        0.7, abs=SIGMAS * 0.7 / np.sqrt(1000)
    )
    assert h.var(axis=1, ddof=1).mean() == pytest.approx(0.3, abs=SIGMAS * 0.3 / np.sqrt(h.size))


def test_the_rank_follows_the_delay_spread():
    ranks = []
    for spread_ns in (10, 100, 1000):
        scenario = phy.Scenario.preset("tdl-a").replace({"fading.delay_spread_ns": spread_ns})
        basis = iid.low_rank_basis(scenario.fading, scenario.frequencies_hz.tobytes(), 10)
        assert (np.abs(basis) ** 2).sum(axis=1) == pytest.approx(1, abs=1e-7)
        ranks.append(basis.shape[1])
    assert ranks[0] < ranks[1] < ranks[2]


def test_the_gaussian_draws_against_their_definitions():
    # The first outputs of the reference implementation, seeded with 1234567.
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    key = np.uint64(1234567)
    words = np.array([gaussians.splitmix(key, i) for i in range(10_000)], dtype=np.uint64)
    assert words[:3].tolist() == published
    out = np.empty((1, 2, 2, 5000), np.float32)
    gaussians.complex_normals(key, 0, 1, out)
    power = -np.log(((words >> 33) + 0.5) / 2**31)
    exact = np.sqrt(power) * np.exp(2j * np.pi * (words % 2**32) / 2**32)
    assert np.abs((out[0, :, 0] + 1j * out[0, :, 1]).ravel() - exact).max() < 2e-5


def test_sionna_evaluates_one_process_at_any_times():
    """Continuity rests on this behaviour, which Sionna does not document."""
    line = sionna.phy.channel.tr38901.TDL("A", 1e-7, 6e9, min_speed=10, precision="double")
    with seeded(3):
        whole = line(2, 50, 1e3)[0].numpy()[:, 0, :, 0]
    with seeded(3):
        sought = taps.sample(lambda *args: line(2, *args), np.array([0.049, 0, 0.020])).gains
    assert sought == pytest.approx(whole[..., [49, 0, 20]], abs=1e-12)


@pytest.mark.parametrize("model", ["uma", "umi-sc"])
@pytest.mark.parametrize("los", ["los", "nlos"])
def test_geometric_fading_counts_no_path_loss_or_shadowing(model, los):
    changes = {
        "fading": {"profile": "geometric", "time": "iid"},
        "path_loss.los": los,
        "network.links": 1,
    }
    h = phy.frequency_response(small(model, changes, slots=512), engine="sionna")
    power = (np.abs(h) ** 2).mean(axis=(0, 2, 3, 4))
    assert power.mean() == pytest.approx(1, abs=SIGMAS * power.std() / np.sqrt(512))


def test_geometric_fading_is_continuous_across_blocks():
    scenario = small("uma", {"fading.profile": "geometric", "network.links": 1}, slots=2100)
    h = phy.frequency_response(scenario, engine="sionna")
    # A unit-power process turns by at most 2 pi f_D T a slot.
    assert np.abs(np.diff(h, axis=1)).max() < 4 * 2 * np.pi * 16.7 * 17.9e-6


def test_fast_says_when_it_hands_over(generate):
    scenario = small(
        "uma", {"fading": {"profile": "geometric", "time": "iid"}, "network.links": 1}, slots=20
    )
    with pytest.warns(SlotwaveWarning, match="hands over"):
        assert generate(scenario).provenance["engine"] == "sionna"


def test_a_frozen_part_adds_no_power_to_a_geometric_line_of_sight(generate):
    changes = {"fading": {"profile": "geometric", "static_fraction": 0.5}, "path_loss.los": "los"}
    changes |= {
        "network": {"links": 96, "channels": 1},
        "qos": {"step_bps_hz": 0.001, "max_bps_hz": 24},
    }
    trace = generate(phy.Scenario.preset("umi-sc").replace(changes, slots=1, realizations=1))
    power = (2 ** trace.mean_qos.ravel() - 1) / 10 ** (trace.link_budget["snr_db"][0] / 10)
    assert power.mean() == pytest.approx(1, abs=SIGMAS * power.std() / np.sqrt(96))


@pytest.mark.parametrize("engine", ["fast", "sionna"])
@pytest.mark.parametrize(
    ("cap", "qos"), [(7.4063, {"levels_bps_hz": [0, 6.9141, 7.4063]}), (4.8, {"step_bps_hz": 0.1})]
)
def test_a_rate_at_its_cap_reaches_that_level(generate, engine, cap, qos):
    changes = {"radio.tx_power_dbm": 80, "rate.cap_bps_hz": cap, "qos": qos}
    assert generate(small("rayleigh", changes, slots=20), engine=engine).mean_qos == pytest.approx(
        cap
    )
