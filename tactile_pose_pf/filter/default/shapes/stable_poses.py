"""What it tells of a prior that the object rests on a level table: it lies on a face of its hull.

Face k is stable if the centre of mass projects into it. With r_k the shortest turn that lays it
flat, H the two horizontal axes of a pose's turn, and the prior N(m, P):

    H (x - m) = r_k + v,   v ~ N(0, tilt^2 I)        evidence_k = p_k N(r_k; H P H^T + tilt^2 I)

The faces' Kalman updates are merged by their moments. An object in a fixture or another hand may
lie any way, so the prior itself stays beside them, at odds of 1 to 4 against it.
"""

import math
from typing import NamedTuple

import numpy as np
import trimesh
from scipy.spatial import cKDTree

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.filter.default.state import POSE, GaussianSum, joined, taken
from tactile_pose_pf.filter.poses import as_pose, stepped
from tactile_pose_pf.geometry.object_model import ObjectModel

_TILT = 0.05  # Tables are not quite level, and an object rocks as the fingers close.
_ANY_WAY = 0.25 / (4 * math.pi)
_DIRECTIONS = 4096
_NEGLIGIBLE = 0.01
_LEVEL = slice(3, 5)  # The columns of the rotations about the horizontal axes.


class StableFaces(NamedTuple):
    normals: Floats  # (k, 3) Outward, in the object's frame.
    shares: Floats  # p_k: of all directions, those that are nearest to each normal.


def stable_faces(model: ObjectModel) -> StableFaces:
    hull, centre = model.mesh.convex_hull, model.centre_of_mass
    heights = np.einsum("ki,ki->k", hull.triangles[:, 0] - centre, hull.face_normals)
    feet = centre + heights[:, None] * hull.face_normals
    inside = (trimesh.triangles.points_to_barycentric(hull.triangles, feet) > -1e-6).all(axis=1)
    normals = hull.face_normals[inside]
    if not len(normals):  # The centre of mass was declared outside the hull.
        return StableFaces(normals, np.zeros(0))
    directions = unit(np.random.default_rng(0).standard_normal((_DIRECTIONS, 3)))
    nearest = cKDTree(normals).query(directions)[1]
    return StableFaces(normals, np.bincount(nearest, minlength=len(normals)) / _DIRECTIONS)


def resting(particles: GaussianSum, faces: StableFaces) -> GaussianSum:
    """Each particle becomes two: on the table, and as it was."""
    return joined(*(_laid(taken(particles, [k]), faces) for k in range(len(particles.poses))))


def _laid(prior: GaussianSum, faces: StableFaces) -> GaussianSum:
    normals = as_pose(stepped(prior.poses, prior.offsets)).rotate(faces.normals)
    angles = np.arccos(np.clip(-normals[:, 2], -1.0, 1.0))
    turns = normals[:, 1::-1] * (-1, 1) / np.sinc(np.minimum(angles, 3.0) / np.pi)[:, None]
    turns[angles > 3.0] = np.pi  # Upside down, where the axis is undefined.
    shared = prior.covariances[0, :, _LEVEL]
    innovation = shared[_LEVEL] + _TILT**2 * np.eye(2)
    precision = np.linalg.inv(innovation)
    evidence = faces.shares * np.exp(-np.einsum("ki,ij,kj->k", turns, precision, turns) / 2)
    evidence /= 2 * np.pi * math.sqrt(np.linalg.det(innovation))
    on_table = evidence.sum() / (evidence.sum() + _ANY_WAY)
    if on_table < _NEGLIGIBLE:
        return prior
    weights, gain = evidence / evidence.sum(), shared @ precision
    mean = weights @ turns
    between = (turns - mean).T * weights @ (turns - mean)
    both, step = taken(prior, [0, 0]), gain @ mean
    both.poses[0] = stepped(prior.poses, step[None])
    both.offsets[0, POSE:] += step[POSE:]
    both.covariances[0] += gain @ (between - innovation) @ gain.T
    both.log_weights[:] += np.log([on_table, 1 - on_table])
    return both
