"""A bag as the nodes would have seen it: priors, camera poses, taxel frames and true poses."""

import bisect
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from tactile_pose_pf.bags.camera_poses import CameraPoses
from tactile_pose_pf.bags.clocks import Clocks
from tactile_pose_pf.bags.reader import Bag
from tactile_pose_pf.bags.scene_frames import PlacedScene, SceneFrames
from tactile_pose_pf.bags.survey import survey
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.bags.truth import GroundTruth, Truth
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.filter.estimator import CameraPose, Prior
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.scene import SceneModel
from tactile_pose_pf.geometry.scene_poses import scene_frames
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.assembler import LATE, STALE_JOINTS, FrameAssembler, SyncSettings
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.messages import catalog, convert
from tactile_pose_pf.tags.locator import TagSettings

Event = Prior | CameraPose | PlacedScene | TaxelFrame | Truth

_MOST_HELD = 8192


class _Held(NamedTuple):
    stamp_ns: int
    received_ns: int
    message: Any


class Playback:
    """Iterate once. Events are in `found.frame_id`.

    A prior or a camera pose may instead be in the hand's root link. It comes before the first frame
    whose reading was received no earlier than it. Readings are held for `sync.max_late`, so that
    joints and tf that were recorded late are there when a frame is made. With a scene, each frame
    follows its `PlacedScene`.
    """

    def __init__(
        self,
        bag: Bag,
        choices: Choices,
        hand: Hand,
        model: ObjectModel,
        sync: SyncSettings,
        tags: TagSettings | None = None,
        scene: SceneModel | None = None,
    ) -> None:
        self._max_gap_ns, self._max_late_ns = int(sync.max_gap * NS), int(sync.max_late * NS)
        history_ns = 2 * self._max_late_ns
        self.found = found = survey(bag, choices, hand, model, history_ns, scene_frames(scene))
        self._scene = scene and SceneFrames(found, scene_frames(scene), self._max_gap_ns)
        self._bag, self._hand, self._sync = bag, hand, sync
        self._tag_frames = [tag.frame for tag in model.distinct_tags]
        palm_at = partial(found.tree.lookup, found.frame_id, hand.root_link)
        self._assembler = FrameAssembler(hand, sync, found.frame_id, palm_at, history_ns)
        self._clocks = Clocks(bag, found.tactile, found.restamped)
        self._truth = GroundTruth(bag, found, model, tags, self._max_gap_ns)
        self._camera = CameraPoses(found, hand.root_link, self._max_gap_ns, model.names)
        self._palm_is_in_tf = found.tree.connects(found.frame_id, hand.root_link)
        self._readings: list[_Held] = []  # By stamp.
        self._priors: deque[_Held] = deque()
        self._prior: tuple[int, Prior] | None = None  # Until tf can place it.
        self._refusals: list[str] = []

    @property
    def notes(self) -> list[str]:
        """What was assumed, lost or left out so far, a line each."""
        found, tree = self.found, self.found.tree
        notes = self._bag.losses + found.notes + self._refusals + list(self._frame_notes())
        measured = tree.measured_links(self._max_gap_ns)
        prompt = [
            found.tactile,
            *found.joints,
            *(measured & {*tree.ancestry(self._hand.root_link)}),
        ]
        delayed = [*filter(None, (found.truth, found.camera)), *measured, *self._tag_frames]
        notes += self._clocks.notes(prompt, delayed, self._sync) + tree.notes()
        notes += self._truth.notes + self._camera.notes + (self._scene.notes if self._scene else [])
        if self._prior and (frame_id := self._prior[1].frame_id) not in self._known_frames:
            notes.append(
                f"prior not used: {tree.why_not(found.frame_id, frame_id, self._max_gap_ns)}"
            )
        return notes

    def refuse_prior(self, reason: InputError) -> None:
        if (note := f"prior refused: {reason}") not in self._refusals:
            self._refusals.append(note)

    def refuse_camera_pose(self, reason: InputError) -> None:
        self._camera.refuse(reason)

    def __iter__(self) -> Iterator[Event]:
        found, joint_names = self.found, set(self._hand.joint_index)
        wanted = {found.tactile, found.prior, found.truth, found.camera, *found.joints, *found.tf}
        wanted.add(found.palm.name if found.palm else None)
        for topic, received_ns, message in self._bag.messages([topic for topic in wanted if topic]):
            if topic in found.joints and joint_names.isdisjoint(message.name):
                self._assembler.add_joints(*convert.to_joints(message))  # Only to learn its names.
                continue  # An arm's, whose clock does not matter.
            # A loop would clear the joints and tf that the held readings need.
            if self._clocks.observe(topic, received_ns, message):
                yield from self._release(math.inf)
            self._add(topic, received_ns, message)
            yield from self._release(received_ns - self._max_late_ns)
        yield from self._release(math.inf)

    def _add(self, topic: str, received_ns: int, message: Any) -> None:
        found = self.found
        if topic in found.tf:
            found.tree.add(message)
        elif found.palm and topic == found.palm.name:
            found.tree.add(found.palm.as_tf(message))
        elif topic in found.joints:
            self._assembler.add_joints(*convert.to_joints(message))
        elif topic in (found.tactile, found.prior):
            held = _Held(convert.to_stamp(message.header), received_ns, message)
            if topic == found.prior:
                self._priors.append(held)
            else:
                bisect.insort(self._readings, held, key=lambda reading: reading.stamp_ns)
        if topic == found.camera:
            self._camera.add(received_ns, message)
        if topic == found.truth:
            self._truth.add(topic, received_ns, message)

    def _release(self, received_by_ns: float) -> Iterator[Event]:
        readings = self._readings
        while readings and (
            readings[0].received_ns <= received_by_ns
            or readings[0].stamp_ns < readings[-1].stamp_ns - self._max_late_ns
            or len(readings) > _MOST_HELD
        ):
            # What this frame sees, the later ones see too, and one of them may have come first.
            arrived_ns = min(reading.received_ns for reading in readings)
            stamp_ns, _, message = readings.pop(0)
            for frame in self._frames(message):
                yield from self._prior_for(frame, arrived_ns)
                yield from self._camera.take(arrived_ns)
                if self._scene:
                    yield self._scene.at(frame.stamp_ns)
                yield frame
            yield from self._truth.take(arrived_ns, stamp_ns)
        if not readings:
            yield from self._camera.take(received_by_ns)
            yield from self._truth.take(received_by_ns)

    def _frames(self, message: Any) -> list[TaxelFrame]:
        with blaming(self.found.tactile):
            if self._bag.types[self.found.tactile] == catalog.READING:
                self._assembler.add_reading(convert.to_reading(message))
                return self._assembler.take(flush=True)
            frame = convert.to_taxel_frame(message, self._hand)
        if not self._palm_is_in_tf:
            self.found.tree.follow(frame.frame_id, self._hand.root_link, frame.stamp_ns, frame.palm)
        return [frame]

    def _prior_for(self, frame: TaxelFrame, arrived_ns: int) -> Iterator[Prior]:
        while self._priors and self._priors[0].received_ns <= arrived_ns:
            stamp_ns, _, message = self._priors.popleft()
            try:
                prior = convert.to_prior(message)
            except InputError as error:
                self.refuse_prior(error)
                continue
            self._prior = stamp_ns, replace(prior, frame_id=prior.frame_id or self.found.frame_id)
        if self._prior and (placed := self._placed(*self._prior, frame)):
            self._prior = None
            yield placed

    @property
    def _known_frames(self) -> tuple[str, str]:
        return self.found.frame_id, self._hand.root_link

    def _placed(self, stamp_ns: int, prior: Prior, frame: TaxelFrame) -> Prior | None:
        """Transform a prior as of its own stamp if tf reaches that far back, else as of now."""
        if prior.frame_id in self._known_frames:
            return prior
        lookup = partial(self.found.tree.lookup, frame.frame_id, prior.frame_id)
        for when_ns in (stamp_ns, frame.stamp_ns):
            if move := lookup(when_ns, self._max_gap_ns, True):
                return prior.moved(move, frame.frame_id)
        return None

    def _frame_notes(self) -> Iterator[str]:
        found, assembler, joints = self.found, self._assembler, ", ".join(self.found.joints)
        for reason, count in assembler.dropped.items():
            if reason == STALE_JOINTS:
                why = f"{joints} {assembler.why_stale()}"
            elif reason == LATE:
                why = f"{found.tactile} {assembler.why_late()}"
            else:
                why = found.tree.why_not(found.frame_id, self._hand.root_link, self._max_gap_ns)
            yield f"{count} readings dropped: {reason}: {why}"
        yield from (f"{joints} {finding}" for finding in assembler.gate.findings())
