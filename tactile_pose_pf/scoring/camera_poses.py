"""Compares a camera's poses, which arrive late, with the results of their own instant."""

from collections import deque
from typing import NamedTuple

from tactile_pose_pf.filter.estimator import CameraPose, Estimate
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.sized_object import SizedObject, sized_object
from tactile_pose_pf.geometry.timeline import NS, Timeline
from tactile_pose_pf.scoring.metrics import Scorer

_MAX_GAP_NS = NS // 4  # To the nearest frame.
_MOST_WAITING, _MOST_FRAMES = 256, 1024


class ComparedCameraPose(NamedTuple):
    time_s: float  # Of its image, on the episode's clock.
    in_palm: Pose
    object: SizedObject
    from_estimate_mm: float  # ADD-S
    from_truth_mm: float | None


class _PosesAtFrame(NamedTuple):
    time_s: float
    palm: Pose
    estimate: Pose
    truth: Pose | None
    object: SizedObject

    def toward(self, later: "_PosesAtFrame", fraction: float) -> "_PosesAtFrame":
        return _PosesAtFrame(
            self.time_s + fraction * (later.time_s - self.time_s),
            self.palm.toward(later.palm, fraction),
            self.estimate.toward(later.estimate, fraction),
            self.truth.toward(later.truth, fraction) if self.truth and later.truth else None,
            later.object,
        )


class CameraComparison:
    """A pose that has no frame near its stamp, or is in an unknown frame, is left out."""

    def __init__(self, scorer: Scorer, root_link: str | None) -> None:
        self._scorer, self._root_link = scorer, root_link
        self._frame_id: str | None = None
        self._results: Timeline[_PosesAtFrame] = Timeline(_PosesAtFrame.toward, _MOST_FRAMES)
        self._waiting: deque[CameraPose] = deque(maxlen=_MOST_WAITING)

    def add_result(self, time_s: float, estimate: Estimate, truth: Pose | None) -> None:
        """`truth` is None unless it is of the object that the estimate names."""
        self._frame_id = estimate.frame_id
        named = sized_object(self._scorer.model, estimate.object, estimate.scale)
        self._results.add(
            estimate.stamp_ns, _PosesAtFrame(time_s, estimate.palm, estimate.pose, truth, named)
        )

    def add_camera_pose(self, measured: CameraPose) -> None:
        self._waiting.append(measured)

    def take(self) -> list[ComparedCameraPose]:
        """Those whose instant the results have now passed."""
        if (newest_ns := self._results.newest_ns) is None:
            return []
        due = [measured for measured in self._waiting if measured.stamp_ns <= newest_ns]
        for measured in due:
            self._waiting.remove(measured)
        return [compared for measured in due if (compared := self._compare(measured))]

    def _compare(self, measured: CameraPose) -> ComparedCameraPose | None:
        result = self._results.at(measured.stamp_ns, _MAX_GAP_NS)
        if result is None or measured.frame_id not in (self._frame_id, self._root_link):
            return None
        pose = measured.pose if measured.frame_id == self._frame_id else result.palm @ measured.pose
        scorer, size = self._scorer.of(result.object.model), result.object.size
        return ComparedCameraPose(
            result.time_s,
            result.palm.inverse() @ pose,
            result.object,
            1e3 * scorer.add_s(pose, result.estimate, size),
            1e3 * scorer.add_s(pose, result.truth, size) if result.truth else None,
        )
