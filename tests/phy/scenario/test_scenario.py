import codecs

import numpy as np
import pytest
from helpers import small
from hypothesis import given
from hypothesis import strategies as st

from slotwave import phy
from slotwave.datasets import InputError, SlotwaveWarning

TOML = 'preset = "uma"\nslots = 500\n\n[fading]\nspeed_kmh = 7.5\n'


@pytest.mark.parametrize("name", phy.PRESETS)
def test_the_papers_presets_have_its_size_and_all_survive_toml(name):
    scenario = phy.Scenario.preset(name)
    if name not in ("nr", "uma-cells", "subbands", "drive", "city", "factory", "wifi"):
        assert scenario.shape == (100, 10, 10, 100_000)
        assert (scenario.radio.tx_power_dbm, scenario.fading.speed_kmh) == (12, 3)
    assert phy.Scenario.from_toml(scenario.to_toml()) == scenario


@pytest.mark.parametrize(("name", "width_hz"), [("epa", 200e3), ("uma", 720e3)])
def test_channel_widths(name, width_hz):
    assert np.diff(phy.Scenario.preset(name).frequencies_hz[:, 0]) == pytest.approx(width_hz)


@pytest.mark.parametrize("numerology", range(5))
def test_fourteen_symbols_make_an_nr_slot(numerology):
    radio = {"subcarrier_spacing_khz": 15 * 2**numerology, "symbols_per_slot": 14}
    assert phy.Scenario(radio=radio).radio.slot_duration_s == pytest.approx(1e-3 / 2**numerology)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fading.sped_kmh": 3}, "did you mean 'fading.speed_kmh'"),
        ({"fading.speed": 3}, "did you mean 'fading.speed_kmh'"),
        ({"speed": 3}, "did you mean 'fading.speed_kmh'"),
        ({"fading.speed_mph": 3}, "did you mean 'fading.speed_kmh'"),
        ({"fading.seed": 3}, "did you mean 'seed'"),
        ({"radio.carrier": 3}, "did you mean 'radio.carrier_ghz'"),
        ({"interferers.power": 3}, "did you mean 'interferers.power_dbm'"),
        ({"speed_kmh": 3}, "did you mean 'fading.speed_kmh'"),
        ({"fadng.time": "iid"}, "did you mean 'fading'"),
        ({"fading.delay_spread_ns": 3e-7}, "delay_spread_ns = 3e-07.* in ns"),
        ({"radio.carrier_ghz": 6e-9}, "carrier_ghz.* in GHz"),
        ({"radio.carrier_ghz": 6e9}, "carrier_ghz.* in GHz"),
        ({"radio.tx_power_dbm": float("nan")}, "finite"),
        ({"network.max_distance_m": 6000}, "outside the range of the uma model"),
        ({"network.min_distance_m": 5}, "10 m to 5000 m"),
        ({"network.min_distance_m": 2000}, "exceeds"),
        ({"network.links": 1025}, "1024"),
        ({"network.links": True}, "true or false"),
        ({"network.tx_positions_m": [[0, 0]]}, "each of the 10 links"),
        ({"network.channels": 100, "radio.subcarriers": 1000}, "limit of 65,536"),
        (
            {
                "fading.profile": "rayleigh",
                "network.channels": 256,
                "antennas": {"tx": 16, "rx": 16},
            },
            "16,384",
        ),
        ({"slots": 10**9 + 1}, "slots"),
        ({"antennas.rx": [1, 2]}, "2 entries"),
        ({"fading.profile": "custom"}, "delays_ns"),
        (
            {"fading.profile": "custom", "fading.delays_ns": [0, 3e-7], "fading.powers_db": [0, 0]},
            "in ns",
        ),
        ({"fading.profile": "geometric", "path_loss.model": "log-distance"}, "geometric"),
        ({"path_loss.model": "abg"}, "alpha"),
        ({"rate.model": "nr"}, "symbols_per_slot = 14"),
        ({"qos.levels_bps_hz": [1, 2]}, "start at 0"),
        ({"qos.levels_bps_hz": [0, 2, 1]}, "ascending"),
        ({"interferers": {"count": 1, "channels": [10]}}, "0 to 9"),
        ({"interferers": {"count": 2, "channels": [1]}}, "1 entries"),
        ({"interferers": {"count": 1, "first_subcarrier": 8, "subcarriers": 6}}, "extend past"),
        ({"interferers": {"count": 1, "max_radius_m": 9000}}, "from a receiver"),
        ({"interferers": {"count": 1, "duty_cycle": 0.9, "mean_burst_slots": 2}}, "at least 9"),
        ({"fading": 3}, "is a table"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        phy.Scenario.preset("uma").replace(changes)


def test_unknown_names(tmp_path):
    with pytest.raises(InputError, match="did you mean 'umi-sc'"):
        phy.Scenario.load("umi")
    with pytest.raises(InputError, match="does not exist"):
        phy.Scenario.load(tmp_path / "none.toml")
    with pytest.raises(InputError, match="unknown engine"):
        phy.generate(small(), tmp_path / "a.h5", engine="gpu")


def test_a_setting_without_effect_is_reported():
    with pytest.warns(SlotwaveWarning, match=r"speed_kmh has no effect while fading.time is iid"):
        phy.Scenario.preset("rayleigh").replace({"fading.speed_kmh": 50})
    with pytest.warns(SlotwaveWarning, match="speed_kmh has no effect"):
        phy.Scenario(fading={"speed_kmh": 50})


@pytest.mark.parametrize(
    ("fading", "message"),
    [
        ({"profile": "custom", "delays_ns": [0, 0.31, 2.51], "powers_db": [0, -1, -9]}, "micro"),
        ({"profile": "custom", "delays_ns": [0, 310], "powers_db": [0.8, 0.2]}, "linear"),
        ({"delay_spread_ns": 1}, "micro"),
    ],
)
def test_a_value_that_looks_like_another_unit_is_reported(fading, message):
    with pytest.warns(SlotwaveWarning, match=message):
        phy.Scenario.preset("uma").replace({"fading": fading})


@pytest.mark.parametrize(
    "data",
    [
        TOML.encode("utf-8-sig"),
        TOML.encode("utf-16"),
        codecs.BOM_UTF16_BE + TOML.encode("utf-16-be"),
        TOML.encode("utf-16-le"),
        TOML.replace("\n", "\r\n").encode(),
        TOML.replace("\n", "\r").encode(),
        TOML.replace("[fading]", "[ Fading ]").replace("slots", "  SLOTS").encode(),
        TOML.replace(" = ", "\xa0= ").encode(),
        (TOML.replace("uma", "UMa") + 'profile = "TDL-A"').encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, data):
    (tmp_path / "mine.toml").write_bytes(data)
    clean = phy.Scenario.preset("uma").replace(
        {"fading.speed_kmh": 7.5}, slots=500, name="mine", description=""
    )
    assert phy.Scenario.load(tmp_path / "mine.toml") == clean


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TOML.replace("7.5", "7,5").encode(), "line 5.*decimals with a point"),
        (b"My scenario\n" + TOML.encode(), "start a title"),
        (TOML.encode() + "# caf\xe9\n".encode("cp1252"), "line 6: not UTF-8"),
        (b"", "empty"),
        (b"#" * 5_000_000, "limit of 4 MiB"),
    ],
    ids=["comma", "title", "code page", "empty", "large"],
)
def test_ambiguous_files_name_the_cause(tmp_path, data, message):
    (tmp_path / "mine.toml").write_bytes(data)
    with pytest.raises(InputError, match=message):
        phy.Scenario.load(tmp_path / "mine.toml")


@given(st.text(max_size=50), st.floats(0, 1), st.integers(0, 2**63 - 1))
def test_any_scenario_survives_toml(name, fraction, seed):
    scenario = phy.Scenario(name=name, seed=seed, fading={"static_fraction": fraction})
    assert phy.Scenario.from_toml(scenario.to_toml()) == scenario
