"""The driver and the filter as separate processes, with a bag played to them over DDS."""

import copy
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from tactile_pose_pf.msg import FilterStatus, PoseError
from visualization_msgs.msg import Marker, MarkerArray

from tactile_pose_pf.bags.writer import writing_bag
from tactile_pose_pf.files.stock import DEMO_OBJECT
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.pipeline.replay import replay
from tactile_pose_pf.pipeline.tracker import Tracker
from tactile_pose_pf.scoring.metrics import Scorer

PRIOR, READING, CAMERA = "object/initialpose", "tactile/reading", "object/camera_pose"
SEED = 3


@pytest.fixture(scope="module")
def replayed(hand, cuboid, episode, tmp_path_factory):
    """The folder of an offline replay of the same bag."""
    out = tmp_path_factory.mktemp("replayed")
    replay(episode.bag, Tracker(hand, cuboid, seed=SEED), out)
    return out


@pytest.fixture(scope="module")
def expected(replayed):
    return table(replayed)


@pytest.fixture(scope="module")
def running(lasting_probe, replayed):
    names = "tactile_driver", "pose_filter", "evaluator"
    lasting_probe.start(*names, seed=SEED, max_lag=10, use_sim_time=True)
    lasting_probe.listen(PoseWithCovarianceStamped, "object/pose")
    lasting_probe.listen(FilterStatus, "object/status")
    lasting_probe.connect()
    return lasting_probe


@pytest.fixture
def live(running):
    """Each test plays from the start, so to the nodes the bag loops."""
    statuses = running.heard["object/status"]

    def track(items):
        """Topics keep no order among themselves, so wait for the statuses too."""
        statuses.clear()
        poses = running.play(items, running.heard["object/pose"])
        running.until(
            lambda: len(statuses) >= len(poses) and statuses[-1].header == poses[-1].header
        )
        return poses

    running.track = track
    return running


def table(folder):
    """poses.csv without its stamps and times, and with the quaternion's sign settled."""
    columns = np.delete(np.loadtxt(folder / "poses.csv", delimiter=",", skiprows=1), [0, 8], 1)
    return np.array([row_of(Pose.from_quaternion(r[:3], r[3:7]), r[7:]) for r in columns])


def row_of(pose, covariance):
    return np.concatenate([pose.matrix.ravel(), 1e3 * np.ravel(covariance)])


def assert_same(poses, expected):
    rows = [row_of(convert.to_pose(pose), pose.pose.covariance) for pose in poses]
    np.testing.assert_allclose(rows, expected[: len(rows)], rtol=1e-4, atol=1e-5)


def error_mm(cuboid, episode, pose):
    truth = episode.truths[convert.to_stamp(pose.header)]
    return Scorer(cuboid).errors(convert.to_pose(pose), np.eye(6), truth).adds_mm


def edited(items, change):
    """Copy the messages, and let `change(number, reading)` alter each reading."""
    items = copy.deepcopy(items)
    for number, reading in enumerate(message for topic, message in items if topic == READING):
        change(number, reading)
    return items


def test_live_poses_are_near_the_truth_and_equal_to_replay(live, episode, expected, cuboid):
    poses = live.track(episode.messages)
    readings = [message for topic, message in episode.messages if topic == READING]
    assert [convert.to_stamp(p.header) for p in poses] == [
        convert.to_stamp(reading.header) for reading in readings
    ]
    assert {pose.header.frame_id for pose in poses} == {"palm_link"}
    assert error_mm(cuboid, episode, poses[-1]) < 4
    assert_same(poses, expected)


