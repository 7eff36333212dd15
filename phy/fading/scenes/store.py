"""Storing solved rays, so that each realization is solved only once.

Two solves would differ in their last digits and weakest paths. The rays of each realization are a
file in the user's cache, named by a digest of all that determines them. A trace holds a copy of
each file, which can be used in place of the cache.
"""

import io
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from time import sleep
from typing import NamedTuple

import h5py
import numpy as np

from ....common import files, hdf5
from ....common.arrays import Array
from ....common.errors import InputError, warn
from ....common.text import existing_file
from ....common.versions import short_digest
from ....datasets import Trace
from ....datasets.layout import SNAPSHOT_AXIS, stored_axes
from ...backend.ray_tracer import METHOD, Found, load, scene_digest
from ...network.trajectories import Snapshots
from ...scenario import movers
from ...scenario.scenario import Scenario
from ...scenario.track_files import ENDS
from .reports import warnings_if_far_out, warnings_of_solve
from .solving import Solved, Solver, is_random

_WAIT_S = 0.2  # between checks for rays that another process is solving
_OTHER_CACHE = "set XDG_CACHE_HOME to a place for the rays"
_PLACING = {"links", "coupling", "radius_m", "min_distance_m", "max_distance_m"}
_PLACING |= {"tx_positions_m", "rx_positions_m", "count", "min_radius_m", "max_radius_m"}
_PLACING |= {"positions_m"}
_AXES = stored_axes(Solved) | {
    name: (SNAPSHOT_AXIS, "source", "link", *axes[1:]) for name, axes in stored_axes(Found).items()
}
_AXES["gain"] += ("real_and_imaginary",)


class StoredRays(NamedTuple):
    """The location and the metadata of one realization's stored rays."""

    path: Path
    group: str
    digest: str
    size_bytes: int
    scene: str  # the scene's digest
    is_outdated: bool  # solved by a method that has since been corrected
    warnings: list[str]  # of the solve

    def read(self) -> Solved:
        with hdf5.reading(self.path) as file:
            arrays = _arrays(file[self.group])
        if _digest(arrays) != self.digest:
            raise InputError(f"{self.path} has changed while its rays were in use: run again")
        return _solved(arrays)

    def copy_to(self, trace: h5py.File, realization: int) -> None:
        """Copy the rays into a trace file.

        Each array is copied separately, because HDF5's own copy would refer to the dimensions in
        the source file.
        """
        with hdf5.reading(self.path) as file:
            arrays, about = _arrays(file[self.group]), hdf5.attributes(file[self.group])
        _store(trace.create_group(f"rays/{realization}"), arrays, about)


def cache_directory() -> Path:
    return files.cache_folder("rays")


def _cached(settings: str, scene: str) -> Path:
    return cache_directory() / f"{short_digest([settings, scene])}.h5"


def require_solver(scenario: Scenario) -> None:
    """Raise an error at once if the ray tracer will be needed and is not available."""
    scene = scene_digest(str(scenario.ray_tracing.scene))
    if not _cached(_settings_digest(scenario, scenario.realizations - 1), scene).exists():
        load()


def from_cache(scenario: Scenario, realizations: range, progress: bool) -> list[StoredRays]:
    """Return the cached rays of some realizations, and solve any that are missing or damaged."""
    solver, scene = Solver(scenario, progress), scene_digest(str(scenario.ray_tracing.scene))
    return _with_warnings([_solved_once(scenario, solver, scene, r) for r in realizations])


def _solved_once(scenario: Scenario, solver: Solver, scene: str, realization: int) -> StoredRays:
    """Return one realization's cached rays, and solve them first if necessary.

    If another process is solving the same rays, wait for it and use its result.
    """
    settings = _settings_digest(scenario, realization)
    path = _cached(settings, scene)
    while not (stored := _if_intact(path, settings)):
        try:
            files.output_directory(path.parent)
        except InputError as error:
            raise InputError(f"{error}; {_OTHER_CACHE}") from None
        try:
            with files.locked(path.with_suffix(".lock"), path, needs_lock=False):
                if not _if_intact(path, settings):  # another process may have just written it
                    solved = solver.solve(realization)
                    about = {"settings": settings, "scene": scene, "span_m": solver.span_m}
                    warnings = json.dumps(warnings_of_solve(scenario, solver.scene, solved))
                    _save(_as_file(solved, about | {"warnings": warnings}), path)
                return _stored_rays(path, "rays", settings)
        except files.BusyError:
            sleep(_WAIT_S)
    return stored


def _save(data: bytes, path: Path) -> None:
    try:
        with files.whole_file(path, force=True) as draft:
            draft.write_bytes(data)
    except OSError as error:
        raise InputError(
            f"cannot write to the cache of rays in {path.parent} ({error.strerror}): make room, "
            f"or {_OTHER_CACHE}"
        ) from None


