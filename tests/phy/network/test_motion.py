"""The mobility models, and how the link budget and the fading change with motion."""

import h5py
import numpy as np
import pytest
from helpers import IDEAL_SUBCARRIERS, one_link, samples, small
from hypothesis import given
from hypothesis import strategies as st

from slotwave import mac, phy
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.phy.fading.drops import stochastic_drop
from slotwave.phy.network.buildings import outdoors
from slotwave.phy.network.coverage import coverage
from slotwave.phy.network.link_budget import link_budget
from slotwave.phy.scenario import movers
from slotwave.phy.scenario.variants import as_drawn, standing

pytestmark = IDEAL_SUBCARRIERS
LINE = {"mobility.model": "line", "fading.speed_kmh": 100}
WAVELENGTH_M = 299_792_458 / 2e9


def moving(scenario):
    return stochastic_drop(as_drawn(scenario), 0).moving


def tracks(**each):
    rows = (f"{t},{name},{x},{y}\n" for name, points in each.items() for t, x, y in points)
    return {"model": "tracks", "tracks": "time_s,mover,x_m,y_m\n" + "".join(rows)}


def test_each_mover_takes_its_own_speed_and_heading():
    mobility = {
        "model": "line",
        "rx_speed_kmh": [36, 0, 72],
        "rx_heading_deg": [90, 0, 180],
        "tx_speed_kmh": 18,
        "interferer_speed_kmh": 54,
        "interferer_heading_deg": -90,
    }
    scenario = small("epa", {"mobility": mobility, "interferers.count": 1}, slots=20_000)
    budget, times_s = moving(scenario), movers.snapshot_times_s(scenario)
    velocity = {
        end: np.diff(getattr(budget, f"{end}_position_m"), axis=0) / times_s[1]
        for end in ("rx", "tx", "interferer")
    }
    assert np.allclose(velocity["rx"], [[0, 10], [0, 0], [-20, 0]])
    assert np.allclose(velocity["interferer"], [0, -15])
    assert np.allclose(np.linalg.norm(velocity["tx"], axis=2), 5)
    assert 0.5 < 20 * times_s[1] <= 1
    assert times_s[-2] < 20_000 / 14e3 <= times_s[-1]


@given(st.floats(5, 300), st.floats(20, 200), st.integers(0, 99))
def test_waypoints_keep_their_speed_and_their_range(speed_kmh, roam_m, seed):
    mobility = {"model": "waypoints", "rx_speed_kmh": speed_kmh, "roam_m": roam_m}
    changes = {"mobility": mobility, "radio.slot_interval_ms": 10}
    scenario = small("rayleigh", changes, seed=seed, slots=1000)
    rx_m = moving(scenario).rx_position_m
    speeds_kmh = (
        3.6 * np.linalg.norm(np.diff(rx_m, axis=0), axis=2) / movers.snapshot_times_s(scenario)[1]
    )
    assert speeds_kmh.max() <= speed_kmh * (1 + 1e-9)
    assert np.median(speeds_kmh) == pytest.approx(speed_kmh)
    assert np.linalg.norm(rx_m - rx_m[0], axis=2).max() <= roam_m
    shorter_m = moving(scenario.replace(slots=300)).rx_position_m
    assert np.array_equal(shorter_m, rx_m[: len(shorter_m)])


@pytest.mark.parametrize("los", ["los", "nlos"])
def test_the_budget_at_a_snapshot_is_that_of_a_network_that_stands_there(los):
    mobility = {"model": "line", "tx_speed_kmh": 50, "interferer_speed_kmh": 80}
    changes = LINE | {"path_loss.los": los, "interferers.count": 2, "radio.slot_interval_ms": 5}
    scenario = small("umi-sc", changes).replace(mobility=mobility)
    budget = moving(scenario)
    assert np.ptp(budget.shadowing_db, axis=0).min() > 3
    for snapshot in (0, 77):
        there = {
            "network.tx_positions_m": budget.tx_position_m[snapshot],
            "network.rx_positions_m": budget.rx_position_m[snapshot],
            "interferers.positions_m": budget.interferer_position_m[snapshot],
            "path_loss.correlated": True,
            "mobility.model": "none",
        }
        there_and_then = link_budget(scenario.replace(there), range(1)).of(0)
        for name in ("snr_db", "inr_db", "shadowing_db", "path_loss_db", "distance_m"):
            assert getattr(budget, name)[snapshot] == pytest.approx(
                getattr(there_and_then, name), abs=1e-3
            )


