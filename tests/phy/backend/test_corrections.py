"""Check each correction to Sionna 1.2.2 against a value obtained without Sionna."""

import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import SIGMAS
from scipy import stats

from slotwave import phy
from slotwave.phy.backend import corrections, tr38901
from slotwave.phy.backend import random_streams as streams
from slotwave.phy.backend.loading import tf
from slotwave.phy.backend.sionna_generator import seeded
from slotwave.phy.fading import impulse_response
from slotwave.phy.fading.cluster_models import GeometricModel
from slotwave.phy.fading.radio_paths import Paths
from slotwave.phy.network.link_budget import link_budget
from slotwave.study.validation import standards

LIGHT_M_S = 299_792_458
ONE_SUBCARRIER = {"network": {"links": 1, "channels": 1}, "radio": {"subcarriers": 1}}


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


@pytest.mark.long
@pytest.mark.parametrize(
    ("engine", "time", "static"),
    [("fast", "iid", 0), ("sionna", "iid", 0), ("fast", "doppler", 0), ("fast", "iid", 0.5)],
)
def test_each_source_has_its_own_direction(generate, engine, time, static):
    """TDL-D on two antennas, with SNR = INR = 26 dB. From one direction the rate would be 5.7."""
    links = 32 if engine == "sionna" else 1000
    scenario = phy.Scenario(
        slots=4,
        realizations=1,
        network={"links": links, "channels": 1}
        | {"tx_positions_m": [[50, 0]] * links, "rx_positions_m": [[0, 0]] * links},
        radio={"subcarriers": 1, "tx_power_dbm": 5.2},
        antennas={"rx": 2},
        fading={"profile": "tdl-d", "time": time, "static_fraction": static},
        interferers={"count": 1, "positions_m": [[0, 50]], "power_dbm": 5.2},
    )
    trace = generate(scenario, engine=engine)
    assert trace.link_budget["inr_db"] == pytest.approx(26, abs=0.02)
    rates = trace.mean_qos.ravel() + 1 / 32

    rng, k, power = np.random.default_rng(0), standards.rician_k("tdl-d"), 10**2.6
    bearings = rng.uniform(0, 2 * np.pi, (2, 200_000, 1))
    rays = np.exp(1j * np.pi * np.sin(bearings) * np.arange(2))
    h, g = (np.sqrt(k) * rays + gaussian(rng, *rays.shape)) * np.sqrt(power / (k + 1))
    nulled = np.abs((g.conj() * h).sum(axis=1)) ** 2 / (1 + (np.abs(g) ** 2).sum(axis=1))
    expected = np.log2(1 + (np.abs(h) ** 2).sum(axis=1) - nulled).mean()
    assert expected == pytest.approx(7.8, abs=0.05)
    assert rates.mean() == pytest.approx(expected, abs=SIGMAS * stats.sem(rates))


@pytest.mark.long
@pytest.mark.parametrize(
    ("engine", "time"), [("fast", "iid"), ("sionna", "iid"), ("fast", "doppler")]
)
def test_a_static_fraction_leaves_tdl_d_rician(generate, engine, time):
    links = 64 if engine == "sionna" else 1024
    fading = {"profile": "tdl-d", "time": time, "static_fraction": 0.5}
    fading |= {"speed_kmh": 500} if time == "doppler" else {}
    network, qos = {"links": links, "channels": 1}, {"step_bps_hz": 0.001, "max_bps_hz": 24}
    settings = ONE_SUBCARRIER | {"network": network, "fading": fading, "qos": qos}
    trace = generate(phy.Scenario(slots=100, realizations=1, **settings), engine=engine)
    snr = 10 ** (trace.link_budget["snr_db"][0] / 10)
    power = (2 ** trace.levels[trace.read()[:, 0]] - 1) / snr[:, None]
    k = standards.rician_k("tdl-d")
    for level in (0.1, 0.5, 1, 1.5):
        below, expected = (
            (power < level).mean(axis=1),
            stats.ncx2.cdf(2 * (k + 1) * level, 2, 2 * k),
        )
        # A link's slots share its frozen part, so count each link as one sample at most.
        error = max(stats.sem(below), np.sqrt(expected / power.size))
        assert below.mean() == pytest.approx(expected, abs=SIGMAS * error)


