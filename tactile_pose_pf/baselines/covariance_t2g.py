"""Covariance-based tactile-to-geometry matching, after Bimbo, Luo, Althoefer and Liu (2016).

Each module's pressure pattern has principal axes, and so has the object's surface around any
point. The pose sought puts each pattern on the surface with the two sets of axes in line. For
a pose x, with d the signed distance at a pattern's centre, it minimises

    sum over modules [(d / s_d)^2 + (2 (1 - n.n') + e e' (1 - (a.a')^2)) / s_a^2] + |x - x_0|^2_P

where n, a and e are the pattern's normal, long axis and elongation, primes mark those of the
nearest surface patch, and x_0 is the last pose, with covariance P. All is in the hand's root link,
in metres and radians.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.baselines.registration import ContactTaxels, Registration
from tactile_pose_pf.files.cache import Arrays, cached
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.filter.poses import as_pose, as_row, errors, rotations, stepped
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose

_PATCHES, _SURFACE_POINTS = 5000, 50_000
_INDENTATION = 0.001  # A pad senses the surface down to this far below its highest point.
_FOOTPRINT = 0.001  # Sigma of one taxel's own area, which gives even a lone one a plane.
_DISTANCE_SCALE = 0.002  # s_d
_FRAME_SPREAD = diagonal(0.002, 0.03)
_FIRST_LEVELS, _FIRST_BREADTH, _LEVELS = 12, 20, 4
_NARROWING, _KEPT = 0.7, 0.05


class Patches(NamedTuple):
    centres: Floats
    normals: Floats  # The direction of least spread, out of the object.
    lengthwise: Floats  # That of most.
    elongations: Floats  # From zero for a disc to one for a line.


class CovarianceT2g(Registration):
    def _fit(self, pose: Pose, spread: Floats | None) -> Pose:
        """Coarse to fine: draw around the best few poses, ever more narrowly."""
        measured = tactile_patches(self._contacts)
        start = as_row(pose)
        count = self._settings.t2g_candidates
        if spread is None:
            spread, levels = _FRAME_SPREAD, _LEVELS
        else:
            levels, count = _FIRST_LEVELS, _FIRST_BREADTH * count
        root, best = np.linalg.cholesky(spread), start
        for level in range(levels):
            steps = _NARROWING**level * self._rng.standard_normal((count, 6)) @ root.T
            poses = np.vstack([best, stepped(best[np.arange(count) % len(best)], steps)])
            # Without a cost on moving, the pose would wander wherever touch leaves it free.
            moves = np.linalg.solve(root, errors(poses, start, np.zeros(len(poses), np.int64)).T)
            costs = self._patch_costs(poses, measured) + np.sum(moves**2, axis=0)
            best = poses[np.argsort(costs)[: int(_KEPT * count) + 1]]
        return as_pose(best[0])

    def _patch_costs(self, poses: Floats, measured: Patches) -> Floats:
        matrices = rotations(poses)
        centres = ((measured.centres - poses[:, None, :3]) @ matrices).reshape(-1, 3)
        distances, outward = self._field.query(centres)
        surface, tree = self._surface
        near = tree.query(centres - distances[:, None] * outward)[1].reshape(len(poses), -1)
        facing = np.sum(measured.normals @ matrices * surface.normals[near], axis=-1)
        along = np.sum(measured.lengthwise @ matrices * surface.lengthwise[near], axis=-1)
        angles = 2 * (1 - facing) + measured.elongations * surface.elongations[near] * (
            1 - along**2
        )
        gaps = distances.reshape(near.shape) / _DISTANCE_SCALE
        return np.sum(gaps**2 + angles / np.radians(self._settings.t2g_turn) ** 2, axis=1)

    @cached_property
    def _surface(self) -> tuple[Patches, KDTree]:
        model, radius = self._model, self._settings.t2g_radius
        inputs = [model.mesh.vertices, model.mesh.faces, radius]
        patches = Patches(**cached("t2g-1", inputs, lambda: _surface_patches(model, radius)))
        return patches, KDTree(patches.centres)


def tactile_patches(touch: ContactTaxels) -> Patches:
    """One patch per touching module, its taxels weighted by force."""
    centres, covariances, outward = [], [], []
    for module in np.unique(touch.modules):
        own = touch.modules == module
        weights, normals = np.linalg.norm(touch.forces[own], axis=1), touch.normals[own]
        weights /= weights.sum()
        footprints = _FOOTPRINT**2 * (np.eye(3) - normals.T * weights @ normals)
        centres.append(weights @ touch.positions[own])
        covariances.append(_covariance(touch.positions[own], weights) + footprints)
        outward.append(-weights @ normals)
    return _principal(np.array(centres), np.array(covariances), np.array(outward))


def _surface_patches(model: ObjectModel, radius: float) -> Arrays:
    points, normals = model.surface(_SURFACE_POINTS)
    points, tree = points - model.centre, KDTree(points - model.centre)
    covariances, outward = [], []
    for centre, normal in zip(points[:_PATCHES], normals, strict=False):
        around = np.array(tree.query_ball_point(centre, radius))
        around = around[normals[around] @ normal > -0.5]  # Not the far side of a thin part.
        outward.append(normals[around].mean(axis=0))
        depths = (centre - points[around]) @ outward[-1] / np.linalg.norm(outward[-1])
        weights = np.exp(-np.maximum(depths, 0) / _INDENTATION)
        covariances.append(_covariance(points[around], weights / weights.sum()))
    return _principal(points[:_PATCHES], np.array(covariances), np.array(outward))._asdict()


def _covariance(points: Floats, weights: Floats) -> Floats:
    offsets = points - weights @ points
    return offsets.T * weights @ offsets


def _principal(centres: Floats, covariances: Floats, outward: Floats) -> Patches:
    values, axes = np.linalg.eigh(covariances)
    normals = axes[:, :, 0] * np.sign(np.sum(axes[:, :, 0] * outward, axis=1, keepdims=True))
    return Patches(centres, normals, axes[:, :, 2], 1 - values[:, 1] / (values[:, 2] + 1e-30))
