import h5py
import numpy as np
import pytest
from helpers import SIGMAS, cells, small
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from slotwave import phy, study
from slotwave.phy.fading import delay_profiles
from slotwave.phy.network import interferers, positions
from slotwave.study.validation import validating


@pytest.mark.parametrize("name", validating.CHECKS)
def test_validation(name):
    check = study.validate(name)
    assert check.passed, check
    # The check can fail: it would catch measurements that were a quarter too large.
    wrong = [series._replace(measured=1.25 * series.measured) for series in check.series]
    assert all(series.worst > 1 for series in wrong)


@pytest.mark.parametrize(
    ("name", "spread_ns"), [("epa", 43.13), ("eva", 356.65), ("etu", 990.94), ("tdl-a", 100)]
)
def test_rms_delay_spreads(name, spread_ns):
    delays_s, powers, _ = delay_profiles.profile(phy.Scenario(fading={"profile": name}).fading)
    assert 1e9 * np.sqrt(powers @ delays_s**2 - (powers @ delays_s) ** 2) == pytest.approx(
        spread_ns, abs=0.01
    )


@pytest.mark.parametrize("name", phy.PRESETS)
def test_presets_are_neither_dead_nor_saturated(generate, name):
    summary = generate(phy.Scenario.preset(name).replace(slots=200, realizations=10)).summary()
    assert max(summary["dead_share"], summary["saturated_share"]) < 0.15


def test_log_distance_and_abg_by_hand(generate):
    network = {"links": 2, "tx_positions_m": [[45, 0], [0, 272]], "rx_positions_m": [[0, 0]] * 2}
    disk = phy.Scenario(
        slots=1, realizations=1, network=network, radio={"subcarrier_spacing_khz": 200 / 12}
    )
    assert generate(disk).link_budget["snr_db"][0] == pytest.approx([23.4, -7.9], abs=0.05)
    abg = disk.replace({"path_loss": {"model": "abg", "alpha": 3, "beta_db": 20, "gamma": 2}})
    assert generate(abg).link_budget["path_loss_db"][0] == pytest.approx([75.617, 99.058], abs=1e-3)


def test_positions_are_uniform():
    scenario = phy.Scenario(network={"links": 1000}, interferers={"count": 250})
    tx_m, rx_m = positions.link_positions_m(scenario, 0)
    aliens_m = positions.interferer_positions_m(scenario, 0)
    uniforms = (
        (rx_m**2).sum(axis=1) / 500**2,
        (np.linalg.norm(tx_m - rx_m, axis=1) - 20) / 40,
        ((aliens_m**2).sum(axis=1) - 500**2) / (1000**2 - 500**2),
    )
    assert all(stats.kstest(values, "uniform").pvalue > 1e-5 for values in uniforms)
    assert np.linalg.norm(tx_m, axis=1).max() <= 500


@pytest.mark.parametrize(
    ("time", "engine", "slots"),
    [
        ("iid", "fast", 9001),
        ("doppler", "fast", 70_001),
        ("iid", "sionna", 700),
        ("doppler", "sionna", 700),
    ],
)
def test_values_depend_on_no_size_and_no_worker_count(generate, time, engine, slots):
    changes = {"fading.time": time, "interferers": {"count": 1, "duty_cycle": 0.5}}
    scenario = small("selective", changes, slots=slots, realizations=2)
    short = generate(scenario, engine=engine, workers=1)
    long = generate(scenario.replace(slots=2 * slots, realizations=3), engine=engine, workers=3)
    assert np.array_equal(cells(long)[:2, ..., :slots], cells(short))
    assert np.array_equal(long.link_budget["snr_db"][:2], short.link_budget["snr_db"])
    assert (cells(short)[0] != cells(short)[1]).mean() > 0.5


@pytest.mark.parametrize("time", ["iid", "doppler"])
def test_interferers_leave_the_links_as_they_were(generate, time):
    scenario = small("uma", {"fading.time": time}, slots=20_000)
    clean = generate(scenario)
    jammed = generate(
        scenario.replace({"interferers": {"count": 2, "power_dbm": 70, "channels": [0, 2]}})
    )
    assert np.array_equal(cells(clean)[:, :, 1::2], cells(jammed)[:, :, 1::2])
    assert (cells(jammed) <= cells(clean)).all()
    assert cells(jammed).sum() < 0.9 * cells(clean).sum()
    for name in ("tx_position_m", "snr_db"):
        assert np.array_equal(clean.link_budget[name], jammed.link_budget[name])


@pytest.mark.parametrize("time", ["iid", "doppler"])
def test_links_fade_independently_also_across_groups(generate, time):
    changes = {"network.links": 34, "network.channels": 1, "fading.time": time}
    changes |= {"fading.speed_kmh": 1000} if time == "doppler" else {}
    qos = cells(generate(small("rayleigh", changes, slots=4000)))[0, :, 0]
    # A sum of 20 sinusoids has fewer degrees of freedom than it has samples.
    limit = SIGMAS / np.sqrt(4000 if time == "iid" else 400)
    assert np.abs(np.corrcoef(qos) - np.eye(34)).max() < limit


def test_the_stored_scenario_gives_the_same_trace(generate):
    first = generate(small("epa-alien", seed=7))
    again = generate(phy.Scenario.from_toml(first.provenance["scenario"]), compress=True)
    assert np.array_equal(cells(first), cells(again))
    assert again.path.stat().st_size < first.path.stat().st_size
    assert not np.array_equal(cells(first), cells(generate(small("epa-alien", seed=8))))


def test_the_file_is_format_version_1(generate):
    trace = generate(small("epa-alien", realizations=2))
    with h5py.File(trace.path) as file:
        qos, levels = file["qos"], file["levels"]
        assert (file.attrs["format"], file.attrs["format_version"]) == ("slotwave-trace", 1)
        assert (qos.dtype, qos.shape, qos.fletcher32, qos.compression) == (
            np.uint8,
            (2, 3, 4, 600),
            True,
            None,
        )
        assert [axis.label for axis in qos.dims] == ["realization", "link", "channel", "slot"]
        assert dict(levels.attrs)["unit"] == "bit/s/Hz"
        assert (levels.attrs["delta_min"], levels[1], levels[-1]) == (0.5, 1 / 16, 12)
        assert file["mean_qos"][()] == pytest.approx(levels[()][qos[()]].mean(axis=3))
        assert file["link_budget/snr_db"].shape == (2, 3)
    assert generate(small("epa", {"qos.step_bps_hz": 0.01})).read().dtype == np.uint16


@given(
    st.sampled_from([(0.3, 20), (0.5, 1), (0.5, 1.3), (0.1, 50_000)]),
    st.integers(0, 40_000),
    st.integers(1, 9000),
)
def test_bursts_do_not_depend_on_where_a_block_starts(chain, start, length):
    scenario = phy.Scenario(
        interferers={"count": 1, "duty_cycle": chain[0], "mean_burst_slots": chain[1]}
    )
    whole = interferers.activity(scenario, 0, 0, range(start + length))
    assert np.array_equal(
        interferers.activity(scenario, 0, 0, range(start, start + length)), whole[start:]
    )


def test_bursts_shorter_than_chance():
    scenario = phy.Scenario(interferers={"count": 1, "duty_cycle": 0.4, "mean_burst_slots": 1.25})
    on = interferers.activity(scenario, 0, 0, range(100_000))
    for previous, chance in ((on[:-1], 0.2), (~on[:-1], 0.4 / 0.6 / 1.25)):
        assert on[1:][previous].mean() == pytest.approx(
            chance, abs=SIGMAS * 0.5 / np.sqrt(previous.sum())
        )
