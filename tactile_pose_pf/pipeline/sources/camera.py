"""A camera's poses: corrected where the mistake can be told, and set aside where it cannot."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.default.settings import CameraSettings
from tactile_pose_pf.filter.estimator import CameraPose
from tactile_pose_pf.filter.gaussians import lever
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS, Timeline
from tactile_pose_pf.messages.camera_poses import PlacedCameraPose
from tactile_pose_pf.pipeline.priors import with_usual_errors
from tactile_pose_pf.pipeline.sources.camera_fit import CameraFitCheck, Convention
from tactile_pose_pf.pipeline.sources.camera_message import CameraMessageCheck
from tactile_pose_pf.pipeline.sources.camera_motion import CameraMotionCheck
from tactile_pose_pf.pipeline.sources.moments import HandMoment

_MOST_WAITING, _MOST_MOMENTS = 200, 256
_NEAREST_NS = NS // 10  # From a pose to the frame that it is compared with.
_PERIOD_NS = 9 * NS // 100  # Poses closer than this share their errors, so one stands for them.
_STANDS_NS = NS  # How long a finding stands after its last pose.
_LENS_SIGMA = 0.015  # Metres from a camera's body frame to its optical frame, which is not known.


class CameraCheck:
    """`add` poses as they arrive, and `take` them at each frame."""

    def __init__(
        self, root_link: str, model: ObjectModel, settings: CameraSettings, enabled: bool
    ) -> None:
        self._root_link, self._model, self._settings = root_link, model, settings
        self._enabled = enabled
        frames = [(candidate.tracker_frame or Pose()).matrix for candidate in model.candidates]
        self._has_one_tracker_frame = np.allclose(frames, frames[0])
        self._waiting: deque[CameraPose] = deque(maxlen=_MOST_WAITING)
        self._moments: Timeline[HandMoment] = Timeline(HandMoment.nearer, _MOST_MOMENTS)
        self._message = CameraMessageCheck(self._report)
        self._fit = CameraFitCheck(model)
        self.motion = CameraMotionCheck(model)
        self._findings: dict[str, tuple[int, str]] = {}
        self._now_ns, self._compared_ns = 0, -math.inf
        self.reinterpreted = False  # At this frame, so that the earlier poses were wrong.

    @property
    def finding(self) -> str:
        if not self._findings:
            return ""
        since_ns = self._now_ns - _STANDS_NS
        self._findings = {key: was for key, was in self._findings.items() if was[0] > since_ns}
        return "; ".join(text for _, text in self._findings.values())

    def add(self, measured: CameraPose) -> None:
        if not self._has_one_tracker_frame:
            raise InputError(
                "the objects of 'one_of' differ in 'tracker_frame'; give them the same"
            )
        self._waiting.append(measured)

    def take(self, frame_id: str, now: HandMoment) -> Iterator[CameraPose]:
        self._now_ns, self.reinterpreted = now.stamp_ns, False
        self._moments.add(now.stamp_ns, now)
        self.motion.follow_palm(now)
        while self._waiting:
            if passed := self._screen(self._waiting.popleft(), frame_id, now):
                yield passed

    def _screen(self, measured: CameraPose, frame_id: str, now: HandMoment) -> CameraPose | None:
        if not self._enabled or measured.frame_id not in (frame_id, self._root_link):
            return self._meant(measured, None, self._fit.stated, measured.frame_id)
        given, camera = measured, None
        if isinstance(measured, PlacedCameraPose):
            given, camera = measured.original, measured.camera
        is_in_hand = measured.frame_id != frame_id
        hand = np.zeros(3) if is_in_hand else now.palm.translation
        if not (screened := self._message.screen(given, camera, hand)):
            return None
        then = self._moments.at(measured.stamp_ns, _NEAREST_NS, hold=True)
        before = self._fit.convention
        meant = self._meant(screened, camera, before, measured.frame_id)
        if then and abs(measured.stamp_ns - self._compared_ns) >= _PERIOD_NS:
            self._compared_ns = measured.stamp_ns
            self._compare(screened, then.palm if is_in_hand else camera, meant, is_in_hand, then)
            if self._fit.convention is not before:
                self.reinterpreted = True
                meant = self._meant(screened, camera, self._fit.convention, measured.frame_id)
        return meant if self._is_usable(now) else None

    def _compare(
        self,
        given: CameraPose,
        camera: Pose | None,
        meant: CameraPose,
        is_in_hand: bool,
        then: HandMoment,
    ) -> None:
        assert meant.covariance is not None
        sigma = math.sqrt(meant.covariance.diagonal()[:3].max())
        if self._fit.convention.axes:
            sigma = math.sqrt(max(sigma**2 - _LENS_SIGMA**2, 0.0))
        was_stuck = self.motion.camera_is_stuck
        if not (self._model.fixed or is_in_hand):
            self.motion.examine(meant.pose, sigma, then)
        if was_stuck or self.motion.palm_is_frozen:
            self._fit.forget()
        else:
            frame = "" if is_in_hand else given.frame_id
            self._fit.examine(given.pose, frame, camera, sigma, then)

    def _meant(
        self, given: CameraPose, camera: Pose | None, convention: Convention, frame_id: str
    ) -> CameraPose:
        """The mesh's pose in `frame_id`, with a covariance."""
        if convention.axes:
            given = given.moved(convention.axes, frame_id)
        meant = with_usual_errors(
            given.moved(camera, frame_id) if camera else given, self._settings
        )
        assert meant.covariance is not None
        pose, covariance = meant.pose, meant.covariance
        if convention.axes:
            covariance = covariance + np.diag(np.repeat([_LENS_SIGMA**2, 0.0], 3))
        if convention.origin:
            arm = lever(meant.pose.rotate(convention.origin.translation))
            pose, covariance = pose @ convention.origin, arm @ covariance @ arm.T
        return CameraPose(meant.stamp_ns, pose, frame_id, covariance)

    def _is_usable(self, now: HandMoment) -> bool:
        fit = self._fit
        remedy = "check the camera's tf, and give the tracker's offset as 'tracker_frame'"
        if fit.convention.text:
            self._report("convention", fit.convention.text)
        if self.motion.camera_is_stuck:
            self._report(
                "stuck",
                "the tracker seems stuck, since its pose stayed while the hand carried the object "
                "off; its poses are set aside until they move. Restart the tracker",
            )
        elif fit.miss:
            self._report(
                "offset",
                f"the poses keep missing the gripping pads by {1e3 * fit.miss:.0f} mm, and are set "
                f"aside until they fit. If the object file is right, {remedy}",
            )
        elif fit.offset:
            self._report(
                "offset",
                f"a steady offset of {1e3 * fit.offset:.0f} mm from the touch; {remedy}",
            )
        is_misplaced = self.motion.palm_is_frozen and now.grip
        return not (self.motion.camera_is_stuck or fit.miss or is_misplaced)

    def _report(self, subject: str, text: str) -> None:
        self._findings[subject] = self._now_ns, text
