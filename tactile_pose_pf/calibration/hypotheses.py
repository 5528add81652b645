"""The poses that the object may have had in one grasp, with a hand that is itself uncertain.

Each is a local optimum over the pose and the parameters together, weighted by Laplace's
approximation of its evidence. A grasp has far fewer residuals r than there are parameters, so they
are integrated out in the dual form: with J their Jacobian, S their covariance, and X and P the
same for the pose,

    A = J S J^T + X P X^T,    alpha = (A + W^-1)^-1 r,    steps -S J^T alpha and -P X^T alpha
    -log evidence = cost + log det(I + W A) / 2

where W holds the robust loss's weights.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.calibration.residuals import GraspResiduals, LinearisationPoint
from tactile_pose_pf.filter.poses import rotations, stepped
from tactile_pose_pf.geometry.field import DistanceField

# The square root of P: about how far a pose can slide before the contacts would differ.
POSE_RANGE = np.repeat([0.008, 0.2], 3)
_START_ERROR = 0.2  # Of that range, in a starting pose.
_KEPT = 6
_APART = 0.004  # Metres by which two poses' surfaces must differ near the hand.
_LANDMARKS = 0.05 * np.vstack([np.eye(3), -np.eye(3)])


class ParameterBelief(NamedTuple):
    """A Gaussian on the parameters, with its mean as a step from the linearisation point."""

    step: Floats
    covariance: Floats


class Hypotheses(NamedTuple):
    """Likeliest first."""

    poses: Floats
    costs: Floats  # Negative log evidence.
    residuals: Floats  # (poses, rows) With the parameters at their best for each pose.
    redundancies: Floats  # (poses, rows) The share of a row's error that shows in its residual.

    @property
    def weights(self) -> Floats:
        return softmax(-self.costs)


def optimised(
    grasp: GraspResiduals,
    poses: Floats,
    at: LinearisationPoint,
    belief: ParameterBelief,
    steps: int,
) -> Hypotheses:
    """Take Levenberg-Marquardt steps from all the poses, and keep the best distinct ones."""
    poses = poses.copy()
    r, by_pose, by_parameter = _linearised(grasp, poses, at, belief)
    gain = by_parameter @ belief.covariance
    shared = gain @ by_parameter.swapaxes(1, 2)
    # Judge residuals at first by their predicted spread, or they would all seem to be outliers.
    spread = 1 + np.einsum("hii->hi", shared) + np.sum((_START_ERROR * by_pose) ** 2, axis=2)
    fitted, costs, trust = r / np.sqrt(spread), np.full(len(r), np.inf), np.full(len(r), 0.5)
    for _ in range(steps):
        covariance = shared + trust[:, None, None] * by_pose @ by_pose.swapaxes(1, 2)
        alpha = _solved(grasp, covariance, r, fitted)
        tried = stepped(
            poses, -trust[:, None] * POSE_RANGE * np.einsum("hri,hr->hi", by_pose, alpha)
        )
        new_r, new_by_pose, by_parameter = _linearised(grasp, tried, at, belief)
        new_fitted = new_r - (by_parameter @ (alpha[:, None] @ gain).swapaxes(1, 2))[..., 0]
        new_costs = (
            grasp.loss(new_fitted).costs + np.einsum("hi,hij,hj->h", alpha, shared, alpha) / 2
        )
        better = new_costs < costs
        poses[better], costs[better] = tried[better], new_costs[better]
        r[better], fitted[better] = new_r[better], new_fitted[better]
        by_pose[better] = new_by_pose[better]
        gain[better] = by_parameter[better] @ belief.covariance
        shared[better] = gain[better] @ by_parameter[better].swapaxes(1, 2)
        trust = np.where(better, np.minimum(2 * trust, 1), trust / 8)
    # An inequality that is barely broken narrows the posterior as little as one that just holds.
    binding = np.where(grasp.loss.inequalities, np.minimum(fitted**2, 1), 1)
    weights = grasp.loss(fitted).weights * binding
    system = _weighted(shared + by_pose @ by_pose.swapaxes(1, 2), np.sqrt(weights))
    costs += np.linalg.slogdet(system)[1] / 2
    order = np.argsort(costs)
    kept = order[distinct(grasp, poses[order], at, _KEPT)]
    redundancies = np.einsum("hii->hi", np.linalg.inv(system[kept]))
    return Hypotheses(poses[kept], costs[kept], fitted[kept], redundancies)


def distinct(grasp: GraspResiduals, poses: Floats, at: LinearisationPoint, most: int) -> Ints:
    """The first poses that differ in the surface that the hand sees, so symmetries count as one."""
    touching = at.placed.poses[grasp.bodies, :3, 3]
    landmarks = np.vstack([touching, touching.mean(axis=0) + _LANDMARKS])
    distances = distances_at(grasp.field, poses, landmarks)
    unlike = np.ones(len(poses), bool)
    kept: list[int] = []
    while unlike.any() and len(kept) < most:
        kept.append(int(np.argmax(unlike)))
        unlike &= np.abs(distances - distances[kept[-1]]).max(axis=1) > _APART
    return np.array(kept)


def distances_at(field: DistanceField, poses: Floats, points: Floats) -> Floats:
    """(poses, points): the object's signed distance at points in the root link."""
    local = (points - poses[:, None, :3]) @ rotations(poses)
    return field.query(local.reshape(-1, 3))[0].reshape(len(poses), -1)


def _linearised(
    grasp: GraspResiduals, poses: Floats, at: LinearisationPoint, belief: ParameterBelief
) -> tuple[Floats, Floats, Floats]:
    """r at the belief's mean, X P^(1/2) and J."""
    residuals, by_pose, by_parameter = grasp.linearised(poses, at)
    return residuals + by_parameter @ belief.step, by_pose * POSE_RANGE, by_parameter


def _solved(grasp: GraspResiduals, covariance: Floats, r: Floats, fitted: Floats) -> Floats:
    """alpha, reweighted once so that a step heeds the inequalities that it would break."""
    for _ in range(2):
        roots = np.sqrt(grasp.loss(fitted).weights)
        alpha = (
            roots * np.linalg.solve(_weighted(covariance, roots), (roots * r)[..., None])[..., 0]
        )
        fitted = r - (covariance @ alpha[..., None])[..., 0]
    return alpha


def _weighted(covariance: Floats, roots: Floats) -> Floats:
    """I + W^(1/2) A W^(1/2), which stays regular where a weight is zero."""
    return np.eye(roots.shape[1]) + roots[:, :, None] * covariance * roots[:, None, :]
