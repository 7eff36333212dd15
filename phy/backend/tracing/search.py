"""Sionna's path search, which launches rays and records the planes and edges on each path."""

import gc
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....common.arrays import Bools, Floats, Ints
from ...scenario.motion_keys import RayTracing
from ..types import SionnaObject
from .paths import Chains
from .triangles import TOUCH_M, Triangles, norm

# Sionna drops a chain whose hash it has seen. With its 10^6 entries, hash collisions lose 2 to 7 %
# of the power in Munich, by different paths at each position. A prime size also spreads the hashes.
_HASH_ENTRIES = 20_000_003
_REFLECTION, _DIFFRACTION = 1, 8  # Sionna's types of interaction
_SEED = 42
_OFF_EDGE = 3e-4  # of the distance from the origin. Mitsuba moves a ray's start by a third of it
_MOST_EDGES_IN_SIGHT = 2000


def half_mirror(rt: SionnaObject) -> SionnaObject:
    """Return the search's material, which reflects about half of the rays and passes the rest."""
    return rt.RadioMaterial("half-mirror", thickness=0.009, relative_permittivity=6.0)


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Suspend garbage collection around code that builds and runs a Dr.Jit kernel.

    The kernel has a branch for every mesh that exists. If an earlier scene is collected halfway
    through, Dr.Jit 1.3 aborts the process.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _stand_ins(mesh: Triangles) -> tuple[Ints, Ints, Ints]:
    """List, for each triangle, the triangles whose edges are tried when a ray hits it.

    Return one list of triangles, and the start and length of each triangle's part of that list. A
    triangle that has an edge represents itself. One in the middle of a flat surface has none, and
    is represented by the triangles at the rim of that surface.
    """
    count = len(mesh.normal)
    graph = sparse.coo_array((np.ones(mesh.seams.shape[1]), mesh.seams // 3), (count, count))
    surface = connected_components(graph, directed=False)[1]
    rim = np.flatnonzero(~mesh.is_seam.reshape(-1, 3).all(axis=1))
    rim = rim[np.argsort(surface[rim], kind="stable")]
    start = np.searchsorted(surface[rim], surface)
    length = np.searchsorted(surface[rim], surface, "right") - start
    is_own = np.isin(np.arange(count), rim) | (length == 0)
    start = np.where(is_own, len(rim) + np.arange(count), start)
    return np.append(rim, np.arange(count)), start, np.where(is_own, 1, length)


class PathSearch:
    def __init__(
        self, mesh: Triangles, settings: RayTracing, rt: SionnaObject, mi: SionnaObject
    ) -> None:
        self._mesh, self._settings = mesh, settings
        self._generator = rt.PathSolver()._candidate_generator
        self._drjit, self._mi = importlib.import_module("drjit"), mi
        self._stand_ins = [mi.UInt(x.astype(np.uint32)) for x in _stand_ins(mesh)]
        self._point_on_edge = self._generator._sample_diffraction_point
        self._generator._sample_diffraction_point = self._point_off_edge

    def candidates(
        self,
        source_m: Annotated[Floats, "xyz"],
        targets_m: Annotated[Floats, "target xyz"],
        most: int,
    ) -> list[Chains] | None:
        """Search for candidate paths, and group them by their kinds of interaction.

        The result is None if Sionna finds `most` or more. Walls that a ray passes through are left
        out, since they do not change its direction.
        """

        def chains(bend: int | None, target: Ints, steps: Ints) -> Chains:
            points_m = np.zeros((len(target), steps.shape[1] + 2, 3))
            points_m[:, 0], points_m[:, -1] = source_m, targets_m[target]
            return Chains(bend, target, steps, points_m)

        everyone, depth = np.arange(len(targets_m)), self._settings.max_depth
        groups = [chains(None, everyone, np.empty((len(everyone), 0), int))]
        if not (depth and len(self._mesh.normal)):
            return groups
        found = self._shoot(source_m, targets_m, most)
        if found.paths_counter[0] >= most:
            return None
        target, steps, types = self._read(found)
        if self._settings.diffraction:
            whose, edge = (x.ravel() for x in np.meshgrid(everyone, self._edges_in_sight(source_m)))
            first = np.eye(1, depth, dtype=int)
            target, steps = np.append(target, whose), np.vstack([steps, edge[:, None] * first])
            types = np.vstack([types, np.tile(_DIFFRACTION * first, (len(edge), 1))])
        is_edge = types == _DIFFRACTION
        turns = is_edge | (types == _REFLECTION)
        counts, bends = turns.sum(axis=1), (turns.cumsum(axis=1) * is_edge).sum(axis=1)
        for count in range(1, depth + 1):
            for bend in range(count + 1):
                if (rows := (counts == count) & (bends == bend)).any():
                    own = steps[rows][turns[rows]].reshape(-1, count)
                    groups.append(chains(bend - 1 if bend else None, target[rows], own))
        return groups

    def _edges_in_sight(self, source_m: Floats) -> Ints:
        """Return the edges that the source sees, keeping those that look longest from there.

        They are added to the search because few of Sionna's rays hit an edge of small triangles.
        """
        mesh = self._mesh
        edge = np.flatnonzero(~mesh.is_seam)
        length_m = mesh.edge_length_m[edge]
        middle_m = mesh.edge_start_m[edge] + mesh.edge_axis[edge] * length_m[:, None] / 2
        where_m = mesh.cast(np.broadcast_to(source_m, middle_m.shape), middle_m)[1]
        seen = np.flatnonzero(norm(where_m - middle_m) < TOUCH_M)
        farness = norm(middle_m[seen] - source_m) / length_m[seen]
        return np.asarray(edge[seen[np.argsort(farness)[:_MOST_EDGES_IN_SIGHT]]])

    def _point_off_edge(
        self, hit: SionnaObject, *arguments: SionnaObject
    ) -> tuple[SionnaObject, ...]:
        """Choose where a ray that has hit a triangle may diffract, with two changes to Sionna.

        Sionna tries only that triangle's edges, so it would seldom try the edges of a finely meshed
        wall. Also, its rays from a point exactly on an edge hit the other face, and so miss the
        shadow region.
        """
        drjit, mi, (*_, uniform, _, active) = self._drjit, self._mi, arguments
        listed, *parts = self._stand_ins
        start, length = (drjit.gather(mi.UInt, x, hit.prim_index, active) for x in parts)
        choice = mi.UInt(uniform.x * 2**23) % drjit.maximum(length, 1)
        other, mesh = mi.SurfaceInteraction3f(hit), self._mesh.scene.shapes()[0]
        other.prim_index = drjit.gather(mi.UInt, listed, start + choice, active)
        corners = mesh.face_indices(other.prim_index, active)
        middle = sum(mesh.vertex_position(corner, active) for corner in corners) / 3
        other.p = drjit.select(other.prim_index == hit.prim_index, hit.p, middle)
        diffracts, chance, point, wedges = self._point_on_edge(other, *arguments)
        outward = wedges.n0 + wedges.nn - drjit.cross(wedges.n0, wedges.e_hat)
        return diffracts, chance, point + _OFF_EDGE * (1 + drjit.norm(point)) * outward, wedges

    @no_garbage_collection()
    def _shoot(self, source_m: Floats, targets_m: Floats, most: int) -> SionnaObject:
        settings, kind, drjit = self._settings, type(self._generator), self._drjit
        ends = self._mesh.local(source_m[None]), self._mesh.local(targets_m)
        drjit.make_opaque(*ends)  # or each position would compile its own kernel
        theirs, kind.MIN_SPEC_COUNT_SIZE = kind.MIN_SPEC_COUNT_SIZE, _HASH_ENTRIES
        try:
            found = self._generator(
                self._mesh.scene,
                *ends,
                samples_per_src=settings.samples,
                max_num_paths_per_src=most,
                max_depth=settings.max_depth,
                los=False,
                specular_reflection=True,
                diffuse_reflection=False,
                refraction=settings.refraction,
                diffraction=settings.diffraction,
                edge_diffraction=settings.diffraction,
                seed=_SEED,
            )
        finally:
            kind.MIN_SPEC_COUNT_SIZE = theirs
        found.schedule()
        drjit.eval()
        return found

    def _read(self, found: SionnaObject) -> tuple[Ints, Ints, Ints]:
        """Return each chain's target, its triangles or edges, and their types of interaction."""
        if not found.paths_counter[0]:
            none = np.empty((0, self._settings.max_depth), int)
            return none[:, 0], none, none
        found.shrink()
        target, types = np.array(found.target_indices, int), np.array(found.interaction_types, int)
        steps, is_edge = np.array(found.primitives, int), types == _DIFFRACTION
        if (bent := is_edge.any(axis=1)).any():
            steps[is_edge] = edge = self._edges(found.diffracting_wedges, bent, steps[is_edge])
            types[np.flatnonzero(bent)[self._mesh.is_seam[edge]]] = 0
        return target, steps, types

    def _edges(self, wedges: SionnaObject, rows: Bools, triangle: Ints) -> Ints:
        """Return our numbers for the edges that Sionna gives by their end points."""
        # Sionna leaves the other rows unset, and casting such memory can raise a warning.
        start_m, axis = (np.array(x).T[rows].astype(float) for x in (wedges.o, wedges.e_hat))
        middle_m = self._mesh.origin_m + start_m + axis * np.array(wedges.length)[rows, None] / 2
        return self._mesh.nearest_edge(triangle, middle_m, axis)[0]
