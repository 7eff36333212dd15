"""Find the diffracting wedge at a point of an edge, from all the surfaces that meet there.

A single mesh does not show the wedge. A wall's top edge looks free where the roof is another mesh,
and so does its foot on the ground. So short rays are cast around the edge, to find each face there.
Rays diffract in the opening between two faces that is wider than 180 degrees, if there is one.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ....common.arrays import Bools, Floats, Ints
from .triangles import FLAT_RAD, TOUCH_M, Triangles, dot, unit

_CORNERS_RAD = 0.3 + np.pi / 2 * np.arange(4)  # of the square round an edge, off its own face


class Wedges(NamedTuple):
    axis: Annotated[Floats, "path xyz"]
    tangent: Annotated[Floats, "path xyz"]  # in the first face, away from the edge
    opening_rad: Annotated[Floats, "path"]  # anticlockwise about the axis, from the first face
    faces: Annotated[Ints, "path 2"]  # a triangle of each

    def where(self, kept: Bools | Ints) -> "Wedges":
        return Wedges._make(values[kept] for values in self)

    def angle_rad(self, direction: Annotated[Floats, "path xyz"]) -> Annotated[Floats, "path"]:
        """Return the angle about the axis from the first face, anticlockwise, from 0 to 2 pi."""
        return _angle_rad(direction, self.tangent, self.axis)

    def direction(self, angle_rad: Annotated[Floats, "path"]) -> Annotated[Floats, "path xyz"]:
        return _direction(angle_rad, self.tangent, self.axis)

    def joins(self, one: Floats, other: Floats) -> Annotated[Bools, "path"]:
        """Return whether each wedge diffracts, and has both directions in its opening."""
        widest_rad = np.maximum(self.angle_rad(one), self.angle_rad(other))
        return np.asarray((self.opening_rad > np.pi + FLAT_RAD) & (widest_rad < self.opening_rad))


def faces_round(
    mesh: Triangles,
    edge: Annotated[Ints, "path"],
    points_m: Annotated[Floats, "path xyz"],
    both_ways: bool = False,
) -> tuple[Annotated[Ints, "path side"], Annotated[Floats, "path side xyz"]]:
    """Cast rays along a small square around each point of an edge.

    Return the triangle that each side of the square hits, and where.
    """
    axis, normal = mesh.edge_axis[edge, None], mesh.normal[edge // 3, None]
    starts_m = points_m[:, None] + np.sqrt(2) * TOUCH_M * _direction(_CORNERS_RAD, normal, axis)
    ends_m = np.roll(starts_m, -1, axis=1)
    if both_ways:  # a side may cross both faces of a sharp wedge
        starts_m, ends_m = np.hstack([starts_m, ends_m]), np.hstack([ends_m, starts_m])
    return mesh.cast(starts_m, ends_m)


def wedges_at(
    mesh: Triangles, edge: Annotated[Ints, "path"], points_m: Annotated[Floats, "path xyz"]
) -> Wedges:
    """Find the widest opening between the faces at each point, including the edge's own face."""
    met, where_m = faces_round(mesh, edge, points_m, both_ways=True)
    axis, own = mesh.edge_axis[edge], edge // 3
    inward = np.cross(mesh.normal[own], axis)
    tangents = unit(np.cross(mesh.normal[met], axis[:, None]))
    tangents *= np.sign(dot(tangents, where_m - points_m[:, None]))[..., None]
    is_face = (met >= 0) & (np.abs(dot(mesh.normal[met], axis[:, None])) < 2 * FLAT_RAD)
    angles_rad = is_face * _angle_rad(tangents, inward[:, None], axis[:, None])
    angles_rad = np.column_stack([np.zeros(len(own)), angles_rad, np.full(len(own), 2 * np.pi)])
    faces = np.column_stack([own, np.where(is_face, met, own[:, None]), own])
    order, rows = np.argsort(angles_rad, axis=1), np.arange(len(own))[:, None]
    widest = np.diff(angles_rad[rows, order]).argmax(axis=1)
    pair = order[rows, widest[:, None] + [0, 1]]
    first_rad, last_rad = angles_rad[rows, pair].T
    return Wedges(
        axis, _direction(first_rad, inward, axis), last_rad - first_rad, faces[rows, pair]
    )


def _angle_rad(direction: Floats, zero: Floats, axis: Floats) -> Floats:
    turned_rad = np.arctan2(dot(direction, np.cross(axis, zero)), dot(direction, zero))
    return np.asarray(turned_rad % (2 * np.pi))


def _direction(angle_rad: Floats, zero: Floats, axis: Floats) -> Floats:
    angle_rad = angle_rad[..., None]
    return np.asarray(np.cos(angle_rad) * zero + np.sin(angle_rad) * np.cross(axis, zero))