def test_the_evaluator_publishes_errors_and_writes_what_replay_does(live, episode, replayed):
    errors = live.listen(PoseError, "evaluation/error")
    live.diagnostic("evaluator")
    assert live.call("evaluator/reset").success
    folder = live.folder / live.diagnostic("evaluator").facts["folder"]
    live.track(episode.messages)
    live.until(lambda: live.diagnostic("evaluator").facts["scored"] == "60")
    assert live.call("evaluator/reset").success
    assert {path.name for path in folder.iterdir()} == {path.name for path in replayed.iterdir()}
    np.testing.assert_allclose(table(folder), table(replayed), rtol=1e-4, atol=1e-5)
    ours, theirs = (json.loads((f / "metrics.json").read_text()) for f in (folder, replayed))
    assert ours["errors"]["adds_mm"] == pytest.approx(theirs["errors"]["adds_mm"], abs=1e-3)
    assert errors[-1].adds_mm == pytest.approx(theirs["errors"]["adds_mm"]["final"], abs=1e-3)
    assert (ours["method"], ours["seed"], ours["notes"]) == ("default", SEED, [])
    assert ours["final_state"] == theirs["final_state"]


@pytest.mark.parametrize("with_clock", [False, True])
def test_a_looping_bag_starts_everything_again(live, episode, expected, with_clock):
    clock = live.advertise(Clock, "/clock", listeners=3)
    for _ in range(2):
        for _, message in (episode.messages[0], episode.messages[-1]) * with_clock:
            clock.publish(Clock(clock=Time(nanoseconds=convert.to_stamp(message.header)).to_msg()))
        assert_same(live.track(episode.first(20)), expected)


def test_a_prior_that_overtakes_the_end_of_a_lap_still_starts_the_next(live, episode, expected):
    live.track(episode.first(20))
    live.track([(PRIOR, episode.one(PRIOR)), *episode.first(22)[len(episode.first(20)) :]])
    assert_same(live.track([item for item in episode.first(20) if item[0] != PRIOR]), expected)


def test_late_and_repeated_readings_are_dropped_and_counted(live, episode, expected):
    start, key = episode.first(20), "dropped: late or repeated"
    live.track(start)
    before = int(live.diagnostic("tactile_driver").facts[key])
    for item in [item for item in start if item[0] == READING][-3:]:
        live.send(*item)
    assert_same(live.track(episode.first(25)[len(start) :]), expected[20:])
    assert int(live.diagnostic("tactile_driver").facts[key]) == before + 3


def test_bad_priors_are_refused_with_the_reason_and_the_belief_is_kept(live, episode, expected):
    start = episode.first(20)
    live.track(start)
    bad = {
        reason: compose.pose_with_covariance(0, "palm_link", Pose(), scale * np.eye(6))
        for reason, scale in {"NaN": np.nan, "negative": -1, "huge": 1e9, "zero quat": 1}.items()
    }
    bad["zero quat"].pose.pose.orientation.w = 0.0
    for reason, message in bad.items():
        live.send(PRIOR, message)
        assert "initialpose: refused" in live.diagnostic("pose_filter", reason).message
        assert reason in live.logs
    assert_same(live.track(episode.first(25)[len(start) :]), expected[20:])


def test_a_prior_in_an_unknown_frame_is_held_and_the_frame_named(live, episode, expected):
    start = episode.first(20)
    live.track(start)
    live.send(PRIOR, compose.pose_with_covariance(0, "table", Pose(), 1e-4 * np.eye(6)))
    assert_same(live.track(episode.first(25)[len(start) :]), expected[20:])
    assert "prior held" in live.diagnostic("pose_filter", "'table'").message


def test_the_prior_of_rviz_is_brought_to_hand_scale(live, episode):
    prior = copy.deepcopy(episode.one(PRIOR))
    prior.pose.covariance = np.diag([0.25, 0.25, 0, 0, 0, 0.0685]).ravel()

    def untouched(_, reading):
        reading.forces, reading.resultants = 0 * reading.forces, 0 * reading.resultants

    items = [(t, prior if t == PRIOR else m) for t, m in edited(episode.first(20), untouched)]
    sigmas = np.sqrt(live.track(items)[0].pose.covariance[::7])
    assert (sigmas > 1e-3).all() and (sigmas[:3] < 0.1).all()
    assert live.heard["object/status"][-1].state == FilterStatus.WAITING


