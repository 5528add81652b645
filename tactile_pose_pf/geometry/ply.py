"""Reading binary PLY. trimesh takes every face to have as many corners as the first."""

import struct
from typing import NamedTuple

import numpy as np
import trimesh

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats, Ints

_TYPES = {  # By the code of `struct` and NumPy, each type's two names.
    "b": ("char", "int8"),
    "B": ("uchar", "uint8"),
    "h": ("short", "int16"),
    "H": ("ushort", "uint16"),
    "i": ("int", "int32"),
    "I": ("uint", "uint32"),
    "q": ("long", "int64"),
    "Q": ("ulong", "uint64"),
    "e": ("half", "float16"),
    "f": ("float", "float32"),
    "d": ("double", "float64"),
}
_CODES = {name: code for code, names in _TYPES.items() for name in names}
_CUT_SHORT = "the file is cut short or damaged"


class _PlyProperty(NamedTuple):
    name: str
    code: str
    length_code: str | None  # Only a list has one.


class _PlyColumn(NamedTuple):
    """Where in the file each row's values of one property start, and how many there are."""

    code: str
    starts: Ints
    lengths: Ints

    def values(self, body: bytes, rows: Ints | slice = slice(None), at: Ints | int = 0) -> Floats:
        size = struct.calcsize(self.code)
        at_every_byte = np.ndarray(len(body) - size + 1, self.code, body, strides=(1,))
        return at_every_byte[self.starts[rows] + size * at].astype(float)


def read_binary_ply(data: bytes) -> trimesh.Trimesh:
    """Each polygon becomes a fan of triangles. Damage raises ValueError, among others."""
    header, _, rest = data.partition(b"end_header")
    body, offset = rest.partition(b"\n")[2], 0
    tables: dict[str, dict[str, _PlyColumn]] = {}
    for name, count, properties in _elements(header.decode("latin-1")):
        if count and properties and not tables.keys() >= {"vertex", "face"}:
            tables[name], offset = _table(body, offset, count, properties)
    if not tables.keys() >= {"vertex", "face"}:
        return trimesh.Trimesh()
    vertices = np.column_stack([tables["vertex"][axis].values(body) for axis in "xyz"])
    polygons = tables["face"].get("vertex_indices") or tables["face"]["vertex_index"]
    triangles = np.maximum(polygons.lengths - 2, 0)
    limits.check_limit("faces", int(triangles.sum()), limits.MESH_FACES)
    rows = np.repeat(np.arange(len(triangles)), triangles)
    spokes = 1 + np.arange(len(rows)) - (np.cumsum(triangles) - triangles)[rows]
    faces = np.column_stack([polygons.values(body, rows, at) for at in (0, spokes, spokes + 1)])
    if not ((faces >= 0) & (faces < len(vertices))).all():
        raise ValueError("a face names a vertex that it does not have")
    return trimesh.Trimesh(vertices, faces.astype(int), process=False)


def _elements(header: str) -> list[tuple[str, int, list[_PlyProperty]]]:
    order = ">" if "binary_big_endian" in header else "<"
    elements: list[tuple[str, int, list[_PlyProperty]]] = []
    for line in header.split("\n"):
        match line.split():
            case ["element", name, count]:
                elements.append((name, int(count), []))
            case ["property", "list", length, kind, name]:
                codes = order + _CODES[kind], order + _CODES[length]
                elements[-1][2].append(_PlyProperty(name, *codes))
            case ["property", kind, name]:
                elements[-1][2].append(_PlyProperty(name, order + _CODES[kind], None))
    return elements


def _table(
    body: bytes, offset: int, count: int, properties: list[_PlyProperty]
) -> tuple[dict[str, _PlyColumn], int]:
    """An element's columns by name, and the offset after it."""
    if not 0 < count <= len(body) - offset:
        raise ValueError(_CUT_SHORT)
    limits.check_limit("vertices or faces", count, 3 * limits.MESH_FACES)
    first, end = _walk(body, offset, 1, properties)
    strides = (end - offset) * np.arange(count)
    end = offset + count * (end - offset)
    table = {
        name: _PlyColumn(code, starts + strides, np.broadcast_to(lengths, count))
        for name, (code, starts, lengths) in first.items()
    }
    # Most files have rows of one length, and need no walk from row to row.
    if end <= len(body) and all(_has_its_lengths(body, table[p.name], p) for p in properties):
        return table, end
    return _walk(body, offset, count, properties)


def _has_its_lengths(body: bytes, column: _PlyColumn, declared: _PlyProperty) -> bool:
    if declared.length_code is None:
        return True
    stored = column._replace(code=declared.length_code).values(body, at=-1)
    return bool((stored == column.lengths).all())


def _walk(
    body: bytes, offset: int, count: int, properties: list[_PlyProperty]
) -> tuple[dict[str, _PlyColumn], int]:
    layout = [(struct.calcsize(p.code), p.length_code) for p in properties]
    found = []
    for _ in range(count):
        for size, length_code in layout:
            length = 1
            if length_code:
                (length,) = struct.unpack_from(length_code, body, offset)
                offset += struct.calcsize(length_code)
            found += [offset, length]
            offset += size * length
            if length < 0 or offset > len(body):
                raise ValueError(_CUT_SHORT)
    columns = np.array(found, np.int64).reshape(count, -1, 2).transpose(1, 2, 0)
    table = {p.name: _PlyColumn(p.code, *own) for p, own in zip(properties, columns, strict=True)}
    return table, offset
