"""Checking priors and camera poses from outside, and bringing their spread to hand scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.declared import setting
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.default.settings import CameraSettings
from tactile_pose_pf.filter.estimator import CameraPose, Prior
from tactile_pose_pf.filter.gaussians import diagonal, lever
from tactile_pose_pf.geometry.pose import Pose

_LARGEST_VARIANCE = 100.0  # Ten metres or radians: far above what RViz's pose tool sends.
_FARTHEST = 1e7
_SKEW = 0.02  # Allows a rotation matrix that was typed with two decimals.
_FINEST_CAMERA = diagonal(0.0005, 0.005)  # No camera is placed against the hand better than this.


@dataclass(frozen=True)
class PriorSettings:
    min_shift: float = setting(0.002, "Floor of a prior's deviation.", "m", (1e-5, 0.01))
    max_shift: float = setting(0.05, "Cap of a prior's deviation.", "m", (0.01, 1.0))
    min_turn: float = setting(2.0, "Floor of a prior's deviation in angle.", "deg", (0.01, 20.0))
    max_turn: float = setting(90.0, "Cap of a prior's deviation in angle.", "deg", (20.0, 180.0))


def check_prior(prior: Prior) -> None:
    """Refuse a prior that means nothing."""
    _check("the prior", prior.pose, prior.covariance)


def check_pose(what: str, pose: Pose) -> None:
    if not isinstance(pose, Pose):
        raise InputError(f"{what} needs a Pose, not {type(pose).__name__}; see Pose.from_matrix")
    rotation = _numbers(f"{what}'s rotation", pose.rotation, (3, 3))
    _numbers(f"{what}'s translation", pose.translation, (3,))
    if not np.isfinite(pose.matrix).all():
        raise InputError(f"{what} holds NaN or infinity")
    if np.abs(rotation @ rotation.T - np.eye(3)).max() > _SKEW or np.linalg.det(rotation) < 0:
        raise InputError(f"{what}'s rotation is not a rotation matrix")
    if np.abs(pose.translation).max() > _FARTHEST:
        raise InputError(f"{what} lies over {_FARTHEST:g} m away")


def check_camera_pose(measured: CameraPose) -> None:
    given = measured.covariance
    _check("the camera pose", measured.pose, np.zeros(36) if given is None else given)


def with_usual_errors(measured: CameraPose, s: CameraSettings) -> CameraPose:
    """With the settings' sigma on every axis for which it states none, as many trackers do."""
    given = np.zeros(36) if measured.covariance is None else measured.covariance
    covariance = np.reshape(given, (6, 6))
    usual = diagonal(s.shift_sigma, np.radians(s.turn_sigma))
    filled = (covariance + covariance.T) / 2 + usual * (covariance.diagonal() <= 0)
    return CameraPose(measured.stamp_ns, measured.pose, measured.frame_id, filled + _FINEST_CAMERA)


def _check(what: str, pose: Pose, given: ArrayLike) -> None:
    check_pose(what, pose)
    covariance = _numbers(f"{what}'s covariance", given, (6, 6), (36,)).reshape(6, 6)
    if not np.isfinite(covariance).all():
        raise InputError(f"{what} holds NaN or infinity")
    if np.abs(covariance).max() > _LARGEST_VARIANCE:
        raise InputError(f"{what}'s covariance is huge: {np.abs(covariance).max():.3g}")
    if np.linalg.eigvalsh(covariance + covariance.T)[0] < -1e-6 * np.abs(covariance).max():
        raise InputError(f"{what}'s covariance is negative")


def _numbers(what: str, given: ArrayLike, *shapes: tuple[int, ...]) -> Floats:
    wanted = " x ".join(map(str, shapes[0]))
    try:
        numbers = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be {wanted} numbers") from None
    if numbers.shape not in shapes:
        found = " x ".join(map(str, numbers.shape)) or repr(given)
        raise InputError(f"{what} must be {wanted} numbers, not {found}")
    return numbers


def best_known_centre(prior: Prior, centres: Sequence[Floats]) -> Floats:
    """Of several candidates' centres, the one that the prior places best, so was meant for."""
    covariance = np.reshape(prior.covariance, (6, 6))

    def variance(centre: Floats) -> tuple[float, float]:
        arm = lever(prior.pose.rotate(centre))[:3]
        return float(np.trace(arm @ covariance @ arm.T)), float(centre @ centre)

    return min(centres, key=variance)


def at_hand_scale(prior: Prior, centre: Floats, s: PriorSettings) -> Prior:
    """Floor and cap the sigmas at the object's centre: the mesh's origin may be far away."""
    arm, given = prior.pose.rotate(centre), np.reshape(prior.covariance, (6, 6))
    covariance = lever(arm) @ (given + given.T) / 2 @ lever(arm).T
    translations, rotations = np.s_[:3, :3], np.s_[3:, 3:]
    cap, floor = np.zeros((2, 6, 6))
    cap[translations], floor[translations] = _cap_and_floor(
        covariance[translations], s.min_shift, s.max_shift
    )
    cap[rotations], floor[rotations] = _cap_and_floor(
        covariance[rotations], *np.radians([s.min_turn, s.max_turn])
    )
    covariance = cap @ covariance @ cap.T + floor
    return replace(prior, covariance=lever(-arm) @ covariance @ lever(-arm).T)


def _cap_and_floor(block: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """A scaling that caps each principal sigma, and an addition that floors it."""
    variances, axes = np.linalg.eigh(block)
    shrink = high / np.sqrt(np.maximum(variances, high**2))
    return axes * shrink @ axes.T, axes * np.maximum(low**2 - variances, 0) @ axes.T
