"""One rigid transform. Quaternions are (x, y, z, w), as in ROS."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.rotations import matrix_of, matrix_of_rotvec, quaternion_of, rotvec_of


@dataclass(frozen=True, eq=False)
class Pose:
    """Maps a point of the child frame to `rotation @ point + translation` in the parent frame."""

    rotation: Floats = field(default_factory=lambda: np.eye(3))
    translation: Floats = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def from_quaternion(cls, translation: ArrayLike, quaternion: ArrayLike) -> "Pose":
        """Build a pose from outside data, refusing NaN and a quaternion of no length."""
        xyz, xyzw = np.array(translation, float), np.array(quaternion, float)
        if not (np.isfinite(xyz).all() and np.isfinite(xyzw).all()):
            raise InputError("the pose holds NaN or infinity")
        if np.abs(xyzw).max() < 1e-6:
            raise InputError("the pose has a zero quaternion")
        return cls(matrix_of(xyzw.tolist()), xyz)

    @classmethod
    def from_rpy(cls, translation: ArrayLike, rpy: ArrayLike) -> "Pose":
        """Roll, pitch and yaw about fixed axes, as in URDF."""
        return cls(Rotation.from_euler("xyz", rpy).as_matrix(), np.array(translation, float))

    @classmethod
    def from_rotvec(cls, translation: ArrayLike, rotvec: ArrayLike) -> "Pose":
        return cls(matrix_of_rotvec(np.asarray(rotvec, float)), np.array(translation, float))

    @classmethod
    def from_matrix(cls, matrix: Floats) -> "Pose":
        return cls(np.array(matrix[:3, :3], float), np.array(matrix[:3, 3], float))

    @property
    def quaternion(self) -> Floats:
        return np.array(quaternion_of(self.rotation))

    @property
    def matrix(self) -> Floats:
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = self.rotation, self.translation
        return matrix

    def __matmul__(self, child: "Pose") -> "Pose":
        return Pose(self.rotation @ child.rotation, self.apply(child.translation))

    def inverse(self) -> "Pose":
        return Pose(self.rotation.T.copy(), -self.translation @ self.rotation)

    def apply(self, points: Floats) -> Floats:
        return points @ self.rotation.T + self.translation

    def rotate(self, vectors: Floats) -> Floats:
        return vectors @ self.rotation.T

    def rotate_covariance(self, covariance: Floats) -> Floats:
        """Express the 6 x 6 covariance of a pose in the parent frame."""
        both = np.zeros((6, 6))
        both[:3, :3] = both[3:, 3:] = self.rotation
        turned = both @ covariance @ both.T
        return (turned + turned.T) / 2

    def minus(self, estimate: "Pose") -> Floats:
        """`[t - t_est, rotvec(R R_est^T)]`, the error that every covariance here describes."""
        rotation = rotvec_of(self.rotation @ estimate.rotation.T)
        return np.concatenate([self.translation - estimate.translation, rotation])

    def plus(self, error: Floats) -> "Pose":
        """The pose whose `minus(self)` is `error`."""
        rotation = matrix_of_rotvec(np.asarray(error[3:]))
        return Pose(rotation @ self.rotation, self.translation + error[:3])

    def toward(self, other: "Pose", fraction: float) -> "Pose":
        """Interpolate along the straight line and the shortest arc."""
        return self.plus(fraction * other.minus(self)) if fraction else self