def test_a_user_keeps_its_cell_and_every_cross_gain_follows_it(generate):
    network = {"layout": "hexagonal", "sites": 3, "sectors": 3, "links": 5, "coupling": "sinr"}
    scenario = phy.Scenario(
        network=network | {"channels": 1},
        radio={"slot_interval_ms": 500},
        path_loss={"model": "uma"},
        fading={"profile": "none"},
        mobility={"model": "line", "rx_speed_kmh": 100},
        slots=40,
        realizations=1,
    )
    with pytest.warns(SlotwaveWarning, match="no handover"):
        trace = generate(scenario)
    gains, budget = trace.cross_gains(), {name: x[0] for name, x in trace.link_budget.items()}
    rx = outdoors(scenario, trace.motion["rx_position_m"][0, 39])
    gain_db = coverage(scenario, 0, budget["site_position_m"], rx).gain_db.reshape(9, 5)
    assert (gain_db.argmax(axis=0) != budget["cell"]).any()
    expected_db = gain_db + budget["tx_power_dbm"] - budget["noise_dbm"]
    assert trace.motion["snr_db"][0, 39] == pytest.approx(
        expected_db[budget["cell"], range(5)], abs=0.01
    )
    with h5py.File(trace.path) as file:
        fading_db = file["coupling/fading"][0, ..., 0, 0, 39].ravel() / 100
    busy = np.unique(budget["cell"])
    assert (gains.inr_db + fading_db[gains.series])[busy] == pytest.approx(
        expected_db[busy], abs=0.02
    )


def test_the_line_of_sight_changes_gradually_and_as_often_as_the_standard_says():
    ends = {"links": 200, "radius_m": 1e5, "min_distance_m": 60, "max_distance_m": 60}
    mobility = {"model": "line", "rx_heading_deg": 0, "tx_heading_deg": 0, "tx_speed_kmh": 100}
    changes = LINE | {"path_loss": {"los": "probability", "shadowing_db": 0}}
    scenario = small("umi-sc", changes, slots=400).replace(
        network=ends, mobility=mobility | {"step_m": 0.05}, radio={"slot_interval_ms": 1}
    )
    budget = moving(scenario)
    chance = 18 / 60 + (1 - 18 / 60) * np.exp(-60 / 36)
    assert budget.los.mean() == pytest.approx(
        chance, abs=4.5 * (chance * (1 - chance) / 200) ** 0.5
    )
    assert 20 < (budget.los[1:] != budget.los[:-1]).sum() < 200  # over 2,200 m in all
    assert np.abs(np.diff(budget.path_loss_db, axis=0)).max() < np.ptp(budget.path_loss_db) / 8


def test_a_straight_line_has_the_fading_that_sionna_gives_that_speed():
    still = small("epa", {"fading.speed_kmh": 100, "path_loss.shadowing_db": 0}, slots=500)
    mobility = {"model": "line", "rx_heading_deg": 0}
    scenario = still.replace(mobility=mobility)
    change_db = np.interp(
        np.arange(500) / 14e3, movers.snapshot_times_s(scenario), moving(scenario).snr_db[:, 1]
    )
    amplitude = 10 ** ((change_db - change_db[0]) / 20)[:, None, None, None]
    expected = amplitude * phy.frequency_response(still, 1, engine="sionna")
    assert np.abs(phy.frequency_response(scenario, 1) - expected).max() < 1e-4


