"""The ray tracer against closed forms, and against changes that must not matter."""

import gc

import numpy as np
import pytest
from helpers import need_the_ray_tracer
from scenery import (
    K,
    building,
    channel,
    free_space,
    ground,
    material,
    opened,
    shape,
    sheet,
    solve,
    write_obj,
    write_scene,
    write_xml,
)
from scipy.spatial.transform import Rotation
from scipy.special import fresnel, jv

from slotwave.datasets import SlotwaveWarning
from slotwave.phy.fading.scenes.solving import total_loss_db
from slotwave.phy.fading.users_rays import from_sionna

rt = need_the_ray_tracer()
SOURCE_M = [0, 0, 10]
TARGETS_M = [[40, -3, 1.5], [40, 0, 10], [5, 15, 2], [25, 10, 1.5], [-20, 0, 10], [15, 0, 20]]


@pytest.fixture
def scene_of(fresh):
    def make(*parts, kind="concrete", digits=6, **settings):
        return opened(write_scene(fresh(".xml"), *parts, kind=kind, digits=digits), **settings)

    return make


def town(cuts=(1, 1), roof_cuts=(1, 1)):
    near, far = ([10, -10, 0], [10, 20, 12]), ([-50, 20, 0], [100, 10, 20])
    return [
        ground(100, roof_cuts),
        *(x for b in (near, far) for x in building(*b, cuts, roof_cuts)),
    ]


def sionnas_paths(path, source_m, target_m):
    scene = rt.load_scene(str(path))
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    scene.add(rt.Transmitter("t", source_m))
    scene.add(rt.Receiver("r", target_m))
    return rt.PathSolver()(scene, samples_per_src=20_000)


def worst_error(rays, expected):
    """Return the largest error of H, relative to the root of the power of the expected rays."""
    return np.max(abs(channel(rays) - channel(expected)) / np.linalg.norm(expected.gain, axis=1))


def test_neither_the_cut_of_the_surfaces_nor_the_origin_matters(scene_of):
    whole = solve(scene_of(np.concatenate(town())), SOURCE_M, TARGETS_M)
    assert {0, 1, 2, 3, 4096, 4097, 4098} <= set(whole.kind.ravel())
    # Roofs meet walls in T-junctions, and half of the triangles face inwards.
    parts = town((7, 3), (3, 4))
    for part in parts:
        part[::2] = part[::2, ::-1]
    turn, shift_m = Rotation.from_euler("z", 0.4).as_matrix().T, [691_234.567, 5_334_567.891, 519]
    scene = scene_of(*(part @ turn + shift_m for part in parts))
    cut = solve(scene, SOURCE_M @ turn + shift_m, TARGETS_M @ turn + shift_m)
    assert worst_error(cut, whole) < 0.03  # the search is random, and may miss a weak path


@pytest.mark.parametrize("panels", [(30, 1), (200, 20)])
def test_a_wall_in_panels_with_rounded_corners_reflects_once(scene_of, panels):
    wall = [170.598, 214.0399, 0], [58.804, 11.9202, 0], [0, 0, 20]
    ends_m = [180, 200, 10], np.linspace([220, 205, 1.5], [200, 210, 9], 20)
    whole, cut = (
        solve(scene_of(sheet(*wall, cuts), digits=4, max_paths=2), *ends_m)
        for cuts in ((1, 1), panels)
    )
    assert (cut.kind == [0, 1]).all()
    assert worst_error(cut, whole) < 0.01
    seams = solve(scene_of(sheet(*wall, panels), digits=4), ends_m[0], [[200, 230, 10]])
    assert np.count_nonzero(seams.gain) == 4  # behind the wall: one ray round each side


def test_an_earlier_scene_that_is_due_for_collection_does_not_abort_a_solve(scene_of, monkeypatch):
    wall = sheet([15, -50, 0], [0, 100, 0], [0, 0, 50])
    gc.collect()  # the fault needs the number of meshes to fall to one
    earlier, scene = [scene_of(wall)], scene_of(wall)
    expected = solve(earlier[0], SOURCE_M, TARGETS_M)
    point_on_edge = scene._search._point_on_edge

    def then_collect(*arguments):
        found = point_on_edge(*arguments)
        earlier.clear()
        if gc.isenabled():  # as Python may at any moment
            gc.collect()
        return found

    monkeypatch.setattr(scene._search, "_point_on_edge", then_collect)
    assert worst_error(solve(scene, SOURCE_M, TARGETS_M), expected) < 1e-6
    assert (earlier, gc.isenabled()) == ([], True)


