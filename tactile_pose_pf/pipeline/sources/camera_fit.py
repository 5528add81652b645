"""A camera's pose must put the object's surface on the pads that grip it."""

import math
import statistics
from collections import deque
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import State
from tactile_pose_pf.filter.gaussians import lever
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.sized_object import SizedObject
from tactile_pose_pf.pipeline.sources.moments import HandMoment

# A camera's optical frame in its body frame, as in REP 103: z forward, for x forward.
_OPTICAL = Pose(np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]]))
_LEAST_MISS, _SIGMAS = 0.012, 2.4  # Metres, and the camera's sigmas, from a pad to the surface.
_WINDOW, _MOSTLY, _IN_A_ROW = 10, 8, 4  # Poses, at about 10 Hz.
_POINTS = 64
_ON_OBJECT = 0.005  # Metres from a pad to the estimate's surface.
_REACH = 0.2  # Metres from the root link to an object's surface, in or near the hand.
_LEAST_OFFSET, _OFFSET_GATE = 0.012, 14.0  # Metres, and squared sigmas.


@lru_cache(maxsize=limits.CANDIDATES)
def _surface_points(model: ObjectModel) -> Floats:
    return model.surface(_POINTS)[0]


class Convention(NamedTuple):
    """How a tracker's pose P may have been meant: `axes @ P @ origin`."""

    axes: Pose | None = None
    origin: Pose | None = None
    text: str = ""

    def applied(self, pose: Pose, camera: Pose | None) -> Pose:
        for left in (self.axes, camera):
            pose = left @ pose if left else pose
        return pose @ self.origin if self.origin else pose