def test_a_static_fraction_leaves_one_geometric_direct_ray():
    network = {"links": 200, "channels": 1}
    changes = {"fading": {"profile": "geometric", "static_fraction": 0.5}, "path_loss.los": "los"}
    scenario = phy.Scenario.preset("uma").replace(changes | {"network": network})
    paths = Paths(scenario, link_budget(scenario, range(1)).of(0), 0, range(200))
    frozen, moving = impulse_response.frozen(paths), impulse_response.process(paths, np.zeros(1))
    still, moves = (np.abs(t.gains[:, 0, 0, :, 0]) ** 2 for t in (frozen.taps, moving))
    direct = 1 - frozen.moving_amplitude**2 / 0.5
    # Table 7.5-6 has K = 9 dB, give or take 3.5.
    assert np.median(direct) == pytest.approx(1 / (1 + 10**-0.9), abs=0.04)
    for power, expected in ((still.sum(axis=1), (1 + direct) / 2), (moves.sum(axis=1), 1)):
        assert (power - expected).mean() == pytest.approx(
            0, abs=SIGMAS * stats.sem(power - expected)
        )
    assert moves[:, 0].mean() < 0.5 < still[:, 0].mean()


@pytest.mark.parametrize("profile", ["rayleigh", "epa"])
def test_antennas_are_as_uncorrelated_as_separate_draws(profile):
    fading = {"profile": profile, "time": "doppler", "speed_kmh": 300}
    scenario = phy.Scenario(slots=20_000, fading=fading, antennas={"rx": 2}, **ONE_SUBCARRIER)
    h = np.array([phy.frequency_response(scenario, 0, r)[0, :, 0, :, 0] for r in range(30)])
    antennas, draws = (
        np.abs((h[..., 0] * other.conj()).mean(axis=1)) ** 2
        for other in (h[..., 1], np.roll(h[..., 1], 1, axis=0))
    )
    # Shared shifts would leave 1 / 20 of a tap's power squared: 0.05, and 0.011 under EPA.
    assert antennas.mean() < 0.005
    assert antennas.mean() == pytest.approx(
        draws.mean(), abs=SIGMAS * float(stats.sem(antennas - draws))
    )


def strongest_shift_hz(scenario):
    h = phy.frequency_response(scenario)[0, :, 0, 0, 0]
    size = 64 * len(h)
    spectrum = np.abs(np.fft.fft(h * np.hanning(len(h)), size))
    return np.fft.fftfreq(size, scenario.radio.symbol_duration_s)[spectrum.argmax()]


def test_a_delay_lines_direct_ray_is_at_seven_tenths_of_the_doppler_shift():
    fading = {"profile": "tdl-e", "time": "doppler", "speed_kmh": 100}
    shift_hz = strongest_shift_hz(phy.Scenario(slots=20_000, fading=fading, **ONE_SUBCARRIER))
    assert shift_hz == pytest.approx(0.7 * 100 / 3.6 * 2e9 / LIGHT_M_S, abs=0.1)


@pytest.mark.long
def test_the_geometric_direct_ray_has_the_doppler_shift_of_the_motion():
    network = {
        "links": 1,
        "channels": 1,
        "tx_positions_m": [[0, 0]],
        "rx_positions_m": [[200, 100]],
    }
    changes = {"network": network, "path_loss.los": "los", "radio.subcarriers": 1}
    changes |= {"fading": {"profile": "geometric", "speed_kmh": 100}}
    heading = 2 * np.pi * streams.stream(0, 0, streams.Purpose.HEADING).random()
    to_base_station_m = np.array([-200, -100, 23.5])
    closing = (
        to_base_station_m[:2]
        @ [np.cos(heading), np.sin(heading)]
        / np.linalg.norm(to_base_station_m)
    )
    expected_hz = closing * 100 / 3.6 * 6e9 / LIGHT_M_S
    assert expected_hz == pytest.approx(284.5, abs=0.1)
    scenario = phy.Scenario.preset("uma").replace(changes, slots=20_000)
    assert strongest_shift_hz(scenario) == pytest.approx(expected_hz, abs=1)


