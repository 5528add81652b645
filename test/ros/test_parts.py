"""The nodes' shared parts in this process, where a test costs no node's start-up."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, WrenchStamped
from rclpy.duration import Duration
from rclpy.serialization import deserialize_message
from tactile_pose_pf.msg import FilterStatus, ObjectSwitch, TaxelArray

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.stock import DEMO_OBJECT
from tactile_pose_pf.filter.estimator import Diagnosis, Estimate, Mode, State
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import blank_reading, make_frame
from tactile_pose_pf.messages import catalog, compose, estimates
from tactile_pose_pf.messages.cdr import serialize
from tactile_pose_pf.nodes.common import health
from tactile_pose_pf.nodes.common.camera_poses import CameraPoseInput
from tactile_pose_pf.nodes.common.inputs import latched
from tactile_pose_pf.nodes.common.objects import FollowedObject
from tactile_pose_pf.nodes.common.results_folder import claimed_folder
from tactile_pose_pf.nodes.common.shared_frames import FrameClaim
from tactile_pose_pf.nodes.common.transforms import Transforms
from tactile_pose_pf.nodes.evaluator import Evaluator
from tactile_pose_pf.nodes.pose_filter import PoseFilter
from tactile_pose_pf.pipeline.tracker import Tracker

SEEN = Pose.from_rpy((0.1, 0.2, 0.3), (0.3, 0.2, 0.1))


def problem(probe, node, containing, meanwhile=lambda: {}):
    def report():
        node.health.publish(meanwhile())

    return probe.diagnostic(node.get_name(), containing, report)


def test_a_publisher_is_ready_to_send_before_the_first_frame(make_node):
    """Building the type store and a serialiser takes as long as six frames."""
    assert "geometry_msgs/msg/WrenchStamped" not in catalog.typestore().cache
    make_node("pose_filter").advertise(WrenchStamped, "wrench", 1)
    assert "geometry_msgs/msg/WrenchStamped" in catalog.typestore().cache


@pytest.mark.parametrize("kind", [PoseWithCovarianceStamped, PoseStamped])
def test_camera_poses_come_as_either_type_with_their_own_stamps(probe, make_node, kind):
    node, taken = make_node("pose_filter"), []
    camera = CameraPoseInput(node, "palm_link", Transforms(node), taken.append)
    camera.catch_up("world")
    probe.advertise(kind, "object/camera_pose", listeners=0)

    def send(stamp_ns, frame_id):
        if kind is PoseStamped:
            message = compose.pose_stamped(stamp_ns, frame_id, SEEN)
        else:
            message = compose.pose_with_covariance(stamp_ns, frame_id, SEEN, 1e-4 * np.eye(6))
        probe.send("object/camera_pose", message)

    node.until(lambda: camera.check() and (send(1, "world") or taken))
    for stamp_ns, frame_id in enumerate(["palm_link", "", "moon", "world"], 1):
        send(stamp_ns * NS, frame_id)
    node.until(lambda: taken[-1].stamp_ns == 4 * NS)
    found = [(measured.stamp_ns // NS, measured.frame_id) for measured in taken[-3:]]
    assert found == [(1, "palm_link"), (2, "world"), (4, "world")]
    np.testing.assert_allclose(taken[-1].pose.matrix, SEEN.matrix, atol=1e-12)
    assert (taken[-1].covariance is None) == (kind is PoseStamped)
    assert "object/camera_pose: poses dropped" in problem(probe, node, "'moon'").message


def test_a_camera_on_the_move_is_placed_as_of_each_image(probe, make_node):
    tf_message = pytest.importorskip("tf2_msgs.msg", reason="needs a full ROS install").TFMessage
    node, taken = make_node("pose_filter"), []
    camera = CameraPoseInput(node, "palm_link", Transforms(node), taken.append)
    probe.advertise(PoseWithCovarianceStamped, "object/camera_pose")
    probe.advertise(tf_message, "/tf")
    probe.match(node)
    quarter_turn, spread = Pose.from_rpy((0, 0, 0), (0, 0, np.pi / 2)), np.diag([4, 1, 1, 1, 1, 1])
    probe.send("object/camera_pose", compose.pose_with_covariance(NS, "lens", SEEN, spread))
    node.until(lambda: camera.catch_up("world") or camera.check()["camera poses"])
    for seconds in (0.9, 1.3):  # tf comes after the pose.
        lens = Pose(quarter_turn.rotation, np.array([seconds, 0, 0]))
        probe.send("/tf", compose.transform(int(seconds * NS), "world", "lens", lens))
    node.until(lambda: camera.catch_up("world") or taken)
    np.testing.assert_allclose(taken[0].pose.translation, [1 - 0.2, 0.1, 0.3], atol=1e-6)
    np.testing.assert_allclose(np.diag(taken[0].covariance), [1, 4, 1, 1, 1, 1], atol=1e-6)


def test_an_estimate_survives_the_way_to_the_evaluator():
    sent = Estimate(
        *(7, "world", Pose(), SEEN, np.eye(6), State.LOST, 3),
        modes=(Mode(SEEN, 0.75), Mode(Pose(), 0.25)),
        suspects=(("thumb_tip", "dead"),),
        diagnoses=(Diagnosis("lost", "thumb_tip is 9 mm off"), Diagnosis("calibration", "größe")),
    )
    pose, status, diagnoses = (
        deserialize_message(serialize(composed(sent)), kind)
        for composed, kind in (
            (estimates.pose, PoseWithCovarianceStamped),
            (estimates.status, FilterStatus),
            (estimates.diagnoses, DiagnosticArray),
        )
    )
    read = estimates.to_estimate(pose, Pose(), status, diagnoses)
    for name in ("stamp_ns", "frame_id", "state", "contacts", "suspects", "diagnoses"):
        assert getattr(read, name) == getattr(sent, name)
    assert [mode.weight for mode in read.modes] == [0.75, 0.25]
    np.testing.assert_allclose(read.pose.matrix, SEEN.matrix, atol=1e-12)


def test_a_diagnosis_reaches_the_log_once_and_diagnostics_and_the_results(
    probe, make_node, hand, monkeypatch, capfd
):
    given = f"object:={DEMO_OBJECT}", "publish_tf:=false", f"out:={probe.folder}/out"
    tracking = make_node("pose_filter", *given, kind=PoseFilter)
    scoring = make_node("evaluator", kind=Evaluator)
    update, wordings = Tracker.update, iter(["thumb", "index", "ring"])

    def diagnosing(tracker, frame):
        diagnosis = Diagnosis("calibration", f"the {next(wordings)} disagrees")
        return replace(update(tracker, frame), diagnoses=(diagnosis,))

    monkeypatch.setattr(Tracker, "update", diagnosing)
    probe.advertise(TaxelArray, "tactile/taxels", listeners=2)
    probe.match(tracking)
    for n in range(3):
        frame = make_frame(hand, blank_reading(hand, n + 1), np.zeros(16), Pose(), "palm_link")
        probe.send("tactile/taxels", compose.taxels(frame, hand))
    tracking.until(lambda: tracking.check()["frames"] == 3)
    assert (
        problem(probe, tracking, "calibration: the ring disagrees").level == DiagnosticStatus.WARN
    )
    assert capfd.readouterr().err.count("disagrees") == 1
    scoring.until(lambda: scoring.check()["estimates"] == 3)
    scoring.resources.close()
    (found,) = json.loads((probe.folder / "out/metrics.json").read_text())["diagnoses"]
    assert (found["kind"], found["text"]) == ("calibration", "the thumb disagrees")


def test_a_scorer_follows_the_filter_from_the_right_stamp_and_pauses_if_it_cannot(probe, make_node):
    node, adopted = make_node("tag_ground_truth", "object:=connector"), []

    def adopt(source, model):
        if source == "cuboid":
            raise InputError("it has no tags")
        adopted.append(model.name)

    followed = FollowedObject(node, adopt)
    probe.advertise(ObjectSwitch, "object/switch", latched())

    def announce(source):
        probe.send("object/switch", compose.object_switch(NS, source))

    assert followed.is_right_at(1)
    announce("cuboid")
    probe.until(lambda: probe.publishers["object/switch"].wait_for_all_acked(Duration(seconds=1)))
    assert followed.is_right_at(2) and followed.is_right_at(NS)
    probe.until(lambda: not followed.is_right_at(NS + 1))
    assert "paused" in problem(probe, node, "no tags", lambda: followed.check() or {}).message
    announce(str(DEMO_OBJECT))
    probe.until(lambda: followed.is_right_at(NS + 1))
    assert node.get_parameter("object").value == str(DEMO_OBJECT)
    announce("")  # The filter was restarted, and no data comes.
    node.until(lambda: followed.check() and len(adopted) == 2)
    assert adopted == ["cuboid", "connector"]


@pytest.mark.parametrize(("world", "named"), [("palm_link", "left/palm_link"), ("/world", "world")])
def test_the_prefix_goes_before_the_hands_own_frames_only(make_node, world, named):
    node = make_node("tactile_driver", "frame_prefix:=left/", f"world_frame:={world}")
    hand = node.load_hand()
    assert (hand.root_link, node.world_frame(hand)) == ("left/palm_link", named)


def test_two_hands_with_one_root_link_are_warned(probe, make_node):
    nodes = [make_node(name) for name in ("tactile_driver", "evaluator", "pose_filter")]
    frames = "palm_link", "palm_link", "left/palm_link"
    claims = [FrameClaim(node, "root link", f) for node, f in zip(nodes, frames, strict=True)]

    def report():
        for node, claim in zip(nodes, claims, strict=True):
            node.health.publish(claim.check())

    status = probe.diagnostic("tactile_driver", "frame_prefix", report)
    assert f"{probe.namespace}/evaluator uses it too" in status.message
    assert probe.diagnostic("pose_filter", "", report).message == "OK"


def test_evaluators_never_share_a_folder_or_take_one_with_results(tmp_path):
    out = tmp_path / "live"
    with claimed_folder(out) as left, claimed_folder(out) as right:
        assert (left.name, right.name) == ("live", "live_2")
        (left / "poses.csv").touch()
    assert [path.name for path in tmp_path.iterdir()] == ["live"]
    with claimed_folder(out) as later:
        assert later.name == "live_2"


def test_a_problem_is_information_at_the_start_and_then_is_logged_ever_more_rarely(monkeypatch):
    lines, sent, clock = [], [], SimpleNamespace(now=0)
    monkeypatch.setattr(health, "time", SimpleNamespace(monotonic=lambda: clock.now))
    logger = SimpleNamespace(
        info=lambda _: lines.append(("info", clock.now)),
        error=lambda _: lines.append(("error", clock.now)),
        warning=lambda _: lines.append(("warning", clock.now)),
    )
    node = SimpleNamespace(
        get_logger=lambda: logger,
        create_publisher=lambda *_: SimpleNamespace(publish=sent.append),
        get_fully_qualified_name=lambda: "/driver",
        get_clock=rclpy.clock.Clock,
    )
    reports = health.Health(node)
    reports.start()
    for clock.now in range(100):
        reports.error("board", f"silent for {clock.now} s", grace=20)
        reports.publish({})
    assert lines == [("info", 0), ("error", 20), ("error", 30), ("error", 50), ("error", 90)]
    levels = [sent[second].status[0].level for second in (19, 20)]
    assert levels == [DiagnosticStatus.WARN, DiagnosticStatus.ERROR]
    lines.clear()
    for wording in ("thumb", "index", "ring"):
        reports.warn("lost", wording, varies=True)
    assert len(lines) == 1


def test_a_prefixed_world_is_named_as_the_missing_link(probe, make_node):
    """robot_state_publisher puts its frame_prefix before the URDF's world too."""
    tf_message = pytest.importorskip("tf2_msgs.msg", reason="needs a full ROS install").TFMessage
    node = make_node("tactile_driver")
    transforms = Transforms(node)
    probe.advertise(tf_message, "/tf_static", latched())
    probe.send("/tf_static", compose.transform(0, "left/world", "left/palm_link", Pose()))
    node.until(lambda: transforms.lookup("left/world", "left/palm_link", NS))
    advice = transforms.no_path("world", "left/palm_link", NS)
    assert advice.endswith("publish a transform from 'world' to 'left/world'")