class CameraFitCheck:
    """Keeps to the convention under which the poses fit, and says if they fit under none."""

    def __init__(self, model: ObjectModel) -> None:
        self._model = model
        self._surfaces = {other.name: _surface_points(other) for other in model.candidates}
        self._held = SizedObject(model)
        stated = model.tracker_frame.inverse() if model.tracker_frame else None
        self.convention = self.stated = Convention(origin=stated)
        self._others: list[Convention] = []
        self._frame: str | None = None
        self._misses: deque[float] = deque(maxlen=_WINDOW)  # Zero for a pose that fits.
        self._offsets: deque[Floats] = deque(maxlen=2 * _WINDOW)
        self._rival, self._wins = self.stated, 0
        self.miss = self.offset = 0.0  # Metres, while the poses do not fit, and while they are off.

    def examine(
        self, given: Pose, frame: str, camera: Pose | None, sigma: float, moment: HandMoment
    ) -> None:
        """`camera` places `frame`, in which the pose is given, in the moment's frame."""
        self._held = moment.held_object(self._model)
        if frame != self._frame:
            self._frame, self.convention = frame, self.stated
            self._others = self._conventions(frame if camera else "")
        pose = self.convention.applied(given, camera)
        if not moment.grip:
            if frame.endswith("link") and camera:
                self._compare_by_reach(given, pose, camera, moment)
            return
        gate = max(_LEAST_MISS, _SIGMAS * sigma)
        miss = self._miss(pose, moment.contacts)
        if gate / 2 < miss < gate and self._distance_from_estimate(pose, moment) > gate:
            gate /= 2  # Turned about the grasp, it stays near the pads.
        if miss < gate:
            self._wins = 0
            self._count(0.0)
            self._follow_offset(pose, sigma, moment)
            return
        others = [other for other in (self.stated, *self._others) if other is not self.convention]
        misses = [self._miss(other.applied(given, camera), moment.contacts) for other in others]
        if misses and min(misses) < min(gate, miss / 2):
            self._vote(others[int(np.argmin(misses))])
        elif moment.estimate and moment.estimate.state in (State.TRACKING, State.SEARCHING):
            # Pads that press on each other, or on another object, say nothing of the camera.
            own = moment.held_pose().inverse().apply(moment.contacts)
            held = moment.contacts[self._held.distances(own) < _ON_OBJECT]
            if len(held) > 1:
                miss = self._miss(pose, held)
                self._count(miss * (miss > gate))

    def _count(self, miss: float) -> None:
        self._misses.append(miss)
        if sum(map(bool, self._misses)) >= _MOSTLY:
            self.miss = statistics.median(self._misses)
        elif self.miss and not any(list(self._misses)[-_IN_A_ROW:]):
            self.miss = 0.0

    def forget(self) -> None:
        self._misses.clear()
        self._offsets.clear()
        self.miss = self.offset = 0.0

    def _vote(self, rival: Convention) -> None:
        self._rival, self._wins = rival, self._wins * (rival is self._rival) + 1
        if self._wins >= _IN_A_ROW:
            self.convention, self._wins = rival, 0
            self.forget()

    def _compare_by_reach(self, given: Pose, pose: Pose, camera: Pose, moment: HandMoment) -> None:
        """A frame named as a link has x forward, so a camera sees nothing along its z."""

        def distance(pose: Pose) -> float:
            return math.dist(pose.apply(self._held.centre), moment.palm.translation)

        x, y, z = given.translation
        rival = self.stated if self.convention.axes else self._others[0]
        reach = _REACH + self._held.model.diagonal / 2
        is_plausible = rival is self.stated or z > max(abs(x), abs(y))
        if is_plausible and distance(rival.applied(given, camera)) < reach < distance(pose) / 1.5:
            self._vote(rival)

    def _distance_from_estimate(self, pose: Pose, moment: HandMoment) -> float:
        """ADD-S, so that a symmetric twin is near. Zero unless the estimate is tracking."""
        if not moment.estimate or moment.estimate.state is not State.TRACKING:
            return 0.0
        held, relative = self._held, moment.held_pose().inverse() @ pose
        surface = held.size * self._surfaces[held.model.name]
        return float(held.distances(relative.apply(surface)).mean())

    def _miss(self, pose: Pose, contacts: Floats) -> float:
        """The median, since a finger may also touch the table."""
        return float(statistics.median_high(self._gaps(pose, contacts).tolist()))

    def _gaps(self, pose: Pose, contacts: Floats) -> Floats:
        """From each contact to the surface, of whichever candidate object is nearest."""
        points = (contacts - pose.translation) @ pose.rotation
        others = (SizedObject(m) for m in self._model.candidates if m is not self._held.model)
        return reduce(np.minimum, (option.distances(points) for option in (self._held, *others)))

    def _follow_offset(self, pose: Pose, sigma: float, moment: HandMoment) -> None:
        """An offset too small to miss the pads still shows against the estimate."""
        if not moment.estimate or moment.estimate.state is not State.TRACKING:
            return
        estimate, centre = moment.estimate, self._held.centre
        self._offsets.append(pose.apply(centre) - moment.held_pose().apply(centre))
        if len(self._offsets) == self._offsets.maxlen:
            offset = np.median(self._offsets, axis=0)
            arm = lever(estimate.pose.rotate(centre))[:3]
            covariance = arm @ estimate.covariance @ arm.T + sigma**2 * np.eye(3)
            size, squared = np.linalg.norm(offset), offset @ np.linalg.solve(covariance, offset)
            self.offset = float(size) * bool(size > _LEAST_OFFSET and squared > _OFFSET_GATE)
            for _ in range(_WINDOW):
                self._offsets.popleft()

    def _conventions(self, frame: str) -> list[Convention]:
        others = []
        if "optical" in frame:
            text = f"the poses have x forward, but are stamped with the optical frame '{frame}'"
            others.append(Convention(_OPTICAL.inverse(), self.stated.origin, text))
        elif frame:
            text = f"the poses are in the camera's optical frame, but stamped '{frame}'"
            others.append(Convention(_OPTICAL, self.stated.origin, text))
        remedy = ", so they are turned; stamp them with the right frame"
        others = [other._replace(text=other.text + remedy) for other in others]
        centre = self._model.mesh.bounds.mean(axis=0)
        is_open = not (self._model.tracker_frame or self._model.alternatives)
        if is_open and np.linalg.norm(centre) > _LEAST_MISS:
            xyz = ", ".join(f"{x:g}" for x in (centre / self._model.scale).round(4) + 0.0)
            text = (
                "the tracker reports the centre of the object's box, not the mesh's origin, so "
                f"that offset is removed; give the object file `tracker_frame: {{xyz: [{xyz}]}}`"
            )
            others.append(Convention(origin=Pose(translation=-centre), text=text))
        return others
