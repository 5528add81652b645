"""What is known of the object's pose apart from touch: priors, a camera's tracker, and tags.

Errors are drawn about the object's centre, so that the mesh's origin does not matter. Sigmas
are one sigma per axis of `Pose.minus`, in the world.
"""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.filter.gaussians import lever
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose

PoseWithCovariance = tuple[Pose, Floats]  # With its covariance.


def _sigmas(millimetres: float, degrees: float) -> Floats:
    return np.repeat([1e-3 * millimetres, np.radians(degrees)], 3)


_NEAR = _sigmas(8, 8)
_FAR = _sigmas(30, 30)  # The length of the translation, and the angle.
_TAG_NOISE, _TAG_CAMERA_ERROR = _sigmas(1, 0.6), _sigmas(3, 0.7)
_WORKSPACE = Pose(translation=np.array([0.4, 0.0, 0.5]))  # The tag camera's error rotates about it.
_TRACKER_BIAS, _TRACKER_NOISE = _sigmas(3, 3), _sigmas(2.5, 2.5)
_BIAS_TIME = 5.0  # Seconds, of its Ornstein-Uhlenbeck process.
_MEAN_SPELL = 1.2  # Seconds for which the hand hides the object, or does not.
_FLIP_CHANCE, _OUTLIER_CHANCE, _OUTLIER = 0.05, 0.03, _sigmas(20, 0)


def near_and_far_priors(
    truth: Pose, centre: Floats, rng: np.random.Generator
) -> list[PoseWithCovariance]:
    near, far = rng.normal(0, _NEAR), _FAR * unit(rng.normal(size=(2, 3))).ravel()
    return [
        _with_covariance(truth, centre, near, _NEAR),
        _with_covariance(truth, centre, far, _FAR / np.sqrt(3)),
    ]


class TagTruth:
    """The ground truth that tags give: noisy, and through a camera that is out of place."""

    def __init__(self, centre: Floats, rig: np.random.Generator, rng: np.random.Generator) -> None:
        self._centre, self._rng = centre, rng
        self._misplacement = (
            _WORKSPACE.plus(rig.normal(0, _TAG_CAMERA_ERROR)) @ _WORKSPACE.inverse()
        )

    def observe(self, truth: Pose) -> Pose:
        return self._misplacement @ _off_by(truth, self._centre, self._rng.normal(0, _TAG_NOISE))


class CameraTracker:
    """A visual tracker, whose covariance covers its bias and noise but not its gross errors."""

    PERIOD, DELAY = 0.1, 0.1  # Seconds.

    def __init__(self, model: ObjectModel, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._bias = rng.normal(0, _TRACKER_BIAS)
        self._hidden = False

    def observe(self, truth: Pose, touched: bool) -> PoseWithCovariance | None:
        """Call once a period. Only a hand that touches something can hide the object."""
        rng, centre, hidden = self._rng, self._model.centre, self._hidden
        kept = math.exp(-self.PERIOD / _BIAS_TIME)
        self._bias = rng.normal(kept * self._bias, math.sqrt(1 - kept**2) * _TRACKER_BIAS)
        self._hidden = touched and hidden != (rng.random() < self.PERIOD / _MEAN_SPELL)
        if hidden:
            return None
        error = rng.normal(self._bias, _TRACKER_NOISE)
        if (chance := rng.random()) < _FLIP_CHANCE:
            axis = truth.rotate(self._model.principal_axes[rng.integers(3)])
            truth = _off_by(truth, centre, np.r_[0, 0, 0, np.pi * axis])
        elif chance < _FLIP_CHANCE + _OUTLIER_CHANCE:
            error += rng.normal(0, _OUTLIER)
        return _with_covariance(truth, centre, error, np.hypot(_TRACKER_BIAS, _TRACKER_NOISE))


def _off_by(pose: Pose, centre: Floats, error: Floats) -> Pose:
    to_centre = Pose(translation=centre)
    return (pose @ to_centre).plus(error) @ to_centre.inverse()


def _with_covariance(
    truth: Pose, centre: Floats, error: Floats, sigmas: Floats
) -> PoseWithCovariance:
    pose = _off_by(truth, centre, error)
    to_origin = lever(-pose.rotate(centre))
    return pose, to_origin * sigmas**2 @ to_origin.T