def test_going_back_gives_the_same_channel_and_nothing_jumps_at_a_corner():
    there_and_back = [(0, 0, 0), (0.064, 1.5, 0), (0.128, 1.5, 1.5), (0.192, 1.5, 0), (0.256, 0, 0)]
    changes = {"fading": {"profile": "eva", "time": "doppler"}, "path_loss.shadowing_db": 8}
    changes |= {"radio.slot_interval_ms": 0.125, "mobility": tracks(rx0=there_and_back)}
    h = phy.frequency_response(one_link(20, changes, slots=2049))[0, :, 0, 0, 0]
    assert np.abs(h - h[::-1]).max() < 1e-4
    largest_turn_rad = 2 * np.pi * (1.5 / 512) / WAVELENGTH_M
    assert 0.3 < np.abs(np.diff(h)).max() / np.abs(h).max() / largest_turn_rad < 1


def test_a_direct_ray_changes_its_doppler_shift_as_it_passes_the_base_station():
    changes = {
        "fading": {"profile": "rician", "k_factor_db": 60, "time": "doppler"},
        "mobility": tracks(rx0=[(0, 80, 10), (2, 120, 10)]),
        "radio": {"subcarriers": 1, "slot_interval_ms": 1},
    }
    h = phy.frequency_response(one_link(20, changes, slots=2000)).ravel()
    x_m = -20 + 0.02 * (np.arange(1999) + 0.5)
    expected_hz = -20 / WAVELENGTH_M * x_m / np.sqrt(x_m**2 + 10**2 + 1)
    assert np.angle(h[1:] / h[:-1]) / (2e-3 * np.pi) == pytest.approx(expected_hz, abs=1)


TURNING = {
    "mobility": {"model": "waypoints", "roam_m": 1, "tx_speed_kmh": 60, "step_m": 0.3},
    "fading.speed_kmh": 200,
    "path_loss.los": "probability",
    "qos": {"step_bps_hz": 1 / 256, "max_bps_hz": 24},
}
INTERFERERS = {"interferers": {"count": 2, "duty_cycle": 0.5}, "mobility.interferer_speed_kmh": 90}
NR = {"rate": {"model": "nr", "csi_delay_slots": 3}, "radio.symbols_per_slot": 14}


@pytest.mark.parametrize(
    ("changes", "slots"),
    [
        (INTERFERERS, 1200),
        ({"fading": {"profile": "rician", "k_factor_db": 3}} | INTERFERERS, 600),
        ({"fading": {"profile": "tdl-d", "static_fraction": 0.5}}, 300),
        ({"radio": {"symbols_per_slot": 3, "slot_interval_ms": 0.2}}, 100),
        *(
            pytest.param(changes, slots, marks=pytest.mark.long)
            for changes, slots in (
                ({"antennas": {"rx": 2, "tx": 2, "correlation": "medium"}} | INTERFERERS, 400),
                ({"fading.profile": "geometric"} | INTERFERERS, 400),
                ({"fading.profile": "cdl-d"}, 400),
                (NR, 70),
            )
        ),
    ],
)
def test_both_engines_see_the_same_moving_channel(generate, changes, slots):
    scenario = small("umi-sc", TURNING, slots=slots).replace(changes)
    fast, plain = (samples(generate(scenario, engine=name)) for name in ("fast", "sionna"))
    assert plain.std() > 100
    assert np.mean(np.abs(fast - plain) > 1) <= (0.02 if changes is NR else 0)
    assert np.mean(fast != plain) < 0.05


def test_no_sample_depends_on_where_a_block_ends(generate, monkeypatch):
    scenario = small("umi-sc", TURNING, slots=3000).replace(INTERFERERS)
    whole = samples(generate(scenario))
    monkeypatch.setattr("slotwave.phy.engines.fast.engine.block_slots", lambda _: 256)
    in_blocks = samples(generate(scenario))
    assert np.abs(whole - in_blocks).max() <= 1
    assert np.mean(whole != in_blocks) < 0.002


