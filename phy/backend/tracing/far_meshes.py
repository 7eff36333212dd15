"""Handling of mesh files with large coordinates, such as UTM coordinates.

Mitsuba reads a vertex in single precision, which at 5,000 km is half a metre. So it is given a
copy of such a file, with the vertices moved to the origin.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....common.arrays import Floats

FAR_M = 2048  # from here on, single precision is coarser than 0.2 mm
_OBJ_VERTEX = re.compile(rb"^([ \t]*v[ \t]+)(\S+)[ \t]+(\S+)[ \t]+(\S+)", re.MULTILINE)
_PLY_VERTICES = re.compile(rb"element vertex (\d+)(.*?)(?:element |end_header)", re.DOTALL)
_PLY_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4"}
_PLY_TYPES |= {"uint": "u4", "float": "f4", "double": "f8"}


class Moved(NamedTuple):
    data: bytes  # the copy
    offset_m: Floats  # what was subtracted from each vertex
    rounding_m: float = 0  # the step between the coordinates that the file itself can hold


def moved_to_origin(path: Path, kind: str) -> Moved | None:
    """Return a copy of a mesh file with its vertices moved to the origin.

    The result is None for a mesh that is near the origin, or is not a plain `obj` or `ply` file.
    """
    try:
        return {"obj": _obj, "ply": _ply}[kind](path.read_bytes())
    except (KeyError, IndexError, TypeError, ValueError):  # Mitsuba will report any fault
        return None


def _offset_m(vertex_m: Floats) -> Floats | None:
    return vertex_m.round() if np.abs(vertex_m).max() > FAR_M else None


def _obj(data: bytes) -> Moved | None:
    first = _OBJ_VERTEX.search(data)
    if not first or (offset_m := _offset_m(np.array(first.groups()[1:], float))) is None:
        return None

    def moved(line: re.Match[bytes]) -> bytes:
        return line[1] + b"%.6f %.6f %.6f" % tuple(np.array(line.groups()[1:], float) - offset_m)

    return Moved(_OBJ_VERTEX.sub(moved, data), offset_m)


def _ply(data: bytes) -> Moved | None:
    start = data.index(b"\n", data.index(b"end_header")) + 1
    header, body = data[:start], data[start:]
    vertices = _PLY_VERTICES.match(header, header.index(b"\nelement ") + 1)
    if not vertices:
        return None
    count, fields = int(vertices[1]), re.findall(r"property (\w+) (\w+)", vertices[2].decode())
    if b"format ascii" in header:
        *lines, rest = body.split(b"\n", count)
        table = np.array([line.split() for line in lines], object)
        columns = [[name for _, name in fields].index(axis) for axis in "xyz"]
        if (offset_m := _offset_m(table[0, columns].astype(float))) is None:
            return None
        table[:, columns] = np.char.mod(b"%.6f", table[:, columns].astype(float) - offset_m)
        return Moved(header + b"\n".join([*map(b" ".join, table), rest]), offset_m)
    record = np.dtype([(name, _PLY_TYPES.get(kind, kind)) for kind, name in fields])
    record = record.newbyteorder(">" if b"binary_big_endian" in header else "<")
    records = np.frombuffer(body, record, count).copy()
    if (offset_m := _offset_m(np.array([records[axis][0] for axis in "xyz"], float))) is None:
        return None
    rounding_m = max(float(np.spacing(np.abs(records[axis][0]))) for axis in "xyz")
    for axis, along_m in zip("xyz", offset_m, strict=True):
        records[axis] = records[axis] - along_m
    return Moved(header + records.tobytes() + body[records.nbytes :], offset_m, rounding_m)
