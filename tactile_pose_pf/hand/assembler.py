"""Pairs each reading with the joints and the palm pose of its own instant."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.declared import setting
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS, RESTART_NS, Timeline
from tactile_pose_pf.hand.frames import Reading, TaxelFrame, check_reading, make_frame
from tactile_pose_pf.hand.model import Hand

# (stamp_ns, max_gap_ns, hold) -> the root link's pose or None, with the meaning of `Timeline.at`.
PalmLookup = Callable[[int, int, bool], Pose | None]

LATE, STALE_JOINTS, NO_PALM_POSE = "late or repeated", "stale joints", "no palm pose"
_MOST_WAITING = 256


@dataclass(frozen=True)
class SyncSettings:
    max_wait: float = setting(
        0.05, "How long a reading waits for later joints and palm pose.", "s", (0.0, 0.4)
    )
    max_gap: float = setting(
        0.1, "A reading with no joints or palm pose this near is dropped.", "s", (0.001, 10.0)
    )


class FrameAssembler:
    """Feed it joints and readings as they come, then `take` the frames that are complete.

    Only stamps drive it, never a clock, so live and replay make the same frames.
    With no `palm_at`, frames are in the hand's root link.
    """

    def __init__(
        self,
        hand: Hand,
        settings: SyncSettings,
        frame_id: str | None = None,
        palm_at: PalmLookup | None = None,
    ) -> None:
        self.dropped: Counter[str] = Counter()
        self._hand = hand
        self._frame_id = frame_id or hand.root_link
        self._palm_at: PalmLookup = palm_at or (lambda *_: Pose())
        self._max_wait_ns, self._max_gap_ns = (
            int(settings.max_wait * NS),
            int(settings.max_gap * NS),
        )
        self._joint_index = {name: n for n, name in enumerate(hand.joint_names)}
        self._joints: Timeline[Floats] = Timeline(lambda a, b, share: a + share * (b - a))
        self._latest = np.full(len(hand.joint_names), np.nan)
        self._latest_ns = np.zeros(len(hand.joint_names), np.int64)
        self._waiting: deque[Reading] = deque()
        self._newest_reading_ns: int | None = None

    @property
    def missing_joints(self) -> list[str]:
        """The hand's joints that no message has given yet."""
        return [name for name, n in self._joint_index.items() if np.isnan(self._latest[n])]

    def add_joints(self, stamp_ns: int, names: Sequence[str], positions: Sequence[float]) -> None:
        """Match joints by name. Others are ignored, and a hand may come in several messages."""
        changed = False
        for name, position in zip(names, positions, strict=False):
            if (n := self._joint_index.get(name)) is not None and abs(position) < 1e6:
                self._latest[n], self._latest_ns[n], changed = position, stamp_ns, True
        fresh = np.abs(self._latest_ns - stamp_ns) <= self._max_gap_ns
        if changed and fresh.all() and not np.isnan(self._latest).any():
            self._joints.add(stamp_ns, self._latest.copy())

    def add_reading(self, reading: Reading) -> None:
        check_reading(self._hand, reading)
        newest = self._newest_reading_ns
        if newest is not None and newest - RESTART_NS <= reading.stamp_ns <= newest:
            self.dropped[LATE] += 1
            return
        self._newest_reading_ns = reading.stamp_ns
        self._waiting.append(reading)

    def take(self, flush: bool = False) -> list[TaxelFrame]:
        """The frames that can be made now, oldest first. `flush` waits for nothing more."""
        frames = []
        while self._waiting:
            reading = self._waiting[0]
            overdue = flush or self._overdue(reading.stamp_ns)
            joints = self._joints_at(reading.stamp_ns, overdue)
            if joints is None and not overdue:
                break
            palm = self._palm_at(reading.stamp_ns, self._max_gap_ns, overdue)
            if joints is not None and palm is not None:
                frames.append(make_frame(self._hand, reading, joints, palm, self._frame_id))
            elif overdue:
                self.dropped[STALE_JOINTS if joints is None else NO_PALM_POSE] += 1
            else:
                break
            self._waiting.popleft()
        return frames

    def _joints_at(self, stamp_ns: int, hold: bool) -> Floats | None:
        if not self._joint_index:
            return self._latest
        return self._joints.at(stamp_ns, self._max_gap_ns, hold)

    def _overdue(self, stamp_ns: int) -> bool:
        # Time is taken from readings alone, so that a burst of joints cannot rush the palm pose.
        waited_ns = abs(self._waiting[-1].stamp_ns - stamp_ns)
        return waited_ns > self._max_wait_ns or len(self._waiting) > _MOST_WAITING
