"""Point-to-point ICP from the touching taxels to the object's surface: the paper's baseline.

It minimises sum_i |T^-1 p_i - q_i|^2 over the object's pose T, with p_i the (n, 3) taxels in the
hand's root link, in metres, and q_i the surface point nearest to T^-1 p_i.
"""

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.baselines.registration import Registration
from tactile_pose_pf.geometry.pose import Pose

_REGULARISER = 1e-9 * np.eye(3)  # Picks the least rotation if one or two points leave it free.


class Icp(Registration):
    def _points(self) -> Floats:
        return self._contacts.positions

    def _fit(self, pose: Pose, spread: Floats | None) -> Pose:
        points, inward, before = self._points(), pose.inverse(), np.inf
        for _ in range(self._settings.icp_iterations):
            local = inward.apply(points)
            nearest = self._field.nearest(local)
            residual = float(np.mean((local - nearest) ** 2))
            if abs(before - residual) <= self._settings.icp_tolerance * residual + 1e-16:
                break
            inward, before = best_motion(local, nearest) @ inward, residual
        return inward.inverse()


class ForceIcp(Icp):
    """The same from p_i - alpha_ICP f_i, with f_i the force on the taxel in newtons."""

    def _points(self) -> Floats:
        return self._contacts.positions - self._settings.icp_force_gain * self._contacts.forces


def best_motion(points: Floats, targets: Floats) -> Pose:
    """The rigid motion that takes points nearest to their targets (Kabsch)."""
    start, end = points.mean(axis=0), targets.mean(axis=0)
    left, _, right = np.linalg.svd((targets - end).T @ (points - start) + _REGULARISER)
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    rotation = left @ right
    return Pose(rotation, end - rotation @ start)