def test_a_release_is_reported_and_the_next_grasp_is_found(live, episode, cuboid):
    def let_go(number, reading):
        if 10 <= number < 30:
            reading.forces, reading.resultants = 0 * reading.forces, 0 * reading.resultants

    poses = live.track(edited(episode.messages, let_go))
    states = [status.state for status in live.heard["object/status"][-60:]]
    assert states[29] == FilterStatus.NO_CONTACT != states[-1]
    assert sum(poses[29].pose.covariance[::7]) > 2 * sum(poses[9].pose.covariance[::7])
    assert error_mm(cuboid, episode, poses[-1]) < 5


def test_a_hopeless_prior_is_noticed_and_recovered_from(live, episode, cuboid):
    far = compose.pose_with_covariance(0, "palm_link", Pose(translation=np.ones(3)), np.zeros(36))
    poses = live.track([(t, far if t == PRIOR else m) for t, m in episode.messages])
    statuses = live.heard["object/status"][-60:]
    assert statuses[0].state != FilterStatus.TRACKING and statuses[-1].relocalizations > 0
    assert np.isfinite([pose.pose.covariance for pose in poses]).all()
    assert np.linalg.norm(convert.to_pose(poses[-1]).translation) < 0.2


def test_diagnostics_name_a_module_that_reports_force_in_the_air(live, episode, hand, cuboid):
    first = episode.one(READING)
    placed = episode.truths[convert.to_stamp(first.header)].inverse()
    joints = dict(zip(*convert.to_joints(episode.one("joint_states"))[1:], strict=True))
    modules = hand.module_poses([joints[name] for name in hand.joint_names])
    outside = np.abs(placed.apply(modules[:, :3, 3])) - cuboid.mesh.extents / 2
    farthest = hand.module_names[np.argmax(outside.max(axis=1))]
    number = first.modules.index(farthest)
    start = int(first.taxel_counts[:number].sum())

    def press(_, reading):
        reading.forces, reading.resultants = reading.forces.copy(), reading.resultants.copy()
        reading.forces[3 * start + 2 : 3 * start + 20 : 3] = 1.0
        reading.resultants[3 * number + 2] = 4.0

    poses = live.track(edited(episode.messages, press))
    assert error_mm(cuboid, episode, poses[-1]) < 5
    assert farthest in live.heard["object/status"][-1].suspect_modules
    assert live.diagnostic("pose_filter", farthest).level >= DiagnosticStatus.WARN


def test_reset_forgets_and_relocalize_searches(live, episode):
    start, statuses = episode.first(20), live.heard["object/status"]
    rest = episode.first(25)[len(start) :]
    live.track(start)
    before = statuses[-1].relocalizations
    assert live.call("pose_filter/relocalize").success
    live.track(rest)
    assert statuses[-1].relocalizations == before + 1
    held = live.track(start)[-1]
    assert live.call("pose_filter/reset").success
    anew = live.track(rest)[0]
    assert sum(anew.pose.covariance[::7]) > 3 * sum(held.pose.covariance[::7])


def test_particles_modes_and_mesh_reach_best_effort_subscribers(live, episode, cuboid):
    clouds = live.listen(PoseArray, "object/particles", qos_profile_sensor_data)
    meshes = live.listen(Marker, "object/marker", qos_profile_sensor_data)
    while not (clouds and meshes):
        pose = convert.to_pose(live.track(episode.first(20))[-1])
        live.diagnostic("pose_filter")
    centres = [convert.to_pose(particle).apply(cuboid.centre) for particle in clouds[-1].poses]
    assert len(centres) >= 500 and clouds[-1].header.frame_id == "palm_link"
    assert np.linalg.norm(np.median(centres, axis=0) - pose.apply(cuboid.centre)) < 0.02
    assert sum(live.heard["object/status"][-1].mode_weights) == pytest.approx(1, abs=0.01)
    corners = [(point.x, point.y, point.z) for point in meshes[-1].points]
    np.testing.assert_allclose(np.ptp(corners, axis=0), cuboid.mesh.extents, atol=1e-3)

    late = live.listen(MarkerArray, "object/markers")  # As RViz is, after the data has stopped.
    live.until(lambda: late and any(m.text.startswith("NO DATA") for m in late[-1].markers))
    assert {"object", "particles", "state"} <= {m.ns for m in late[-1].markers if m.action == m.ADD}


