"""A scene's triangles in double precision, and Mitsuba's copy of them for ray casting.

That copy is in single precision, so it is moved to put the origin where the rays start. Edge k of
triangle t has the number 3 t + k, and runs from its corner k to the next.
"""

import importlib
from typing import Annotated

import numpy as np

from ....common.arrays import Floats, Ints
from ..types import SionnaObject

TOUCH_M = 0.01  # surfaces that are nearer than this to each other touch
FLAT_RAD = 0.01  # faces that meet at less than this are one flat surface
_WELD_M = 1e-4


def dot(a: Floats, b: Floats) -> Floats:
    """Return the dot product along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", a, b))


def norm(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Normalize vectors to length 1. A vector of length 0 stays as it is."""
    return np.asarray(vectors / np.maximum(norm(vectors), 1e-300)[..., None])


def across(vectors: Floats, axis: Floats) -> Floats:
    """Return the component of each vector that is perpendicular to the unit vector `axis`."""
    return np.asarray(vectors - dot(vectors, axis)[..., None] * axis)


class Triangles:
    def __init__(
        self,
        corners_m: Annotated[Floats, "triangle 3 xyz"],
        material: Annotated[Ints, "triangle"],
        bsdf: SionnaObject,
        mi: SionnaObject,
    ) -> None:
        """Merge common vertices, and build Mitsuba's copy as one mesh of the material `bsdf`."""
        self._mi, points_m = mi, corners_m.reshape(-1, 3)
        _, first, vertex = np.unique(
            np.round(points_m / _WELD_M).astype(int), axis=0, return_index=True, return_inverse=True
        )
        self._vertices_m, faces = points_m[first], vertex.reshape(-1, 3)
        corners_m = self._vertices_m[faces]
        sides_m = np.roll(corners_m, -1, axis=1) - corners_m
        areas_m2 = np.cross(sides_m[:, 0], sides_m[:, 1])
        has_area = norm(areas_m2) > _WELD_M**2
        self._faces, self.corners_m = faces[has_area], corners_m[has_area]
        self.material, self.normal = material[has_area], unit(areas_m2[has_area])
        self.edge_start_m = self.corners_m.reshape(-1, 3)
        self.edge_length_m = norm(sides_m[has_area]).ravel()
        self.edge_axis = unit(sides_m[has_area]).reshape(-1, 3)
        self.seams = self._seams()
        self.is_seam = np.isin(np.arange(len(self.edge_axis)), self.seams)
        self.origin_m = np.median(points_m, axis=0).round() if len(points_m) else np.zeros(3)
        meshes = {"mesh": self.mesh("mesh", bsdf)} if has_area.any() else {}
        self.scene = mi.load_dict(
            {"type": "scene", "embree_use_robust_intersections": True} | meshes
        )

    def mesh(self, name: str, bsdf: SionnaObject, material: int | None = None) -> SionnaObject:
        """Build a Mitsuba mesh relative to `origin_m`, of all triangles or of one material's."""
        mi, faces = self._mi, self._faces
        if material is not None:
            faces = faces[self.material == material]
        properties = mi.Properties()
        properties.set_id(name)
        properties["bsdf"] = bsdf
        mesh = mi.Mesh(name, len(self._vertices_m), len(faces), props=properties)
        values = mi.traverse(mesh)
        values["vertex_positions"] = self._local_vertices()
        values["faces"] = mi.UInt(faces.astype(np.uint32).ravel())
        values.update()
        level = mi.log_level()
        mi.set_log_level(mi.LogLevel.Error)  # it warns of edges that join three faces
        try:
            mesh.build_directed_edges()
        finally:
            mi.set_log_level(level)
        return mesh

    def centre_on(self, point_m: Annotated[Floats, "xyz"]) -> None:
        is_moved, self.origin_m = not np.array_equal(point_m, self.origin_m), point_m
        if is_moved and len(self._faces):
            values = self._mi.traverse(self.scene)
            values["mesh.vertex_positions"] = self._local_vertices()
            values.update()

    def local(self, points_m: Annotated[Floats, "point xyz"]) -> SionnaObject:
        """Convert points to Mitsuba's type, relative to `origin_m`."""
        return self._mi.Point3f(np.array((points_m - self.origin_m).T, np.float32, order="C"))

    def cast(
        self, starts_m: Annotated[Floats, "*ray xyz"], ends_m: Annotated[Floats, "*ray xyz"]
    ) -> tuple[Annotated[Ints, "*ray"], Annotated[Floats, "*ray xyz"]]:
        """Return the first triangle that each line hits, or -1, and the point where it does."""
        mi, shape, count = self._mi, starts_m.shape[:-1], starts_m.size // 3
        if not (count and len(self._faces)):
            return np.full(shape, -1), ends_m
        ways_m = ends_m - starts_m
        # Dr.Jit would compile a kernel for each single ray.
        rows = np.arange(max(count, 2)) % count
        way = mi.Vector3f(self.local(ways_m.reshape(-1, 3)[rows] + self.origin_m))
        ray = mi.Ray3f(self.local(starts_m.reshape(-1, 3)[rows]), way, 1, 0, mi.Color0f())
        hit = self.scene.ray_intersect_preliminary(ray)
        importlib.import_module("drjit").eval(hit.t, hit.prim_index)  # both in one kernel
        share, triangle = np.array(hit.t, float)[:count], np.array(hit.prim_index, int)[:count]
        is_hit = share <= 1
        share, triangle = np.where(is_hit, share, 1), np.where(is_hit, triangle, -1)
        return triangle.reshape(shape), starts_m + share.reshape(*shape, 1) * ways_m

    def height_m(self, points_m: Floats, triangle: Ints) -> Floats:
        """Return the signed distance of each point from its triangle's plane, along the normal."""
        return dot(points_m - self.corners_m[triangle, 0], self.normal[triangle])

    def mirrored_m(self, points_m: Floats, triangle: Ints) -> Floats:
        height_m = self.height_m(points_m, triangle)
        return np.asarray(points_m - 2 * height_m[..., None] * self.normal[triangle])

    def lifted_m(self, points_m: Floats, triangle: Ints, towards_m: Floats) -> Floats:
        """Move each point just off its triangle, towards `towards_m`, so a ray can start there."""
        lift_m = np.copysign(self.rounding_m(triangle), self.height_m(towards_m, triangle))
        lift_m -= self.height_m(points_m, triangle)
        return np.asarray(points_m + lift_m[..., None] * self.normal[triangle])

    def rounding_m(self, triangle: Ints) -> Floats:
        """Return a bound on how far single precision moves each triangle of Mitsuba's copy."""
        extent_m = np.abs(self.corners_m[triangle] - self.origin_m).max(axis=(-2, -1))
        return np.asarray(5e-5 + 4e-7 * extent_m)

    def nearest_edge(self, triangle: Ints, points_m: Floats, axis: Floats) -> tuple[Ints, Floats]:
        """Return each triangle's edge that is closest to a line, and their distance within 1 m."""
        edges = 3 * triangle[..., None] + np.arange(3)
        off_m = norm(
            across(points_m[..., None, :] - self.edge_start_m[edges], self.edge_axis[edges])
        )
        off_m = off_m + norm(across(self.edge_axis[edges], axis[..., None, :]))
        return 3 * triangle + off_m.argmin(axis=-1), off_m.min(axis=-1)

    def _local_vertices(self) -> SionnaObject:
        return self._mi.Float((self._vertices_m - self.origin_m).astype(np.float32).ravel())

    def _seams(self) -> Annotated[Ints, "2 seam"]:
        """Find the seams: pairs of edges at which one triangle continues into a coplanar one."""
        ends = np.sort(np.stack([self._faces, np.roll(self._faces, -1, axis=1)], -1), axis=-1)
        key = ends.reshape(-1, 2) @ [len(self._vertices_m), 1]
        order = np.argsort(key)
        # An edge may join several faces.
        a, b = np.hstack([[order[:-lag], order[lag:]] for lag in (1, 2, 3)])
        inward = np.cross(np.repeat(self.normal, 3, axis=0), self.edge_axis)
        return np.array([a, b])[:, (key[a] == key[b]) & (norm(inward[a] + inward[b]) < FLAT_RAD)]
