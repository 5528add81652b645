"""Starting poses for a grasp that no camera saw: a global search from its contacts."""

from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.calibration.hypotheses import (
    POSE_RANGE,
    ParameterBelief,
    distances_at,
    distinct,
)
from tactile_pose_pf.calibration.loss import student
from tactile_pose_pf.calibration.residuals import BEHIND, GraspResiduals, LinearisationPoint
from tactile_pose_pf.calibration.surface import cluster_centres, placed_points
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.filter.poses import as_pose
from tactile_pose_pf.filter.refine import Targets, refined
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose

# How many poses are left after each stage, each of which costs more per pose than the last.
_SEEDS, _ON_CONTACTS, _OUTSIDE_HAND, _STARTS = 800, 200, 40, 10
_DAMPING = np.linalg.inv(diagonal(0.008, 0.15))
_HAND_POINTS = 200
_SEARCH_ERROR = 0.1  # Of POSE_RANGE, in the poses that are found.


def starting_poses(
    grasp: GraspResiduals, at: LinearisationPoint, belief: ParameterBelief, rng: np.random.Generator
) -> Floats:
    points, normals = placed_contacts(grasp, at)
    hand = rng.permutation(cluster_centres(grasp.surface, at.placed.poses))[:_HAND_POINTS]
    targets = _targets(points, normals, hand)
    poses = _laid_on_contacts(grasp.model, points, normals, rng)
    poses = _refined_and_ranked(grasp.field, poses, targets.first(2 * len(points)), 6)
    poses = _refined_and_ranked(grasp.field, poses[:_ON_CONTACTS], targets, 4)
    poses = poses[distinct(grasp, poses, at, _OUTSIDE_HAND)]
    residuals, by_pose, by_parameter = grasp.linearised(poses, at)
    variances = 1 + np.sum(by_parameter @ belief.covariance * by_parameter, axis=2)
    variances += np.sum((_SEARCH_ERROR * POSE_RANGE * by_pose) ** 2, axis=2)
    return poses[np.argsort(grasp.loss(residuals / np.sqrt(variances)).costs)[:_STARTS]]


def placed_contacts(grasp: GraspResiduals, at: LinearisationPoint) -> tuple[Floats, Floats]:
    """Points and normals in the root link, of the contacts that are likely with the object."""
    likely = grasp.contacts.on_object >= min(0.5, grasp.contacts.on_object.max())
    mounts = at.placed.poses[grasp.bodies[likely]]
    normals = np.einsum("cij,cj->ci", mounts[:, :3, :3], grasp.contacts.normals[likely])
    return placed_points(mounts, grasp.contacts.points[likely]), normals


def best_placement(
    model: ObjectModel, points: Floats, normals: Floats, rng: np.random.Generator
) -> Pose:
    """The pose of the mesh's frame that best meets these contacts."""
    field, targets = model.field.about(model.centre), _targets(points, normals, points[:0])
    poses = _refined_and_ranked(field, _laid_on_contacts(model, points, normals, rng), targets, 12)
    return as_pose(poses[0]) @ Pose(translation=-model.centre)


def _targets(points: Floats, normals: Floats, outside: Floats) -> Targets:
    sizes = [len(points), len(points), len(outside)]
    return Targets(
        np.vstack([points, points - BEHIND * normals, outside]),
        np.repeat([0.0, BEHIND, 0.0], sizes),
        np.repeat([0.002, 0.003, 0.003], sizes),
        np.repeat([False, False, True], sizes),
    )


def _laid_on_contacts(
    model: ObjectModel, points: Floats, normals: Floats, rng: np.random.Generator
) -> Floats:
    """Poses that lay a random point of the surface flat on a random contact, at any spin."""
    surface, outward = _surface(model)
    contact = rng.integers(len(points), size=_SEEDS)
    sample = rng.integers(len(surface), size=_SEEDS)
    uniform = Rotation.from_quat(rng.standard_normal((_SEEDS, 4)))
    facing, wanted = uniform.apply(outward[sample]), -normals[contact]
    shortest = np.column_stack([np.cross(facing, wanted), 1 + np.sum(facing * wanted, axis=1)])
    rotations = Rotation.from_quat(shortest) * uniform
    return np.hstack([points[contact] - rotations.apply(surface[sample]), rotations.as_quat()])


@lru_cache(maxsize=8)
def _surface(model: ObjectModel) -> tuple[Floats, Floats]:
    points, normals = model.surface(4096)
    return points - model.centre, normals


def _refined_and_ranked(
    field: DistanceField, poses: Floats, targets: Targets, steps: int
) -> Floats:
    """The poses after Gauss-Newton steps toward the targets, best first."""
    poses = refined(field, poses, targets, _DAMPING, steps)
    residuals = (
        distances_at(field, poses, targets.points) - targets.distances
    ) / targets.deviations
    residuals[targets.at_least & (residuals > 0)] = 0.0
    return poses[np.argsort(student(residuals**2)[0].sum(axis=1))]
