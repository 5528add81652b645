"""The programs in examples/, each run as its reader would run it."""

import contextlib
import runpy
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float32MultiArray
from tactile_pose_pf.msg import FilterStatus

from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.files.stock import DEMO_OBJECT, ROLLING_BAG
from tactile_pose_pf.filter.estimator import Estimate, Mode, State
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.messages import compose, convert, estimates
from tactile_pose_pf.nodes.pose_filter import PoseFilter
from tactile_pose_pf.nodes.tactile_driver import TactileDriver

EXAMPLES = Path(__file__).parents[2] / "examples"


@contextlib.contextmanager
def running(name, probe):
    command = [sys.executable, EXAMPLES / name, "--ros-args", "-r", f"__ns:={probe.namespace}"]
    process = subprocess.Popen(command)
    try:
        yield
    finally:
        process.send_signal(signal.SIGINT)
        process.wait(60)


def test_the_tracker_loop_follows_the_recordings_truth(capsys):
    runpy.run_path(str(EXAMPLES / "tracker_loop.py"), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    with open_bag(ROLLING_BAG) as bag:
        truths = {convert.to_stamp(m.header): m for _, _, m in bag.messages(["/ground_truth/pose"])}
    errors = [
        np.linalg.norm(np.array(xyz, float) - convert.to_pose(truths[int(stamp)]).translation)
        for stamp, *xyz in rows
    ]
    assert len(rows) > len(truths) / 2 and np.median(errors) < 0.01


def test_the_acting_node_gives_a_tip_only_for_one_tracked_mode(probe):
    held = Pose.from_rpy((1, 2, 3), (np.pi / 2, 0, 0))
    frames = [(state, 1.0) for state in State if state is not State.TRACKING]
    frames += [(State.TRACKING, 0.5), (State.TRACKING, 1.0)]
    with running("act_while_tracking.py", probe):
        probe.advertise(FilterStatus, "object/status")
        tips = probe.listen(PointStamped, "tool_tip")
        probe.match("tool_tip")
        for second, (state, weight) in enumerate(frames, 1):
            modes = Mode(held, weight), Mode(Pose(), 1 - weight)
            estimate = Estimate(
                second * NS, "world", Pose(), held, np.eye(6), state, 3, modes=modes
            )
            probe.send("object/status", estimates.status(estimate))
        tip = probe.until(lambda: tips)[0]
    assert (tip.header.stamp.sec, tip.header.frame_id) == (len(frames), "world")
    np.testing.assert_allclose([tip.point.x, tip.point.y, tip.point.z], [1, 2 - 0.079, 3])


def test_the_bridge_leads_from_a_grippers_pressures_to_a_pose(probe, make_node):
    """The pads close on the cuboid's 50 mm, so it is midway, though the prior is 8 mm aside."""
    given = f"hand:={EXAMPLES}/gripper/hand.yaml", f"object:={DEMO_OBJECT}", "source:=topic"
    given += "world_frame:=base", "publish_tf:=false"
    with running("bridge.py", probe):
        driver = make_node("tactile_driver", *given, kind=TactileDriver)
        tracking = make_node("pose_filter", kind=PoseFilter)
        poses = probe.listen(PoseWithCovarianceStamped, "object/pose")
        pressures = probe.advertise(Float32MultiArray, "skin/pressures")
        probe.advertise(JointState, "joint_states")
        probe.advertise(PoseWithCovarianceStamped, "object/initialpose")
        probe.match(tracking)
        guess, spread = (
            Pose(translation=np.array([0.008, 0, 0.11])),
            np.diag([1e-4] * 3 + [0.01] * 3),
        )
        probe.send("object/initialpose", compose.pose_with_covariance(0, "base", guess, spread))

        def grasp():
            probe.send("joint_states", compose.joints(time.time_ns(), ["opening"], [0.025]))
            pressures.publish(Float32MultiArray(data=[40.0] * 32))
            driver.until(lambda: True)

        tracking.until(lambda: grasp() or len(poses) >= 30)
    pose = convert.to_pose(poses[-1])
    gripped = pose.inverse().apply(np.array([[-0.025, 0, 0.09], [0.025, 0, 0.09]]))
    np.testing.assert_allclose(gripped[:, 0], [-0.025, 0.025], atol=0.002)
