"""A key that is set warns if, and only if, it changes nothing in the trace."""

import warnings

import h5py
import numpy as np
import pytest
from helpers import IDEAL_SUBCARRIERS, need_the_ray_tracer

from slotwave import phy
from slotwave.common.settings import flatten
from slotwave.datasets import InputError, SlotwaveWarning

TRACKS = "time_s,mover,x_m,y_m\n0,tx0,0,0\n0,tx1,9,0\n0,rx1,9,40\n0,rx0,30,0\n9,rx0,90,0\n"
SMALL = {
    "slots": 40,
    "realizations": 1,
    "network": {"links": 2, "channels": 2},
    "radio.slot_interval_ms": 10,
    "qos": {"step_bps_hz": 2**-10, "max_bps_hz": 30},
}
PLACED = {"network.tx_positions_m": [[0, 0], [9, 0]], "network.rx_positions_m": [[30, 0], [9, 40]]}
CELLS = {"network.layout": "hexagonal", "network.sectors": 3, "network.links": 12}
TDL = {"fading.profile": "tdl-a", "fading.time": "doppler"}
UMA = {"path_loss.model": "uma"}
HALL = {"network.links": 12, "network.min_distance_m": 2, "network.max_distance_m": 20}
NR = {"rate.model": "nr", "radio.symbols_per_slot": 14, "radio.tx_power_dbm": -5}
BASES = {
    "default": {},
    "placed": PLACED | TDL | {"interferers.count": 1, "interferers.positions_m": [[60, 60]]},
    "ring": PLACED | {"interferers": {"count": 1, "min_radius_m": 50, "max_radius_m": 90}},
    "frozen": NR | {"fading": {"profile": "tdl-a", "static_fraction": 1}},
    "unfaded": {"fading.profile": "none", "antennas.rx": 2, "network.channels": 1},
    "arrays": TDL | NR | {"antennas": {"tx": 2, "rx": 2}},
    "unshadowed": UMA | {"path_loss.shadowing_db": 0},
    "legacy": CELLS | UMA | {"path_loss": {"indoor_share": 0.8, "o2i_model": "legacy"}},
    "low factory": HALL | {"path_loss": {"model": "inf-dl", "los": "probability"}},
    "high factory": HALL | {"path_loss": {"model": "inf-dh", "los": "probability"}},
    "blocked factory": {"path_loss.model": "inf-dh"},
    "one site": CELLS | {"network.sites": 1, "antennas.column_elements": 1},
    "line": TDL | UMA | {"mobility.model": "line", "fading.speed_kmh": 30, "interferers.count": 1},
    "standing": TDL | {"mobility": {"model": "waypoints", "rx_speed_kmh": 0}},
    "tracks": TDL | {"mobility": {"model": "tracks", "tracks": TRACKS}},
}
# Under the default fading, these three act on rays that `import_rays` or a `channel_model` brings.
FOR_OTHER_RAYS = {"radio.guard_band_khz", "radio.symbols_per_slot", "radio.leakage"}
# These have an effect, but not with the value below: it is what was drawn or implied anyway.
BY_CHANCE = {
    "placed": {"interferers.channels"},
    "ring": {"interferers.channels"},
    "frozen": {"rate.mcs_table"},
    "unfaded": {"antennas.tx"},
    "legacy": {"network.serving", "path_loss.correlated"},
    "line": {"interferers.channels", "path_loss.correlated"},
    "standing": {"mobility.model"},
}
# Another value for each key.
OTHER = flatten(
    {
        "network": {
            "radius_m": 300, "min_distance_m": 55, "max_distance_m": 90, "coupling": "sinr",
            "tx_positions_m": [[0, 5], [9, 5]], "rx_positions_m": [[35, 0], [9, 45]],
            "fading_pool": 1, "sites": 3, "sectors": 1, "site_distance_m": 400,
            "wrap_around": True, "serving": "nearest", "layout": "disk", "links": 3, "channels": 3,
        },
        "radio": {
            "carrier_ghz": 3, "subcarrier_spacing_khz": 30, "subcarriers": 24,
            "guard_band_khz": 900, "symbols_per_slot": 28, "tx_power_dbm": 0, "antenna_gain_db": 3,
            "noise_figure_db": 9, "leakage": True, "slot_interval_ms": 20,
        },
        "antennas": {
            "tx": 2, "rx": 2, "mode": "multiplexing", "correlation": "high", "column_elements": 4,
            "tilt_deg": 3,
        },
        "path_loss": {
            "model": "umi-sc", "exponent": 3, "alpha": 3, "beta_db": 30, "gamma": 2, "los": "los",
            "shadowing_db": 3, "tx_height_m": 30, "rx_height_m": 5, "correlated": True,
            "correlation_distance_m": 5, "indoor_share": 0.5, "high_loss_share": 0.9,
            "o2i_model": "low-high", "floors": False, "clutter_density": 0.01,
            "clutter_size_m": 50, "clutter_height_m": 2.5,
        },
        "fading": {
            "profile": "epa", "time": "doppler", "speed_kmh": 60, "static_fraction": 0.5,
            "delay_spread_ns": 900, "k_factor_db": 9, "delays_ns": [0, 900], "powers_db": [0, -3],
        },
        "interferers": {
            "count": 2, "power_dbm": 50, "min_radius_m": 70, "max_radius_m": 800,
            "positions_m": [[70, 70]], "channels": [0], "first_subcarrier": 3, "subcarriers": 4,
            "duty_cycle": 0.5, "mean_burst_slots": 3,
        },
        "rate": {
            "model": "shannon", "gap_db": 3, "cap_bps_hz": 0.5, "bler_target": 0.001,
            "mcs_table": 2, "control_symbols": 2, "pilot_symbols": 2, "csi_delay_slots": 3,
        },
        "qos": {
            "step_bps_hz": 0.5, "max_bps_hz": 3, "levels_bps_hz": [0, 1], "delta_min_bps_hz": 1,
        },
        "mobility": {
            "model": "line", "rx_speed_kmh": 50, "tx_speed_kmh": 50, "interferer_speed_kmh": 50,
            "rx_heading_deg": 90, "tx_heading_deg": 90, "interferer_heading_deg": 90, "roam_m": 2,
            "tracks": TRACKS.replace("90", "99"), "step_m": 0.1,
        },
        "ray_tracing": {
            "centre_m": [9, 9], "tx_height_m": 5, "rx_height_m": 5, "interferer_height_m": 5,
            "max_depth": 1, "samples": 1000, "diffraction": False, "refraction": True,
            "max_paths": 2,
        },
    }
)  # fmt: skip


