"""The live nodes make the same checks as replay, and take the same kinds of camera pose."""

import copy

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped

from tactile_pose_pf.messages import compose, convert


def test_degrees_and_a_pose_array_in_millimetres_are_named_and_survived(probe, episode):
    probe.start("tactile_driver", "pose_filter")
    poses = probe.listen(PoseWithCovarianceStamped, "object/pose")
    diagnoses = probe.listen(DiagnosticArray, "object/diagnoses")
    probe.advertise(PoseArray, "object/camera_pose", listeners=0)
    probe.connect()
    seen = []
    for topic, message in copy.deepcopy(episode.first(30)):
        if topic == "joint_states":
            message.position = np.degrees(message.position)
        elif topic == "ground_truth/pose":
            truth, stamp_ns = convert.to_pose(message), convert.to_stamp(message.header)
            row = np.array([[*1e3 * truth.translation, *truth.quaternion]])
            topic, message = "object/camera_pose", compose.pose_array(stamp_ns, "palm_link", row)
        if topic != "object/initialpose":
            seen.append((topic, message))
    probe.until(probe.publishers["object/camera_pose"].get_subscription_count)
    last = probe.play(seen, poses)[-1]
    assert np.linalg.norm(convert.to_pose(last).minus(truth)[:3]) < 0.01
    found = {status.name: status.message for array in diagnoses for status in array.status}
    assert "millimetres" in found["camera"]
    probe.until(lambda: "joint_states: it is in degrees" in probe.logs)
