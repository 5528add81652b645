"""Cuts a mesh into convex pieces, which is all that MuJoCo can collide.

The usual decomposition libraries fill hollows by a millimetre or more, which is the whole error
budget of a pose estimate. This one cuts until the pieces keep to the true surface.
"""

from dataclasses import dataclass

import numpy as np
import trimesh
from scipy.spatial import ConvexHull

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.files.cache import Arrays, cached
from tactile_pose_pf.geometry.repair import winding_number

TOLERANCE = 0.0003
_MOST_PIECES = 400
_PROBES = 500
_SMALLEST_AREA = 1e-7


@dataclass(frozen=True, eq=False)
class _Patch:
    """Some of the surface, and how far its convex hull stands off it."""

    triangles: Floats
    corners: Floats  # Of the hull.
    gap: float
    excess: float  # About the volume by which the hull is too large.
    notch: Floats  # Where the gap is.


def convex_pieces(mesh: trimesh.Trimesh) -> tuple[list[Floats], float]:
    """The corners of each piece, and the most by which a piece stands off the surface."""
    stored = cached("convex-1", [mesh.vertices, mesh.faces], lambda: _decompose(mesh))
    return np.split(stored["corners"], stored["ends"][:-1]), float(stored["gap"])


def _decompose(mesh: trimesh.Trimesh) -> Arrays:
    # Where parts overlap, buried faces would look like hollows.
    lifted = mesh.triangles + 1e-4 * mesh.face_normals[:, None]
    buried = winding_number(mesh, lifted.reshape(-1, 3)).reshape(-1, 3).min(axis=1) > 0.5
    patches = [_patch(mesh.triangles[~buried])]
    while len(patches) < _MOST_PIECES and patches[-1].gap > TOLERANCE:
        patches += _best_cut(patches.pop())
        patches.sort(key=lambda patch: patch.gap)
    return {
        "corners": np.vstack([patch.corners for patch in patches]),
        "ends": np.cumsum([len(patch.corners) for patch in patches]),
        "gap": patches[-1].gap,
    }


def _patch(triangles: Floats) -> _Patch:
    areas = trimesh.triangles.area(triangles)
    normals = trimesh.triangles.cross(triangles) / (2 * areas[:, None])
    # A point behind the largest face gives a flat patch some volume.
    behind = triangles[areas.argmax()].mean(axis=0) - 2 * TOLERANCE * normals[areas.argmax()]
    hull = ConvexHull(
        np.unique(np.vstack([triangles.reshape(-1, 3), behind]), axis=0), qhull_options="QJ"
    )
    rng = np.random.default_rng(0)
    faces = rng.choice(len(areas), _PROBES, p=areas / areas.sum())
    probes = np.einsum("pc,pci->pi", rng.dirichlet([0.3] * 3, _PROBES), triangles[faces])
    depths = -probes @ hull.equations[:, :3].T - hull.equations[:, 3]
    in_front = normals[faces] @ hull.equations[:, :3].T > 0.3
    gaps = np.where(in_front, depths, np.ptp(probes)).min(axis=1)
    nearby = triangles[faces[gaps.argmax()]]
    notch = nearby[np.linalg.norm(nearby - probes[gaps.argmax()], axis=1).argmin()]
    return _Patch(
        triangles, hull.points[hull.vertices], gaps.max(), gaps.mean() * areas.sum(), notch
    )


def _best_cut(patch: _Patch) -> list[_Patch]:
    """Try planes across each axis, through the middle and through the deepest hollow."""
    low, high = patch.corners.min(axis=0), patch.corners.max(axis=0)
    cuts = []
    for axis in np.flatnonzero(high - low > 0.2 * (high - low).max()):
        for point in (patch.notch, (low + high) / 2):
            if min(point[axis] - low[axis], high[axis] - point[axis]) > 0.03 * (high - low)[axis]:
                sides = [_side(patch.triangles, point, s * np.eye(3)[axis]) for s in (1, -1)]
                cuts.append([_patch(side) for side in sides if len(side)])
    return min(cuts, key=lambda halves: sum(half.excess for half in halves))


def _side(triangles: Floats, point: Floats, normal: Floats) -> Floats:
    vertices = triangles.reshape(-1, 3)
    vertices, faces, _ = trimesh.intersections.slice_faces_plane(
        vertices, np.arange(len(vertices)).reshape(-1, 3), normal, point
    )
    kept = vertices[faces].reshape(-1, 3, 3)
    areas = trimesh.triangles.area(kept)
    return kept[areas > 1e-14] if areas.sum() > _SMALLEST_AREA else kept[:0]
