"""Sionna's ray tracer: a scene, the heights of its surfaces, and the paths through it."""

import functools
import hashlib
import importlib
import re
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from ...common.arrays import Complexes, Floats, Ints
from ...common.errors import InputError
from ...common.text import read_text
from ...common.versions import installed_version
from ..scenario.motion_keys import RayTracing, is_scene_file
from ..scenario.settings import SPEED_OF_LIGHT_M_S
from .imports import first_line, keep_the_ray_tracer_asleep, muted_stderr
from .types import SionnaObject

# Sionna drops a path whose hash it has seen. Its table of 10^6 entries so loses 2 to 7 % of the
# power in Munich, and other paths at each position. This size is a prime, which spreads them too.
_HASH_ENTRIES = 20_000_003
_MOST_CANDIDATES = 10**6  # Sionna drops any more without a word
_MAP_SAMPLES = 50  # times a solve's: a map counts the rays that hit a cell


class Found(NamedTuple):
    """Each pair's rays, strongest first, between vertical isotropic antennas. Zeros pad them."""

    gain: Annotated[Complexes, "*pair ray"]  # without the carrier's turns along the way
    length_m: Annotated[Floats, "*pair ray"]
    departure: Annotated[Floats, "*pair ray xyz"]  # unit vectors, which point away from their end
    arrival: Annotated[Floats, "*pair ray xyz"]
    kind: Annotated[Ints, "*pair ray"]  # counts each type of interaction; 0 is the line of sight


@functools.cache
def load() -> tuple[SionnaObject, SionnaObject]:
    """`sionna.rt` and `mitsuba`."""
    if not installed_version("sionna-rt"):
        raise InputError(
            "ray tracing needs the extra rt: in slotwave's folder, pip install '.[rt]'"
        )
    try:
        with muted_stderr():
            keep_the_ray_tracer_asleep()
            return importlib.import_module("sionna.rt"), importlib.import_module("mitsuba")
    except Exception as error:  # a broken install can raise anything
        if "llvm" in str(error).lower():
            raise InputError(
                "ray tracing needs LLVM: install it, as with apt install llvm, or set "
                "DRJIT_LIBLLVM_PATH to its library"
            ) from error
        raise InputError(
            f"the ray tracer does not load ({first_line(error)}): install the extra rt again"
        ) from error


def scene_digest(scene: str) -> str:
    """Of a user's file and the meshes that it names, so that an edit is not served old rays."""
    if not is_scene_file(scene):
        return scene
    text = read_text(scene)
    digest = hashlib.sha256(text.encode())
    for name in re.findall(r"""["']([^"'<>\n]+\.(?:ply|obj|serialized|xml))["']""", text, re.I):
        if (mesh := Path(scene).parent / name).is_file():
            digest.update(mesh.read_bytes())
    return digest.hexdigest()


class _Candidates:
    """Sionna's search for paths, with a larger table, and a count of what it found."""

    def __init__(self, search: SionnaObject) -> None:
        self._search, self.count = search, 0

    def __call__(self, **arguments: object) -> SionnaObject:
        kind = type(self._search)
        theirs, kind.MIN_SPEC_COUNT_SIZE = kind.MIN_SPEC_COUNT_SIZE, _HASH_ENTRIES
        try:
            found = self._search(**arguments)
        finally:
            kind.MIN_SPEC_COUNT_SIZE = theirs
        found.schedule()  # so that reading the count does not run the search by itself
        self.count = int(found.paths_counter[0])
        return found


