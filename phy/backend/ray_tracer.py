"""The ray tracer: a scene, the heights of its surfaces, and the paths through it.

Sionna searches for the paths. `tracing/` then computes each of them, because Sionna's own result
depends on how a surface is divided into triangles, and on where the origin lies.
"""

import functools
import importlib
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Array, Bools, Complexes, Floats, Ints
from ...common.errors import InputError
from ...common.versions import installed_version, short_digest
from ...datasets.layout import NO_PATH_DB
from ..scenario.motion_keys import RayTracing, is_scene_file
from .imports import first_line, keep_the_ray_tracer_asleep, muted_stderr
from .tracing import fields, paths, reading, scene_files, search
from .tracing.triangles import TOUCH_M, Triangles
from .types import SionnaObject

METHOD = 2  # raise it when a correction or a new ray tracer outdates the rays that are stored
_MOST_CANDIDATES = 10**6  # Sionna silently drops any more
_MAP_SAMPLES = 50  # times the rays of a path search: a map counts the rays that hit a grid cell
_WEAKEST_GAIN = 10 ** (-NO_PATH_DB / 20)
_WALL, _BEND = 256, 4096  # what a wall penetration and a diffraction add to a ray's kind
# Round coordinates often put a ray exactly on an edge, where it is neither blocked nor free. So
# the source and the targets are moved by these irregular offsets, and each length is corrected.
_NUDGES_M = 1e-3 * np.array([[0.31, 0.53, 0.71], [0.67, -0.41, 0.37]])
_LEVEL_WAYS = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [-0.8, -0.6, 0], [0.6, -0.8, 0]])


class Found(NamedTuple):
    """The rays of each source-target pair, between vertically polarized isotropic antennas.

    The rays are sorted with the strongest first, and padded with zeros.
    """

    gain: Annotated[Complexes, "*pair ray"]  # without the carrier phase of the path length
    length_m: Annotated[Floats, "*pair ray"]
    departure: Annotated[Floats, "*pair ray xyz"]  # unit vectors, which point away from their end
    arrival: Annotated[Floats, "*pair ray xyz"]
    kind: Annotated[Ints, "*pair ray"]  # counts each type of interaction; 0 is the line of sight


@functools.cache
def load() -> tuple[SionnaObject, SionnaObject]:
    """Import and return the modules `sionna.rt` and `mitsuba`."""
    if not installed_version("sionna-rt"):
        raise InputError(
            "ray tracing needs the extra rt: in slotwave's folder, pip install '.[rt]'"
        )
    try:
        with muted_stderr():
            keep_the_ray_tracer_asleep()
            rt, mi, drjit = map(importlib.import_module, ("sionna.rt", "mitsuba", "drjit"))
    except Exception as error:  # a broken install can raise anything
        if "llvm" in str(error).lower():
            raise InputError(
                "ray tracing needs LLVM: install it, as with apt install llvm, or set "
                "DRJIT_LIBLLVM_PATH to its library"
            ) from error
        raise InputError(
            f"the ray tracer does not load ({first_line(error)}): install the extra rt again"
        ) from error
    drjit.set_log_level(drjit.LogLevel.Error)  # it warns of each kernel that it cannot store
    return rt, mi


def scene_digest(scene: str) -> str:
    """Return a digest of `METHOD` and of all that a scene loads, so stale rays are not reused."""
    return short_digest([METHOD, scene_files.digest(scene) if is_scene_file(scene) else scene])


