"""A recording as the things that hardware would do, each at its time."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.bags.truth import Truth
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.filter.estimator import CameraPose, Prior
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS, Timeline
from tactile_pose_pf.hand.assembler import SyncSettings
from tactile_pose_pf.hand.frames import Reading, TaxelFrame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.messages import catalog, convert
from tactile_pose_pf.sim.camera import looking_at

_CAMERA_PERIOD_NS = NS // 15
_CAMERA_DISTANCE = 0.28
_HALF_VIEW = 0.35  # Radians from the optical axis within which a tag is wholly in the image.
_ANY_GAP_NS = 2**62
_LONGEST = 100_000  # Readings. The recording is held in memory.


class Posture(NamedTuple):
    names: list[str]
    positions: list[float]
    palm: Pose


class TagView(NamedTuple):
    object_in_camera: Pose


class DelayedCameraPose(NamedTuple):
    """A pose from a camera's tracker, at the time when it arrives."""

    age_ns: int
    pose: Pose
    covariance: Floats


Action = Reading | Posture | TagView | DelayedCameraPose


class Schedule(NamedTuple):
    actions: list[tuple[int, Action]]  # Nanoseconds from the start, in order.
    prior: Prior | None
    camera: Pose | None  # Sees the tags. None without tags or ground truth.


def load_schedule(path: Path, hand: Hand, model: ObjectModel, frame_id: str) -> Schedule:
    """Poses are in `frame_id`: the hand's root link, or else a name for the bag's world."""
    recorded = replace(hand, frame_prefix="")
    with blaming(path), open_bag(path) as bag:
        playback = Playback(bag, Choices(), recorded, model, SyncSettings())
        tactile = playback.found.tactile
        if bag.types[tactile] != catalog.READING or bag.counts[tactile] > _LONGEST:
            raise InputError(f"emulation needs raw readings, and at most {_LONGEST:,} of them")
        poses = _BagPoses(playback, recorded.root_link, in_hand=frame_id == hand.root_link)
        actions = poses.camera_actions()
        for topic, _, message in bag.messages([tactile, *playback.found.joints]):
            stamp_ns = convert.to_stamp(message.header)
            if topic == tactile:
                actions.append((stamp_ns, convert.to_reading(message)))
            elif palm := poses.palms.at(stamp_ns, NS, hold=True):
                actions.append((stamp_ns, Posture(*convert.to_joints(message)[1:], palm)))
    stamps = [stamp_ns for stamp_ns, action in actions if isinstance(action, Reading)]
    # Half a reading out of step, as a camera on its own clock might be.
    shots = range(min(stamps) + _CAMERA_PERIOD_NS // 4, max(stamps), _CAMERA_PERIOD_NS)
    truths = {t: pose for t in shots if model.tags and (pose := poses.truth_at(t))}
    camera = _facing_tags(model, list(truths.values())) if truths else None
    actions += [(t, TagView(camera.inverse() @ pose)) for t, pose in truths.items() if camera]
    actions.sort(key=lambda timed: timed[0])
    timed = [(t - actions[0][0], action) for t, action in actions]
    return Schedule(timed, poses.prior_in(frame_id), camera)


class _BagPoses:
    """A bag's poses, given out in its world or, if `in_hand`, in the hand's root link."""

    def __init__(self, playback: Playback, root_link: str, in_hand: bool) -> None:
        self._root_link, self._in_hand = root_link, in_hand
        self.palms: Timeline[Pose] = Timeline(Pose.toward, _LONGEST)
        self._truths: Timeline[Pose] = Timeline(Pose.toward, _LONGEST)
        self._camera_poses: list[tuple[int, CameraPose]] = []  # With the next frame's stamp.
        self._prior: tuple[int, Prior] | None = None
        fresh: list[CameraPose | Prior] = []
        for event in playback:
            if isinstance(event, Truth):
                self._truths.add(event.stamp_ns, event.pose)
            elif isinstance(event, TaxelFrame):
                self.palms.add(event.stamp_ns, event.palm)
                self._date(fresh, event.stamp_ns)
                fresh = []
            elif isinstance(event, CameraPose | Prior):
                fresh.append(event)
        if self.palms.newest_ns is None:
            raise InputError(f"no tactile frame could be made: {'; '.join(playback.notes)}")

    def prior_in(self, frame_id: str) -> Prior | None:
        if self._prior is None:
            return None
        stamp_ns, prior = self._prior
        return prior.moved(self._move(prior.frame_id, stamp_ns), frame_id)

    def truth_at(self, stamp_ns: int) -> Pose | None:
        truth = self._truths.at(stamp_ns, _CAMERA_PERIOD_NS)
        return truth and self._move("", stamp_ns) @ truth

    def camera_actions(self) -> list[tuple[int, Action]]:
        actions: list[tuple[int, Action]] = []
        for arrival_ns, measured in self._camera_poses:
            placed = measured.moved(self._move(measured.frame_id, measured.stamp_ns), "")
            covariance = np.zeros((6, 6)) if placed.covariance is None else placed.covariance
            age_ns = max(arrival_ns - measured.stamp_ns, 0)
            actions.append((arrival_ns, DelayedCameraPose(age_ns, placed.pose, covariance)))
        return actions

    def _date(self, events: list[CameraPose | Prior], stamp_ns: int) -> None:
        for event in events:
            if isinstance(event, CameraPose):
                self._camera_poses.append((stamp_ns, event))
            else:
                self._prior = self._prior or (stamp_ns, event)

    def _move(self, frame_id: str, stamp_ns: int) -> Pose:
        """From the root link if that is `frame_id`, and else from the bag's world."""
        if (frame_id == self._root_link) == self._in_hand:
            return Pose()
        palm = self.palms.at(stamp_ns, _ANY_GAP_NS, hold=True) or Pose()
        return palm.inverse() if self._in_hand else palm


def _facing_tags(model: ObjectModel, path: list[Pose]) -> Pose:
    """Look at the first tag and its neighbours together, since one tag alone can flip."""
    seen = [model.tags[0].pose]
    for tag in model.tags[1:]:
        if all(tag.pose.rotation[:, 2] @ other.rotation[:, 2] > -0.1 for other in seen):
            seen.append(tag.pose)
    places = np.array([(pose @ tag).translation for pose in path for tag in seen])
    outward = unit(np.sum([(pose @ tag).rotation[:, 2] for pose in path for tag in seen], axis=0))
    target = (places.min(axis=0) + places.max(axis=0)) / 2
    reach = np.linalg.norm(places - target, axis=1).max()
    return looking_at(target + max(_CAMERA_DISTANCE, reach / _HALF_VIEW) * outward, target)
