"""From a raw mesh to a mended one with its distance field, cached by content."""

import igl
import numpy as np
import trimesh
from scipy import ndimage

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.files.cache import Arrays, cached
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.repair import repaired, winding_number

_MARGIN = 0.012
_STRIDE = 3  # Away from the surface, only every third node is exact.
_EXACT_BAND = 4  # Voxels on each side of the surface in which every node is exact.


def solidify(mesh: trimesh.Trimesh, voxel: float) -> tuple[trimesh.Trimesh, DistanceField]:
    nodes = np.ceil((mesh.extents + 2 * _MARGIN) / (voxel * _STRIDE)) * _STRIDE + 1
    what = f"grid cells at a voxel of {voxel:g} m"
    limits.check_limit(what, int(min(nodes.prod(), 1e18)), limits.GRID_CELLS)
    corner = mesh.bounds.mean(axis=0) - voxel * (nodes - 1) / 2

    def build() -> Arrays:
        mended = repaired(mesh)
        values = _sample_grid(mended, corner, voxel, tuple(nodes.astype(int)))
        return {"vertices": mended.vertices, "faces": mended.faces, "values": values}

    stored = cached("solid-1", [mesh.vertices, mesh.faces, voxel], build)
    field = DistanceField(stored["values"], tuple(corner.tolist()), float(voxel))
    return trimesh.Trimesh(stored["vertices"], stored["faces"], process=False), field


def exact_distance(mesh: trimesh.Trimesh, points: Floats) -> Floats:
    vertices, faces = np.array(mesh.vertices), np.array(mesh.faces)
    distance = np.sqrt(igl.point_mesh_squared_distance(points, vertices, faces)[0])
    return np.where(winding_number(mesh, points) > 0.5, -distance, distance)


def _sample_grid(
    mesh: trimesh.Trimesh, corner: Floats, voxel: float, shape: tuple[int, ...]
) -> Floats:
    sparse = tuple((size - 1) // _STRIDE + 1 for size in shape)
    points = corner + voxel * _STRIDE * np.indices(sparse).reshape(3, -1).T
    coarse = exact_distance(mesh, np.ascontiguousarray(points)).reshape(sparse)
    values = ndimage.zoom(coarse, np.divide(shape, sparse), np.float32, order=1, mode="nearest")
    band = np.flatnonzero(np.abs(values) < _EXACT_BAND * voxel)
    for part in np.array_split(band, len(band) // 500_000 + 1):
        points = corner + voxel * np.column_stack(np.unravel_index(part, shape))
        values.flat[part] = exact_distance(mesh, points)
    return values
