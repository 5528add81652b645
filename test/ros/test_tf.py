"""Everything that goes through the real tf2_ros."""

import copy
import re

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from tactile_pose_pf.msg import FilterStatus, TaxelArray
from visualization_msgs.msg import Marker

from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.nodes.common.inputs import latched
from tactile_pose_pf.nodes.common.transforms import stamped_transform
from tactile_pose_pf.scoring.metrics import Scorer
from tactile_pose_pf.sim.camera import looking_at

tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a full ROS install")
TFMessage = pytest.importorskip("tf2_msgs.msg").TFMessage

TABLE = Pose.from_rpy((0.5, -0.2, 0.1), (0.3, 0.2, 1.0))


@pytest.fixture(scope="module")
def live(lasting_probe):
    probe = lasting_probe
    probe.buffer = tf2_ros.Buffer()
    probe.static = tf2_ros.StaticTransformBroadcaster(probe.node)
    probe.static.sendTransform(stamped_transform(0, "world", "table", TABLE))
    names = "tactile_driver", "pose_filter", "tag_ground_truth"
    probe.start(*names, world_frame="world", publish_tf=True, tag_source="tf", max_lag=10)
    probe.listen(PoseWithCovarianceStamped, "object/pose")
    probe.advertise(TFMessage, "/tf", listeners=3)
    probe.publishers["tf"] = probe.publishers["/tf"]
    probe.connect()
    return probe


def without_truth(recorded):
    return [item for item in recorded if item[0] != "ground_truth/pose"]


def test_a_moving_wrist_gives_world_poses_on_every_lap_of_a_bag(live, recorded, cuboid):
    truth = [message for topic, message in recorded if topic == "ground_truth/pose"][-1]
    laps = [live.play(without_truth(recorded), live.heard["object/pose"]) for _ in range(2)]
    first, second = (convert.to_pose(lap[-1]) for lap in laps)
    assert laps[0][-1].header.frame_id == "world"
    assert Scorer(cuboid).errors(first, np.eye(6), convert.to_pose(truth)).adds_mm < 4
    np.testing.assert_allclose(first.matrix, second.matrix, atol=1e-6)


def test_tf_leads_through_the_palm_to_the_published_pose_and_the_mesh(live, recorded):
    listener = tf2_ros.TransformListener(live.buffer, live.node)
    live.match()
    pose = live.play(without_truth(recorded), live.heard["object/pose"])[-2]
    query = "world", "object", pose.header.stamp
    live.until(lambda: live.buffer.can_transform(*query))
    found = convert.to_pose(live.buffer.lookup_transform(*query))
    np.testing.assert_allclose(found.matrix, convert.to_pose(pose).matrix, atol=1e-6)
    assert "parent: 'palm_link'" in live.buffer.all_frames_as_yaml()
    listener.unregister()
    meshes = live.listen(Marker, "object/marker", latched())
    assert live.until(lambda: meshes)[0].header.frame_id == "palm_link" and meshes[0].frame_locked


def test_tf_gives_the_object_only_while_tracking(live, recorded):
    statuses, links = live.listen(FilterStatus, "object/status"), live.listen(TFMessage, "/tf")
    items = copy.deepcopy(without_truth(recorded))
    readings = [message for topic, message in items if topic == "tactile/reading"]
    for reading in readings[:5] + readings[35:]:
        reading.forces, reading.resultants = 0 * reading.forces, 0 * reading.resultants
    live.play(items, statuses)
    tracking = [s.header.stamp for s in statuses if s.state == FilterStatus.TRACKING]

    def stamps():
        sent = (link for message in links for link in message.transforms)
        return [link.header.stamp for link in sent if link.child_frame_id == "object"]

    live.until(lambda: tracking[-1] in stamps())
    live.diagnostic("pose_filter")  # Sent after any later link.
    assert stamps() == tracking
    assert (statuses[0].state, statuses[-1].state) == ("waiting", "no contact")


def test_a_prior_in_another_frame_is_transformed(live, recorded):
    def on_table(message):
        prior, move = convert.to_prior(message), TABLE.inverse()
        placed = move @ prior.pose, move.rotate_covariance(prior.covariance)
        return compose.pose_with_covariance(convert.to_stamp(message.header), "table", *placed)

    plain = without_truth(recorded)
    moved = [(t, on_table(m) if t == "object/initialpose" else m) for t, m in plain]
    firsts = [live.play(items, live.heard["object/pose"])[0] for items in (plain, moved)]
    np.testing.assert_allclose(*(convert.to_pose(first).matrix for first in firsts), atol=1e-4)


def test_without_the_palm_there_are_no_frames_and_the_link_is_named(live, recorded):
    frames = live.listen(TaxelArray, "tactile/taxels")
    reading = convert.to_reading(next(m for t, m in recorded if t == "tactile/reading"))
    names, angles = convert.to_joints(next(m for t, m in recorded if t == "joint_states"))[1:]
    for n in range(10):
        message = compose.reading(reading)
        message.header = compose.header(stamp_ns := reading.stamp_ns + 60 * NS + n * NS // 30)
        live.send("joint_states", compose.joints(stamp_ns, names, angles))
        live.send("tactile/reading", message)
    status = live.diagnostic("tactile_driver", "cannot place 'palm_link' in 'world'")
    assert re.search(
        r"'world' -> 'palm_link' on /tf is 58\.\d+ s before.*sync.max_gap", status.message
    )
    assert not frames


def test_apriltag_ros_frames_give_the_object_in_the_world(live, cuboid):
    truths = live.listen(PoseStamped, "ground_truth/pose")
    seen = looking_at((0.16, 0.16, 0.22), (0, 0, 0.06)).inverse()
    visible = [tag for tag in cuboid.tags if tag.id in (0, 2, 3)]
    links = [stamped_transform(NS, "table", tag.frame, seen @ tag.pose) for tag in visible]
    live.until(lambda: live.publishers["tf"].publish(TFMessage(transforms=links)) or truths)
    assert truths[0].header.frame_id == "world"
    np.testing.assert_allclose(convert.to_pose(truths[0]).matrix, (TABLE @ seen).matrix, atol=1e-5)
