"""A recording acted out now: boards on pseudo-terminals, joints, the wrist, cameras, a prior."""

import threading
import time
from collections.abc import Callable
from pathlib import Path

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from sensor_msgs.msg import CameraInfo, Image, JointState

from tactile_pose_pf.files.stock import DEMO_BAG, DEMO_OBJECT
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import Reading, blank_reading
from tactile_pose_pf.messages import compose
from tactile_pose_pf.msg import FilterStatus
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.palm import PALM_TOPIC
from tactile_pose_pf.nodes.common.parameters import required
from tactile_pose_pf.nodes.common.transforms import require_tf2, stamped_transform
from tactile_pose_pf.nodes.demo.schedule import Action, DelayedCameraPose, Posture, load_schedule
from tactile_pose_pf.nodes.lifecycle import FINISHED
from tactile_pose_pf.sim.board import EmulatedBoards
from tactile_pose_pf.sim.camera import TagCamera

_CAMERA_FRAME = "camera_optical_frame"
_IDLE_PERIOD = 1 / 30
_MOST_LATE_NS = NS // 50
_PATIENCE = 5.0
_LINGER = 10.0  # Seconds at the end in which the driver can be stopped before its boards go.
_PAUSE = 0.25  # Seconds between laps, so that nothing is interpolated across the jump.


class EmulatedHardware(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        given = self.given
        self._joints = self.advertise(JointState, "joint_states", 30)
        self._prior = self.advertise(PoseWithCovarianceStamped, "object/initialpose", 1)
        self._camera_poses = self.advertise(PoseWithCovarianceStamped, "object/camera_pose", 30)
        self._images = self.advertise(Image, "camera/image_raw", 2)
        self._info = self.advertise(CameraInfo, "camera/camera_info", 2)
        self._answered = threading.Event()
        self.create_subscription(FilterStatus, "object/status", lambda _: self._answered.set(), 1)
        self._hand, model = self.load_hand(), load_object(given.object or DEMO_OBJECT)
        self._world, root = self.world_frame(self._hand), self._hand.root_link
        self._schedule = load_schedule(Path(given.bag or DEMO_BAG), self._hand, model, self._world)
        self._camera = TagCamera(model) if self._schedule.camera else None
        self._camera_frame = self.prefixed(_CAMERA_FRAME)
        self._palm = self._broadcaster = None
        if self._world != root and given.palm_source == "topic":
            self._palm = self.advertise(PoseStamped, PALM_TOPIC, 30)
        elif self._world != root:
            tf2 = require_tf2(f"set world_frame to '{root}'")
            self._broadcaster = tf2.TransformBroadcaster(self)
            if mount := self._schedule.camera:
                self._static = tf2.StaticTransformBroadcaster(self)
                link = stamped_transform(0, self._world, self._camera_frame, mount)
                self._static.sendTransform(link)

        boards = EmulatedBoards(self._hand, Path(required(given.board_folder, "board_folder")))
        self._boards = self.resources.enter_context(boards)
        self.offer("~/unplug", boards.unplug)
        self.offer("~/plug", boards.plug)

    def work(self) -> None:
        actions = [action for _, action in self._schedule.actions]
        postures = [action for action in actions if isinstance(action, Posture)]
        readings = [action for action in actions if isinstance(action, Reading)]
        self._repeat([*postures[:1], blank_reading(self._hand)], until=self._has_listeners)
        # A subscriber is seen before it receives, so wait for the filter's answer to a reading.
        given_up = time.monotonic() + _PATIENCE
        self._repeat(
            [*postures[:1], blank_reading(self._hand)],
            until=lambda: self._answered.is_set() or time.monotonic() > given_up,
        )
        while self.running:
            self._play_lap()
            if not self.given.loop:
                self._finish([*postures[-1:], readings[-1]])

    def _finish(self, last: list[Action]) -> None:
        """Stream until the driver stops, since it reports silent or missing boards as errors."""
        ended = time.monotonic()
        self._repeat(last, until=lambda: time.monotonic() > ended + _PAUSE)  # For the last poses.
        self.announce(FINISHED)
        self._repeat(
            last, until=lambda: not any(self._streaming()) or time.monotonic() > ended + _LINGER
        )
        self.stop()

    def _has_listeners(self) -> bool:
        """Whether the driver and the filter are there to see the grasp."""
        return bool(self._joints.subscribers and self._prior.subscribers) and all(self._streaming())

    def _streaming(self) -> list[bool]:
        return [board.firmware.pushing for board in list(self._boards.plugged.values())]

    def _repeat(self, actions: list[Action], until: Callable[[], bool]) -> None:
        while self.running and not until():
            for action in actions:
                self._act(time.time_ns(), action)
            time.sleep(_IDLE_PERIOD)

    def _play_lap(self) -> None:
        start_ns = time.time_ns() + int(_PAUSE * NS)
        if prior := self._schedule.prior:
            time.sleep(_PAUSE / 2)
            self._prior.send(
                compose.pose_with_covariance(start_ns, prior.frame_id, prior.pose, prior.covariance)
            )
        for offset_ns, action in self._schedule.actions:
            late_ns = time.time_ns() - start_ns - offset_ns
            time.sleep(max(-late_ns, 0) / NS)
            if late_ns > _MOST_LATE_NS:  # Boards are stamped on arrival, so all else must keep up.
                start_ns += late_ns
            if not self.running:
                return
            self._act(start_ns + offset_ns, action)

    def _act(self, stamp_ns: int, action: Action) -> None:
        if isinstance(action, Reading):
            self._boards.send(action)
        elif isinstance(action, Posture):
            if self._broadcaster:
                link = stamped_transform(stamp_ns, self._world, self._hand.root_link, action.palm)
                self._broadcaster.sendTransform(link)
            elif self._palm:
                self._palm.send(compose.pose_stamped(stamp_ns, self._world, action.palm))
            self._joints.send(compose.joints(stamp_ns, action.names, action.positions))
        elif isinstance(action, DelayedCameraPose):
            taken_ns = stamp_ns - action.age_ns
            pose = compose.pose_with_covariance(
                taken_ns, self._world, action.pose, action.covariance
            )
            self._camera_poses.send(pose)
        elif self._camera and self._images.subscribers:
            grey = self._camera.render(action.object_in_camera)
            self._info.send(compose.camera_info(stamp_ns, self._camera_frame, self._camera.camera))
            self._images.send(compose.image(stamp_ns, self._camera_frame, grey))
