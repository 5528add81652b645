"""Ground truth from a bag's poses, tag frames or camera images, brought into one frame."""

import math
import statistics
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tactile_pose_pf.bags.camera_info import CameraInfos
from tactile_pose_pf.bags.reader import Bag
from tactile_pose_pf.bags.survey import Survey
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.pose_units import FARTHEST, likely_unit
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.messages import catalog, convert
from tactile_pose_pf.tags.locator import FOUND, TagLocator, TagSettings

_FASTEST, _JITTER = 2.0, 0.03  # m/s, and metres of noise. No held object is quicker.
_FEWEST_JUMPS = 3
_SLOW_NS = NS // 9  # Scoring needs a true pose within 50 ms.


class Truth(NamedTuple):
    stamp_ns: int
    frame_id: str
    pose: Pose
    source: Pose | None = None  # In `frame_id`: the frame that it was given in, as a camera's.


class GroundTruth:
    """`add` the messages of the survey's truth topic, and `take` them once tf can place them.

    Faults here cost only the scores, so they are counted and never stop a replay.
    """

    def __init__(
        self, bag: Bag, found: Survey, model: ObjectModel, tags: TagSettings | None, max_gap_ns: int
    ) -> None:
        self._bag, self._found, self._max_gap_ns = bag, found, max_gap_ns
        self._kind, self._centre = bag.types.get(found.truth or ""), model.centre
        self._locator: TagLocator | None = None
        self._infos: CameraInfos | InputError | None = None
        self._waiting: deque[tuple[int, Truth]] = deque()
        self._faults: Counter[str] = Counter()
        self._unplaced: Counter[str] = Counter()
        self._units: Counter[str] = Counter()
        self._last: Truth | None = None
        self._periods_ns: deque[int] = deque(maxlen=256)
        self._jumps, self._has_no_frame = 0, False
        if self._kind in (catalog.TF, catalog.IMAGE, catalog.COMPRESSED_IMAGE):
            self._locator = TagLocator(model.distinct_tags, tags)

    @property
    def notes(self) -> list[str]:
        found, topic = self._found, self._found.truth
        faults = self._faults + (self._locator.counts if self._locator else Counter())
        for frame_id, count in self._unplaced.items():
            faults[found.tree.why_not(found.frame_id, frame_id, self._max_gap_ns)] += count
        notes = [
            f"{n} gaps in the ground truth: {why}" for why, n in faults.items() if why != FOUND
        ]
        if self._locator and self._locator.warning:
            notes.append(self._locator.warning)
        if isinstance(self._infos, CameraInfos) and self._infos.is_guess:
            notes.append(f"{self._infos.topic} is used for {topic}, since it has the same frame")
        notes += [
            f"the ground truth on {topic} is in {unit}, so {n} poses were converted; give it metres"
            for unit, n in self._units.items()
        ]
        if self._has_no_frame:
            notes.append(f"{topic} names no frame, so it is taken to be in '{found.frame_id}'")
        if self._jumps >= _FEWEST_JUMPS:
            jumps = f"jumps faster than an object can, {self._jumps} times"
            notes.append(f"the ground truth on {topic} {jumps}; do two nodes publish on it?")
        if self._periods_ns and (period_ns := statistics.median(self._periods_ns)) > _SLOW_NS:
            slow = f"comes only every {period_ns / NS:.2f} s"
            notes.append(f"the ground truth on {topic} {slow}, so frames between are not scored")
        return notes

    def add(self, topic: str, received_ns: int, message: Any) -> None:
        pose: Pose | None
        try:
            if self._locator is None:
                header, pose = message.header, convert.to_pose(message)
            elif self._kind == catalog.TF:
                header, pose = convert.locate_tag_frames(self._locator, message)
            else:
                header = message.header
                camera = self._camera_infos(topic, header).camera_for(message, received_ns)
                grey = convert.to_grey(message)
                pose = self._locator.from_image(convert.to_stamp(header), grey, camera)
        except InputError as error:
            self._faults[str(error)] += 1
            return
        if pose:
            self._has_no_frame |= not header.frame_id
            frame_id = convert.to_frame_id(header.frame_id) or self._found.frame_id
            self._waiting.append((received_ns, Truth(convert.to_stamp(header), frame_id, pose)))

    def take(self, received_by_ns: float, stamped_by_ns: float = -1) -> Iterator[Truth]:
        """Those that were received by the one time, or are stamped by the other."""
        target = self._found.frame_id
        while self._waiting:
            received_ns, (stamp_ns, frame_id, pose, _) = self._waiting[0]
            if received_ns > received_by_ns and stamp_ns > stamped_by_ns:
                return
            self._waiting.popleft()
            if move := self._found.tree.lookup(target, frame_id, stamp_ns, self._max_gap_ns, True):
                pose = self._in_metres(stamp_ns, frame_id, pose)
                yield self._compared_with_last(Truth(stamp_ns, target, move @ pose, move))
            else:
                self._unplaced[frame_id] += 1

    def _in_metres(self, stamp_ns: int, frame_id: str, pose: Pose) -> Pose:
        if math.hypot(*pose.translation) < FARTHEST:
            return pose
        found = self._found
        palm = found.tree.lookup(frame_id, found.root_link, stamp_ns, self._max_gap_ns, True)
        unit = likely_unit(pose.translation, palm.translation) if palm else None
        if unit is None or unit[1] == 1:
            return pose
        self._units[unit[0]] += 1
        return Pose(pose.rotation, pose.translation * unit[1])

    def _compared_with_last(self, truth: Truth) -> Truth:
        if last := self._last:
            self._periods_ns.append(period_ns := abs(truth.stamp_ns - last.stamp_ns))
            step = np.linalg.norm(truth.pose.apply(self._centre) - last.pose.apply(self._centre))
            self._jumps += bool(step > _JITTER + _FASTEST * period_ns / NS)
        self._last = truth
        return truth

    def _camera_infos(self, images: str, header: Any) -> CameraInfos:
        if self._infos is None:
            try:
                self._infos = CameraInfos(self._bag, images, convert.to_frame_id(header.frame_id))
            except InputError as error:
                self._infos = error  # Searching the bag again would find no more.
        if isinstance(self._infos, InputError):
            raise InputError(str(self._infos))
        return self._infos
