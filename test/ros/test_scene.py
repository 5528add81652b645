"""The object's identity, its size and the scene, from a method that sets them to the topics."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, PoseStamped, WrenchStamped
from tactile_pose_pf.msg import ObjectBelief, PoseError, TaxelArray
from visualization_msgs.msg import Marker, MarkerArray

from tactile_pose_pf.filter.estimator import Estimate, ExternalContact, State
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import blank_reading, make_frame
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.nodes.evaluator import Evaluator
from tactile_pose_pf.nodes.pose_filter import PoseFilter
from tactile_pose_pf.pipeline.methods import METHODS

SCENE = """shapes:
  - {name: guard, frame: palm_link, cylinder: {radius: 0.01, length: 0.1}}
  - {name: tray, frame: turntable, box: [0.1, 0.2, 0.02], xyz: [0, 0, -0.01]}
"""
PALM = Pose(translation=np.array([0.1, 0.0, 0.0]))
CANDIDATES = ("connector", 0.1), ("cuboid", 0.8)


class Pressing:
    """Holds a cuboid 10% too large, and presses on the turntable, or else on the palm."""

    def __init__(self, *_):
        pass

    def set_prior(self, prior):
        pass

    def set_scene(self, scene):
        pass

    def place_scene(self, frames):
        self.point = frames.get("turntable", frames["palm_link"]).translation

    def update(self, frame):
        probability = 0.2 if frame.stamp_ns == NS else 0.9
        return Estimate(
            *(frame.stamp_ns, frame.frame_id, frame.palm, frame.palm, np.eye(6), State.TRACKING, 1),
            expected_error=0.002,
            object="cuboid",
            object_probability=0.8,
            candidates=CANDIDATES,
            scale=1.1,
            external=ExternalContact(probability, self.point, np.array([0.0, 0.0, 2.0])),
        )


@pytest.fixture
def start(make_node, monkeypatch, tmp_path):
    monkeypatch.setitem(METHODS, "default", Pressing)
    (tmp_path / "scene.yaml").write_text(SCENE)
    (tmp_path / "any.yaml").write_text("one_of: [connector, cuboid]\nscale_sigma: 0.05")
    given = [f"{n}:={tmp_path / file}" for n, file in [("scene", "scene.yaml"), ("out", "out")]]
    given += [f"object:={tmp_path / 'any.yaml'}", "publish_tf:=false"]
    return lambda name, kind: make_node(name, *given, kind=kind)


def connect(probe, nodes, listened, advertised):
    for topic, kind in listened.items():
        probe.node.create_subscription(kind, topic, probe.heard[topic].append, 10)
    for topic, kind in advertised.items():
        probe.publishers[topic] = probe.node.create_publisher(kind, topic, 100)
    probe.match(*nodes)


def taxels(hand, stamp_ns):
    reading = replace(blank_reading(hand), stamp_ns=stamp_ns)
    reading.forces[0, 2] = 1.0
    return compose.taxels(make_frame(hand, reading, np.full(16, 0.3), PALM, "world"), hand)


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def test_the_findings_reach_the_topics_rviz_and_the_evaluator(probe, start, hand):
    cuboid = load_object("cuboid")
    node, evaluator = start("pose_filter", PoseFilter), start("evaluator", Evaluator)
    listened = {"object/belief": ObjectBelief, "evaluation/error": PoseError}
    listened |= {"object/contact_wrench": WrenchStamped, "object/contact_point": PointStamped}
    listened |= {"object/marker": Marker, "scene/markers": MarkerArray}
    advertised = {"tactile/taxels": TaxelArray, "ground_truth/pose": PoseStamped}
    connect(probe, [node, evaluator], listened, advertised)
    heard, truth = probe.heard, PALM @ Pose.from_rpy([0, 0, 0], [0, 0, 0.1])
    for n in (1, 2):
        probe.send("ground_truth/pose", compose.pose_stamped(n * NS, "world", truth))
        probe.send("tactile/taxels", taxels(hand, n * NS))
        node.until(lambda n=n: len(heard["object/belief"]) == n)
        evaluator.until(lambda n=n: len(heard["evaluation/error"]) == n)
    probe.until(lambda: all(heard[topic] for topic in listened))

    belief = heard["object/belief"][-1]
    assert (belief.expected_error, belief.object, belief.scale) == (0.002, "cuboid", 1.1)
    assert tuple(zip(belief.candidates, belief.probabilities, strict=True)) == CANDIDATES
    wrenches = [
        [*xyz(m.wrench.force), *xyz(m.wrench.torque)] for m in heard["object/contact_wrench"]
    ]
    assert wrenches == [[0] * 6, [0, 0, 2, 0, -0.2, 0]]
    assert [xyz(message.point) for message in heard["object/contact_point"]] == [[0.1, 0, 0]]
    corners = np.array([xyz(point) for point in heard["object/marker"][-1].points])
    np.testing.assert_allclose(np.ptp(corners, axis=0), 1.1 * cuboid.mesh.extents, atol=1e-5)
    guard, tray = heard["scene/markers"][-1].markers[:2]
    assert (guard.type, guard.pose.position.x, tray.action) == (Marker.CYLINDER, 0.1, Marker.DELETE)

    from_axis = np.linalg.norm(1.1 * cuboid.surface(5000)[0][:, :2], axis=1).mean()
    assert heard["evaluation/error"][-1].add_mm == pytest.approx(100 * from_axis, rel=0.02)
    evaluator.resources.close()
    with (probe.folder / "out/external.csv").open() as file:
        assert [row["probability"] for row in csv.DictReader(file)] == ["0.2", "0.9"]
    metrics = json.loads((probe.folder / "out/metrics.json").read_text())
    assert metrics["candidates"] == dict(CANDIDATES)
    assert "'turntable' has no pose" in metrics["diagnoses"][0]["text"]


def test_a_moving_frame_is_placed_as_of_each_stamp_and_named_once_it_stops(probe, start, hand):
    pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a full ROS install")
    from tf2_msgs.msg import TFMessage

    node = start("pose_filter", PoseFilter)
    advertised = {"tactile/taxels": TaxelArray, "/tf": TFMessage}
    connect(probe, [node], {"object/contact_point": PointStamped}, advertised)
    for seconds in (2, 3):
        place = Pose(translation=np.array([0.0, seconds, 0.0]))
        probe.send("/tf", compose.transform(seconds * NS, "world", "turntable", place))
    node.until(lambda: node._tf.catch_up() or node._tf.lookup("world", "turntable", 3 * NS))
    points = probe.heard["object/contact_point"]
    for count, seconds in enumerate((2.25, 3.02, 4.0), 1):
        probe.send("tactile/taxels", taxels(hand, int(seconds * NS)))
        node.until(lambda count=count: len(points) == count)
    assert convert.to_stamp(points[0].header) == 2.25 * NS
    assert [message.point.y for message in points] == pytest.approx([2.25, 3, 0])
    status = probe.diagnostic("pose_filter", "scene frame", node._publish_health)
    assert "'world' -> 'turntable' on /tf is 1.000 s before" in status.message