class Scene:
    def __init__(self, settings: RayTracing, carrier_ghz: float) -> None:
        (self._rt, self._mi), self.settings = load(), settings
        name = path = str(settings.scene)
        if not is_scene_file(name):
            path = "" if name == "empty" else getattr(self._rt.scene, name)
        try:
            corners_m, material, self._materials, self.warnings = reading.read(
                path, carrier_ghz, self._rt, self._mi
            )
        except InputError as error:
            raise InputError(
                f"cannot use the scene {name} at {carrier_ghz:g} GHz: {error}"
            ) from None
        self._mesh = Triangles(corners_m, material, search.half_mirror(self._rt), self._mi)
        self._search = search.PathSearch(self._mesh, settings, self._rt, self._mi)

    @functools.cached_property
    def bounds_m(self) -> Annotated[Floats, "2 xyz"] | None:
        """The lowest and highest corner of the scene's bounding box, or None if it is empty."""
        points_m = self._mesh.corners_m.reshape(-1, 3)
        return np.array([points_m.min(axis=0), points_m.max(axis=0)]) if len(points_m) else None

    def surfaces_m(self, points_m: Annotated[Floats, "*point xy"]) -> Annotated[Floats, "2 *point"]:
        """Return the heights of the lowest surface (ground) and the highest (roof), or NaN."""
        heights_m = np.full((2, *points_m.shape[:-1]), np.nan)
        if self.bounds_m is None:
            return heights_m
        ends_m = [
            np.insert(1.0 * points_m, 2, z_m, axis=-1) for z_m in self.bounds_m[:, 2] + [-1, 1]
        ]
        for side in range(2):
            met, where_m = self._mesh.cast(ends_m[side], ends_m[1 - side])
            met, where_m, is_met = met[met >= 0], where_m[met >= 0], met >= 0
            # In double precision, so that level ground has one height.
            rise = self._mesh.normal[met, 2]
            off_m = self._mesh.height_m(where_m, met) / np.where(np.abs(rise) > 0.1, rise, np.inf)
            heights_m[side][is_met] = where_m[:, 2] - off_m
        return heights_m

    def ground_m(self, points_m: Annotated[Floats, "*point xy"]) -> Annotated[Floats, "*point"]:
        """Return the height of the ground at each point, or 0 where there is no surface.

        The result is rounded, so that level ground has a single height.
        """
        return np.asarray(np.nan_to_num(self.surfaces_m(points_m)[0]).round(4))

    def is_covered(self, points_m: Annotated[Floats, "*point xyz"]) -> Annotated[Bools, "*point"]:
        """Return whether there is a surface above each point."""
        return np.asarray(self.surfaces_m(points_m[..., :2])[1] > points_m[..., 2])

    def is_walled_in(self, points_m: Annotated[Floats, "point xyz"]) -> Annotated[Bools, "point"]:
        """Return whether each point has a vertical wall on all four sides."""
        if self.bounds_m is None:
            return np.zeros(len(points_m), bool)
        starts_m = np.repeat(points_m[:, None], len(_LEVEL_WAYS), axis=1)
        across_m = np.ptp(self.bounds_m, axis=0).sum()
        met = self._mesh.cast(starts_m, starts_m + across_m * _LEVEL_WAYS)[0]
        return np.asarray(((met >= 0) & (np.abs(self._mesh.normal[met, 2]) < 0.1)).all(axis=1))

    @search.no_garbage_collection()
    def mean_gains(
        self,
        source_m: Annotated[Floats, "xyz"],
        corners_m: Annotated[Floats, "2 xy"],
        z_m: float,
        cells: int,
    ) -> Annotated[Floats, "y x"]:
        """Compute Sionna's radio map of a horizontal square: the mean path gain in each grid cell.

        The map adds the powers of the rays. Rays diffract only where two faces of one material
        meet, because at any other edge Sionna would let them through a closed wall.
        """
        rt, settings, materials = self._rt, self.settings, self._materials
        self._mesh.centre_on(source_m + _NUDGES_M[0])
        meshes = {}
        for number in np.unique(self._mesh.material).tolist():
            bsdf = rt.RadioMaterial(
                f"material-{number}",
                thickness=float(materials.thickness_m[number]),
                relative_permittivity=float(materials.relative_permittivity[number]),
                conductivity=float(materials.conductivity_s_m[number]),
                scattering_coefficient=float(materials.scattering[number]),
            )
            meshes[f"part-{number}"] = self._mesh.mesh(f"part-{number}", bsdf, number)
        scene = rt.Scene(self._mi.load_dict({"type": "scene"} | meshes, optimize=False))
        scene.frequency = materials.carrier_hz
        scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
        scene.add(rt.Transmitter("source", [0, 0, 0]))
        size_m = np.ptp(corners_m, axis=0)
        radio_map = rt.RadioMapSolver()(
            scene,
            center=(np.append(corners_m.mean(axis=0), z_m) - self._mesh.origin_m).tolist(),
            orientation=[0, 0, 0],
            size=size_m.tolist(),
            cell_size=(size_m / cells * (1 + 1e-6)).tolist(),
            samples_per_tx=_MAP_SAMPLES * settings.samples,
            max_depth=settings.max_depth if meshes else 0,
            refraction=settings.refraction,
            diffraction=settings.diffraction and bool(meshes),
        )
        return np.array(radio_map.path_gain[0], float)

    def solve(
        self, source_m: Annotated[Floats, "xyz"], targets_m: Annotated[Floats, "target xyz"]
    ) -> Found:
        mesh, settings = self._mesh, self.settings
        mesh.centre_on(source_m + _NUDGES_M[0])
        groups = self._search.candidates(mesh.origin_m, targets_m + _NUDGES_M[1], _MOST_CANDIDATES)
        if groups is not None:
            found = [self._rays(chains) for chains in groups]
            target = np.concatenate([target for target, _ in found])
            rays = _joined([rays for _, rays in found])
            return _strongest(rays, target, len(targets_m), settings.max_paths)
        if len(targets_m) == 1:
            raise InputError(
                f"one pair has over {_MOST_CANDIDATES:,} paths to try: lower ray_tracing.samples "
                "or ray_tracing.max_depth"
            )
        return _joined([self.solve(source_m, half_m) for half_m in np.array_split(targets_m, 2)])

    def _rays(self, candidates: paths.Chains) -> tuple[Annotated[Ints, "ray"], Found]:
        """Return the target and the ray of each candidate that is a valid path."""
        settings, turns = self.settings, candidates.steps.shape[1]
        most_walls = settings.max_depth - turns if settings.refraction else 0
        real = paths.real_paths(self._mesh, candidates, most_walls)
        ways, nudged_m = real.chains.directions, real.chains.lengths_m.sum(axis=1)
        departure, arrival = ways[:, 0], -ways[:, -1]
        length_m = nudged_m + departure @ _NUDGES_M[0] + arrival @ _NUDGES_M[1]
        gain = fields.gains(self._mesh, self._materials, real)
        gain *= np.where(length_m > TOUCH_M, nudged_m / np.maximum(length_m, TOUCH_M), 0)
        kind = len(candidates.reflections) + _WALL * (real.walls >= 0).sum(axis=(1, 2))
        kind += _BEND * (candidates.bend is not None)
        return real.chains.target, Found(
            gain.astype(np.complex64),
            length_m,
            departure.astype(np.float32),
            arrival.astype(np.float32),
            kind.astype(np.int32),
        )


def _joined(parts: list[Found]) -> Found:
    return Found._make(map(np.concatenate, zip(*parts, strict=True)))


def _strongest(rays: Found, target: Annotated[Ints, "ray"], targets: int, most: int) -> Found:
    """Arrange a flat list of rays as one row per target, keeping the `most` strongest of each."""
    order = np.lexsort([-np.abs(rays.gain), target])
    rank = np.arange(len(order)) - np.searchsorted(target[order], target[order])
    is_kept = (rank < most) & (np.abs(rays.gain[order]) > _WEAKEST_GAIN)
    order, rank = order[is_kept], rank[is_kept]

    def rows(values: Array) -> Array:
        table = np.zeros((targets, most, *values.shape[1:]), values.dtype)
        table[target[order], rank] = values[order]
        return table

    return Found._make(map(rows, rays))
