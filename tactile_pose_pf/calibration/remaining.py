"""The uncertainty that remains after a fit, as the independent sigmas that a hand file can state.

The posterior is strongly correlated: a joint's translation and its module's opposite one are each
unknown, yet their sum is well known. Its marginals would therefore overstate the error at a contact
several times over. Instead, the rigid motion that all contacts share is stated as the root's error,
and the other sigmas are those that best reproduce what is left: the covariance of distances and
tilts at points on the skin, in the recorded grasps' joint positions.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import lsq_linear

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.calibration.fit import HandFit
from tactile_pose_pf.calibration.geometry import HandGeometry, PlacedBodies
from tactile_pose_pf.calibration.surface import placed_points
from tactile_pose_pf.filter.gaussians import lever
from tactile_pose_pf.hand.uncertainty import HandUncertainty

# Factors on the sigmas. Laplace's approximation takes every contact and every pose to be the right
# one, which is less true of grasps that no camera saw. These match the errors of simulated hands.
_INFLATION, _INFLATION_UNSEEN = 1.3, 1.8
_LEAST_SHARE = 0.08  # Of a sigma before the fit, so that none is taken for exact.
_POSTURES = 48


def remaining_uncertainty(fit: HandFit) -> HandUncertainty:
    geometry, hand = fit.problem.geometry, fit.problem.unknowns.hand
    covariance = fit.covariance[hand, hand]
    seen = np.mean([grasp.tag_pose is not None for grasp in fit.problem.grasps])
    inflation = seen * _INFLATION + (1 - seen) * _INFLATION_UNSEEN
    rigid = _rigid_motion(fit)
    root = _INFLATION**2 * np.diag(rigid @ covariance @ rigid.T).reshape(2, 3).mean(axis=1)

    # One variance for each body's translation, and one for its rotation.
    slots, slot_of = np.unique(2 * geometry.bodies + geometry.is_rotation, return_inverse=True)
    members = slot_of[:, None] == np.arange(len(slots))
    before = (_INFLATION * fit.sigmas[hand]) ** 2 @ members / members.sum(axis=0)
    rng, equations = np.random.default_rng(0), []
    for n in rng.choice(len(fit.points), _POSTURES):
        placed = fit.points[n].placed
        gradients, bodies = _skin_gradients(geometry, placed, rng)
        jacobian = gradients @ placed.twists * geometry.moves[bodies]
        relative = jacobian - gradients @ rigid
        wanted = inflation**2 * relative @ covariance @ relative.T
        # Variances, and covariances between the distances, each relative to its size.
        i, j = np.nonzero(np.triu(_compared(len(geometry.hand.modules))))
        sizes = np.sqrt(wanted[i, i] * wanted[j, j]) + 1e-18
        rows = np.column_stack([jacobian[i] * jacobian[j] @ members * before, wanted[i, j]])
        equations.append(rows / sizes[:, None])
    system = np.asarray(np.linalg.qr(np.vstack(equations), mode="r"))
    shares = lsq_linear(system[:, :-1], system[:, -1], (_LEAST_SHARE**2, 1.0), method="bvls").x
    sigmas = np.zeros(2 * len(geometry.parents))
    sigmas[slots] = np.sqrt(shares * before)
    joints, mounts = np.split(sigmas.reshape(-1, 2)[1:], [geometry.first_module - 1])
    return HandUncertainty(mounts[:, 0], mounts[:, 1], joints[:, 0], joints[:, 1], *np.sqrt(root))


def _compared(modules: int) -> Floats:
    pairs = np.eye(2 * modules)
    pairs[:modules, :modules] = 1
    return pairs


def _rigid_motion(fit: HandFit) -> Floats:
    """(6, errors): the twist of the whole hand that best explains how errors move its contacts."""
    geometry, motions, twists = fit.problem.geometry, [], []
    for grasp, at in zip(fit.problem.grasps, fit.points, strict=True):
        points = placed_points(at.placed.poses[grasp.bodies], grasp.contacts.points)
        for point, body in zip(points, grasp.bodies, strict=True):
            twists.append(lever(point)[:3])
            motions.append(twists[-1] @ at.placed.twists * geometry.moves[body])
    return np.linalg.pinv(np.vstack(twists)) @ np.vstack(motions)


def _skin_gradients(
    geometry: HandGeometry, placed: PlacedBodies, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """With respect to a twist: a random taxel's distance on each module, then a tilt of each."""
    distances, tilts = [], []
    for module, pose in zip(
        geometry.hand.modules, placed.poses[geometry.first_module :], strict=True
    ):
        taxel, rotation = rng.integers(len(module.positions)), pose[:3, :3]
        point, normal = (
            rotation @ module.positions[taxel] + pose[:3, 3],
            rotation @ module.normals[taxel],
        )
        distances.append([*normal, *np.cross(point, normal)])
        tilts.append([0, 0, 0, *null_space(normal[None])[:, rng.integers(2)]])
    bodies = geometry.first_module + np.arange(len(distances))
    return np.array(distances + tilts), np.tile(bodies, 2)
