"""The filter alone: what it does before, without and under too much input."""

from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from tactile_pose_pf.msg import TaxelArray

from tactile_pose_pf.baselines.dikhale.network import LAYER_SHAPES
from tactile_pose_pf.baselines.dikhale.weights import Weights, save_weights
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import make_frame
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.nodes.common.inputs import latched

EARLY = Pose(translation=np.array([0.06, 0.01, 0.02]))


@pytest.fixture(scope="module")
def alone(lasting_probe):
    """Started after its prior was sent."""
    lasting_probe.advertise(PoseWithCovarianceStamped, "object/initialpose", latched(), 0)
    prior = compose.pose_with_covariance(0, "palm_link", EARLY, np.zeros(36))
    lasting_probe.send("object/initialpose", prior)
    lasting_probe.start("pose_filter")
    lasting_probe.listen(PoseWithCovarianceStamped, "object/pose")
    return lasting_probe


@pytest.fixture(scope="module")
def frame(hand, episode):
    joints = dict(zip(*convert.to_joints(episode.one("joint_states"))[1:], strict=True))
    reading = convert.to_reading(episode.one("tactile/reading"))
    angles = np.array([joints[name] for name in hand.joint_names])
    return make_frame(hand, reading, angles, Pose(), "palm_link")


def test_it_says_that_it_compiles_before_it_is_ready(alone):
    assert alone.logs.index("compiling 'default'") < alone.logs.index(": ready")


def test_silence_is_named_once_with_a_likely_topic_and_nothing_is_published(alone):
    alone.advertise(TaxelArray, "left/taxels", listeners=0)
    status = alone.diagnostic("pose_filter", f"but see {alone.namespace}/left/taxels")
    assert status.level == DiagnosticStatus.WARN
    assert f"{alone.namespace}/tactile/taxels: no message" in status.message
    alone.diagnostic("pose_filter")
    assert alone.logs.count("but see") == 1 and not alone.heard["object/pose"]


def test_a_latched_prior_from_before_the_start_is_used(alone, frame, hand):
    alone.until(lambda: alone.publishers["object/initialpose"].get_subscription_count() == 2)
    alone.advertise(TaxelArray, "tactile/taxels")
    alone.diagnostic("pose_filter")
    empty = replace(frame, forces=0 * frame.forces, resultants=0 * frame.resultants)
    alone.send("tactile/taxels", compose.taxels(empty, hand))
    pose = convert.to_pose(alone.until(lambda: alone.heard["object/pose"])[0])
    np.testing.assert_allclose(pose.translation, EARLY.translation, atol=0.005)


def test_a_flood_of_frames_is_thinned_and_the_newest_is_answered(probe, frame, hand):
    probe.start("pose_filter", max_lag=0.0)  # So that any backlog is too long, on any machine.
    probe.listen(PoseWithCovarianceStamped, "object/pose")
    probe.advertise(TaxelArray, "tactile/taxels", 5)
    poses, stamps = probe.heard["object/pose"], range(NS, 11 * NS, NS // 30)
    flood = [compose.taxels(replace(frame, stamp_ns=stamp_ns), hand) for stamp_ns in stamps]
    for message in flood:
        probe.send("tactile/taxels", message)
    probe.until(lambda: poses and convert.to_stamp(poses[-1].header) == stamps[-1])
    assert len(poses) < len(stamps) * 3 / 4
    assert int(probe.diagnostic("pose_filter").facts["skipped to keep up"]) > 0


def test_a_frame_with_nan_is_refused(alone, frame, hand):
    alone.advertise(TaxelArray, "tactile/taxels")
    alone.heard["object/pose"].clear()
    broken = compose.taxels(replace(frame, positions=np.nan * frame.positions), hand)
    status = alone.diagnostic("pose_filter", "NaN", lambda: alone.send("tactile/taxels", broken))
    assert status.level == DiagnosticStatus.ERROR and not alone.heard["object/pose"]


def test_the_learned_baseline_runs_from_its_weights(probe, frame, hand, cuboid, tmp_path):
    """A network of zeros puts the object's centre, unturned, on the first taxel that touches."""
    layers = {name: np.zeros(shape) for name, shape in LAYER_SHAPES.items()}
    save_weights(tmp_path / "zeros.npz", Weights(layers, np.zeros(3), np.eye(6)), hand, cuboid)
    weights = {"baselines.weights": tmp_path / "zeros.npz"}
    probe.start("pose_filter", method="dikhale-tactile", **weights)
    probe.listen(PoseWithCovarianceStamped, "object/pose")
    probe.advertise(TaxelArray, "tactile/taxels")
    probe.connect()
    probe.send("tactile/taxels", compose.taxels(frame, hand))
    pose = convert.to_pose(probe.until(lambda: probe.heard["object/pose"])[0])
    first = frame.positions[np.linalg.norm(frame.forces, axis=1) > 0.5][0]
    np.testing.assert_allclose(pose.apply(cuboid.centre), first, atol=1e-6)
