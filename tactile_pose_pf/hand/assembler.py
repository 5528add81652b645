"""Pairs each reading with the joints and the palm pose of its own instant."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tactile_pose_pf.declared import setting
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS, RESTART_NS
from tactile_pose_pf.hand.frames import Reading, TaxelFrame, check_reading, make_frame
from tactile_pose_pf.hand.joint_gate import JointGate
from tactile_pose_pf.hand.joint_history import JointHistory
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
    max_extrapolation: float = setting(
        0.0125,
        "Joints that come at least this often are extrapolated, not waited for.",
        "s",
        (0.0, 0.1),
    )
    max_late: float = setting(
        3.0,
        "In a replay, how late joints, tf or a reading may have been recorded.",
        "s",
        (0.0, 60.0),
    )


def describe_gap(gap_ns: float, max_gap_ns: int) -> str:
    """The measured gap and the setting, to follow such words as 'has no sample'."""
    allowed, found = max_gap_ns / NS, gap_ns / NS
    return f"within sync.max_gap ({allowed:g} s); the nearest is up to {found:,.2f} s away"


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
        history_ns: int = 0,
    ) -> None:
        self.dropped: Counter[str] = Counter()
        self.joints = JointHistory(
            hand.joint_names, history_ns, int(settings.max_extrapolation * NS)
        )
        self.gate = JointGate(hand)
        self._hand = hand
        self._frame_id = frame_id or hand.root_link
        self._palm_at: PalmLookup = palm_at or (lambda *_: Pose())
        self._max_wait_ns = int(settings.max_wait * NS)
        self._max_gap_ns = int(settings.max_gap * NS)
        self._waiting: deque[Reading] = deque()
        self._newest_reading_ns: int | None = None
        self._joint_gaps_ns: dict[str, float] = {}  # At the reading that was furthest from any.
        self._most_late_ns = 0

    @property
    def missing_joints(self) -> list[str]:
        """The hand's joints that no message has given yet."""
        return self.joints.missing

    def why_stale(self) -> str:
        """Of the joints' topic, since `forget_gaps`. It reads on from the topic's name."""
        if self.missing_joints and self.gate.other_names:
            return (
                f"never gave {', '.join(self.missing_joints)}, but has "
                f"{', '.join(self.gate.other_names)}; map them with 'joint_names' in the hand file"
            )
        if self.missing_joints or not self._joint_gaps_ns:
            return f"never gave {', '.join(self.missing_joints) or 'joints until later'}"
        gaps = self._joint_gaps_ns
        stale = [name for name in gaps if gaps[name] > self._max_gap_ns]
        which = ", ".join(stale) if 0 < len(stale) < len(gaps) else "joints"
        return f"has no {which} {describe_gap(max(gaps.values()), self._max_gap_ns)}"

    def why_late(self) -> str:
        """The same of the readings' topic."""
        if not self._most_late_ns:
            return "repeats a stamp; do two nodes publish on it?"
        return f"goes back by up to {self._most_late_ns / NS:.3f} s; do two nodes publish on it?"

    def forget_gaps(self) -> None:
        self._joint_gaps_ns, self._most_late_ns = {}, 0

    def add_joints(self, stamp_ns: int, names: Sequence[str], positions: Sequence[float]) -> None:
        """Match joints by name. Others are ignored, and a hand may come in several messages."""
        self.joints.add(stamp_ns, self.gate.admit(stamp_ns, names, positions))

    def add_reading(self, reading: Reading) -> None:
        check_reading(self._hand, reading)
        newest = self._newest_reading_ns
        if newest is not None and newest - RESTART_NS <= reading.stamp_ns <= newest:
            self.dropped[LATE] += 1
            self._most_late_ns = max(self._most_late_ns, newest - reading.stamp_ns)
            return
        self._newest_reading_ns = reading.stamp_ns
        self._waiting.append(reading)

    def take(self, flush: bool = False) -> list[TaxelFrame]:
        """The frames that can be made now, oldest first. `flush` waits for nothing more."""
        frames = []
        while self._waiting:
            reading = self._waiting[0]
            overdue = flush or self._overdue(reading.stamp_ns)
            joints = self.joints.at(reading.stamp_ns, self._max_gap_ns, overdue)
            if joints is None and not overdue:
                break
            palm = self._palm_at(reading.stamp_ns, self._max_gap_ns, overdue)
            if joints is not None and palm is not None:
                frames.append(make_frame(self._hand, reading, joints, palm, self._frame_id))
            elif joints is None:
                self._count_stale(reading.stamp_ns)
            elif overdue:
                self.dropped[NO_PALM_POSE] += 1
            else:
                break
            self._waiting.popleft()
        return frames

    def _count_stale(self, stamp_ns: int) -> None:
        self.dropped[STALE_JOINTS] += 1
        both = self._joint_gaps_ns, self.joints.gaps_ns(stamp_ns)
        self._joint_gaps_ns = max(both, key=lambda gaps: max(gaps.values(), default=0))

    def _overdue(self, stamp_ns: int) -> bool:
        # Time is taken from readings alone, so that a burst of joints cannot rush the palm pose.
        waited_ns = abs(self._waiting[-1].stamp_ns - stamp_ns)
        return waited_ns > self._max_wait_ns or len(self._waiting) > _MOST_WAITING
