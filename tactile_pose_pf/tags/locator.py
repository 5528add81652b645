"""The object's pose in the camera, or none if it is ambiguous."""

import functools
import statistics
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tactile_pose_pf.declared import setting
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.object_model import TagMount
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.tags.camera import Camera
from tactile_pose_pf.tags.detector import UNIT_CORNERS, TagDetector
from tactile_pose_pf.tags.image import Grey
from tactile_pose_pf.tags.solver import CornerFit, TagDetection, ambiguous_fits, refined

FOUND, HIDDEN, POOR_FIT, WRONG_SIZE = "found", "no tag in view", "poor fit", "wrong tag size"
AMBIGUOUS, FLIPPED = "ambiguous tilt", "flipped"

_USUAL_FOCAL_LENGTH = 600.0  # Stands in where only poses are given.
_DECISIVE = 16.0  # Squared standard deviations by which a fit must beat the mirrored one.
_SAME_TILT, _FLIP = np.radians(2), np.radians(10)
_MOST_TILT_SIGMA = np.radians(2)
_MEMORY_NS = NS // 2
_SIZE_TOLERANCE = 0.05


@dataclass(frozen=True)
class TagSettings:
    corner_noise: float = setting(
        0.2, "Scatter of a detected corner; more rejects more doubtful tilts.", "px", (0.01, 5.0)
    )
    max_error: float = setting(
        2.0, "A pose is rejected if the corners miss it by more (RMS).", "px", (0.1, 100.0)
    )
    max_distance: float = setting(
        3.0, "A tag that seems farther away is taken to have the wrong size.", "m", (0.05, 100.0)
    )
    decimate: int = setting(
        2, "Seek tags in an image this many times smaller; 1 finds smaller tags.", "", (1, 8)
    )


class TagLocator:
    """Each call gives the object in the camera's optical frame, or None, and is counted.

    An earlier pose may choose between two tilts, but never stands in for a new one.
    """

    def __init__(self, tags: Sequence[TagMount], settings: TagSettings | None = None) -> None:
        if not tags:
            raise InputError("the object file lists no 'tags'")
        self.counts: Counter[str] = Counter()
        self.warning = ""
        self.frames = tuple(tag.frame for tag in tags)
        self._tags = dict(zip(self.frames, tags, strict=True))
        self._settings = settings or TagSettings()
        self._scales: deque[float] = deque(maxlen=15)
        self._certain: tuple[int, Pose] | None = None

    @functools.cached_property
    def _detector(self) -> TagDetector:
        return TagDetector(list(self._tags.values()), self._settings.decimate)

    def from_image(self, stamp_ns: int, image: Grey, camera: Camera) -> Pose | None:
        camera = camera.for_image(image.shape[1], image.shape[0])
        corners = self._detector.corners(image)
        detections = [
            TagDetection(self._tags[f], camera.rays(pixels)) for f, pixels in corners.items()
        ]
        seen = self._locate(stamp_ns, detections, camera.focal_length)
        return camera.placement @ seen if seen else None

    def from_tag_poses(self, stamp_ns: int, poses: Mapping[str, Pose]) -> Pose | None:
        """Go back to the corners, which are nearly right even if a tag's pose has flipped."""
        detections = []
        for frame, pose in ((frame, poses[frame]) for frame in self.frames if frame in poses):
            points = pose.apply(self._tags[frame].size * UNIT_CORNERS)
            if points[:, 2].min() <= 0 or pose.rotation[:, 2] @ pose.translation >= 0:
                self.warning = (
                    f"{frame} is behind the camera or faces away from it; "
                    "use the optical frame, and apriltag_ros's pose_estimation_method 'pnp'"
                )
            else:
                detections.append(TagDetection(self._tags[frame], points[:, :2] / points[:, 2:]))
        return self._locate(stamp_ns, detections, _USUAL_FOCAL_LENGTH)

    def _locate(
        self, stamp_ns: int, detections: list[TagDetection], focal_length: float
    ) -> Pose | None:
        detections = [detection for detection in detections if np.isfinite(detection.rays).all()]
        try:
            with np.errstate(all="ignore"):
                found = self._solve(stamp_ns, detections, focal_length) if detections else HIDDEN
        except np.linalg.LinAlgError:  # The corners coincide or lie on a line.
            found = POOR_FIT
        self.counts[found if isinstance(found, str) else FOUND] += 1
        return None if isinstance(found, str) else found

    def _solve(
        self, stamp_ns: int, detections: list[TagDetection], focal_length: float
    ) -> Pose | str:
        best, mirrored = ambiguous_fits(detections)
        most_cost = 4 * len(detections) * (self._settings.max_error / focal_length) ** 2
        self.warning = self._size_warning(best, detections, most_cost)
        if self.warning:
            return WRONG_SIZE
        if not best.cost <= most_cost:
            if len(detections) > 1:
                names = ", ".join(tag.frame for tag, _ in detections)
                self.warning = f"{names} disagree; check their mounts and sizes in the object file"
            return POOR_FIT
        noise = self._settings.corner_noise / focal_length
        if best.tilt_gain * noise > _MOST_TILT_SIGMA:
            return AMBIGUOUS
        return self._unflipped(
            stamp_ns, best, mirrored, mirrored.cost - best.cost > _DECISIVE * noise**2
        )

    def _size_warning(
        self, best: CornerFit, detections: list[TagDetection], most_cost: float
    ) -> str:
        distance = np.linalg.norm(best.pose.apply(detections[0].tag.pose.translation))
        if distance > self._settings.max_distance:
            return f"a tag seems {distance:.1f} m away; is its size right, in apriltag_ros too?"
        if len(detections) > 1 and (free := refined(best.pose, detections, True)).cost < most_cost:
            self._scales.append(free.scale)
        if abs((scale := statistics.median(self._scales or [1.0])) - 1) > _SIZE_TOLERANCE:
            return (
                f"by their spacing, the tags are {scale:.2f} times the size given; "
                "size is the side of the black square, without the white margin"
            )
        return ""

    def _unflipped(
        self, stamp_ns: int, best: CornerFit, mirrored: CornerFit, decisive: bool
    ) -> Pose | str:
        recent = self._certain and abs(stamp_ns - self._certain[0]) <= _MEMORY_NS
        before = self._certain[1] if self._certain and recent else None
        if decisive or _angle(best.pose, mirrored.pose) < _SAME_TILT:
            if before and _angle(best.pose, before) > max(_FLIP, 2 * _angle(mirrored.pose, before)):
                return FLIPPED
            self._certain = stamp_ns, best.pose
            return best.pose
        if before:
            near, far = sorted((best.pose, mirrored.pose), key=lambda pose: _angle(pose, before))
            if _angle(near, before) < min(_FLIP, _angle(far, before) / 2):
                return near
        return AMBIGUOUS


def _angle(first: Pose, second: Pose) -> float:
    return float(np.linalg.norm(first.minus(second)[3:]))
