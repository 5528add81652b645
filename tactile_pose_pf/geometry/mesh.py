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
    with blaming(path):
        kind = path.suffix.lower().lstrip(".")
        data = _as_trimesh_expects(read_bytes(path, limits.MESH_BYTES), kind)
        try:
            scene = trimesh.load_scene(
                io.BytesIO(data),
                file_type=kind,
                resolver=trimesh.resolvers.FilePathResolver(str(path)),
                process=False,
                skip_materials=True,
            )
            # COLLADA states its unit; other formats either do not or are always in metres.
            if kind == "dae" and scene.units:
                scene = scene.convert_units("meters")
            joined = scene.to_mesh()
            mesh = trimesh.Trimesh(joined.vertices, joined.faces, process=False)
            corners = mesh.triangles if len(mesh.faces) else np.zeros((0, 3, 3))
        except Exception as error:  # Each format's parser fails in its own way.
            raise InputError(f"not a readable {kind.upper()} mesh: {error}") from error
        limits.check_limit("faces", len(corners), limits.MESH_FACES)
        if not np.isfinite(corners).all():
            raise InputError("the mesh has vertices that are NaN or infinite")
        if len(corners) == 0 or mesh.area == 0:
            raise InputError("the mesh is empty: it has no triangles")
        return mesh


def _as_trimesh_expects(data: bytes, kind: str) -> bytes:
    """Pass text formats on as plain UTF-8, and bound a binary STL before it is parsed."""
    if kind == "stl" and len(data) >= 84:
        faces = int.from_bytes(data[80:84], "little")
        if len(data) == 84 + 50 * faces:
            limits.check_limit("faces", faces, limits.MESH_FACES)
            return data
    if kind in ("obj", "stl", "off") or (kind == "ply" and b"format binary" not in data[:200]):
        try:
            return decode(data).encode()
        except InputError:
            return data  # A legacy code page can only be in names and comments.
    return data