def _if_intact(path: Path, settings: str) -> StoredRays | None:
    try:
        return _stored_rays(path, "rays", settings)
    except InputError:
        return None


def _with_warnings(stored: list[StoredRays]) -> list[StoredRays]:
    for message in dict.fromkeys(message for each in stored for message in each.warnings):
        warn(message)
    return stored


def from_trace(scenario: Scenario, source: Trace | str | Path) -> list[StoredRays]:
    path = source.path if isinstance(source, Trace) else existing_file(source)
    Trace(path)  # refuses a file that is not a trace, or that refers to other files
    stored = [
        _stored_rays(path.resolve(), f"rays/{realization}", _settings_digest(scenario, realization))
        for realization in range(scenario.realizations)
    ]
    scene = str(scenario.ray_tracing.scene)
    if stored[0].is_outdated:
        warn(
            f"the rays in {path} were solved by a release that counted some paths several times "
            "and let others through walls, so the new trace repeats its wrong rates: generate "
            "without stored rays to solve them again"
        )
    elif Path(scene).is_file() and stored[0].scene != scene_digest(scene):
        raise InputError(f"{scene} has changed since the rays in {path} were solved")
    return _with_warnings(stored)


def _settings_digest(scenario: Scenario, realization: int) -> str:
    """Return a digest of all that determines the rays, except the contents of the scene.

    Powers and antennas do not affect the rays.
    """
    snapshots, tracing = Snapshots.of(scenario), scenario.ray_tracing
    return short_digest(
        [
            tracing.model_dump() | {"scene": Path(str(tracing.scene)).name},
            scenario.radio.carrier_ghz,
            scenario.network.model_dump(include=_PLACING),
            scenario.interferers.model_dump(include=_PLACING),
            scenario.mobility.model_dump(exclude={f"{end}_speed_kmh" for end in ENDS}),
            [movers.speeds_kmh(scenario, end).tolist() for end in ENDS],
            [len(snapshots.numbers), snapshots.segment_s if len(snapshots.numbers) > 1 else 0],
            [scenario.seed, realization] if is_random(scenario) else [],
        ]
    )


def _stored_rays(path: Path, name: str, settings: str) -> StoredRays:
    with hdf5.reading(path) as file:
        if name not in file or hdf5.attribute(file[name], "settings") != settings:
            raise InputError(
                f"{path} holds no /{name} for this scenario: the scene, the carrier, the seed, the "
                "duration and the positions must be the same"
            )
        arrays = _arrays(file[name])
        digest = _digest(arrays)
        if hdf5.attribute(file[name], "digest") != digest:
            raise InputError(f"{path}: /{name} is damaged; copy or generate it again")
        about, scene = hdf5.attributes(file[name]), hdf5.text(file[name], "scene")
        warnings = json.loads(hdf5.text(file[name], "warnings", "[]"))
    span_m = np.array(about.get("span_m", []), float).ravel().tolist()
    warnings += warnings_if_far_out(_solved(arrays), span_m)
    is_outdated = about.get("method") != METHOD and about.get("span_m") != []  # empty space
    size_bytes = sum(x.nbytes for x in arrays.values())
    return StoredRays(path, name, digest, size_bytes, scene, is_outdated, warnings)


def _arrays(group: h5py.Group) -> dict[str, Array]:
    return {name: hdf5.read_array(group, name) for name in _AXES}


def _solved(arrays: dict[str, Array]) -> Solved:
    fields = arrays | {"gain": arrays["gain"][..., 0] + 1j * arrays["gain"][..., 1]}
    rays = Found._make(fields[name] for name in Found._fields)
    return Solved(arrays["source_m"], arrays["rx_m"], rays, arrays["mast_loss_db"])


def _store(group: h5py.Group, arrays: dict[str, Array], about: Mapping[str, object]) -> None:
    for name, axes in _AXES.items():
        hdf5.store(group, name, axes, arrays[name])
    group.attrs.update(about)


def _digest(arrays: dict[str, Array]) -> str:
    return short_digest([zlib.crc32(arrays[name].tobytes()) for name in _AXES])


def _as_file(solved: Solved, about: Mapping[str, object]) -> bytes:
    """Build a cache file in memory, because HDF5 crashes after a failed write to disk."""
    arrays, image = solved._asdict() | solved.rays._asdict(), io.BytesIO()
    arrays["gain"] = np.stack([solved.rays.gain.real, solved.rays.gain.imag], axis=-1)
    with h5py.File(image, "w", libver=hdf5.LIBVER) as file:
        about = {**about, "method": METHOD, "digest": _digest(arrays)}
        _store(file.create_group("rays"), arrays, about)
        hdf5.seal(file)
    return image.getvalue()
