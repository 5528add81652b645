"""The driver, on a topic and on emulated boards."""

import itertools
import re
import signal
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import JointState, PointCloud2
from tactile_pose_pf.msg import TactileReading, TaxelArray
from visualization_msgs.msg import MarkerArray

from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.nodes.common.inputs import Input
from tactile_pose_pf.sim.board import EmulatedBoards

stamps = itertools.count(NS, NS // 30)
ANGLES = np.linspace(-3, 4, 16)  # In every test: the driver drops a leap to other angles.


@pytest.fixture(scope="module")
def reading(episode):
    return convert.to_reading(episode.one("tactile/reading"))


@pytest.fixture(scope="module")
def driver(lasting_probe):
    """Fed by best-effort publishers, as many vendors' drivers are."""
    lasting_probe.start("tactile_driver")
    lasting_probe.listen(TaxelArray, "tactile/taxels")
    lasting_probe.advertise(JointState, "joint_states", qos_profile_sensor_data)
    lasting_probe.advertise(TactileReading, "tactile/reading", qos_profile_sensor_data)
    return lasting_probe


def touch(driver, reading, names=None, angles=None):
    stamp_ns = next(stamps)
    if names:
        joints = compose.joints(stamp_ns, names, angles)
        joints.velocity = np.full(len(names), np.nan)
        driver.send("joint_states", joints)
    driver.send("tactile/reading", compose.reading(replace(reading, stamp_ns=stamp_ns)))
    time.sleep(0.01)


def test_joints_are_matched_by_name_and_not_clipped(driver, reading, hand):
    frames, angles = driver.heard["tactile/taxels"], ANGLES
    touch(driver, reading, ["elbow", *hand.joint_names[::-1]], [0.5, *angles[::-1]])
    frame = driver.until(lambda: frames)[-1]
    assert dict(zip(frame.joint_names, frame.joint_positions, strict=True)) == dict(
        zip(hand.joint_names, angles, strict=True)
    )
    assert len(frame.positions) == 3 * 1387


def test_joints_that_no_reading_waits_for_do_not_wake_the_executor(probe):
    delivered = []
    heard = Input(probe.node, None, JointState, "idle", delivered.append, QoSProfile(depth=5))
    heard.urgent = lambda: False
    publisher = probe.node.create_publisher(JointState, "idle", 5)
    probe.until(publisher.get_subscription_count)
    publisher.publish(JointState())
    assert publisher.wait_for_all_acked()
    probe.drain()
    polled = []
    heard.urgent = lambda: polled.append(1) or False
    probe.executor.spin_once(0.3)
    assert len(polled) < 50 and not delivered
    heard.catch_up()
    assert len(delivered) == 1


def test_the_hand_and_its_forces_are_drawn(driver, reading, hand):
    clouds = driver.listen(PointCloud2, "tactile/cloud")
    drawings = driver.listen(MarkerArray, "tactile/markers")
    driver.until(lambda: touch(driver, reading, hand.joint_names, ANGLES) or (clouds and drawings))
    sizes = np.linalg.norm(reading.forces.reshape(-1, 3), axis=1)
    rows = np.frombuffer(clouds[-1].data, np.float32).reshape(-1, 4)
    np.testing.assert_allclose(np.sort(rows[:, 3]), np.sort(sizes), atol=1e-4)
    drawn = Counter(marker.ns for marker in drawings[-1].markers if marker.action == marker.ADD)
    pressed = np.linalg.norm(reading.resultants.reshape(-1, 3), axis=1) >= 0.3
    assert drawn == {"hand": len(hand.body.shapes), "modules": 16, "forces": pressed.sum()}


def test_stale_joints_give_an_error_and_no_frames(driver, reading):
    frames, unjointed_ns = driver.heard["tactile/taxels"], next(stamps)
    status = driver.diagnostic("tactile_driver", "stale joints", lambda: touch(driver, reading))
    assert status.level == DiagnosticStatus.ERROR and "/joint_states" in status.message
    assert re.search(r"sync.max_gap \(0.1 s\).* [\d.]+ s away", status.message)
    driver.diagnostic("tactile_driver", "stale joints", lambda: touch(driver, reading))
    assert all(convert.to_stamp(frame.header) < unjointed_ns + NS // 10 for frame in frames)


def test_an_unknown_module_is_named_and_costs_one_reading(driver, reading, hand):
    touch(driver, replace(reading, modules=("index_top", *reading.modules[1:])))
    assert "did you mean 'index_tip'" in driver.diagnostic("tactile_driver", "index_top").message
    frames = driver.heard["tactile/taxels"]
    frames.clear()
    driver.until(lambda: touch(driver, reading, hand.joint_names, ANGLES) or frames)


def test_unstamped_joints_and_readings_take_their_receive_times(driver, reading, hand):
    frames, started_ns = driver.heard["tactile/taxels"], time.time_ns()
    frames.clear()

    def send():
        driver.send("joint_states", compose.joints(0, hand.joint_names, ANGLES))
        driver.send("tactile/reading", compose.reading(replace(reading, stamp_ns=0)))

    driver.diagnostic("tactile_driver", "joint_states: its messages have no stamp", send)
    driver.until(lambda: send() or (frames and convert.to_stamp(frames[-1].header) > started_ns))


def test_a_topic_cannot_be_tared(driver):
    answer = driver.call("tactile_driver/tare")
    assert not answer.success and "topic" in answer.message


def test_boards_through_noise_unplugging_tare_and_sigterm(probe, reading, hand, tmp_path):
    with EmulatedBoards(hand, tmp_path / "ports") as boards:
        probe.start("tactile_driver", source="serial", board_folder=tmp_path / "ports")
        heard = probe.listen(TactileReading, "tactile/reading")

        def press():
            boards.send(reading)
            time.sleep(0.02)

        def whole_reading():
            asked_ns = time.time_ns()  # The driver stamps with the same clock.

            def is_wanted(message):
                return len(message.modules) == 16 and convert.to_stamp(message.header) > asked_ns

            whole = probe.until(lambda: press() or list(filter(is_wanted, heard)))
            assert tuple(whole[0].modules) == reading.modules
            return np.array(whole[0].forces)

        np.testing.assert_allclose(whole_reading(), reading.forces, atol=1e-5)
        boards.plugged["fingers"].write(bytes(range(256)) * 3)
        np.testing.assert_allclose(whole_reading(), reading.forces, atol=1e-5)

        boards.unplug("palm")
        status = probe.diagnostic("tactile_driver", "board 'palm'", press)
        assert status.level == DiagnosticStatus.ERROR
        assert not probe.call("tactile_driver/tare").success
        boards.plug()
        np.testing.assert_allclose(whole_reading(), reading.forces, atol=1e-5)
        assert probe.diagnostic("tactile_driver", "", press).facts["palm: reconnections"] == "1"

        assert probe.call("tactile_driver/tare").success
        assert reading.forces.any() and not whole_reading().any()

        assert probe.nodes["tactile_driver"].stop(signal.SIGTERM) == 0
        probe.until(lambda: not any(board.firmware.pushing for board in boards.plugged.values()))