@pytest.mark.parametrize("engine", ["fast", "sionna"])
def test_iid_fading_keeps_its_draws_and_takes_the_moving_mean(engine):
    still = small("selective", {"radio.slot_interval_ms": 20}, slots=40)
    scenario = still.replace(mobility={"model": "line", "rx_speed_kmh": 200})
    snr_db = moving(scenario).snr_db[:40, 2]
    h, unmoved = (phy.frequency_response(s, 2, engine=engine) for s in (scenario, still))
    assert np.ptp(snr_db) > 5
    assert h == pytest.approx(
        unmoved * 10 ** ((snr_db - snr_db[0]) / 20)[:, None, None, None], 1e-3
    )


def test_a_moving_trace_is_version_2_and_says_that_there_is_no_handover(generate):
    trace = generate(small("umi-sc", LINE, slots=5000))
    summary = trace.summary()
    assert (trace.provenance["format_version"], trace.coupling) == (2, "collision")
    assert summary["motion"]["distance_m"] == pytest.approx(100 / 3.6 * 5000 / 56e3)
    assert np.array_equal(trace.motion["snr_db"][:, 0], trace.link_budget["snr_db"])
    assert "no handover" in trace._repr_html_()
    assert "no handover" in " ".join(mac.replay(trace, "random", progress=False).notes)
    assert generate(small("umi-sc")).motion == {}


@pytest.mark.parametrize("end", ["tx", "rx"])
def test_a_drawn_link_keeps_its_length_beside_a_track(end):
    still = small("epa", realizations=4)
    scenario = still.replace(mobility=tracks(**{f"{end}1": [(0, 900, 0), (9, 950, 0)]}))
    budget, drawn = (link_budget(each, range(4)) for each in (scenario, still))
    assert budget.distance_m == pytest.approx(drawn.distance_m)
    assert (getattr(budget, f"{end}_position_m")[:, 1] == [900, 0]).all()


def test_a_link_by_itself_fades_at_the_speed_of_its_own_ends():
    scenario = phy.Scenario.preset("drive").replace(mobility={"tx_speed_kmh": 10})
    assert standing(scenario).fading.speed_kmh == 60


def test_motion_past_the_model_or_past_a_track_gets_a_warning():
    far = {"mobility.rx_speed_kmh": 1000, "radio.slot_interval_ms": 1000, "mobility.model": "line"}
    with pytest.warns(SlotwaveWarning, match="outside the range of the umi-sc model"):
        moving(small("umi-sc", far, slots=30))
    with pytest.warns(SlotwaveWarning, match="runs from 0 s to 0.01 s.*stands still"):
        moving(small("epa", {"mobility": tracks(tx1=[(0, 0, 0), (0.01, 1, 0)])}))


@pytest.mark.parametrize(
    ("preset", "changes", "message"),
    [
        ("nr", {}, "does not support ISI and ICI"),
        ("uma", {"mobility.rx_speed_kmh": [1, 2]}, "2 entries, but network.links is 10"),
        ("uma", {"path_loss.correlated": False}, "spatially correlated"),
        ("uma", {"slots": 10**9, "mobility.step_m": 0.01}, "paths x snapshots.*past the limit"),
        ("uma", {"network.coupling": "sinr", "mobility.tx_speed_kmh": 3}, "moving transmitters"),
        ("subbands", {"mobility.tx_speed_kmh": 3}, "base stations.*cannot move"),
    ],
)
def test_what_cannot_move_is_refused(preset, changes, message):
    with pytest.raises(InputError, match=message):
        phy.Scenario.preset(preset).replace(LINE | changes)


def test_a_speed_without_a_model_gets_a_warning():
    with pytest.warns(SlotwaveWarning, match="rx_speed_kmh has no effect while mobility.model"):
        phy.Scenario(mobility={"rx_speed_kmh": 50})
