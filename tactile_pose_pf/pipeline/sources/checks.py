"""All the checks around one update: what the estimator may see, and what its answer is worth."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tactile_pose_pf.filter.estimator import (
    CameraPose,
    Diagnosis,
    Estimate,
    Estimator,
    State,
    UsesCamera,
)
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.pipeline.sources.camera import CameraCheck
from tactile_pose_pf.pipeline.sources.joints import JointCheck
from tactile_pose_pf.pipeline.sources.moments import HandMoment
from tactile_pose_pf.pipeline.sources.pads import PadCheck, without
from tactile_pose_pf.pipeline.sources.palm import PalmCheck

_ADVICE_PAUSE_NS = 20 * NS  # Misfits that a failed source left in the filter fade in this time.
_LONGEST_STEP = 0.5  # Seconds. A gap in the frames shows nothing of how long a state lasted.
_MISFITS = ("calibration", "object")  # Kinds that blame a file for a touch that fits no pose.
_PALM_FROZEN = (
    "the camera and the palm's tf disagree: the gripped object moves, but the palm's pose has "
    "not changed. Check the arm's driver and its joint states, unless the object is sliding out"
)


class SourceChecks:
    """Stands between the frames and an estimator. To reset it, build another."""

    def __init__(
        self, estimator: Estimator, hand: Hand, model: ObjectModel, settings: Settings
    ) -> None:
        self._estimator, self._hand, self._settings = estimator, hand, settings.checks
        self._camera_user = estimator if isinstance(estimator, UsesCamera) else None
        self._pads = PadCheck(hand, settings.checks)
        self._joints, self._palm = JointCheck(hand), PalmCheck()
        self._camera = CameraCheck(
            hand.root_link, model, settings.default.camera, settings.checks.camera
        )
        self._last: Estimate | None = None  # The estimator's own.
        self._stamp_ns: int | None = None
        self._grips, self._was_gripping = 0, False
        self._advice_from_ns: int | None = None

    @property
    def is_touching(self) -> bool:
        return len(self._pads.contacts) > 0

    @property
    def is_unusable(self) -> bool:
        """Whether the newest frame's touch cannot be placed, or cannot be believed."""
        return self._pads.unusable or self._joints.unusable

    def add_camera_pose(self, measured: CameraPose) -> None:
        if self._camera_user:
            self._camera.add(measured)

    def update(self, frame: TaxelFrame) -> Estimate:
        pads, joints, last = self._pads, self._joints, self._last
        seconds = 0.0 if self._stamp_ns is None else (frame.stamp_ns - self._stamp_ns) / NS
        self._stamp_ns = frame.stamp_ns
        pads.examine(frame, min(seconds, _LONGEST_STEP))
        if self._settings.joints:
            joints.examine(frame.joints, seconds, pads.switched, _misfits(last))
        if self._settings.palm:
            self._palm.examine(frame.palm, seconds)
        if joints.blank and last:
            return self._judged(_carried(last, frame))
        is_unusable = self.is_unusable
        moment = self._moment(frame, pads.gripping and not is_unusable)
        if self._camera_user:
            self._pass_camera_poses(self._camera_user, frame.frame_id, moment)
        if is_unusable:
            frame = without(self._hand, frame, np.ones(len(self._hand.modules), bool))
        elif pads.set_aside is not None:
            frame = without(self._hand, frame, pads.set_aside)
        self._last = moment.estimate = self._estimator.update(frame)
        return self._judged(self._last)

    def _moment(self, frame: TaxelFrame, gripping: bool) -> HandMoment:
        self._grips += gripping and not self._was_gripping
        self._was_gripping = gripping
        grip = self._grips * gripping
        return HandMoment(frame.stamp_ns, frame.palm, self._pads.contacts, grip, self._last)

    def _pass_camera_poses(self, user: UsesCamera, frame_id: str, moment: HandMoment) -> None:
        poses = list(self._camera.take(frame_id, moment))
        if self._camera.reinterpreted and self._last and self._last.state is not State.TRACKING:
            self._estimator.relocalize()  # Its belief rests on poses that were misread.
        for measured in poses:
            user.add_camera_pose(measured)

    def _findings(self) -> Iterator[Diagnosis]:
        is_frozen = self._settings.palm and self._camera.motion.palm_is_frozen
        for kind, text in (
            ("joints", self._joints.finding),
            ("pads", self._pads.finding),
            ("palm", self._palm.finding or _PALM_FROZEN * is_frozen),
            ("camera", self._camera.finding),
        ):
            if text:
                yield Diagnosis(kind, text)

    def _judged(self, estimate: Estimate) -> Estimate:
        """No `tracking`, and no blame for the hand or the object, while a source is to blame."""
        pads, joints, motion = self._pads, self._joints, self._camera.motion
        found = tuple(self._findings())
        is_unusable = self.is_unusable
        if is_unusable and not joints.blank:
            self._advice_from_ns = estimate.stamp_ns + _ADVICE_PAUSE_NS
        is_paused = self._advice_from_ns is not None and estimate.stamp_ns < self._advice_from_ns
        if not (found or estimate.diagnoses):
            return estimate
        own, suspects, state = estimate.diagnoses, estimate.suspects, estimate.state
        if joints.may_be_frozen:
            own = ()
        if is_paused or pads.finding:
            own = tuple(diagnosis for diagnosis in own if diagnosis.kind not in _MISFITS)
        if pads.finding or self._palm.finding:  # A false force, or a false place.
            own = tuple(diagnosis for diagnosis in own if diagnosis.kind != "scene")
        if pads.set_aside is not None:
            aside = [self._hand.module_names[m] for m in np.flatnonzero(pads.set_aside)]
            suspects = tuple(suspect for suspect in suspects if suspect[0] not in aside)
            suspects += tuple((name, "phantom") for name in aside)
        if is_unusable:
            own, suspects = (), ()
            if pads.unusable or self.is_touching or state is State.TRACKING:
                state = State.LOST
        is_frozen = self._settings.palm and motion.palm_is_frozen and motion.palm_has_moved
        if state is State.TRACKING and (self._palm.finding or is_frozen):
            state = State.LOST
        return replace(estimate, state=state, suspects=suspects, diagnoses=found + own)


def _misfits(estimate: Estimate | None) -> bool:
    if estimate is None or not estimate.contacts:
        return False
    return estimate.state is State.LOST or any(kind in _MISFITS for kind, _ in estimate.diagnoses)


def _carried(last: Estimate, frame: TaxelFrame) -> Estimate:
    """The last belief at this frame, moved with the palm if the hand held the object."""
    move = frame.palm @ last.palm.inverse() if last.contacts else Pose()
    if external := last.external:
        point, force = move.apply(external.point), move.rotate(external.force)
        external = replace(external, point=point, force=force)
    return replace(
        last,
        stamp_ns=frame.stamp_ns,
        palm=frame.palm,
        pose=move @ last.pose,
        covariance=move.rotate_covariance(last.covariance),
        modes=tuple(replace(mode, pose=move @ mode.pose) for mode in last.modes),
        particles=np.zeros((0, 7)),
        external=external,
    )
