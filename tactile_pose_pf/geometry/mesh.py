"""Reading a mesh file into one triangle soup."""

import io
from pathlib import Path

import numpy as np
import trimesh

from tactile_pose_pf import limits
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.text import blaming, decode, read_bytes


def read_mesh(path: Path) -> trimesh.Trimesh:
    """Read any format that trimesh does, with a scene's parts placed and joined."""
    with blaming(path), np.errstate(all="ignore"):
        kind = path.suffix.lower().lstrip(".")
        data = _as_trimesh_expects(read_bytes(path, limits.MESH_BYTES), kind)
        try:
            mesh = _parsed(data, kind, path)
            corners = mesh.triangles if len(mesh.faces) else np.zeros((0, 3, 3))
        except Exception as error:  # Each format's parser fails in its own way.
            raise InputError(f"not a readable {kind.upper()} mesh: {error}") from error
        limits.check_limit("faces", len(corners), limits.MESH_FACES)
        if not (np.abs(corners) < 1e12).all():
            raise InputError("the mesh has vertices that are NaN or huge")
        if len(corners) == 0 or mesh.area == 0:
            raise InputError("the mesh is empty: it has no triangles")
        mesh.update_faces(mesh.area_faces > 0)  # Or a stray point would count toward its size.
        mesh.remove_unreferenced_vertices()
        return mesh


def _parsed(data: bytes, kind: str, path: Path) -> trimesh.Trimesh:
    resolver = trimesh.resolvers.FilePathResolver(str(path))
    scene = trimesh.load_scene(
        io.BytesIO(data), file_type=kind, resolver=resolver, process=False, skip_materials=True
    )
    # COLLADA states its unit; other formats either do not or are always in metres.
    if kind == "dae" and scene.units:
        scene = scene.convert_units("meters")
    joined = scene.to_mesh()
    return trimesh.Trimesh(joined.vertices, joined.faces, process=False)


def _as_trimesh_expects(data: bytes, kind: str) -> bytes:
    """Pass text on as plain UTF-8, and bound a binary STL before it is parsed."""
    if kind == "stl" and len(data) >= 84:
        faces = int.from_bytes(data[80:84], "little")
        if len(data) >= (size := 84 + 50 * faces) and faces:
            limits.check_limit("faces", faces, limits.MESH_FACES)
            return data[:size]
        if (
            b"\0" in data[80:84]
            and faces
            and b"facet" not in data[:2000].replace(b"\0", b"").lower()
        ):
            raise InputError(f"the file is cut short: {faces:,} faces need {size:,} bytes")
    if kind == "ply" and b"format binary" in data[:200]:
        header, end, body = data.partition(b"end_header")
        return _as_utf8(header) + end + body
    return _as_utf8(data) if kind in ("obj", "stl", "off", "ply") else data


def _as_utf8(text: bytes) -> bytes:
    try:
        return decode(text).encode()
    except InputError:  # A legacy code page can only be in names and comments.
        return decode(text.decode("latin-1").encode()).encode()
