"""The tf tree of a recording: where one frame was in another at some instant."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tactile_pose_pf.bags.link_survey import LinkSurvey
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import Timeline
from tactile_pose_pf.hand.assembler import describe_gap
from tactile_pose_pf.messages.convert import to_frame_id, to_pose, to_stamp

WORLD = "world"
_FEWEST_JUMPS = 3

# Most links are fingers that nobody asks about, so a pose is only worked out on demand.
_LazyPose = Callable[[], Pose]


class TransformTree:
    """`survey` every tf message first, to learn the links and the static poses; then `add` them."""

    def __init__(self, history_ns: int = 0) -> None:
        self._history_ns = history_ns
        self._surveys: dict[str, LinkSurvey] = {}
        self._conflicts: dict[str, str] = {}
        self._asked: dict[str, float] = {}  # The links looked up, and the widest gap in each.
        self._parents: dict[str, str] = {}
        self._static: dict[str, Pose] = {}
        self._moving: dict[str, Timeline[_LazyPose]] = {}

    @property
    def frames(self) -> set[str]:
        return {*self._parents, *self._parents.values()}

    def survey(self, message: Any, static: bool) -> None:
        for link in message.transforms:
            parent, child = to_frame_id(link.header.frame_id), to_frame_id(link.child_frame_id)
            if child not in self._moving and static:
                self._learn_static(parent, child, link)
            elif child not in self._moving:
                self._learn_moving(parent, child)
                self._surveys[child] = LinkSurvey(link)
            elif not static and parent == self._parents[child]:
                self._surveys[child].add(link)
            elif not static:
                self._conflicts[child] = f"has a second parent, '{parent}', which is ignored"

    def add(self, message: Any) -> None:
        for link in message.transforms:
            child = to_frame_id(link.child_frame_id)
            if child in self._moving and self._parents[child] == to_frame_id(link.header.frame_id):
                self._moving[child].add(to_stamp(link.header), partial(to_pose, link))

    def follow(self, parent: str, child: str, stamp_ns: int, pose: Pose) -> None:
        """Add a moving link that is known from something other than tf."""
        if child not in self._moving or self._parents[child] != parent:
            self._learn_moving(parent, child)
        self._moving[child].add(stamp_ns, lambda: pose)

    def alias(self, frame: str, other_name: str) -> None:
        self._moving.pop(other_name, None)
        self._parents[other_name], self._static[other_name] = frame, Pose()

    def is_pinned(self, child: str) -> bool:
        return child in self._static and _is_pin(self._parents[child], self._static[child])

    def moves(self, child: str) -> bool:
        return child in self._surveys and self._surveys[child].changes

    def ancestry(self, frame: str) -> list[str]:
        """A frame, its parent, and so on to the top."""
        line = [frame]
        while (parent := self._parents.get(line[-1])) is not None and parent not in line:
            line.append(parent)
        return line

    def connects(self, first: str, second: str) -> bool:
        return self.ancestry(first)[-1] == self.ancestry(second)[-1]

    def lookup(
        self, target: str, source: str, stamp_ns: int, max_gap_ns: int, hold: bool = False
    ) -> Pose | None:
        """The pose of `source` in `target`, with each moving link read as `Timeline.at` does."""
        above_target, above_source = self.ancestry(target), self.ancestry(source)
        shared = next((frame for frame in above_source if frame in above_target), None)
        if shared is None:
            return None
        ends = []
        for line in (above_target, above_source):
            pose = Pose()
            for child in line[: line.index(shared)]:
                if (link := self._link(child, stamp_ns, max_gap_ns, hold)) is None:
                    return None
                pose = link @ pose
            ends.append(pose)
        return ends[0].inverse() @ ends[1]

    def why_not(self, target: str, source: str, max_gap_ns: int) -> str:
        """Why look-ups between two frames have failed."""
        if not self.connects(target, source):
            return f"tf does not lead from '{target}' to '{source}'"
        path = {*self.ancestry(target)} ^ {*self.ancestry(source)}
        gap_ns, child = max((self._asked.get(child, 0.0), child) for child in path)
        link = f"the tf link from '{self._parents.get(child)}' to '{child}'"
        if gap_ns <= max_gap_ns:
            return f"tf has NaN or a zero quaternion between '{target}' and '{source}'"
        if gap_ns == math.inf:
            return f"{link} had not been published yet"
        return f"{link} has no sample {describe_gap(gap_ns, max_gap_ns)}"

    def measured_links(self, max_gap_ns: int) -> set[str]:
        """The child frames of those links looked up so far whose stamps matter."""
        surveys = self._surveys.items()
        return {c for c, found in surveys if c in self._asked and not found.is_fixed(max_gap_ns)}

    def notes(self) -> list[str]:
        """What is suspect in the links looked up so far."""
        problems = list(self._conflicts.items())
        for child, found in self._surveys.items():
            if found.count == 1:
                problems.append((child, "was published once, and is taken as fixed"))
            elif found.jumps >= _FEWEST_JUMPS:
                jumps = f"jumps faster than a robot can, {found.jumps} times"
                problems.append((child, f"{jumps}; do two nodes publish it?"))
        return [
            f"the tf link from '{self._parents[child]}' to '{child}' {problem}"
            for child, problem in problems
            if child in self._asked
        ]

    def _link(self, child: str, stamp_ns: int, max_gap_ns: int, hold: bool) -> Pose | None:
        widest_ns = self._asked.setdefault(child, 0.0)
        if child in self._static:
            return self._static[child]
        found, timeline = self._surveys.get(child), self._moving[child]
        with contextlib.suppress(InputError):
            if found and found.is_fixed(max_gap_ns):
                return to_pose(found.first)
            if pose := timeline.at(stamp_ns, max_gap_ns, hold):
                return pose()
        self._asked[child] = max(widest_ns, timeline.gap_ns(stamp_ns))
        return None

    def _learn_moving(self, parent: str, child: str) -> None:
        self._static.pop(child, None)
        self._surveys.pop(child, None)
        self._parents[child] = parent
        self._moving[child] = Timeline(_blend, span_ns=self._history_ns)

    def _learn_static(self, parent: str, child: str, link: Any) -> None:
        try:
            pose = to_pose(link)
        except InputError:
            return  # The frame stays unconnected, which is reported where it is needed.
        if child in self._static:
            if _is_pin(parent, pose):
                return
            is_same = parent == self._parents[child] and _alike(pose, self._static[child])
            if not (is_same or self.is_pinned(child)):
                self._conflicts[child] = "is static, but given in two ways; the last is used"
        self._static[child], self._parents[child] = pose, parent


def _is_pin(parent: str, pose: Pose) -> bool:
    """Wonik's driver pins the palm to the world's origin, even on an arm. Any other link wins."""
    return parent == WORLD and _alike(pose, Pose())


def _alike(first: Pose, second: Pose) -> bool:
    return np.allclose(first.matrix, second.matrix)


def _blend(before: _LazyPose, after: _LazyPose, fraction: float) -> _LazyPose:
    return lambda: before().toward(after(), fraction)
