"""A camera's poses on their way to the filter: they come late, early, too often, or wrong."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.default.factors.camera import GATE, Sighting
from tactile_pose_pf.filter.estimator import CameraPose
from tactile_pose_pf.filter.poses import composed, errors, inverted
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import TaxelFrame

_INDEPENDENT = 0.1  # Seconds. Poses closer than this share their noise and their outliers.
_MOST_WAITING = 200
_LONGEST_LEAD = 2.0  # Seconds. A pose this far ahead of the frames is on another clock.
_INSISTENT = 0.35  # Seconds. A tracker's flip seldom lasts so long.


class DuePose(NamedTuple):
    measured: CameraPose  # In the world, with its covariance.
    novelty: float


class CameraQueue:
    """Holds a camera's poses until a frame has reached their stamps."""

    def __init__(self, root_link: str, max_age: float) -> None:
        self._root_link, self._max_age_ns = root_link, max_age * NS
        self._waiting: deque[CameraPose] = deque(maxlen=_MOST_WAITING)
        self._palms: deque[tuple[int, Pose]] = deque()
        self._last_ns: int | None = None

    def add(self, measured: CameraPose) -> None:
        self._waiting.append(measured)

    def due(self, frame: TaxelFrame) -> Iterator[DuePose]:
        """Call with every frame."""
        self._palms.append((frame.stamp_ns, frame.palm))
        while self._palms[0][0] < frame.stamp_ns - self._max_age_ns:
            self._palms.popleft()
        for _ in range(len(self._waiting)):
            measured = self._waiting.popleft()
            lead_ns = measured.stamp_ns - frame.stamp_ns
            if lead_ns > 0:
                self._waiting.extend([measured] * (lead_ns < _LONGEST_LEAD * NS))
                continue
            if measured.frame_id == self._root_link:
                palm = min(self._palms, key=lambda then: abs(then[0] - measured.stamp_ns))[1]
                measured = measured.moved(palm, frame.frame_id)
            is_usable = -lead_ns <= self._max_age_ns and measured.frame_id == frame.frame_id
            if is_usable and measured.stamp_ns != self._last_ns:
                seconds = (
                    np.inf if self._last_ns is None else abs(measured.stamp_ns - self._last_ns) / NS
                )
                self._last_ns = measured.stamp_ns
                yield DuePose(measured, min(seconds / _INDEPENDENT, 1.0))


class Odometry:
    """The object's predicted motion, without the corrections, so that a late pose can catch up."""

    def __init__(self, max_age: float) -> None:
        self._max_age_ns = max_age * NS
        self._steps: deque[tuple[int, int, Floats, Floats]] = deque()

    def add(self, start_ns: int, end_ns: int, before: Floats, after: Floats) -> None:
        self._steps.append((start_ns, end_ns, before, after))
        while self._steps[0][1] < end_ns - self._max_age_ns:
            self._steps.popleft()

    def brought_forward(self, pose: Floats, stamp_ns: int) -> Floats:
        for start_ns, end_ns, before, after in self._steps:
            if start_ns + end_ns > 2 * stamp_ns:
                pose = composed(after, composed(inverted(before), pose))
        return pose


class Dissent:
    """Poses that no particle explains. If they keep agreeing, it is the belief that is wrong."""

    def __init__(self) -> None:
        self._first_ns, self._last_ns = 0, 0
        self._last: Floats | None = None

    def clear(self) -> None:
        self._last = None

    def insists(self, sighting: Sighting, stamp_ns: int, odometry: Odometry, hasty: bool) -> bool:
        """`hasty`: the belief is in doubt anyway, so that two poses are enough."""
        agrees = False
        if self._last is not None:
            expected = odometry.brought_forward(self._last, self._last_ns)
            step = errors(sighting.pose, expected, np.zeros(1, np.int64))[0]
            agrees = bool(step @ np.linalg.solve(4 * sighting.covariance, step) < GATE)
        self._first_ns = self._first_ns if agrees else stamp_ns
        self._last, self._last_ns = sighting.pose, stamp_ns
        return agrees and (hasty or stamp_ns - self._first_ns > _INSISTENT * NS)
