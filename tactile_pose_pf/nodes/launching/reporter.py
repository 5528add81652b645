"""Speaking on /diagnostics for the nodes that cannot, under their own names."""

import asyncio
import os
from collections.abc import Mapping

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

_PERIOD = 0.5  # Seconds, as the nodes' own.


class FailureReporter:
    """Has a ROS context of its own: launch's may date from before a bringup set its DDS domain."""

    def __init__(self, loop: asyncio.AbstractEventLoop, topic: str, failures: Mapping[str, str]):
        self._loop, self._failures = loop, failures
        self._context = rclpy.Context()
        self._context.init(args=[])
        self._node = rclpy.create_node(
            f"_tactile_launch_{os.getpid()}_{id(self)}",
            context=self._context,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._publisher = self._node.create_publisher(DiagnosticArray, topic, 10)
        self._next = loop.call_later(_PERIOD, self._publish)

    def close(self) -> None:
        self._next.cancel()
        self._context.try_shutdown()

    def _publish(self) -> None:
        self._next = self._loop.call_later(_PERIOD, self._publish)
        array = DiagnosticArray()
        array.header.stamp = self._node.get_clock().now().to_msg()
        array.status = [
            DiagnosticStatus(
                level=DiagnosticStatus.ERROR,
                name=name,
                message=cause,
                hardware_id="tactile_pose_pf",
            )
            for name, cause in self._failures.items()
        ]
        if array.status:
            self._publisher.publish(array)
