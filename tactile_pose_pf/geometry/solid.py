"""From a raw mesh to a mended one with its distance field, cached by content."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import igl
import numpy as np
import trimesh
from scipy import ndimage
from scipy.spatial import KDTree

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.files.cache import Arrays, cached
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.repair import repair, sample_faces, winding_number

MARGIN = 0.012  # Metres of grid around the mesh.
MOSTLY_SOLID = 0.1  # The largest `Solid.sheet` that needs no warning.
_USUAL_CELLS = 4_000_000
_STRIDE = 3  # Away from the surface, only every third node is exact.
_EXACT_BAND = 8  # Voxels on each side of the surface in which every node is exact.
_BEHIND, _ENCLOSED = 2e-5, 0.75  # Just behind a lone sheet, the winding number is about a half.


class Solid(NamedTuple):
    outer: trimesh.Trimesh
    field: DistanceField  # Of the outer surface, since nothing can touch a cavity.
    cavities: Ints  # Faces on the outer surface's vertices.
    repairs: tuple[str, ...]
    widest_hole: float  # Of those capped, in metres; zero if none.
    overlapping: float  # The share of the faces' area that is buried where parts overlap.
    sheet: float  # The share that has no inside behind it.


def usual_voxel(extents: Floats, at_most: float = 0.001) -> float:
    """Finer for a small mesh, and coarser where the grid would grow too large."""
    affordable = (np.prod(extents + 2 * MARGIN) / _USUAL_CELLS) ** (1 / 3)
    return float(max(min(at_most, float(np.linalg.norm(extents)) / 100), affordable))


def solidify(mesh: trimesh.Trimesh, voxel: float) -> tuple[trimesh.Trimesh, DistanceField]:
    solid = make_solid(mesh, voxel)
    return solid.outer, solid.field


def make_solid(mesh: trimesh.Trimesh, voxel: float) -> Solid:
    nodes = np.ceil((mesh.extents + 2 * MARGIN) / (voxel * _STRIDE)) * _STRIDE + 1
    what = f"grid cells at a voxel of {voxel:g} m"
    limits.check_limit(what, int(min(nodes.prod(), 1e18)), limits.GRID_CELLS)
    corner = mesh.bounds.mean(axis=0) - voxel * (nodes - 1) / 2

    def build() -> Arrays:
        mended, cavities, repairs, holes = repair(mesh)
        grid = corner, voxel, tuple(nodes.astype(int))
        field = _sample_grid(functools.partial(exact_distance, mended), *grid)
        points, normals, buried = sample_faces(mended, 500)
        if buried.any():
            field = _sample_grid(_outer_distance(mended, field), *grid)
        sheet = winding_number(mended, points - _BEHIND * normals) < _ENCLOSED
        return {
            "vertices": mended.vertices,
            "faces": mended.faces,
            "values": field.values,
            "cavities": cavities,
            "repairs": np.array(repairs, str),
            "measures": np.array([holes.max(initial=0), buried.mean(), sheet.mean()]),
        }

    stored = cached("solid-6", [mesh.vertices, mesh.faces, voxel], build)
    field = DistanceField(stored["values"], tuple(corner.tolist()), float(voxel))
    outer = trimesh.Trimesh(stored["vertices"], stored["faces"], process=False)
    repairs = tuple(stored["repairs"].tolist())
    return Solid(outer, field, stored["cavities"], repairs, *stored["measures"].tolist())


def exact_distance(mesh: trimesh.Trimesh, points: Floats) -> Floats:
    vertices, faces = np.array(mesh.vertices), np.array(mesh.faces)
    distance = np.sqrt(igl.point_mesh_squared_distance(points, vertices, faces)[0])
    return np.where(winding_number(mesh, points) > 0.5, -distance, distance)


def _outer_distance(mesh: trimesh.Trimesh, field: DistanceField) -> Callable[[Floats], Floats]:
    """Depth below the outer surface alone, as a face buried in the solid can touch nothing."""
    count = int(np.clip(8 * mesh.area / field.voxel**2, 4000, 1_000_000))
    samples, faces = trimesh.sample.sample_surface(mesh, count, seed=0)[:2]
    ahead = field.query(samples + field.voxel / 2 * mesh.face_normals[faces])[0]
    buried = ahead < min(field.voxel / 10, ahead.max())
    # Trees that are not compacted answer much faster for points far from a surface.
    every, exposed = (KDTree(some, compact_nodes=False) for some in (samples, samples[~buried]))

    def distance(points: Floats) -> Floats:
        distances = field.query(points)[0]
        inside = np.flatnonzero(distances < field.voxel / 10)
        misled = inside[buried[every.query(points[inside])[1]]]
        distances[misled] = -exposed.query(points[misled])[0]
        return distances

    return distance


def _sample_grid(
    distance: Callable[[Floats], Floats], corner: Floats, voxel: float, shape: tuple[int, ...]
) -> DistanceField:
    sparse = tuple((size - 1) // _STRIDE + 1 for size in shape)
    points = corner + voxel * _STRIDE * np.indices(sparse).reshape(3, -1).T
    coarse = distance(np.ascontiguousarray(points)).reshape(sparse)
    values = ndimage.zoom(coarse, np.divide(shape, sparse), np.float32, order=1, mode="nearest")
    band = np.flatnonzero(np.abs(values) < _EXACT_BAND * voxel)
    for part in np.array_split(band, len(band) // 500_000 + 1):
        points = corner + voxel * np.column_stack(np.unravel_index(part, shape))
        values.flat[part] = distance(points)
    return DistanceField(values, tuple(corner.tolist()), float(voxel))
