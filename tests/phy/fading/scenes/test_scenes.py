"""Ray-traced scenes, with Sionna's real ray tracer."""

import os
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
from helpers import need_the_ray_tracer, refusal, samples, slotwave
from scenery import sheet, write_scene

from slotwave import phy
from slotwave.datasets import InputError, SlotwaveWarning
from slotwave.phy.backend import ray_tracer
from slotwave.phy.fading.scenes import store
from slotwave.phy.network import streets

rt = need_the_ray_tracer()
C = 299_792_458
FLOOR = """<scene version="2.1.0">
<bsdf type="itu-radio-material" id="m">
  <string name="type" value="concrete"/><float name="thickness" value="5"/>
</bsdf>
<shape type="obj" id="floor">
  <string name="filename" value="floor.obj"/><ref id="m" name="bsdf"/>
</shape></scene>"""
SQUARE = "v -500 -500 0\nv 500 -500 0\nv 500 500 0\nv -500 500 0\nf 1 2 3\nf 1 3 4\n"


def in_scene(scene, tx_m, rx_m, changes=None):
    return phy.Scenario(
        ray_tracing={"scene": scene, "samples": 10_000, "diffraction": False},
        network={"links": len(rx_m), "channels": 3, "tx_positions_m": tx_m, "rx_positions_m": rx_m},
        radio={"carrier_ghz": 3.5, "tx_power_dbm": -10, "guard_band_khz": 10_000},
        qos={"step_bps_hz": 1 / 256, "max_bps_hz": 24},
        slots=4,
        realizations=1,
    ).replace(changes)


def absolute(scenario, trace, link, **options):
    """Return a link's H with its path loss included."""
    h = phy.frequency_response(scenario, link, **options)
    return h * 10 ** (-trace.link_budget["path_loss_db"][0, link] / 20)


def wave(scenario, length_m):
    """Return the free-space (Friis) response, with axes [channel, ..., subcarrier]."""
    frequencies_hz = 3.5e9 + scenario.frequencies_hz[:, None]
    length_m = np.reshape(length_m, (-1, 1))
    return C / 3.5e9 / (4 * np.pi * length_m) * np.exp(-2j * np.pi * frequencies_hz * length_m / C)


def two_rays(scenario, ground_m):
    """Return the two-ray H of vertical antennas at 10 m and 1.5 m over ITU-R P.2040's concrete."""
    permittivity = 5.24 - 1j * 0.0462 * 3.5**0.7822 / (2 * np.pi * 3.5e9 * 8.854e-12)
    direct_m, bounced_m = np.hypot(ground_m, 8.5), np.hypot(ground_m, 11.5)
    sine = np.reshape(11.5 / bounced_m, (-1, 1))
    root = np.sqrt(permittivity - 1 + sine**2)
    fresnel = (permittivity * sine - root) / (permittivity * sine + root)
    return wave(scenario, direct_m) + fresnel * wave(scenario, bounced_m)


def error_db(h, expected):
    return 10 * np.log10(np.mean(np.abs(h - expected) ** 2) / np.mean(np.abs(expected) ** 2))


@pytest.fixture
def floor(tmp_path):
    (tmp_path / "floor.obj").write_text(SQUARE)
    (tmp_path / "floor.xml").write_text(FLOOR, "utf-16")
    return tmp_path / "floor.xml"


def test_empty_space_is_friis_for_links_interferers_and_cross_paths(generate):
    tx_m, rx_m = np.array([[0, 0], [300, 0]]), np.array([[30, 0], [300, 100]])
    interferers = {"count": 1, "positions_m": [[0, 200]], "channels": [1], "power_dbm": 0}
    scenario = in_scene(
        "empty", tx_m, rx_m, {"interferers": interferers, "network.coupling": "sinr"}
    )
    trace = generate(scenario)

    def over_noise_db(power_dbm, from_m, to_m, rise_m=8.5):
        length_m = np.hypot(np.linalg.norm(np.subtract(from_m, to_m), axis=-1), rise_m)
        loss_db = 20 * np.log10(4 * np.pi * length_m * 3.5e9 / C)
        return power_dbm - loss_db + 173.975 - 10 * np.log10(180e3) - 5

    snr, inr = (10 ** (over_noise_db(*x, rx_m) / 10) for x in ((-10, tx_m), (0, [0, 200])))
    expected = np.log2(1 + snr[:, None] / (1 + np.outer(inr, [0, 1, 0])))
    assert trace.mean_qos[0] == pytest.approx(expected - 1 / 512, abs=1 / 500)
    gains = trace.cross_gains()
    assert gains.inr_db == pytest.approx(over_noise_db(-10, tx_m[:, None], rx_m), abs=1e-3)
    assert gains.heard_db[0, 1] == pytest.approx(over_noise_db(-10, *tx_m, 0), abs=1e-3)
    assert trace.link_budget["los"].all()


