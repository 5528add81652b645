"""Checking a pose guess from outside, and bringing its spread to hand scale."""

from dataclasses import dataclass, replace

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.declared import setting
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.estimator import Prior
from tactile_pose_pf.filter.gaussians import lever

_LARGEST_VARIANCE = 100.0  # Ten metres or radians: far above what RViz's pose tool sends.
_FARTHEST = 1e7


@dataclass(frozen=True)
class PriorSettings:
    min_shift: float = setting(0.002, "Floor of a prior's deviation.", "m", (1e-5, 0.01))
    max_shift: float = setting(0.05, "Cap of a prior's deviation.", "m", (0.01, 1.0))
    min_turn: float = setting(2.0, "Floor of a prior's deviation in angle.", "deg", (0.01, 20.0))
    max_turn: float = setting(90.0, "Cap of a prior's deviation in angle.", "deg", (20.0, 180.0))


def check_prior(prior: Prior) -> None:
    """Refuse a prior that means nothing."""
    covariance = np.reshape(prior.covariance, (6, 6))
    if not (np.isfinite(covariance).all() and np.isfinite(prior.pose.matrix).all()):
        raise InputError("the prior holds NaN or infinity")
    if np.abs(prior.pose.translation).max() > _FARTHEST:
        raise InputError(f"the prior lies over {_FARTHEST:g} m away")
    if np.abs(covariance).max() > _LARGEST_VARIANCE:
        raise InputError(f"the prior's covariance is huge: {np.abs(covariance).max():.3g}")
    if np.linalg.eigvalsh(covariance + covariance.T)[0] < -1e-6 * np.abs(covariance).max():
        raise InputError("the prior's covariance is negative")


def at_hand_scale(prior: Prior, centre: Floats, s: PriorSettings) -> Prior:
    """Floor and cap the deviations at the object's centre: the mesh's origin may be far away."""
    arm, given = prior.pose.rotate(centre), np.reshape(prior.covariance, (6, 6))
    covariance = lever(arm) @ (given + given.T) / 2 @ lever(arm).T
    shifts, turns = np.s_[:3, :3], np.s_[3:, 3:]
    cap, floor = np.zeros((2, 6, 6))
    cap[shifts], floor[shifts] = _cap_and_floor(covariance[shifts], s.min_shift, s.max_shift)
    cap[turns], floor[turns] = _cap_and_floor(
        covariance[turns], *np.radians([s.min_turn, s.max_turn])
    )
    covariance = cap @ covariance @ cap.T + floor
    return replace(prior, covariance=lever(-arm) @ covariance @ lever(-arm).T)


def _cap_and_floor(block: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """A scaling that caps each principal deviation, and an addition that floors it."""
    variances, axes = np.linalg.eigh(block)
    shrink = high / np.sqrt(np.maximum(variances, high**2))
    return axes * shrink @ axes.T, axes * np.maximum(low**2 - variances, 0) @ axes.T
