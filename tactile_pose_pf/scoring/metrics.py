"""The error of one estimated pose. ADD, ADD-S and MSSD are those of the BOP toolkit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.sized_object import SizedObject
from tactile_pose_pf.geometry.symmetry import Symmetry

CHI2_95 = 12.592  # A Gaussian in six dimensions has 95% of its squared distances below this.
_SCORED_POINTS = 3000


def add(points: Floats, estimate: Pose, truth: Pose) -> float:
    """The mean distance between each point's two places."""
    return float(np.linalg.norm(truth.apply(points) - estimate.apply(points), axis=1).mean())


def add_s(
    points: Floats, to_surface: Callable[[Floats], Floats], estimate: Pose, truth: Pose
) -> float:
    """The mean distance from each point at the true pose to the surface at the estimated one."""
    return float(to_surface((estimate.inverse() @ truth).apply(points)).mean())


def mssd(points: Floats, symmetries: Floats, estimate: Pose, truth: Pose) -> float:
    """The least, over (n, 4, 4) symmetries, of the largest distance between a point's places."""
    gaps = ((estimate.inverse() @ truth).matrix @ symmetries - np.eye(4))[:, :3]
    # As a quadratic form, all pairs of symmetry and point are one matrix product.
    lifted = np.column_stack([points, np.ones(len(points))])
    forms = (gaps.transpose(0, 2, 1) @ gaps).reshape(-1, 16)
    squares = forms @ (lifted[:, :, None] * lifted[:, None, :]).reshape(-1, 16).T
    return float(np.sqrt(max(squares.max(axis=1).min(), 0.0)))


def axis_aware_rotation(symmetry: Symmetry, estimate: Pose, truth: Pose) -> float:
    """The smallest angle over the symmetries. About a continuous axis, only its tilt counts."""
    rotations = estimate.rotation.T @ truth.rotation @ symmetry.rotations
    if symmetry.axis is None:
        cosines = (np.trace(rotations, axis1=1, axis2=2) - 1) / 2
    else:
        cosines = rotations @ symmetry.axis @ symmetry.axis
    return float(np.arccos(np.clip(cosines.max(), -1.0, 1.0)))


def nees(covariance: Floats, estimate: Pose, truth: Pose) -> float:
    """The squared Mahalanobis distance of the truth from the estimate."""
    error = truth.minus(estimate)
    return float(error @ np.linalg.solve(covariance + 1e-15 * np.eye(6), error))


@dataclass(frozen=True)
class PoseErrors:
    adds_mm: float
    adds_norm: float  # Over the bounding-box diagonal.
    add_mm: float
    mssd_mm: float
    translation_mm: float  # Of the object's centre, so that the mesh's origin does not matter.
    rotation_deg: float  # Axis-aware.
    nees: float


class Scorer:
    """All the errors for one object. Building its tables is left until they are needed."""

    def __init__(self, model: ObjectModel) -> None:
        self.model = model
        self._alternatives = {other.name: Scorer(other) for other in model.alternatives}

    def of(self, candidate: ObjectModel) -> "Scorer":
        """For one of this object file's candidates."""
        return self._alternatives.get(candidate.name, self)

    @cached_property
    def points(self) -> Floats:
        return self.model.surface(_SCORED_POINTS)[0]

    @cached_property
    def _corners(self) -> Floats:
        """The largest distance always falls on a corner of the convex hull."""
        vertices = np.array(self.model.mesh.vertices)
        return vertices[ConvexHull(vertices - self.model.centre, qhull_options="QJ").vertices]

    @cached_property
    def _symmetries(self) -> Floats:
        return np.array([pose.matrix for pose in self.model.symmetry.poses()])

    def add_s(self, estimate: Pose, truth: Pose, size: float = 1.0) -> float:
        """The distance field stands for a surface sampled without gaps, and is far quicker."""
        return add_s(size * self.points, SizedObject(self.model, size).distances, estimate, truth)

    def errors(
        self, estimate: Pose, covariance: Floats, truth: Pose, size: float = 1.0
    ) -> PoseErrors:
        """With the mesh multiplied by `size` at both poses."""
        adds = self.add_s(estimate, truth, size)
        # Dividing the translations instead leaves the tables as they are.
        shrunk = [Pose(pose.rotation, pose.translation / size) for pose in (estimate, truth)]
        return PoseErrors(
            adds_mm=1e3 * adds,
            adds_norm=adds / (size * self.model.diagonal),
            add_mm=1e3 * size * add(self.points, *shrunk),
            mssd_mm=1e3 * size * mssd(self._corners, self._symmetries, *shrunk),
            translation_mm=1e3 * size * add(self.model.centre[None], *shrunk),
            rotation_deg=float(
                np.degrees(axis_aware_rotation(self.model.symmetry, estimate, truth))
            ),
            nees=nees(covariance, estimate, truth),
        )

    def errors_of_another(self, named: SizedObject, estimate: Pose, truth: Pose) -> PoseErrors:
        """The truth is of this object, and the estimate of another. Each keeps its own mesh.

        Their points do not correspond, so only ADD-S and the centres' distance are defined.
        """
        adds = add_s(self.points, named.distances, estimate, truth)
        apart = math.dist(estimate.apply(named.centre), truth.apply(self.model.centre))
        nan = math.nan
        return PoseErrors(1e3 * adds, adds / self.model.diagonal, nan, nan, 1e3 * apart, nan, nan)