@pytest.mark.parametrize("end", ["rx", "tx"])
def test_a_walk_over_a_floor_is_the_two_ray_model_between_the_solves_too(generate, floor, end):
    changes = {
        "mobility": {"model": "line", "rx_speed_kmh": 0} | {f"{end}_speed_kmh": 36},
        f"mobility.{end}_heading_deg": 0,
        "radio.slot_interval_ms": 1,
        "slots": 3000,
    }
    ends = {"rx": ([[0, 0]], [[-10, 15]]), "tx": ([[-10, 15]], [[0, 0]])}[end]
    scenario = in_scene(floor, *ends, changes)
    trace = generate(scenario)
    assert np.diff(trace.motion[f"{end}_position_m"][0, :, 0, 0]) == pytest.approx(2.56)
    expected = two_rays(scenario, np.hypot(-10 + 0.01 * np.arange(3000), 15))
    fast, plain = (absolute(scenario, trace, 0, engine=name) for name in ("fast", "sionna"))
    assert error_db(fast[..., 0, 0], expected) < -45
    assert error_db(fast, plain) < -90


@pytest.mark.long
def test_a_millimetre_at_an_edge_changes_no_path_loss_of_any_source(generate, fresh):
    """A knife edge at the height of all ends takes 6 dB from each path across it."""
    ends = [[-50, 0], [50, 0.5]], [[50, 0], [-50, 0.5]]
    changes = {"network.coupling": "sinr", "ray_tracing.diffraction": True}
    changes |= {f"ray_tracing.{end}_height_m": 5 for end in ("tx", "rx", "interferer")}
    changes |= {"interferers": {"count": 1, "positions_m": [[-50, 1]], "power_dbm": -10}}
    snr_db = -10 + 173.975 - 10 * np.log10(180e3) - 5 - 89.35
    for top_m in (5, 5.001):
        screen = sheet([0, -300, -300], [0, 600, 0], [0, 0, 300 + top_m])
        path = write_scene(fresh(".xml"), screen, kind="metal")
        scenario = in_scene(path, *ends, changes | {"radio.guard_band_khz": 0})
        trace = generate(scenario)
        budget = trace.link_budget
        across_db = [*budget["snr_db"][0], budget["inr_db"][0, 0, 0]]
        across_db.append(trace.cross_gains().heard_db[0, 1])
        assert across_db == pytest.approx([snr_db] * 4, abs=0.1)
        assert trace.mean_qos[0].max(axis=1) == pytest.approx(
            np.log2(1 + 10 ** (snr_db / 10)), abs=0.04
        )


STREET = ([[-30, 2]] * 2, [[20, -3], [45, 4]])


def sionnas_paths(rx, tx, velocity=(0, 0, 0)):
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = 3.5e9
    scene.rx_array, scene.tx_array = (
        rt.PlanarArray(num_rows=1, num_cols=count, pattern="iso", polarization="V")
        for count in (rx, tx)
    )
    ground_m = -0.0308
    scene.add(rt.Transmitter("t", [*STREET[0][0], 10 + ground_m]))
    for n, place_m in enumerate(STREET[1]):
        scene.add(rt.Receiver(f"r{n}", [*place_m, 1.5 + ground_m], velocity=list(velocity)))
    return rt.PathSolver()(scene, samples_per_src=10_000, refraction=False)


def test_a_street_has_sionnas_own_frequency_response(generate):
    scenario = in_scene("simple_street_canyon", *STREET, {"antennas": {"rx": 2, "tx": 3}})
    paths = sionnas_paths(2, 3)
    theirs = paths.cfr(scenario.frequencies_hz.ravel(), normalize_delays=False, out_type="numpy")
    # Sionna's arrays are centred on the position, and ours start there.
    shift_m = C / 3.5e9 / 2 * np.array([[0, 1], [0, 0.5]])
    shifted = scenario.replace(
        network={"tx_positions_m": STREET[0] - shift_m[0], "rx_positions_m": STREET[1] - shift_m[1]}
    )
    trace = generate(shifted)
    assert paths.valid.numpy().sum() > 8
    for link in range(2):
        ours = absolute(shifted, trace, link)[:, 0].reshape(-1, 2, 3)
        assert error_db(ours, np.moveaxis(theirs[link, :, 0, :, 0], 2, 0)) < -40