@pytest.mark.long
def test_sionnas_own_paths_lose_their_copies_when_they_are_imported(fresh):
    wall = sheet([170.598, 214.0399, 0], [58.804, 11.9202, 0], [0, 0, 20], (30, 1))
    paths = sionnas_paths(
        write_scene(fresh(".xml"), wall, digits=4), [180, 200, 10], [220, 205, 1.5]
    )
    assert np.sum(paths.valid.numpy()) > 2
    with pytest.warns(SlotwaveWarning, match="copies are left out"):
        assert np.count_nonzero(from_sionna(paths).gains) == 2


def test_no_ray_enters_or_leaves_a_closed_building(scene_of):
    inside_m = [[x, y, z] for x in (11, 15, 19) for y in (-9, 0, 3) for z in (1.5, 10)]
    scene = scene_of(*town((3, 2), (2, 5)))
    for source_m in (SOURCE_M, [0, 0, 12], [0, -20, 30], [30, 10, 1]):
        assert not solve(scene, source_m, inside_m).gain.any()
    assert not solve(scene, [15, 0, 6], TARGETS_M).gain.any()


def test_a_knife_edge_has_fresnels_loss_also_where_the_direct_ray_touches_it(scene_of):
    screen = sheet([0, -300, -300], [0, 600, 0], [0, 0, 305], (2, 1))  # with a vertex at y = 0
    drops_m = np.array([-3, -0.5, -0.002, -0.001, 0, 0.001, 0.002, 0.5, 3])
    targets_m = [[50, 0, 5 - drop_m] for drop_m in drops_m]
    rays = solve(scene_of(screen, kind="metal"), [-50, 0, 5], targets_m)
    h, losses_db = channel(rays), total_loss_db(rays, 2 * np.pi / K)
    sine, cosine = fresnel(drops_m / 2 * np.sqrt(K / np.pi * (1 / 50 + 1 / 50)))
    expected = (1 + 1j) / 2 * (0.5 - cosine - 1j * (0.5 - sine))
    assert h / free_space(np.hypot(100, drops_m)) == pytest.approx(expected, abs=0.012)
    assert -20 * np.log10(abs(h[4])) == pytest.approx(89.35, abs=0.1)
    assert losses_db[2:7] == pytest.approx(89.35, abs=0.1)
    assert -20 * np.log10(abs(h[0])) < losses_db[0] < 83.33  # the ripple fades into free space


@pytest.mark.parametrize("is_upright", [True, False])
def test_a_metal_corner_has_the_field_of_the_exact_series(scene_of, is_upright):
    """A plane wave on a right-angled wedge, whose edge is along the field or across it."""
    n, rho_m, far_m, in_rad = 1.5, 0.5, 800, 1.0
    out_rad = np.sort([*np.linspace(0.2, 4.6, 12), np.pi - in_rad, np.pi + in_rad])
    axes = np.eye(3) if is_upright else np.eye(3)[[0, 2, 1]]
    faces = [sheet([0, 0, -50], along, [0, 0, 100]) @ axes for along in ([50, 0, 0], [0, -50, 0])]

    def at(radius_m, angle_rad):
        return radius_m * np.stack([np.cos(angle_rad), np.sin(angle_rad), 0 * angle_rad], -1) @ axes

    scene = scene_of(*faces, kind="metal", max_depth=1)
    rays = solve(scene, at(far_m, np.array(in_rad)), at(rho_m, out_rad))
    gain = rays.gain * (rays.length_m < far_m + 2)  # without the faces' far edges
    if not is_upright:  # from the vertical antenna's field to the magnetic field along the edge
        gain = gain * np.sign(-rays.arrival[..., 0] * rays.departure[..., 0])
    order = np.arange(400)[:, None] / n
    mode = np.sin if is_upright else np.cos
    terms = 1j**order * jv(order, K * rho_m) * mode(order * in_rad) * mode(order * out_rad)
    expected = 4 / n * (terms.sum(axis=0) - terms[0] / 2)
    h = channel(rays._replace(gain=gain)) / free_space(far_m)
    assert h == pytest.approx(expected, abs=0.03)


