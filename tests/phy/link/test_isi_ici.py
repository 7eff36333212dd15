"""The ISI and ICI model against a time-domain simulation of a CP-OFDM link, sample by sample."""

import warnings

import numpy as np
import pytest
from helpers import one_link, small

from slotwave import phy
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.phy.fading import delay_profiles

SNR_DB, SAMPLES, PREFIX = 30, 256, 144 / 2048
FAST = {"radio.carrier_ghz": 28, "fading.delay_spread_ns": 30}
# Each case has the rate that another time-domain simulation gave, in bit/s/Hz.
CASES = {
    "30 ns": ({"fading.delay_spread_ns": 30}, 9.15),
    "300 ns": ({"fading.delay_spread_ns": 300}, 9.03),
    "300 ns, 120 subcarriers": ({"fading.delay_spread_ns": 300, "radio.subcarriers": 120}, 8.71),
    "etu": ({"fading.profile": "etu"}, 5.83),
    "120 km/h": (FAST | {"fading.speed_kmh": 120}, 7.36),
    "500 km/h": (FAST | {"fading.speed_kmh": 500}, 4.10),
}


def link(changes, **size):
    radio = {"radio.subcarrier_spacing_khz": 60, "radio.carrier_ghz": 6}
    return one_link(
        SNR_DB, radio | {"fading.profile": "tdl-a", "fading.time": "doppler"} | changes, **size
    )