def contents(trace):
    found = {"slot_duration_s": trace.provenance["slot_duration_s"], "delta_min": trace.delta_min}

    def keep(name, item):
        if isinstance(item, h5py.Dataset):
            found[name] = item[()]

    with h5py.File(trace.path) as file:
        file.visititems(keep)
    return found


def are_alike(one, other):
    """Compare the contents of two traces, allowing for rounding to move a sample by one level."""
    return one.keys() == other.keys() and all(
        np.shape(one[name]) == np.shape(other[name])
        and np.allclose(one[name], other[name], atol=name == "qos", equal_nan=True)
        for name in one.keys() & {"qos", "levels", "slot_duration_s", "delta_min"}
        | {name for name in one if name.startswith(("link_budget/", "motion/", "coupling/"))}
    )


def scenario_of(name):
    return phy.Scenario().replace(flatten(SMALL) | flatten(BASES[name]))


@pytest.mark.long
@IDEAL_SUBCARRIERS
@pytest.mark.parametrize("name", BASES)
def test_a_key_warns_just_where_it_changes_nothing(generate, name):
    base = scenario_of(name)
    before, silent, falsely_warned = contents(generate(base)), set(), set()
    for key, value in OTHER.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                changed = base.replace({key: value})
            except InputError:
                continue
            if changed == base:
                continue
            is_idle = are_alike(before, contents(generate(changed)))
        warns = any(str(each.message).startswith(f"{key} has no effect") for each in caught)
        if warns and not is_idle:
            falsely_warned.add(key)
        if is_idle and not warns:
            silent.add(key)
    assert not falsely_warned
    assert not silent - FOR_OTHER_RAYS - BY_CHANCE.get(name, set())


@pytest.mark.long
def test_the_idle_keys_of_a_scene_change_nothing(generate):
    need_the_ray_tracer()
    scene = {"ray_tracing": {"scene": "simple_street_canyon", "max_depth": 0}}
    ends = {"tx_positions_m": [[0, 0], [9, 0]], "rx_positions_m": [[30, 0], [40, 2]]}
    base = phy.Scenario().replace(SMALL | scene).replace(network=ends)
    keys = [f"ray_tracing.{key}" for key in ("centre_m", "samples", "diffraction", "refraction")]
    keys += ["network.radius_m", "path_loss.exponent", "fading.profile", "fading.speed_kmh"]
    with pytest.warns(SlotwaveWarning, match="has no effect") as caught:
        changed = base.replace({key: OTHER[key] for key in keys})
    assert {str(each.message).split()[0] for each in caught} == set(keys)
    assert are_alike(contents(generate(base)), contents(generate(changed)))


def test_every_key_is_tried():
    """The traffic changes no sample, and has tests of its own."""
    untried = flatten(phy.Scenario().model_dump(exclude={"traffic"})).keys() - OTHER.keys()
    assert untried == {"name", "description", "slots", "realizations", "seed", "ray_tracing.scene"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mobility": {"model": "line", "tx_heading_deg": 90}}, "set mobility.tx_speed_kmh"),
        ({"path_loss.correlated": True}, "correlated has no effect without shadowing"),
        ({"fading": {"static_fraction": 1, "speed_kmh": 50}}, "at a static fraction of 1"),
        ({"traffic.deadline_ms": 2}, "while traffic.model is full-buffer"),
    ],
)
def test_the_warning_gives_the_reason(changes, message):
    with pytest.warns(SlotwaveWarning, match=message):
        phy.Scenario.preset("epa").replace(changes)


def test_a_stored_scenario_is_not_blamed_for_its_presets_keys():
    scenario = phy.Scenario.preset("uma").replace({"fading.profile": "none"})
    assert phy.Scenario.from_toml(scenario.to_toml()) == scenario
    with pytest.warns(SlotwaveWarning, match="speed_kmh has no effect"):
        phy.Scenario.from_toml("fading.speed_kmh = 30")