def test_a_screen_on_a_metal_floor_gives_the_sum_over_the_mirrored_ends(scene_of):
    """Each of the four rays over the screen is Keller's, with the length of the unfolded path."""
    screen = sheet([20, -60, 0], [0, 120, 0], [0, 0, 8])
    scene = scene_of(screen, ground(), kind="metal")
    ends_m = np.array([[0, 0, 3], [45, 0, 1]])
    expected = 0
    for source_z_m in (3, -3):
        for target_z_m in (1, -1):
            near_m, far_m = np.hypot([20, 25], [8 - source_z_m, 8 - target_z_m])
            in_rad = np.arctan2(20, 8 - source_z_m)
            out_rad = 2 * np.pi - np.arctan2(25, 8 - target_z_m)
            secants = sum(1 / np.cos((out_rad + sign * in_rad) / 2) for sign in (-1, 1))
            keller = -secants / (2 * np.sqrt(2j * np.pi * K))
            spread = np.sqrt((near_m + far_m) / (near_m * far_m))
            expected += keller * spread * free_space(near_m + far_m)
    for source_m, target_m in (ends_m, ends_m[::-1]):
        rays = solve(scene, source_m, [target_m])
        over_top = rays._replace(gain=rays.gain * (rays.length_m < 60))
        assert np.count_nonzero(over_top.gain) == 4
        assert channel(over_top) == pytest.approx(expected, rel=0.02)


def test_a_ray_round_a_concrete_corner_is_the_same_both_ways(scene_of):
    """The ray is alone in the shadow, so no stronger ray hides how the two faces reflect."""
    faces = [sheet([0, 0, -500], along, [0, 0, 1000]) for along in ([500, 0, 0], [0, -500, 0])]
    scene, ends_m = scene_of(*faces, max_depth=1), ([20, 9, 10], [-3, -25, 1.5])
    there, back = (solve(scene, a, [b]).gain[0, 0] for a, b in (ends_m, ends_m[::-1]))
    assert there != 0
    assert back == pytest.approx(there, rel=2e-3)


def test_millimetres_across_a_shadows_boundary_change_nothing(scene_of):
    """The boundaries are those of direct and of reflected rays, at upright and level edges."""
    scene = scene_of(*town()[:3])
    on_boundaries_m = np.array([[30, -30, 5], [0, -20, 3], [0, 0, 14], [-5, 25, 1], [15, 0, 13]])
    steps_m = np.array([[0, 1, 1], [0, 0, 0], [0, -1, -1]]) * 2e-3
    targets_m = (on_boundaries_m + steps_m[:, None]).reshape(-1, 3)
    rays = solve(scene, SOURCE_M, targets_m)
    counts = ((rays.kind < 4096) & (rays.gain != 0)).sum(axis=1).reshape(3, -1)
    assert (counts[0] != counts[2]).all()
    # Each ray's phase is taken back to the boundary.
    back_m = (rays.arrival * np.repeat(steps_m, len(on_boundaries_m), axis=0)[:, None]).sum(axis=2)
    h = channel(rays._replace(length_m=rays.length_m + back_m)).reshape(3, -1)
    assert (abs(h - h[1]) < 0.01 * np.linalg.norm(rays.gain, axis=1).reshape(3, -1)).all()


@pytest.mark.long
def test_a_path_is_the_same_both_ways_and_at_any_greater_depth(scene_of):
    scene, deeper = scene_of(*town(), max_depth=2), scene_of(*town(), max_depth=4)
    there, back = solve(scene, SOURCE_M, TARGETS_M[:1]), solve(scene, TARGETS_M[0], [SOURCE_M])
    assert worst_error(back, there) < 0.002
    more = solve(deeper, SOURCE_M, TARGETS_M[:1])
    is_shallow = more.kind % 256 + more.kind // 4096 <= 2
    assert worst_error(more._replace(gain=more.gain * is_shallow), there) < 1e-4


@pytest.mark.long
def test_whole_metres_that_put_a_ray_on_a_corner_give_the_field_of_their_neighbours(scene_of):
    """The ray touches the corner of one building, and the other then reflects it."""
    scene, step_m = scene_of(*town((3, 2))), np.array([3e-3, 0, 0])
    targets_m = np.array([[20 + d, 20 - d, z] for d in range(1, 20) for z in (1, 3)], float)
    on, beside = (solve(scene, SOURCE_M, targets_m + n * step_m) for n in range(2))
    beside = beside._replace(length_m=beside.length_m + beside.arrival @ step_m)
    assert worst_error(beside, on) < 0.05