def test_sionnas_paths_become_a_trace_link_by_link(fresh):
    paths = sionnas_paths(1, 1, velocity=(20, 0, 0))
    scenario = in_scene("empty", *STREET).replace({"ray_tracing.scene": None}, slots=50)
    trace = phy.import_rays(paths, fresh(), scenario=scenario, progress=False)
    h = paths.cfr(scenario.frequencies_hz.ravel(), 14e3, 50, False, out_type="numpy")
    snr = 10 ** ((-10 + 173.975 - 10 * np.log10(180e3) - 5) / 10) * np.abs(h[:, 0, 0, 0]) ** 2
    expected = np.log2(1 + snr).reshape(2, 50, 3, 12).mean(axis=3).swapaxes(1, 2)
    assert np.ptp(expected, axis=2).max() > 1
    assert trace.levels[trace.read()] == pytest.approx(expected, abs=0.03)


WALK = {
    "ray_tracing": {"scene": "simple_street_canyon", "samples": 10_000, "diffraction": False},
    "network": {"links": 2, "channels": 2, "radius_m": 30, "max_distance_m": 30},
    "interferers.count": 1,
    "mobility": {"model": "waypoints", "rx_speed_kmh": 20, "roam_m": 20},
    "radio.slot_interval_ms": 10,
    "slots": 200,
    "realizations": 1,
}


@pytest.mark.filterwarnings("ignore:there is no path")
def test_stored_rays_give_the_trace_again_without_a_ray_tracer(generate, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    scenario = phy.Scenario().replace(WALK)
    first = generate(scenario)

    def gone():
        raise InputError("no ray tracer")

    monkeypatch.setattr(ray_tracer, "load", gone)
    monkeypatch.setattr(store, "load", gone)
    assert np.array_equal(samples(generate(scenario)), samples(first))
    stronger = generate(scenario.replace({"radio.tx_power_dbm": 15}))
    assert stronger.motion["snr_db"] == pytest.approx(first.motion["snr_db"] + 3)
    shutil.rmtree(store.cache_directory())
    with pytest.raises(InputError, match="no ray tracer"):
        generate(scenario)
    stored = phy.Scenario.from_toml(first.provenance["scenario"])
    assert np.array_equal(samples(generate(stored, rays=first.path)), samples(first))
    with pytest.raises(InputError, match="holds no /rays/0 for this scenario"):
        generate(scenario.replace(seed=1), rays=first)
    with h5py.File(first.path, "r+") as file:
        file["rays/0/length_m"][0, 0, 0, 0] += 1
    with pytest.raises(InputError, match="damaged"):
        generate(scenario, rays=first.path)


def test_an_edited_scene_or_a_damaged_cache_is_solved_again(generate, floor, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    scenario = in_scene(floor, [[0, 0]], [[100, 0]])
    first = generate(scenario)
    before = samples(first)
    (cached,) = store.cache_directory().iterdir()
    cached.write_bytes(cached.read_bytes()[:999])
    assert np.abs(samples(generate(scenario)) - before).max() <= 1
    (tmp_path / "floor.obj").write_text(SQUARE.replace("500", "5"))
    with pytest.raises(InputError, match=r"floor\.xml has changed"):
        generate(scenario, rays=first)
    assert np.abs(samples(generate(scenario)) - before).max() > 20


def test_people_start_and_stay_in_the_streets():
    changes = {"network": {"links": 8, "radius_m": 60}, "mobility.roam_m": 60, "slots": 5000}
    scenario = phy.Scenario().replace(WALK).replace(changes)
    scene = ray_tracer.Scene(scenario.ray_tracing, 3.5)
    places = streets.in_scene_m(scenario, 0, streets.Streets(scene, scene.bounds_m))
    lengths_m = np.linalg.norm(places.tx[0] - places.rx[0], axis=1)
    assert 20 <= lengths_m.min() <= lengths_m.max() <= 30
    assert np.ptp(places.rx, axis=0).max(axis=1).min() > 30

    def roofed(way_m):
        return np.ptp(scene.surfaces_m(way_m), axis=0) > 1

    assert not roofed(np.linspace(places.rx[:-1], places.rx[1:], 10)).any()
    assert not roofed(np.concatenate([places.tx[0], places.interferer[0]])).any()
    assert roofed(np.linspace(places.rx[:-40], places.rx[40:], 10)).any()  # so they went round


def test_a_link_without_a_path_is_reported_and_has_a_rate_of_0(generate):
    scenario = in_scene("simple_street_canyon", STREET[0], [[20, -3], [0, 25]])
    with pytest.warns(SlotwaveWarning, match="no path for 1 of 2 links.*link 1 of realization 0"):
        trace = generate(scenario)
    assert (trace.mean_qos[0].max(axis=1) > 0).tolist() == [True, False]
    assert trace.summary()["snr_db"]["min"] == trace.link_budget["snr_db"][0, 0]
    with pytest.warns(SlotwaveWarning, match="link 1 has no path at its start"):
        assert np.abs(phy.frequency_response(scenario, 1)).max() < 1e-5


def test_a_snapshot_past_the_end_is_no_lost_path_but_a_stray_interferer_is_reported(generate):
    mobility = {"model": "line", "rx_heading_deg": 90}
    interferers = {"count": 1, "positions_m": [[0, 25]]}
    scenario = in_scene(
        "simple_street_canyon", STREET[0], [[0, 8], [45, 4]], {"mobility": mobility}
    )
    with pytest.warns(SlotwaveWarning, match="no path to any receiver from 1 of 1 interferers"):
        generate(scenario.replace(interferers=interferers))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network": {"tx_positions_m": [[3000, 0]], "rx_positions_m": [[3100, 0]]}}, "outside"),
        (
            {
                "mobility.model": "tracks",
                "mobility.tracks": "time_s,mover,x_m,y_m\n0,rx0,45,4\n0.001,rx0,45.01,4\n",
                "slots": 100,
            },
            "stands still",
        ),
    ],
)
def test_stored_rays_get_the_warnings_of_their_solve(generate, changes, message):
    scenario = in_scene("simple_street_canyon", STREET[0][:1], [[45, 4]], changes)
    with pytest.warns(SlotwaveWarning, match=message):
        solved = generate(scenario)
    for rays in (None, solved):  # from the cache, and from a trace
        with pytest.warns(SlotwaveWarning, match=message):
            generate(scenario, rays=rays)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ray_tracing.scene": "munic"}, "did you mean 'munich'"),
        ({"ray_tracing.scene": "gone.xml"}, "gone.xml does not exist"),
        ({"radio.carrier_ghz": 0.2}, "0.2 GHz.*brick from 1 to 40 GHz.*from 1 to 40, or"),
        ({"ray_tracing.centre_m": [900, 0]}, "no street for a link"),
        ({"ray_tracing.tx_height_m": [5]}, "1 entries, but network.links is 2"),
        (
            {"network": {"tx_positions_m": STREET[0], "rx_positions_m": [[0, 0], [0, 25]]}},
            "a start outdoors",
        ),
        ({"network.layout": "hexagonal"}, "no hexagonal layout"),
    ],
)
def test_a_scene_that_cannot_serve_gets_one_line(generate, changes, message):
    with pytest.raises(InputError, match=message):
        generate(phy.Scenario().replace(WALK).replace(changes))


