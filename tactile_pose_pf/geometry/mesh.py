"""Reading a mesh file into one triangle soup."""

import io
import re
from pathlib import Path

import numpy as np
import trimesh

from tactile_pose_pf import limits
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.text import blaming, decode, read_bytes
from tactile_pose_pf.geometry.ply import read_binary_ply

# Formats that state a unit. The others either do not, or their writers seldom heed it.
_WITH_UNITS = ("dae", "zae", "3mf", "3dxml", "step", "stp", "glb", "gltf")
_EXPORT = "export it as STL, OBJ or PLY"
_UNIT = "metres_per_unit"


class EmptyMeshError(InputError):
    """The file holds no triangle."""


def read_mesh(path: Path) -> trimesh.Trimesh:
    """Read any format that trimesh does, with a scene's parts placed and joined.

    A file that states its unit is converted to metres; see `stated_unit`.
    """
    with blaming(path), np.errstate(all="ignore"):
        kind = path.suffix.lower().lstrip(".")
        data = read_bytes(path, limits.MESH_BYTES)
        _refuse_unreadable(data, kind)
        data = _as_trimesh_expects(data, kind)
        try:
            mesh = _parsed(data, kind, path) if data.strip() else trimesh.Trimesh()
            corners = mesh.triangles if len(mesh.faces) else np.zeros((0, 3, 3))
        except ImportError as error:
            named = re.search(r"named '(\w+)", str(error))
            package = named[1] if named else f"what is missing ({error})"
            raise InputError(
                f"to read {kind.upper()}, pip install {package}; or {_EXPORT}"
            ) from error
        except InputError:
            raise
        except Exception as error:  # Each format's parser fails in its own way.
            raise InputError(f"not a readable {kind.upper()} mesh: {error}; {_EXPORT}") from error
        limits.check_limit("faces", len(corners), limits.MESH_FACES)
        if not (np.abs(corners) < 1e12).all():
            raise InputError("the mesh has vertices that are NaN or huge")
    if len(corners) == 0 or mesh.area == 0:
        raise EmptyMeshError(f"{path}: the mesh is empty: it has no triangles, at most points")
    mesh.update_faces(mesh.area_faces > 0)  # Or a stray point would count toward its size.
    mesh.remove_unreferenced_vertices()
    return mesh


def stated_unit(mesh: trimesh.Trimesh) -> float | None:
    """The metres per unit that `read_mesh` applied, or None if the file states none."""
    return mesh.metadata.get(_UNIT)


def _refuse_unreadable(data: bytes, kind: str) -> None:
    if data.startswith(b"version https://git-lfs"):
        raise InputError("a Git LFS pointer, not the mesh itself; run 'git lfs pull'")
    if kind in ("glb", "gltf"):
        needs = re.search(rb'"extensionsRequired"\s*:\s*\[[^]]*"(\w+_(draco|meshopt)_\w+)"', data)
        if needs:
            raise InputError(f"compressed with {needs[1].decode()}; export it without compression")


def _parsed(data: bytes, kind: str, path: Path) -> trimesh.Trimesh:
    if _is_binary_ply(data, kind):
        return read_binary_ply(data)
    resolver = trimesh.resolvers.FilePathResolver(str(path))
    scene = trimesh.load_scene(
        io.BytesIO(data), file_type=kind, resolver=resolver, process=False, skip_materials=True
    )
    joined, unit = scene.to_mesh(), None
    if kind in _WITH_UNITS and scene.units:
        is_gltf = kind in ("glb", "gltf")  # Metres by its standard, whatever a writer noted.
        unit = 1.0 if is_gltf else trimesh.units.unit_conversion(scene.units, "meters")
    vertices = joined.vertices * (unit or 1.0)
    return trimesh.Trimesh(vertices, joined.faces, process=False, metadata={_UNIT: unit})


def _as_trimesh_expects(data: bytes, kind: str) -> bytes:
    """Pass text on as plain UTF-8 with no comments, and bound a binary STL before it is parsed."""
    if kind == "stl" and len(data) >= 84:
        faces = int.from_bytes(data[80:84], "little")
        if not faces and len(data) % 50 == 34:  # A writer that streams leaves the count at zero.
            faces = len(data) // 50 - 1
            data = data[:80] + faces.to_bytes(4, "little") + data[84:]
        if len(data) >= (size := 84 + 50 * faces) and faces:
            limits.check_limit("faces", faces, limits.MESH_FACES)
            return data[:size]
        if b"\0" in data[80:84] and b"facet" not in data[:2000].replace(b"\0", b"").lower():
            if faces or len(data) > 84:
                raise InputError(
                    f"the file is cut short or damaged: {faces:,} faces need {size:,} bytes"
                )
            return b""
    if _is_binary_ply(data, kind):
        return data
    if kind == "stl":
        return re.sub(rb"(?m)^\s*#.*", b"", _as_utf8(data))
    if kind in ("obj", "off"):
        return re.sub(rb"(?m)#.*|^[ \t]+", b"", _as_utf8(data)).replace(b"\t", b" ")
    return _as_utf8(data) if kind == "ply" else data


def _is_binary_ply(data: bytes, kind: str) -> bool:
    return kind == "ply" and b"format binary" in data[:2000]


def _as_utf8(text: bytes) -> bytes:
    return decode(text, errors="replace").encode()  # Other bytes can only be in names and comments.
