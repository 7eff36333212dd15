"""Turn the candidates of a path search into the valid paths, without duplicates.

This is the image method. A candidate names triangles and an edge, but represents their planes and
the edge's line. It is reassigned to the triangles that lie where the path really touches.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from .triangles import FLAT_RAD, TOUCH_M, Triangles, across, dot, norm, unit
from .wedges import Wedges, faces_round, wedges_at

_OFF_EDGE_M = 1e-3


class Chains(NamedTuple):
    """Paths that have the same kinds of interaction in the same order."""

    bend: int | None  # the step that is a diffraction. The others are reflections
    target: Annotated[Ints, "path"]
    steps: Annotated[Ints, "path step"]  # a triangle, or at the bend an edge
    points_m: Annotated[Floats, "path point xyz"]  # the source, each step, and the target

    def where(self, kept: Bools | Ints) -> "Chains":
        return Chains(self.bend, self.target[kept], self.steps[kept], self.points_m[kept])

    @property
    def reflections(self) -> list[int]:
        return [step for step in range(self.steps.shape[1]) if step != self.bend]

    @property
    def lengths_m(self) -> Annotated[Floats, "path segment"]:
        return norm(np.diff(self.points_m, axis=1))

    @property
    def directions(self) -> Annotated[Floats, "path segment xyz"]:
        return unit(np.diff(self.points_m, axis=1))


class RealPaths(NamedTuple):
    """Valid paths: chains that touch the scene at every interaction point."""

    chains: Chains
    touched: Annotated[Ints, "path step"]  # the steps, with the triangles that are really there
    walls: Annotated[Ints, "path segment wall"]  # triangles passed through; -1 is none
    wedges: Wedges | None

    def where(self, kept: Bools) -> "RealPaths":
        wedges = self.wedges and self.wedges.where(kept)
        return RealPaths(self.chains.where(kept), self.touched[kept], self.walls[kept], wedges)


def real_paths(mesh: Triangles, candidates: Chains, most_walls: int) -> RealPaths:
    """Select the candidates that are valid paths, without duplicates.

    Only the first and the last point of each candidate need to be set.
    """
    chains, touched = _on_surfaces(mesh, _unfolded(mesh, candidates))
    chains = _on_edges(mesh, chains._replace(steps=touched))
    firsts = np.unique(np.column_stack([chains.target, chains.steps]), axis=0, return_index=True)[1]
    chains, touched = _on_surfaces(mesh, _unfolded(mesh, chains.where(firsts)))
    paths = RealPaths(chains, touched, np.empty((len(touched), 0, 0), int), None)
    if (bend := chains.bend) is not None:
        wedges = wedges_at(mesh, chains.steps[:, bend], chains.points_m[:, bend + 1])
        paths = paths._replace(wedges=wedges).where(_diffracts(mesh, chains, bend, wedges))
    paths = paths._replace(walls=_walls(mesh, paths, most_walls))
    paths = paths.where((paths.walls >= 0).sum(axis=(1, 2)) <= most_walls)
    return paths.where(~_is_copy(mesh, paths))


def _unfolded(mesh: Triangles, chains: Chains) -> Chains:
    """Compute each path's interaction points on unbounded planes and lines, if they exist.

    Paths that have no such points are dropped.
    """
    bend, points_m, count = chains.bend, chains.points_m.copy(), chains.steps.shape[1]
    can = np.ones(len(points_m), bool)
    runs = [range(count)]
    if bend is not None:
        runs, edge = [range(bend), range(bend + 1, count)], chains.steps[:, bend]
        start_m, axis = mesh.edge_start_m[edge], mesh.edge_axis[edge]
        source_m = _images_m(mesh, points_m[:, 0], chains.steps[:, :bend])[-1] - start_m
        target_m = _images_m(mesh, points_m[:, -1], chains.steps[:, :bend:-1])[-1] - start_m
        near_m, far_m = norm(across(source_m, axis)), norm(across(target_m, axis))
        can &= np.minimum(near_m, far_m) > TOUCH_M
        share = near_m / np.maximum(near_m + far_m, TOUCH_M)  # Keller's law of equal angles
        along_m = (1 - share) * dot(source_m, axis) + share * dot(target_m, axis)
        points_m[:, bend + 1] = start_m + along_m[:, None] * axis
    for run in runs:
        images_m = _images_m(mesh, points_m[:, run.start], chains.steps[:, run.start : run.stop])
        for step, image_m in zip(run[::-1], images_m[:0:-1], strict=True):
            next_m, plane = points_m[:, step + 2], chains.steps[:, step]
            front_m, back_m = mesh.height_m(next_m, plane), mesh.height_m(image_m, plane)
            can &= front_m * back_m < 0
            share = front_m / np.where(can, front_m - back_m, np.inf)
            points_m[:, step + 1] = next_m + share[:, None] * (image_m - next_m)
    return chains._replace(points_m=points_m).where(can)


def _images_m(mesh: Triangles, start_m: Floats, planes: Ints) -> list[Floats]:
    images_m = [start_m]
    for plane in planes.T:
        images_m.append(mesh.mirrored_m(images_m[-1], plane))
    return images_m


def _on_surfaces(mesh: Triangles, chains: Chains) -> tuple[Chains, Annotated[Ints, "path step"]]:
    """Keep the paths that have a surface at each reflection point, in the plane of reflection.

    Also return their steps, with the triangles that are found at those points.
    """
    touched = chains.steps.copy()
    for step in chains.reflections:
        plane, point_m = chains.steps[:, step], chains.points_m[:, step + 1]
        normal, side = mesh.normal[plane], mesh.height_m(chains.points_m[:, step], plane)
        up_m = np.copysign(TOUCH_M, side)[:, None] * normal
        touched[:, step] = met = mesh.cast(point_m + up_m, point_m - up_m)[0]
        is_there = (met >= 0) & (np.abs(dot(mesh.normal[met], normal)) > np.cos(FLAT_RAD))
        chains, touched = chains.where(is_there), touched[is_there]
    return chains, touched


def _is_within_edge(mesh: Triangles, edge: Ints, points_m: Floats) -> Bools:
    along_m = dot(points_m - mesh.edge_start_m[edge], mesh.edge_axis[edge])
    return np.asarray((along_m > -_OFF_EDGE_M) & (along_m < mesh.edge_length_m[edge] + _OFF_EDGE_M))


def _on_edges(mesh: Triangles, chains: Chains) -> Chains:
    """Move a diffraction past the end of its edge to the edge that continues there, or drop it."""
    if chains.bend is None:
        return chains
    steps, points_m = chains.steps.copy(), chains.points_m[:, chains.bend + 1]
    edge = steps[:, chains.bend]
    is_kept = _is_within_edge(mesh, edge, points_m)
    past = np.flatnonzero(~is_kept)
    met = faces_round(mesh, edge[past], points_m[past])[0]
    path, met = past[np.nonzero(met >= 0)[0]], met[met >= 0]
    other, off_m = mesh.nearest_edge(met, points_m[path], mesh.edge_axis[edge[path]])
    goes_on = (off_m < 2 * TOUCH_M) & ~mesh.is_seam[other]
    edge[path[goes_on]], is_kept[path[goes_on]] = other[goes_on], True
    return chains._replace(steps=steps).where(is_kept)


def _diffracts(mesh: Triangles, chains: Chains, bend: int, wedges: Wedges) -> Bools:
    before_m, point_m, after_m = chains.points_m[:, bend : bend + 3].swapaxes(0, 1)
    can = _is_within_edge(mesh, chains.steps[:, bend], point_m)
    can &= wedges.joins(before_m - point_m, after_m - point_m)
    # The diffraction coefficient includes the reflections from the wedge's own faces.
    for step in {bend - 1, bend + 1} & set(chains.reflections):
        plane = chains.steps[:, step]
        is_parallel = np.abs(dot(mesh.normal[plane], wedges.axis)) < 2 * FLAT_RAD
        can &= ~(is_parallel & (np.abs(mesh.height_m(point_m, plane)) < TOUCH_M))
    return can


def _pieces_m(mesh: Triangles, paths: RealPaths) -> Annotated[Floats, "path segment 4 xyz"]:
    """Split each segment of a path into three lines that keep clear of the surfaces at its ends.

    The first and the last run just above a reflecting surface. The one between them is on the
    true ray, so that it is blocked exactly where the diffracted field takes over.
    """
    chains, points_m = paths.chains, paths.chains.points_m.copy()
    for step in chains.reflections:
        met, point_m = paths.touched[:, step], points_m[:, step + 1]
        point_m -= mesh.height_m(point_m, met)[:, None] * mesh.normal[met]
    if chains.bend is not None and (wedges := paths.wedges):
        lift_m = _OFF_EDGE_M + mesh.rounding_m(wedges.faces).max(axis=1)
        points_m[:, chains.bend + 1] += lift_m[:, None] * wedges.direction(wedges.opening_rad / 2)
    pieces_m = np.stack([points_m[:, :-1], points_m[:, 1:]], axis=2).repeat(2, axis=2)
    for step in chains.reflections:
        met, point_m = paths.touched[:, step], points_m[:, step + 1]
        lifted_m = mesh.lifted_m(point_m, met, chains.points_m[:, step])
        for segment, other, end, inner in ((step, step, 3, 2), (step + 1, step + 2, 0, 1)):
            rise_m = np.abs(mesh.height_m(points_m[:, other], met))
            share = (mesh.rounding_m(met) / np.maximum(rise_m, 1e-12))[:, None]
            on_ray_m = point_m + share * (points_m[:, other] - point_m)
            pieces_m[:, segment, end] = lifted_m
            pieces_m[:, segment, inner] = np.where(share < 0.1, on_ray_m, lifted_m)
    return pieces_m


def _walls(mesh: Triangles, paths: RealPaths, most: int) -> Annotated[Ints, "path segment wall"]:
    """Return the triangles that each segment crosses, padded with -1.

    Counting stops past `most`.
    """
    pieces_m = _pieces_m(mesh, paths)
    starts_m, ends_m = pieces_m[:, :, :-1].copy(), pieces_m[:, :, 1:]
    walls, goes_on = np.full((*ends_m.shape[:3], most + 1), -1), (starts_m != ends_m).any(axis=-1)
    for wall in range(most + 1):
        met, where_m = mesh.cast(starts_m[goes_on], ends_m[goes_on])
        walls[goes_on, wall] = met
        goes_on = walls[..., wall] >= 0
        starts_m[goes_on] = mesh.lifted_m(where_m[met >= 0], met[met >= 0], ends_m[goes_on])
    return walls.reshape(*walls.shape[:2], 3 * (most + 1))


def _is_copy(mesh: Triangles, paths: RealPaths) -> Annotated[Bools, "path"]:
    """Mark the duplicates among paths that go to one target by the same planes and edge line.

    The path that is kept has the fewest steps that touch another triangle than the one they name.
    """
    chains, strays = paths.chains, (paths.touched != paths.chains.steps).sum(axis=1)
    length_m, count = chains.lengths_m.sum(axis=1), chains.steps.shape[1]
    order, is_copy = np.lexsort([length_m, chains.target]), np.zeros(len(length_m), bool)
    for lag in range(1, len(order)):
        a, b = order[:-lag], order[lag:]
        is_near = (chains.target[a] == chains.target[b]) & (
            length_m[b] - length_m[a] < 2 * count * TOUCH_M
        )
        if not is_near.any():
            break
        a, b = a[is_near], b[is_near]
        is_same = np.ones(len(a), bool)
        for step in range(count):
            vectors = mesh.edge_axis if step == chains.bend else mesh.normal
            one, other = vectors[chains.steps[a, step]], vectors[chains.steps[b, step]]
            apart_m = chains.points_m[a, step + 1] - chains.points_m[b, step + 1]
            off_m = norm(across(apart_m, one)) if step == chains.bend else np.abs(dot(apart_m, one))
            is_same &= np.abs(dot(one, other)) > np.cos(2 * FLAT_RAD)
            is_same &= off_m < 2 * (TOUCH_M + FLAT_RAD * norm(apart_m))
        is_copy[np.where(strays[a] > strays[b], a, b)[is_same]] = True
    return is_copy