class Scene:
    def __init__(self, settings: RayTracing, carrier_ghz: float) -> None:
        (self._rt, self._mi), self._settings = load(), settings
        try:
            self._scene = self._open(str(settings.scene))
            self._scene.frequency = 1e9 * carrier_ghz
        except InputError:
            raise
        except Exception as error:  # Mitsuba and Sionna raise many kinds
            raise InputError(
                f"cannot use the scene {settings.scene} at {carrier_ghz:g} GHz: {first_line(error)}"
            ) from None
        antenna = self._rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
        self._scene.tx_array = self._scene.rx_array = antenna
        self._solver = self._rt.PathSolver()
        self._candidates = _Candidates(self._solver._candidate_generator)
        self._solver._candidate_generator = self._candidates

    def _open(self, name: str) -> SionnaObject:
        if not is_scene_file(name):
            return self._rt.load_scene(None if name == "empty" else getattr(self._rt.scene, name))
        before = self._mi.file_resolver()
        resolver = self._mi.FileResolver(before)
        resolver.prepend(str(Path(name).parent))
        self._mi.set_file_resolver(resolver)
        try:
            return self._rt.load_scene_from_string(read_text(name).strip())
        finally:
            self._mi.set_file_resolver(before)

    @property
    def bounds_m(self) -> Annotated[Floats, "2 xyz"] | None:
        """The lowest corner and the highest, unless the scene is empty."""
        box = self._scene.mi_scene.bbox()
        return np.array([box.min, box.max], float) if box.valid() else None

    def surfaces_m(self, points_m: Annotated[Floats, "*point xy"]) -> Annotated[Floats, "2 *point"]:
        """The heights of the ground and of the roof: the lowest and highest surface, or NaN."""
        heights_m, bounds_m = np.full((2, *points_m.shape[:-1]), np.nan), self.bounds_m
        if bounds_m is None or not points_m.size:
            return heights_m
        x_m, y_m = (self._mi.Float(each) for each in points_m.reshape(-1, 2).T.astype(np.float32))
        for side, up in enumerate((1, -1)):
            start_m = self._mi.Point3f(x_m, y_m, float(bounds_m[side, 2] - up))
            hit = self._scene.mi_scene.ray_intersect(self._mi.Ray3f(start_m, [0, 0, up]))
            z_m = np.where(hit.is_valid().numpy(), hit.p.z.numpy(), np.nan)
            heights_m[side] = z_m.reshape(points_m.shape[:-1])
        return heights_m

    def ground_m(self, points_m: Annotated[Floats, "*point xy"]) -> Annotated[Floats, "*point"]:
        """It is 0 where there is no surface, and rounded, so that level ground has one height."""
        return np.asarray(np.nan_to_num(self.surfaces_m(points_m)[0]).round(4))

    def mean_gains(
        self,
        source_m: Annotated[Floats, "xyz"],
        corners_m: Annotated[Floats, "2 xy"],
        z_m: float,
        cells: int,
    ) -> Annotated[Floats, "y x"]:
        """Sionna's radio map of a level square: the rays' powers, as a mean over each cell."""
        self._place(source_m, np.empty((0, 3)))
        size_m = np.ptp(corners_m, axis=0)
        radio_map = self._rt.RadioMapSolver()(
            self._scene,
            center=[*corners_m.mean(axis=0).tolist(), float(z_m)],
            orientation=[0, 0, 0],
            size=size_m.tolist(),
            cell_size=(size_m / cells * (1 + 1e-6)).tolist(),
            samples_per_tx=_MAP_SAMPLES * self._settings.samples,
            **self._interactions,
        )
        return np.array(radio_map.path_gain[0], float)

    def solve(
        self, source_m: Annotated[Floats, "xyz"], targets_m: Annotated[Floats, "target xyz"]
    ) -> Found:
        self._place(source_m, targets_m)
        paths = self._solver(
            self._scene,
            samples_per_src=self._settings.samples,
            max_num_paths_per_src=_MOST_CANDIDATES,
            **self._interactions,
        )
        if self._candidates.count < _MOST_CANDIDATES:
            return _strongest(paths, len(targets_m), self._settings.max_paths)
        if len(targets_m) == 1:
            raise InputError(
                f"one pair has over {_MOST_CANDIDATES:,} paths to try: lower ray_tracing.samples "
                "or ray_tracing.max_depth"
            )
        halves = [self.solve(source_m, half_m) for half_m in np.array_split(targets_m, 2)]
        return Found._make(map(np.concatenate, zip(*halves, strict=True)))

    @property
    def _interactions(self) -> dict[str, int]:
        settings = self._settings
        return {
            "max_depth": settings.max_depth if self.bounds_m is not None else 0,
            "refraction": settings.refraction,
            "diffraction": settings.diffraction,
            "edge_diffraction": settings.diffraction,
        }

    def _place(self, source_m: Floats, targets_m: Floats) -> None:
        scene = self._scene
        for name in [*scene.transmitters, *scene.receivers]:
            scene.remove(name)
        scene.add(self._rt.Transmitter("slotwave-source", source_m.tolist()))
        for number, target_m in enumerate(targets_m.tolist()):
            scene.add(self._rt.Receiver(f"slotwave-target-{number}", target_m))


def _strongest(paths: SionnaObject, targets: int, most: int) -> Found:
    count = paths.tau.shape[-1]

    def padded(tensor: SionnaObject) -> Floats:
        values = (
            np.array(tensor).reshape(-1, targets, count) if count else np.zeros((1, targets, 0))
        )
        return np.pad(values.astype(float), [(0, 0), (0, 0), (0, most)])

    gain = np.nan_to_num(padded(paths.a[0])[0] + 1j * padded(paths.a[1])[0])
    gain *= padded(paths.valid)[0]
    order = np.argsort(-np.abs(gain), axis=1, kind="stable")[:, :most]
    gain = np.take_along_axis(gain, order, axis=1)

    def kept(values: Floats) -> Floats:
        return np.where(gain != 0, np.take_along_axis(values, order, axis=1), 0)

    def direction(zenith: SionnaObject, azimuth: SionnaObject) -> Floats:
        theta, phi = kept(padded(zenith)[0]), kept(padded(azimuth)[0])
        unit = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
        return np.stack(unit, axis=-1).astype(np.float32)

    types = padded(paths.interactions if count else None)  # 1, 2, 4 or 8 at each depth
    return Found(
        gain=gain.astype(np.complex64),
        length_m=SPEED_OF_LIGHT_M_S * kept(padded(paths.tau)[0]),
        departure=direction(paths.theta_t, paths.phi_t),
        arrival=direction(paths.theta_r, paths.phi_r),
        kind=kept((types**4).sum(axis=0)).astype(np.int32),
    )
