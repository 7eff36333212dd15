"""Read a Mitsuba scene as triangles in double precision, each with its material."""

import re
import tempfile
from pathlib import Path
from typing import Annotated, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.errors import InputError
from ....common.text import existing_file
from ..types import SionnaObject
from . import far_meshes, materials, scene_files

_COARSE_M = 0.01


class SceneContents(NamedTuple):
    corners_m: Annotated[Floats, "triangle 3 xyz"]
    material: Annotated[Ints, "triangle"]
    materials: materials.Materials
    warnings: list[str]


def read(path: str | None, carrier_ghz: float, rt: SionnaObject, mi: SionnaObject) -> SceneContents:
    """Read the scene in the file `path`, or empty space. Error messages call the scene "it"."""
    scene = scene_files.flattened(path) if path else Element("scene", version="2.1.0")
    materials.name_itu_materials(scene, rt)
    shapes = [shape for shape in scene.iter("shape") if shape.get("type") != "merge"]
    origin_m: Floats = np.zeros(3)
    with tempfile.TemporaryDirectory() as folder:
        roundings_m = [_use_near_copy(s, Path(folder, str(n))) for n, s in enumerate(shapes)]
        corners_m, meshes = _loaded(scene, rt, mi)
        if np.abs(corners_m).max(initial=0) > far_meshes.FAR_M:
            origin_m = np.median(corners_m.reshape(-1, 3), axis=0).round()
            for shape in shapes:
                _placement(shape).append(_translation(-origin_m))
            corners_m, meshes = _loaded(scene, rt, mi)
    bsdfs = {mesh.bsdf().id(): mesh.bsdf() for mesh in meshes}
    used = materials.at_carrier([bsdfs[name] for name in sorted(bsdfs)], carrier_ghz, rt)
    material = np.repeat(
        np.array([used.names.index(mesh.bsdf().id()) for mesh in meshes], int),
        [mesh.face_count() for mesh in meshes],
    )
    warnings = _warnings(used, max(roundings_m, default=0))
    return SceneContents(corners_m + origin_m, material, used, warnings)


def _warnings(used: materials.Materials, rounding_m: float) -> list[str]:
    warnings = []
    if rough := [name for name, share in zip(used.names, used.scattering, strict=True) if share]:
        warnings.append(
            f"the scattering_coefficient of {', '.join(map(repr, rough))} weakens the reflections "
            "and adds no ray, since diffuse scattering is not traced: set it to 0 to keep the power"
        )
    if rounding_m > _COARSE_M:
        warnings.append(
            f"a mesh file holds its vertices only to {rounding_m:.2g} m, since it is in single "
            "precision and far from the origin: export it as OBJ, or nearer to the origin"
        )
    return warnings


def _use_near_copy(shape: Element, copy: Path) -> float:
    """Point a shape that is far from the origin at a centred copy of its mesh, written to `copy`.

    Return the coordinate resolution of the original file, in m.
    """
    name = shape.find("string[@name='filename']")
    if name is None:
        return 0
    moved = far_meshes.moved_to_origin(existing_file(name.attrib["value"]), shape.get("type", ""))
    if moved is None:
        return 0
    copy.write_bytes(moved.data)
    name.set("value", str(copy))
    _placement(shape).insert(0, _translation(moved.offset_m))
    return moved.rounding_m


def _placement(shape: Element) -> Element:
    """Return a shape's `to_world` transform, whose steps Mitsuba multiplies in double precision."""
    found = shape.find("transform")
    return SubElement(shape, "transform", name="to_world") if found is None else found


def _translation(by_m: Floats) -> Element:
    return Element("translate", value=" ".join(map(repr, by_m.tolist())))


def _loaded(
    scene: Element, rt: SionnaObject, mi: SionnaObject
) -> tuple[Annotated[Floats, "triangle 3 xyz"], list[SionnaObject]]:
    try:
        text = rt.scene_utils.process_xml(ElementTree.tostring(scene, "unicode"))
        meshes = list(mi.load_string(text, optimize=False).shapes())
    except Exception as error:  # Mitsuba and Sionna raise many kinds
        # The cause comes last, after any traceback. Line numbers refer to our generated XML.
        cause = str(error).strip()
        cause = cause.rpartition("\n")[2] if "Traceback" in cause else " ".join(cause.split())
        raise InputError(
            re.sub(r"\[\w+\.cpp:\d+\] | ?\(?line \d+, col \d+\)?", "", cause)
        ) from None
    if not all(isinstance(mesh, mi.Mesh) for mesh in meshes):
        raise InputError("it has a shape that is not made of triangles: export that as a mesh")
    parts_m = [
        np.array(mesh.vertex_positions_buffer(), float).reshape(-1, 3)[
            np.array(mesh.faces_buffer()).reshape(-1, 3)
        ]
        for mesh in meshes
    ]
    return np.concatenate([np.empty((0, 3, 3)), *parts_m]), meshes
