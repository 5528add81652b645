"""A camera's poses of the object, handed on in the order in which they arrived."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from tactile_pose_pf.bags.survey import Survey
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.estimator import CameraPose
from tactile_pose_pf.messages.camera_poses import placed, to_camera_pose
from tactile_pose_pf.messages.convert import to_frame_id


class CameraPoses:
    """`add` the camera topic's messages, and `take` those that a frame may see.

    A bad pose is counted and left out, since touch goes on without it.
    """

    def __init__(
        self, found: Survey, root_link: str, max_gap_ns: int, object_names: Sequence[str]
    ) -> None:
        self._object_names = object_names
        self._found, self._root_link, self._max_gap_ns = found, root_link, max_gap_ns
        self._waiting: deque[tuple[int, CameraPose]] = deque()
        self._faults: Counter[str] = Counter()
        self._unplaced: Counter[str] = Counter()

    @property
    def notes(self) -> list[str]:
        found, faults = self._found, self._faults.copy()
        for frame_id, count in self._unplaced.items():
            faults[found.tree.why_not(found.frame_id, frame_id, self._max_gap_ns)] += count
        return [f"{n} poses on {found.camera} not used: {why}" for why, n in faults.items()]

    def refuse(self, reason: object) -> None:
        self._faults[str(reason)] += 1

    def add(self, received_ns: int, message: Any) -> None:
        if frame := self._found.camera_frame:
            links = [t for t in message.transforms if to_frame_id(t.child_frame_id) == frame]
            if not links:
                return
            message = links[0]
        try:
            measured = to_camera_pose(message, *self._object_names)
        except InputError as error:
            self.refuse(error)
            return
        if measured is None:
            return
        frame_id = measured.frame_id or self._found.frame_id
        self._waiting.append((received_ns, replace(measured, frame_id=frame_id)))

    def take(self, received_by_ns: float) -> Iterator[CameraPose]:
        """Those received by then, each transformed as of its own stamp."""
        target = self._found.frame_id
        while self._waiting and self._waiting[0][0] <= received_by_ns:
            _, measured = self._waiting.popleft()
            source, stamp_ns = measured.frame_id, measured.stamp_ns
            if source in (target, self._root_link):
                yield measured
            elif move := self._found.tree.lookup(target, source, stamp_ns, self._max_gap_ns, True):
                yield placed(measured, move, target)
            else:
                self._unplaced[source] += 1
