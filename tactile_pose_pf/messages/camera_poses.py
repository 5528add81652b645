"""A vision tracker's messages as camera poses, which remember the frame that they were given in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tactile_pose_pf.filter.estimator import CameraPose
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.messages.convert import to_frame_id, to_pose, to_stamp


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedCameraPose(CameraPose):
    """A wrong unit or convention can be undone only in the frame of the message."""

    original: CameraPose
    camera: Pose  # The original's frame, in this one's.


def placed(measured: CameraPose, camera: Pose, frame_id: str) -> PlacedCameraPose:
    moved = measured.moved(camera, frame_id)
    fields = moved.stamp_ns, moved.pose, frame_id, moved.covariance
    return PlacedCameraPose(*fields, original=measured, camera=camera)


def to_camera_pose(message: Any, *object_names: str) -> CameraPose | None:
    """Read a PoseStamped, PoseWithCovarianceStamped, TransformStamped, PoseArray or detections.

    Of a PoseArray, the first pose. Of detections, the best that is named as a candidate is, or else
    the best. None if there is none, as while the object is hidden.
    """
    header = message.header
    if hasattr(message, "detections"):
        if not message.detections:
            return None
        detection, found = _best_detection(message.detections, object_names)
        header = header if header.frame_id else detection.header
    elif hasattr(message, "poses"):
        if not len(message.poses):
            return None
        found = message.poses[0]
    else:
        found = getattr(message, "pose", message)
    stated = getattr(found, "covariance", None)
    covariance = None if stated is None else np.array(stated, float).reshape(6, 6)
    return CameraPose(to_stamp(header), to_pose(found), to_frame_id(header.frame_id), covariance)


def _best_detection(detections: Any, object_names: tuple[str, ...]) -> tuple[Any, Any]:
    """With its pose, which some trackers give only as the centre of the box."""
    ours = {name.casefold() for name in object_names}

    def rank(pair: tuple[Any, Any]) -> tuple[bool, float]:
        detection, result = pair
        names = [detection.id, result.hypothesis.class_id] if result else [detection.id]
        is_ours = any(name.casefold() in ours for name in names if name)
        return is_ours, result.hypothesis.score if result else 0.0

    pairs = [(one, result) for one in detections for result in one.results or [None]]
    detection, result = max(pairs, key=rank)
    if result and any(getattr(result.pose.pose.position, axis) for axis in "xyz"):
        return detection, result.pose
    return detection, detection.bbox.center
