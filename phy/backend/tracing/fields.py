"""The gain of each path between vertically polarized isotropic antennas, in double precision.

The electric field is a complex vector, which each reflection, wall and edge rotates and attenuates.
"""

from typing import Annotated

import numpy as np
from scipy.special import erfcx

from ....common.arrays import Complexes, Floats, Ints
from .materials import Materials
from .paths import RealPaths
from .triangles import Triangles, across, dot, norm, unit
from .wedges import Wedges

_ASKEW = 1e-12 * np.array([1, 2, 3])  # so that a ray along a normal still has a plane of incidence


def gains(mesh: Triangles, materials: Materials, paths: RealPaths) -> Annotated[Complexes, "path"]:
    """Compute the complex gain of each path, without the phase due to its length."""
    chains, ways = paths.chains, paths.chains.directions
    lengths_m = chains.lengths_m
    field, spreading = _vertical(ways[:, 0]).astype(complex), 1 / lengths_m.sum(axis=1)
    for step, way in enumerate(ways.swapaxes(0, 1)):
        for wall in paths.walls[:, step, (paths.walls[:, step] >= 0).any(axis=0)].T:
            at, wall = wall >= 0, wall[wall >= 0]
            slab = materials, mesh.material[wall], mesh.normal[wall]
            field[at] = _at_slab(field[at], way[at], *slab, passes=True)
        if step == chains.bend and (wedges := paths.wedges):
            before_m = lengths_m[:, : step + 1].sum(axis=1)
            reduced_m = before_m * (1 - before_m * spreading)  # s s' / (s + s')
            bend = way, ways[:, step + 1], reduced_m
            field = _at_wedge(field, *bend, materials, mesh.material[wedges.faces], wedges)
            spreading = spreading / np.sqrt(reduced_m)
        elif step < chains.steps.shape[1]:
            material, plane = mesh.material[paths.touched[:, step]], chains.steps[:, step]
            field = _at_slab(field, way, materials, material, mesh.normal[plane])
    received = (field * _vertical(ways[:, -1])).sum(axis=1)
    return np.asarray(received * spreading / (2 * materials.wavenumber_rad_m))


def _vertical(way: Floats) -> Floats:
    """Return the zenith unit vector, which is the same for a direction and its opposite."""
    return unit(np.cross(unit(np.cross([0, 0, 1], way) + _ASKEW), way))


def _part(field: Complexes, along: Floats) -> Complexes:
    return np.asarray((field * along).sum(axis=1, keepdims=True))


def _at_slab(
    field: Complexes,
    way: Floats,
    materials: Materials,
    material: Ints,
    normal: Floats,
    passes: bool = False,
) -> Complexes:
    """Return the field that a wall reflects, or transmits if `passes`, of a wave along `way`."""
    cosine = dot(way, normal)
    te, tm = materials.slab(material, np.abs(cosine))[passes][..., None]
    onward = way if passes else way - 2 * cosine[:, None] * normal
    side = unit(across(np.cross(way, normal) + _ASKEW, way))
    tm_in, tm_out = np.cross(side, way), np.cross(side, onward)
    return np.asarray(te * _part(field, side) * side + tm * _part(field, tm_in) * tm_out)


def _at_wedge(
    field: Complexes,
    way: Floats,
    onward: Floats,
    reduced_m: Floats,
    materials: Materials,
    material: Annotated[Ints, "path 2"],
    wedges: Wedges,
) -> Complexes:
    """Return the field diffracted at a wedge, by the uniform theory of diffraction (UTD).

    The theory is that of Kouyoumjian and Pathak, with Luebbers' lossy faces. Two terms compensate
    for the direct ray at its shadow boundary, and one term for each face's reflection. The face
    nearer to the incoming ray reflects that ray, and the other face reflects the outgoing ray, so
    that a path is reciprocal.
    """
    axis, opening_rad, k = wedges.axis, wedges.opening_rad, materials.wavenumber_rad_m
    in_rad, out_rad = wedges.angle_rad(-way), wedges.angle_rad(onward)
    n, sine = opening_rad / np.pi, norm(across(way, axis))

    def term(angle_rad: Floats) -> Complexes:
        """Return cot(angle / 2n) F(k L a), using the angle from the nearest shadow boundary."""
        off_rad = (angle_rad + opening_rad) % (2 * opening_rad) - opening_rad
        off_rad = np.where(off_rad == 0, 1e-12, off_rad)
        root = np.sqrt(2j * k * reduced_m) * sine * np.abs(np.sin(off_rad / 2))
        return np.asarray(np.sqrt(np.pi) * root * erfcx(root) / np.tan(off_rad / (2 * n)))[:, None]

    def turned(field: Complexes, start: Floats, end: Floats) -> Complexes:
        """Rotate a field about the edge, from one ray of Keller's cone to another."""
        old, new = unit(np.cross(axis, start)), unit(np.cross(axis, end))
        in_plane = _part(field, np.cross(old, start)) * np.cross(new, end)
        return np.asarray(_part(field, old) * new + in_plane)

    total = (term(np.pi + out_rad - in_rad) + term(np.pi - out_rad + in_rad)) * turned(
        field, way, onward
    )
    for face, sign in enumerate((-1, 1)):
        normal = wedges.direction(face * opening_rad + np.pi / 2)
        slab = materials, material[:, face], normal
        reflected, incident = (x - 2 * dot(x, normal)[:, None] * normal for x in (way, onward))
        of_incoming = turned(_at_slab(field, way, *slab), reflected, onward)
        of_outgoing = _at_slab(turned(field, way, incident), incident, *slab)
        is_nearer = (sign * (in_rad - out_rad) > 0)[:, None]
        total += term(np.pi + sign * (in_rad + out_rad)) * np.where(
            is_nearer, of_incoming, of_outgoing
        )
    return np.asarray(total * (-1 / (2 * n * np.sqrt(2j * np.pi * k) * sine))[:, None])
