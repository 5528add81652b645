"""What `ready` promises, and how it is told."""

import contextlib
import math

import numpy as np
import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from tactile_pose_pf.msg import TactileReading

from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import blank_reading
from tactile_pose_pf.messages import compose
from tactile_pose_pf.nodes.common import matching
from tactile_pose_pf.nodes.common.inputs import Input
from tactile_pose_pf.nodes.demo.processes import NodeProcess
from tactile_pose_pf.nodes.lifecycle import READY, REFUSED, LifecyclePipe, announce


def test_the_one_reading_that_follows_ready_gets_a_pose_whatever_is_logged(probe, hand, tmp_path):
    """Best effort, so nothing is sent again, and the driver has to subscribe a second time."""
    poses = []
    probe.node.create_subscription(PoseWithCovarianceStamped, "object/pose", poses.append, 1)
    probe.advertise(JointState, "joint_states", qos_profile_sensor_data, listeners=0)
    probe.advertise(TactileReading, "tactile/reading", qos_profile_sensor_data, listeners=0)
    joints, reading = compose.joints(NS, hand.joint_names, np.zeros(16)), blank_reading(hand, NS)
    given = {"object": "cuboid", "source": "topic", "world_frame": "palm_link", "publish_tf": False}
    quiet = ["-r", f"__ns:={probe.namespace}", "--log-level", "fatal"]
    for name in ("pose_filter", "tactile_driver"):
        probe.nodes[name] = NodeProcess(name, given, tmp_path, quiet)
    for name in probe.nodes:
        probe.wait_until_ready(name, pause=0.001)
    probe.send("joint_states", joints)
    probe.send("tactile/reading", compose.reading(reading))
    assert probe.until(lambda: poses)[0].header.stamp.sec == 1
    assert "ready" not in probe.logs


def test_a_node_is_ready_only_once_a_silent_publisher_has_answered(probe, monkeypatch):
    """The other node runs its callbacks only from the 50th turn on, as if it were busy."""
    monkeypatch.setattr(matching, "_PATIENCE", 60.0)
    monkeypatch.setattr(matching, "_LISTENING", 0.0)
    other = rclpy.create_node("sensor", namespace=probe.namespace, context=probe.context)
    publisher = other.create_publisher(JointState, "joints", qos_profile_sensor_data)
    heard, turns = [], []
    stream = Input(probe.node, None, JointState, "joints", heard.append, QoSProfile(depth=1))
    probe.until(lambda: probe.node.count_publishers("joints"))

    def spin():
        turns.append(probe.executor.spin_once(0.001))
        return len(turns) != 50 or probe.executor.add_node(other)

    matching.wait_for_matches(probe.node, -math.inf, [stream], spin)
    assert len(turns) > 50
    publisher.publish(JointState())
    probe.until(lambda: heard)
    other.destroy_node()


def test_the_pipe_keeps_a_words_detail_in_one_line_and_needs_no_listener(monkeypatch):
    with contextlib.closing(LifecyclePipe()) as pipe:
        monkeypatch.setenv(*next(iter(pipe.environment.items())))
        assert pipe.take() == {}
        announce(REFUSED, "größe.yaml:\nready")
        assert pipe.take() == {REFUSED: "größe.yaml: ready"}
    announce(READY)
