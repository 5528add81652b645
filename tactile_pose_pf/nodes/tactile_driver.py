"""Readings, joints and the palm's pose in; taxels in the world frame out."""

from collections import deque
from collections.abc import Mapping

from sensor_msgs.msg import JointState

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.assembler import LATE, NO_PALM_POSE, STALE_JOINTS, FrameAssembler
from tactile_pose_pf.hand.frames import Reading, blank_reading, make_frame
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.msg import TactileReading, TaxelArray
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.inputs import START_UP, lossy
from tactile_pose_pf.nodes.common.palm import PALM_SOURCES
from tactile_pose_pf.nodes.common.shared_frames import FrameClaim
from tactile_pose_pf.nodes.drawing.hand_view import HandView
from tactile_pose_pf.paxini.board import FRAMES
from tactile_pose_pf.paxini.stream import ReadingStream

_DEPTH = 30
_READ_TIMEOUT = 0.1


class TactileDriver(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._taxels = self.advertise(TaxelArray, "tactile/taxels", _DEPTH)
        self._hand = hand = self.load_hand()
        world = self.world_frame(hand)
        # Loads the kernels before any reading waits for them.
        make_frame(hand, blank_reading(hand), hand.joint_offsets, Pose(), world)
        self._palm = palm_at = None
        if world != hand.root_link:
            self._palm = PALM_SOURCES[self.given.palm_source](
                self, (world, hand.root_link), self._publish_frames, self._is_waiting
            )
            palm_at = self._palm.at
        self._assembler = FrameAssembler(hand, self.settings.sync, world, palm_at)
        self._added = self._frames = self._reading_ns = 0
        self._checked = self._assembler.dropped.copy()
        self._grace = START_UP  # Until a check has seen a frame: readings may beat the joints.

        self._view = HandView(self, hand)
        self._claim = FrameClaim(self, "root link", hand.root_link)
        self._joints = self.expect(JointState, "joint_states", self._on_joints, lossy(500))
        self._joints.urgent = self._is_waiting
        self.offer("~/tare", self._tare)
        self._stream: ReadingStream | None = None
        if self.given.source == "serial":
            self._open_boards()
        else:
            self.expect(TactileReading, "tactile/reading", self._on_reading, _DEPTH)

    def work(self) -> None:
        while self._stream and self.running:
            for reading in self._stream.read(_READ_TIMEOUT):
                self._arrived.append(reading)
                self._wake.trigger()

    def check(self) -> Mapping[str, object]:
        self._report_drops()
        facts: dict[str, object] = {"frames": self._frames, **self._claim.check()}
        facts |= {f"dropped: {why}": n for why, n in self._assembler.dropped.items()}
        for board in self._stream.status() if self._stream else []:
            facts |= {f"{board.name}: {what}": n for what, n in board.counts.items()}
            if board.problem:
                report = self.health.warn if board.streaming else self.health.error
                grace = 0.0 if board.counts.get(FRAMES) else START_UP
                report(f"board '{board.name}' on {board.port}", board.problem, grace)
        return facts

    def _report_drops(self) -> None:
        assembler, joints = self._assembler, self._joints.topic
        lately, self._checked = assembler.dropped - self._checked, assembler.dropped.copy()
        grace, self._grace = self._grace, 0.0 if self._frames else START_UP
        if lately[STALE_JOINTS]:
            why = assembler.why_stale()
            self.health.error(f"stale joints on {joints}", f"readings dropped: it {why}", grace)
        if self._palm and lately[NO_PALM_POSE]:
            why = self._palm.why_not_at(self._reading_ns)
            limit = f"sync.max_gap is {self.settings.sync.max_gap:g} s"
            self.health.error(self.given.palm_source, f"readings dropped: {why}; {limit}", grace)
        if lately[LATE] and self._stream:
            self.health.warn("late readings", "dropped: the clock that stamps them stepped back")
        elif lately[LATE]:
            topic = self.resolve_topic_name("tactile/reading")
            self.health.warn(f"late readings on {topic}", f"dropped: it {assembler.why_late()}")
        if findings := "; it ".join(assembler.gate.findings()):
            self.health.warn(f"joints on {joints}", f"it {findings}", varies=True)
            assembler.gate.forget()
        assembler.forget_gaps()

    def _open_boards(self) -> None:
        self._readings = self.advertise(TactileReading, "tactile/reading", _DEPTH)
        self._arrived: deque[Reading] = deque(maxlen=_DEPTH)
        self._wake = self.create_guard_condition(self._on_arrival)
        folder, clock = self.given.board_folder, self.get_clock()
        ports = {board.name: f"{folder}/{board.name}" for board in self._hand.boards if folder}
        stream = ReadingStream(
            self._hand, self.settings.stream, ports, lambda: clock.now().nanoseconds
        )
        self._stream = self.resources.enter_context(stream)

    def _tare(self) -> None:
        if self._stream is None:
            raise InputError("only boards can be tared, and the source is a topic")
        self._stream.tare()

    def _is_waiting(self) -> bool:
        """Whether a reading still lacks its joints or its palm pose."""
        return self._added > self._frames + self._assembler.dropped.total()

    def _on_joints(self, message: JointState) -> None:
        self._assembler.add_joints(*convert.to_joints(message))
        self._publish_frames()

    def _on_reading(self, message: TactileReading) -> None:
        self._add(convert.to_reading(message))

    def _on_arrival(self) -> None:
        while self._arrived:
            self._add(reading := self._arrived.popleft())
            self._readings.send(compose.reading(reading))  # Second, as no pose waits for it.

    def _add(self, reading: Reading) -> None:
        self._joints.catch_up()
        if self._palm:
            self._palm.catch_up()
        self._assembler.add_reading(reading)
        self._added, self._reading_ns = self._added + 1, reading.stamp_ns
        self._publish_frames()

    def _publish_frames(self) -> None:
        for frame in self._assembler.take():
            self._taxels.send(compose.taxels(frame, self._hand))
            self._frames += 1
            self._view.show(frame)
