"""What can be told of a camera's pose by itself: blanks, repeats, units and placeholders."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import CameraPose
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.pose_units import FARTHEST, likely_unit
from tactile_pose_pf.geometry.timeline import NS

Reporter = Callable[[str, str], None]  # A finding's subject, and its text.

_LEAP = 0.05  # Metres to an exact origin that make it a blank.
_REVERSALS = 3  # Of the steps' direction, which show that a tracker has noise.
_LONGEST_REPEAT_NS = NS  # A tracker may publish faster than it detects.
_VAGUE = 0.099**2  # m^2 or rad^2. As a position's, it says nothing of an object in a hand.


class CameraMessageCheck:
    def __init__(self, report: Reporter) -> None:
        self._report = report
        self._last: tuple[int, Floats] | None = None  # The newest position that was new.
        self._step, self._reversals = np.zeros(3), 0
        self._states_errors = False

    def screen(self, given: CameraPose, camera: Pose | None, hand: Floats) -> CameraPose | None:
        """In metres, or None. `camera` places its frame, if that is not the frame of `hand`."""
        position = given.pose.translation
        distance = math.hypot(*position.tolist())
        if distance == 0 and (camera or (self._last and math.hypot(*self._last[1]) > _LEAP)):
            why = "as trackers give while the object is hidden; publish nothing then"
            self._report("blank", f"identity poses are dropped, {why}")
            return None
        if self._repeats(given.stamp_ns, position):
            return None
        if distance > FARTHEST:
            unit = likely_unit(position, camera.inverse().apply(hand) if camera else hand)
            if unit is None:
                far = f"{distance:.0f} m away are dropped; check their frame, and publish metres"
                self._report("unit", f"poses {far}")
                return None
            if unit[1] != 1:
                self._report("unit", f"poses in {unit[0]} are converted; publish metres")
                given = _scaled(given, unit[1])
        return self._without_placeholder(given)

    def _repeats(self, stamp_ns: int, position: Floats) -> bool:
        """A noisy tracker that gives the very same pose again has measured nothing."""
        if self._last:
            step = position - self._last[1]
            if not np.count_nonzero(step):
                is_noisy = self._reversals >= _REVERSALS
                if is_noisy and stamp_ns - self._last[0] > _LONGEST_REPEAT_NS:
                    advice = "publish nothing while the object is lost"
                    self._report("stuck", f"the tracker is stuck, and repeats one pose; {advice}")
                return is_noisy
            if self._reversals < _REVERSALS:
                self._reversals += int(step @ self._step < 0)
                self._step = step
        self._last = stamp_ns, position
        return False

    def _without_placeholder(self, given: CameraPose) -> CameraPose:
        """A tracker that has once stated a usable error means it when it states a large one."""
        if self._states_errors or given.covariance is None:
            return given
        covariance = np.reshape(given.covariance, (6, 6))
        variances = covariance.diagonal()
        if variances[:3].min() < _VAGUE:
            self._states_errors = bool(variances[:3].any())
            return given
        self._report(
            "covariance",
            f"a covariance with a sigma of {math.sqrt(variances[0]):.2g} m is taken for a "
            "placeholder, and the one in the settings is used; state the true one, or zeros",
        )
        kept = np.zeros((6, 6))
        kept[3:, 3:] = covariance[3:, 3:] * (variances[3:].max() < _VAGUE)
        return replace(given, covariance=kept)


def _scaled(given: CameraPose, metres: float) -> CameraPose:
    pose, covariance = Pose(given.pose.rotation, metres * given.pose.translation), given.covariance
    if covariance is not None and np.ravel(covariance)[0] > _VAGUE:  # It is in that unit too.
        factors = np.repeat([metres, 1.0], 3)
        covariance = np.reshape(covariance, (6, 6)) * np.outer(factors, factors)
    return replace(given, pose=pose, covariance=covariance)
