"""A bridge from a skin driver's own message to TactileReading; see docs/sensors.md.

This driver publishes one array of pressures in counts on skin/pressures, pad after pad.
"""

import contextlib

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float32MultiArray
from tactile_pose_pf.msg import TactileReading

TAXELS = {"left": 16, "right": 16}  # The hand file's modules, in the order of the driver's array.
NEWTONS_PER_COUNT = 0.01


class Bridge(Node):
    def __init__(self) -> None:
        super().__init__("bridge")
        self._readings = self.create_publisher(TactileReading, "tactile/reading", 30)
        self.create_subscription(
            Float32MultiArray, "skin/pressures", self._convert, qos_profile_sensor_data
        )

    def _convert(self, pressures: Float32MultiArray) -> None:
        forces = np.zeros((len(pressures.data), 3))  # No shear is measured, so fx and fy stay zero.
        forces[:, 2] = NEWTONS_PER_COUNT * np.asarray(pressures.data)
        reading = TactileReading(
            modules=list(TAXELS), taxel_counts=list(TAXELS.values()), forces=forces.ravel().tolist()
        )
        # If the driver's message has a stamp, copy that: joints are matched to it.
        reading.header.stamp = self.get_clock().now().to_msg()
        self._readings.publish(reading)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Bridge())