def test_without_the_extra_or_llvm_one_line_says_what_to_install(monkeypatch, tmp_path):
    env = os.environ | {"DRJIT_LIBLLVM_PATH": str(tmp_path / "none.so")}
    assert "needs LLVM" in refusal(slotwave("generate", "city", "-o", tmp_path / "c.h5", env=env))
    monkeypatch.setattr(ray_tracer, "installed_version", lambda _: "")
    with pytest.raises(InputError, match=r"pip install '\.\[rt\]'"):
        ray_tracer.load.__wrapped__()


def test_the_ray_tracer_sleeps_until_it_is_asked_for():
    script = (
        "import sys; from slotwave.phy.backend.imports import keep_the_ray_tracer_asleep as keep;"
        "keep(); import sionna; print('mitsuba' in sys.modules, sionna.rt.__version__)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False 1.2.2\n"


@pytest.mark.long
def test_the_city_is_credited_and_all_its_links_have_paths(generate):
    trace = generate(phy.Scenario.preset("city"))
    assert "OpenStreetMap" in trace._repr_html_()
    assert max(trace.summary()["dead_share"], trace.summary()["saturated_share"]) < 0.15


@pytest.mark.long
def test_too_many_candidates_are_solved_in_parts_or_refused(monkeypatch):
    scene = ray_tracer.Scene(in_scene("simple_street_canyon", *STREET).ray_tracing, 3.5)
    ends_m = np.array([-30, 2, 10.0]), np.array([[20, -3, 1.5], [45, 4, 1.5]])
    whole = scene.solve(*ends_m)
    count = sum(len(each.target) for each in scene._search.candidates(*ends_m, 10**6)[1:])
    monkeypatch.setattr(ray_tracer, "_MOST_CANDIDATES", count * 4 // 5)
    assert scene.solve(*ends_m).gain == pytest.approx(whole.gain, rel=1e-3)
    monkeypatch.setattr(ray_tracer, "_MOST_CANDIDATES", 2)
    with pytest.raises(InputError, match="paths to try"):
        scene.solve(*ends_m)


@pytest.mark.long
def test_a_receiver_loses_no_path_to_the_others_of_its_solve():
    scene = ray_tracer.Scene(phy.Scenario.preset("city").ray_tracing, 3.5)
    base_station_m, way_m = np.array([70, 70, 10.0]), np.linspace([0, 80, 1.5], [90, 110, 1.5], 128)
    together, apart = (
        scene.solve(base_station_m, way_m).gain[::16],
        scene.solve(base_station_m, way_m[::16]).gain,
    )
    assert np.linalg.norm(np.abs(together) - np.abs(apart)) < 0.01 * np.linalg.norm(apart)