def test_a_room_has_each_image_once_also_where_rays_hit_its_corners(scene_of):
    walls, ceiling = building([0, 0, 0], [8, 8, 4], (2, 2), (2, 2))
    scene = scene_of(walls, ceiling, ceiling - [0, 0, 4], kind="metal")
    rays = solve(scene, [2, 2, 2], [[4, 4, 2], [6, 6, 3]])
    for target, lengths_m, gains in zip([[4, 4, 2], [6, 6, 3]], *rays[1::-1], strict=True):
        rooms = np.array([c for c in np.ndindex(7, 7, 7) if abs(np.subtract(c, 3)).sum() <= 3]) - 3
        images_m = rooms * [8, 8, 4] + np.where(rooms % 2, [6, 6, 2], 2)
        expected_m = np.sort(np.linalg.norm(images_m - target, axis=1))
        assert np.sort(lengths_m[gains != 0]) == pytest.approx(expected_m, abs=1e-5)


@pytest.mark.long
def test_walls_let_pass_what_sionna_says_and_each_only_once(scene_of):
    wall = sheet([10, -50, -50], [3, 100, 0], [2, 0, 100])
    ends_m = [0, 0, 10], [[30, 7, 2]]
    scene = scene_of(wall, wall, ground(), refraction=True, diffraction=False)
    ours = solve(scene, *ends_m)
    paths = sionnas_paths(scene_of(wall, ground()).settings.scene, ends_m[0], ends_m[1][0])
    gains = np.ravel(paths.a[0]) + 1j * np.ravel(paths.a[1])
    assert ours.kind[0, :3].tolist() == [256, 257, 0]
    assert ours.gain[0, :2] == pytest.approx(sorted(gains, key=abs)[::-1], rel=2e-3)


@pytest.mark.long
@pytest.mark.parametrize("order", [1, -1])
def test_a_plate_a_millimetre_before_a_wall_reflects_in_its_place(tmp_path, order):
    write_obj(tmp_path / "wall.obj", sheet([15, -50, 0], [0, 100, 0], [0, 0, 50]))
    write_obj(tmp_path / "plate.obj", sheet([14.999, -9, 0], [0, 18, 0], [0, 0, 20]))
    shapes = [shape("wall.obj", "a"), shape("plate.obj", "b")][::order]
    path = write_xml(tmp_path / "a.xml", material("a"), material("b", "metal"), *shapes)
    rays = solve(opened(path, diffraction=False), SOURCE_M, [[0, 3, 10]])
    assert np.count_nonzero(rays.gain) == 2
    assert rays.gain[0, 1] == pytest.approx(-1 / (2 * K * np.hypot(29.998, 3)), rel=1e-3)


@pytest.mark.long
def test_a_map_is_dark_in_a_closed_building_wherever_it_lies(scene_of):
    maps, shift_m = [], np.array([691_234.5, 5_334_567.8, 0])
    for parts, origin_m in ((town(), 0 * shift_m), (town((3, 2), (2, 5)), shift_m)):
        scene = scene_of(*(part + origin_m for part in parts))
        corners_m = np.add(origin_m[:2], [[-20], [20]])
        maps.append(scene.mean_gains(origin_m + SOURCE_M, corners_m, 1.5, 8))
        assert not maps[-1][3:5, 6:].any()
    assert maps[1][:, :6] == pytest.approx(maps[0][:, :6], rel=0.05)


@pytest.mark.long
def test_munich_has_each_ray_once_and_none_inside_its_buildings():
    scene = opened("munich", samples=100_000)
    places_m = np.insert(np.random.default_rng(0).uniform(-40, 140, (60, 2)), 2, 1.5, axis=1)
    rays, is_inside = solve(scene, [70, 70, 10], places_m), scene.is_covered(places_m)
    assert 12 < is_inside.sum() < 48
    assert not rays.gain[is_inside].any()
    assert rays.gain[~is_inside].any(axis=1).mean() > 0.5
    is_copy = (rays.kind[:, None] == rays.kind[..., None]) & (rays.gain[:, None] != 0)
    is_copy &= abs(rays.length_m[:, None] - rays.length_m[..., None]) < 0.01
    for way in (rays.departure, rays.arrival):
        is_copy &= np.linalg.norm(way[:, None] - way[:, :, None], axis=-1) < 1e-4
    assert is_copy.sum() == np.count_nonzero(rays.gain)