def time_domain_rate(scenario, timing, draws):
    """Return the mean rate of a one-tap receiver.

    Times are in FFT windows, and `timing` is the window's start.
    """
    rng, spacing_hz = np.random.default_rng(0), 1e3 * scenario.radio.subcarrier_spacing_khz
    delays_s, powers, _ = delay_profiles.profile(scenario.fading)
    carriers, window = np.arange(scenario.radio.subcarriers), np.arange(SAMPLES) / SAMPLES
    # What each subcarrier of this symbol, the last and the next sends: [sample, tap, source].
    sent_at = (window + timing)[:, None, None] - delays_s[:, None] * spacing_hz
    starts = np.array([0, -1, 1]) * (1 + PREFIX)
    is_on = (starts - PREFIX <= sent_at) & (sent_at < starts + 1)
    waves = (is_on[..., None] * np.exp(2j * np.pi * sent_at[..., None] * carriers)).astype("c8")
    waves = waves.reshape(SAMPLES, len(powers), -1)
    # Clarke's fading, as Gaussian gains on 16 Doppler shifts.
    shifts = scenario.max_doppler_hz / spacing_hz * np.cos(np.pi * (np.arange(16) + 0.5) / 16)
    turns = np.exp(2j * np.pi * np.outer(window, shifts))
    fft = np.exp(-2j * np.pi * np.outer(carriers, window)).astype("c8") / SAMPLES
    rates = []
    for _ in range(draws // 50):
        gains = rng.normal(size=(16, 50, len(powers), 2)) @ [1, 1j] * np.sqrt(powers / 32)
        received = np.tensordot(turns, gains, 1).astype("c8") @ waves
        power = np.abs(np.tensordot(fft, received, 1)) ** 2  # [subcarrier, draw, source]
        signal = power[carriers, :, carriers]
        rates.append(np.log2(1 + signal / (power.sum(axis=2) - signal + 10 ** (-SNR_DB / 10))))
    return np.mean(rates)


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_the_mean_rate_is_a_time_domain_links(generate, case):
    changes, known = CASES[case]
    scenario = link(changes | {"radio.leakage": True}, slots=1)
    # 512 links, each over a few fades, bring the noise under 0.05.
    ends = {"tx_positions_m": [[100, 0]] * 256, "rx_positions_m": [[0, 0]] * 256}
    many = scenario.replace({"network": {"links": 256, **ends}}, realizations=2, slots=20_000)
    ours = generate(many).mean_qos.mean()
    timing = max([0, 0.005, 0.015, 0.04], key=lambda at: time_domain_rate(scenario, at, 50))
    assert ours == pytest.approx(time_domain_rate(scenario, timing, 1000), abs=0.3)
    assert ours == pytest.approx(known, abs=0.3)


@pytest.mark.parametrize(
    ("tx", "rx", "mode"),
    [(1, 1, "beamforming"), (1, 4, "beamforming"), (4, 4, "beamforming"), (2, 2, "multiplexing")],
)
def test_an_array_gains_nothing_over_the_ici_of_a_lone_ray(generate, tx, rx, mode):
    changes = {
        "radio": {"leakage": True, "carrier_ghz": 6},
        "fading": {"profile": "rician", "k_factor_db": 60, "time": "doppler", "speed_kmh": 500},
        "antennas": {"tx": tx, "rx": rx} | ({"mode": mode} if rx > 1 else {}),
    }
    scenario = one_link(SNR_DB, changes, slots=20)
    turns, carriers = 0.7 * scenario.max_doppler_hz / 15e3, np.arange(12)
    shares = np.sinc(np.subtract.outer(carriers, carriers) + turns) ** 2
    kept, gain = np.sinc(turns) ** 2, rx * (tx if mode == "beamforming" else 1)
    sinr = kept / (shares.sum(axis=1) - kept + 10 ** (-SNR_DB / 10) / gain)
    assert generate(scenario).mean_qos.item() == pytest.approx(np.log2(1 + sinr).mean(), abs=0.02)


def test_without_echoes_past_the_prefix_or_motion_there_is_no_isi_or_ici(generate):
    ideal = link({"fading.profile": "epa", "fading.speed_kmh": 0}, slots=5, realizations=8)
    with_isi_ici = ideal.replace({"radio.leakage": True})
    assert generate(with_isi_ici).mean_qos == pytest.approx(generate(ideal).mean_qos, abs=1 / 256)


@pytest.mark.parametrize("case", ["etu", "120 km/h"])
@pytest.mark.parametrize("time", ["doppler", "iid"])
def test_leaving_isi_ici_out_warns_where_that_costs_over_a_tenth(generate, case, time):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        generate(link(CASES[case][0], slots=4).replace({"fading.time": time}))
    warned = any("overstates the mean rate" in str(each.message) for each in caught)
    assert warned == (case == "etu" or time == "doppler")  # nothing moves under iid


@pytest.mark.long
def test_leaving_isi_ici_out_warns_where_only_an_arrays_gain_makes_it_count(generate):
    changes = CASES["120 km/h"][0] | {"fading.profile": "tdl-d", "antennas": {"tx": 8, "rx": 8}}
    scenario = link(changes, slots=4)
    weak = scenario.replace({"radio.tx_power_dbm": scenario.radio.tx_power_dbm - 18})
    with pytest.warns(SlotwaveWarning, match="overstates the mean rate"):
        generate(weak)


@pytest.mark.long
@pytest.mark.parametrize(
    ("preset", "changes"),
    [("nr", {}), ("uma", {"fading.profile": "cdl-d", "antennas.rx": 2, "radio.leakage": True})],
)
def test_an_array_warns_where_isi_and_ici_dominate_and_their_model_is_rough(
    generate, preset, changes
):
    harsh = {"fading.speed_kmh": 500, "radio": {"carrier_ghz": 28, "tx_power_dbm": 50}}
    with pytest.warns(SlotwaveWarning, match="ISI and ICI limit these links"):
        generate(small(preset, changes | harsh, slots=2))


@pytest.mark.long
@pytest.mark.parametrize("preset", [name for name in phy.PRESETS if name != "city"])
def test_no_preset_warns_and_only_nr_has_isi_and_ici(generate, preset):
    scenario = phy.Scenario.preset(preset).replace(slots=2)
    assert scenario.radio.leakage == (preset == "nr")
    with warnings.catch_warnings():
        warnings.simplefilter("error", SlotwaveWarning)
        generate(scenario.replace(realizations=max(200 // scenario.network.links, 1)))


def test_isi_and_ici_are_refused_where_the_delays_are_unknown(generate):
    with pytest.raises(InputError, match="new ones in every slot"):
        small("uma", {"radio.leakage": True, "fading": {"profile": "geometric", "time": "iid"}})
    with pytest.raises(InputError, match="not a channel_model"):
        generate(small("uma", {"radio.leakage": True}), channel_model=object())


def test_the_warning_judges_a_link_where_its_track_is(generate):
    def warnings_at(x_m):
        rows = f"time_s,mover,x_m,y_m\n0,tx0,0,0\n0,rx0,{x_m},0\n1,rx0,{x_m + 1},0\n"
        changes = {"fading.profile": "etu", "radio.subcarrier_spacing_khz": 60, "network.links": 1}
        mobility = {"mobility": {"model": "tracks", "tracks": rows}}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            generate(small("epa", changes | mobility, slots=4))
        return [text for each in caught if "overstates" in (text := str(each.message))]

    (near,) = warnings_at(10)
    assert "mobility does not support" in near
    assert warnings_at(5000) == []  # noise limits it