def test_camera_poses_reach_the_filter_and_the_report_as_in_replay(
    live, episode, hand, cuboid, tmp_path
):
    stamps, parts, start = sorted(episode.truths), [], 0
    for frames in (5, 10, 15, 20):
        items = episode.first(frames)[start:]
        if start:  # Three frames late.
            seen_ns = stamps[frames - 8]
            seen = episode.truths[seen_ns].plus(np.full(6, 0.002))
            items.insert(0, (CAMERA, compose.pose_stamped(seen_ns, "palm_link", seen)))
        parts.append(items)
        start = len(episode.first(frames))
    with writing_bag(tmp_path / "bag") as bag:
        for order, (topic, message) in enumerate(item for items in parts for item in items):
            bag.write(f"/{topic}", message, order + 1)
    replay(tmp_path / "bag", Tracker(hand, cuboid, seed=SEED), tmp_path / "out")

    live.advertise(PoseStamped, CAMERA, listeners=2)
    live.track(episode.first(20))
    assert live.call("evaluator/reset").success
    folder = live.folder / live.diagnostic("evaluator").facts["folder"]
    assert_same([pose for items in parts for pose in live.track(items)], table(tmp_path / "out"))
    assert live.diagnostic("pose_filter").facts["camera poses"] == "3"
    assert live.call("evaluator/reset").success
    assert json.loads((folder / "metrics.json").read_text())["camera_poses"] == 3


def test_setting_the_object_switches_the_filter_and_the_evaluator(live, episode, expected):
    start, poses = episode.first(20), live.heard["object/pose"]
    live.call("evaluator/reset")
    folder = live.folder / live.diagnostic("evaluator").facts["folder"]
    live.track(start)
    parameter = Parameter("object", value="connector").to_parameter_msg()
    client = live.node.create_client(SetParameters, "pose_filter/set_parameters")
    live.until(client.service_is_ready)
    answer = client.call_async(SetParameters.Request(parameters=[parameter]))
    pid = live.nodes["pose_filter"].process.pid
    worker = int(live.until(Path(f"/proc/{pid}/task/{pid}/children").read_text))
    live.until(lambda: b"object_worker" in Path(f"/proc/{worker}/cmdline").read_bytes())
    os.kill(worker, signal.SIGSTOP)  # Preparing the mesh now takes as long as the test likes.
    try:
        assert_same(live.track(episode.first(25)[len(start) :]), expected[20:])
        assert not answer.done()
    finally:
        os.kill(worker, signal.SIGCONT)
    live.until(answer.done)
    assert answer.result().results[0].successful
    live.play(episode.first(30)[len(episode.first(25)) :], poses)
    live.until(lambda: live.diagnostic("evaluator").facts["estimates"] == "5")
    for name in ("pose_filter", "evaluator"):
        assert live.diagnostic(name).facts["object"] == "connector"
    live.until((folder / "metrics.json").exists)
    summary = json.loads((folder / "metrics.json").read_text())
    assert (summary["object"], summary["frames"]) == ("cuboid", 25)

    refused = live.set_object("pose_filter", "no such cup.stl")
    assert not refused.successful and "no such cup.stl" in refused.reason
    assert live.diagnostic("pose_filter").facts["object"] == "connector"
    assert live.set_object("pose_filter", DEMO_OBJECT).successful
    assert_same(live.track(start), expected)


def test_every_display_of_the_rviz_layout_has_a_topic_of_its_type(live):
    layout = next((Path(__file__).parents[2] / "rviz").glob("*.rviz"))
    displays = yaml.safe_load(layout.read_text())["Visualization Manager"]["Displays"]
    wanted = {d["Topic"]["Value"]: d["Class"].split("/")[1] for d in displays if "Topic" in d}
    del wanted["scene/markers"]  # Only with a scene; test_scene.py reads it.
    assert len(wanted) >= 6
    for topic, kind in wanted.items():
        name = f"{live.namespace}/{topic}"
        offers = live.until(lambda name=name: live.node.get_publishers_info_by_topic(name))
        assert {offer.topic_type.split("/")[2].removesuffix("Stamped") for offer in offers} == {
            kind
        }
