"""A node that uses the pose only while the filter is tracking: it publishes a held tool's tip."""

import contextlib

import numpy as np
import rclpy
from geometry_msgs.msg import PointStamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from tactile_pose_pf.msg import FilterStatus

TIP = np.array([0.0, 0.0, 0.079])  # In the mesh's frame, in metres.
LEAST_WEIGHT = 0.9  # Of the heaviest mode. A rival, such as a half turn, has its tip elsewhere.


class ToolTip(Node):
    """The status holds the state and the poses of one frame, so the two can never be mixed up.

    It acts on messages and not on a timer, so it also stops when the filter does.
    """

    def __init__(self) -> None:
        super().__init__("tool_tip")
        self._tips = self.create_publisher(PointStamped, "tool_tip", 10)
        self.create_subscription(FilterStatus, "object/status", self._act, 10)

    def _act(self, status: FilterStatus) -> None:
        if status.state != FilterStatus.TRACKING or status.mode_weights[0] < LEAST_WEIGHT:
            why = f"{status.state}, with {len(status.modes)} modes"
            self.get_logger().info(f"holding still: {why}", throttle_duration_sec=2.0)
            return
        place, q = status.modes[0].position, status.modes[0].orientation
        axis = np.array([q.x, q.y, q.z])
        rotated = TIP + 2 * np.cross(axis, np.cross(axis, TIP) + q.w * TIP)
        tip = PointStamped(header=status.header)
        tip.point.x, tip.point.y, tip.point.z = np.add(rotated, (place.x, place.y, place.z))
        self._tips.publish(tip)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(ToolTip())
