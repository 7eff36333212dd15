"""Small scenes for the ray tracer's tests, as arrays of triangles [triangle, corner, xyz]."""

import numpy as np

from slotwave import phy
from slotwave.phy.backend.ray_tracer import Scene

C = 299_792_458
K = 2 * np.pi * 3.5e9 / C


def sheet(corner, along, up, cuts=(1, 1)):
    """Return a parallelogram divided into `cuts` panels, of two triangles each."""
    along, up = np.divide(along, cuts[0]), np.divide(up, cuts[1])
    panel = np.array([[0 * up, along, along + up], [0 * up, along + up, up]])
    return np.concatenate([corner + i * along + j * up + panel for i, j in np.ndindex(*cuts)])


def ground(half_m=100, cuts=(1, 1)):
    return sheet([-half_m, -half_m, 0], [2 * half_m, 0, 0], [0, 2 * half_m, 0], cuts)


def building(corner, size, cuts=(1, 1), roof_cuts=(1, 1)):
    """Return the four walls and the roof of a building that has no floor."""
    x, y, z = np.diag(size)
    sides = [(0, x), (x, y), (x + y, -x), (y, -y)]
    walls = [sheet(np.add(corner, start), along, z, cuts) for start, along in sides]
    return np.concatenate(walls), sheet(corner + z, x, y, roof_cuts)


def write_obj(path, triangles, digits=6):
    """Write triangles as an OBJ file in which no two of them share a vertex."""
    lines = [f"v {x:.{digits}f} {y:.{digits}f} {z:.{digits}f}" for x, y, z in np.vstack(triangles)]
    lines += [f"f {3 * n + 1} {3 * n + 2} {3 * n + 3}" for n in range(len(triangles))]
    path.write_text("\n".join(lines) + "\n")


def material(name, kind="concrete", more=""):
    return (
        f'<bsdf type="itu-radio-material" id="{name}"><string name="type" value="{kind}"/>'
        f'<float name="thickness" value="0.2"/>{more}</bsdf>'
    )


def shape(file, bsdf="m", more=""):
    return (
        f'<shape type="{file[-3:]}"><string name="filename" value="{file}"/>'
        f'<ref id="{bsdf}" name="bsdf"/>{more}</shape>'
    )


def write_xml(path, *nodes):
    path.write_text(f'<scene version="2.1.0">{"".join(nodes)}</scene>')
    return path


def write_scene(path, *parts, kind="concrete", digits=6):
    """Write a scene file in which each part is a mesh with a material of its own."""
    nodes = []
    for n, triangles in enumerate(parts):
        write_obj(path.with_name(f"{path.stem}-{n}.obj"), triangles, digits)
        nodes += [material(f"m{n}", kind), shape(f"{path.stem}-{n}.obj", f"m{n}")]
    return write_xml(path, *nodes)


def opened(path, carrier_ghz=3.5, **settings):
    settings = {"scene": path, "samples": 100_000, "max_paths": 256} | settings
    return Scene(phy.Scenario(ray_tracing=settings).ray_tracing, carrier_ghz)


def solve(scene, source_m, targets_m):
    return scene.solve(np.array(source_m, float), np.array(targets_m, float))


def channel(rays):
    """Return the frequency response H of each target at 3.5 GHz."""
    return (rays.gain * np.exp(-1j * K * rays.length_m)).sum(axis=1)


def free_space(length_m):
    return np.exp(-1j * K * length_m) / (2 * K * length_m)