@pytest.fixture(scope="module")
def drawn():
    """300 UMa paths of 100 m at 3.5 GHz, with a line of sight: the model, its rays and its taps."""
    settings = phy.Scenario.preset("uma").path_loss
    rx_m = np.tile([60.0, 80.0], (300, 1))
    with seeded(0):
        model = GeometricModel(tr38901.outdoor_scenario("uma", 3.5, 1, 1), direct_ray=True)
        model.set_topology(**tr38901.topology(settings, 0 * rx_m, rx_m, 0 * rx_m), los=True)
        model._return_rays = True
        gains, _, rays = model(1, 1.0)
    return model, rays, gains.numpy().reshape(300, -1)


def test_the_direct_ray_lags_by_its_3d_distance(drawn):
    first_tap = drawn[2][:, 0]
    expected = np.exp(-2j * np.pi * np.hypot(100, 23.5) * 3.5e9 / LIGHT_M_S)
    across = (first_tap / expected).imag
    assert (first_tap / expected).real.mean() > 0.85
    assert abs(across.mean()) < SIGMAS * stats.sem(across)


def test_the_ray_offsets_have_mean_0_and_spread_1(drawn):
    offsets = drawn[0]._ray_sampler._ray_offsets.numpy()
    assert (offsets[15], offsets.mean(), offsets.std()) == pytest.approx((-1.1481, 0, 1), abs=1e-4)


def test_clusters_25_db_under_the_strongest_are_removed(drawn):
    powers = drawn[1].powers.numpy().reshape(300, -1)
    relative_db = 10 * np.log10((powers / powers.max(axis=1, keepdims=True))[powers > 0])
    assert -25 <= relative_db.min() < -24.5


def test_the_two_strongest_clusters_keep_their_rays_in_their_sub_clusters(drawn):
    rays = drawn[1]
    by_power = np.argsort(-rays.powers.numpy().reshape(300, -1), axis=1)
    unit = np.exp(1j * rays.aoa.numpy().reshape(300, -1, 20)[np.arange(300)[:, None], by_power])
    offsets = np.degrees(np.angle(unit / unit.mean(axis=2, keepdims=True))) / 11  # table 7.5-6
    third = np.sort(offsets[..., 12:16])  # table 7.5-5: rays 13 to 16
    kept = np.isclose(third, [-1.1481, -0.8844, 0.8844, 1.1481]).all(axis=2)
    assert kept[:, :2].all()
    assert kept[:, 2:5].mean() < 0.01
    assert offsets[:, 0, 12].std() > 0.9  # and they are still shuffled there


def test_transport_block_sizes_round_ties_up():
    """TS 38.214 section 5.1.3.2, step 4, for code rates above 1/4, in exact arithmetic."""
    order, rate = tf.constant([4]), tf.constant([512 / 1024])
    ties = 0
    for elements in range(4000, 5000):
        excess = Fraction(4 * 512, 1024) * elements - 24
        unit = 2 ** (int(excess).bit_length() - 1 - 5)
        if excess / unit % 2 == Fraction(1, 2):  # where rounding to even goes down
            ties += 1
            quantized = max(3840, unit * math.floor(excess / unit + Fraction(1, 2)))
            blocks = math.ceil((quantized + 24) / 8424) if quantized > 8424 else 1
            expected = 8 * blocks * math.ceil((quantized + 24) / (8 * blocks)) - 24
            assert corrections.transport_block_bits(order, rate, elements) == expected
    assert ties
