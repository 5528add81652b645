"""Well-formed but wrong messages in a bag, through replay and `check --bag`."""

import numpy as np
import pytest
import yaml

from tactile_pose_pf.cli import check as check_command
from tactile_pose_pf.cli.main import main
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.assembler import FrameAssembler, SyncSettings
from tactile_pose_pf.messages import catalog, compose
from tactile_pose_pf.pipeline.tracker import Tracker

READINGS, JOINTS, TRUTH = "/tactile/reading", "/joint_states", "/ground_truth/pose"
CAMERA = "/object/camera_pose"


@pytest.fixture
def given(monkeypatch):
    """What reaches the tracker: "joints" of each frame, and "camera" poses."""
    found, update = {"joints": [], "camera": []}, Tracker.update
    monkeypatch.setattr(Tracker, "add_camera_pose", lambda _, pose: found["camera"].append(pose))
    monkeypatch.setattr(
        Tracker, "update", lambda t, frame: found["joints"].append(frame.joints) or update(t, frame)
    )
    return found


@pytest.fixture
def check(save, capsys, monkeypatch, model):
    monkeypatch.setattr(check_command, "_draw", lambda *_: None)
    monkeypatch.setattr(check_command, "load_object", lambda _: model)

    def run(recording):
        status = main(["check", "--object", "cuboid", "--bag", str(save(recording))])
        out, err = capsys.readouterr()
        return status, out.partition("bag: ")[2], err

    return run


def rename_joints(recording):
    for _, message in recording[JOINTS]:
        message.name = [name.replace("joint_", "ah_") for name in message.name]


@pytest.mark.parametrize(
    ("fault", "note"),
    [
        ("zeros", "1 of its messages was"),
        ("burst", "8 of its"),
        ("spike", "dropped"),
        ("degrees", "in degrees"),
    ],
)
def test_bad_joint_messages_are_dropped_or_converted(replay, recording, given, fault, note):
    replay(recording)
    right, given["joints"] = given["joints"], []
    messages = [message for _, message in recording[JOINTS]]
    for message in {"burst": messages[26:34], "degrees": messages}.get(fault, [messages[30]]):
        spike = message.position + 9.0 * (np.arange(16) == 2)
        changed = {"degrees": np.degrees(message.position), "spike": spike}
        message.position = changed.get(fault, np.zeros(16))
    err = replay(recording).err
    assert JOINTS in err and note in err
    np.testing.assert_allclose(given["joints"], right, atol=0.01)


def test_a_driver_that_goes_back_to_radians_or_starts_anew_is_believed(hand):
    assembler, angles = FrameAssembler(hand, SyncSettings()), np.full(16, 0.3)
    sent = [np.degrees(angles)] * 3 + [angles] * 3 + [angles + 0.8] * 6
    taken = [assembler.gate.admit(n * 10**7, hand.joint_names, q) for n, q in enumerate(sent)]
    assert [round(one.get(0, 0), 3) for one in taken] == [0.3] * 6 + [0] * 3 + [1.1] * 3


def test_other_joint_names_are_listed_and_can_be_mapped(replay, recording, plain, hand, tmp_path):
    rename_joints(recording)
    refused = replay(recording)
    assert refused.status == 2 and "has ah_0_0, ah_1_0" in refused.err
    assert "'joint_names'" in refused.err
    names = {name: name.replace("joint_", "ah_") for name in hand.joint_names}
    content = {"extends": "allegro_v5_right_b", "joint_names": names}
    (tmp_path / "mapped.yaml").write_text(yaml.safe_dump(content))
    mapped = replay(recording, "--hand", tmp_path / "mapped.yaml")
    assert mapped.err == "" and mapped.metrics["errors"] == plain.metrics["errors"]


def detections(stamp_ns, *found):
    """`found`: a class, a score and a pose for each."""

    def vision(name, *fields):
        return compose.message(f"vision_msgs/msg/{name}", *fields)

    def one(name, score, pose):
        spread = compose.pose_with_covariance(0, "", pose, 1e-4 * np.eye(6)).pose
        result = vision("ObjectHypothesisWithPose", vision("ObjectHypothesis", name, score), spread)
        size = compose.message("geometry_msgs/msg/Vector3", 0.0, 0.0, 0.0)
        box = vision("BoundingBox3D", compose.pose(Pose()), size)
        return vision("Detection3D", compose.header(stamp_ns, "world"), [result], box, "")

    return vision("Detection3DArray", compose.header(stamp_ns, "world"), [one(*f) for f in found])


@pytest.mark.parametrize("kind", ["detections", "array", "tf", "topic"])
def test_camera_poses_in_other_forms(replay, recording, given, links_of, model, kind):
    truths = links_of(recording[TRUTH])[:10]
    make = {
        "detections": lambda t, p: detections(t, ("mug", 0.9, p.inverse()), (model.name, 0.5, p)),
        "array": lambda t, p: compose.pose_array(
            t, "world", np.array([[*p.translation, *p.quaternion]])
        ),
        "tf": lambda t, p: compose.transform(t, "world", "part", p),
        "topic": lambda t, p: compose.pose_stamped(t, "world", p),
    }[kind]
    topic, named = {"tf": ("/tf", "/tf:part"), "topic": ("/seen", "/seen")}.get(
        kind, (CAMERA, None)
    )
    recording.setdefault(topic, []).extend((t, make(t, pose)) for t, pose in truths)
    hidden = {"detections": detections(1), "array": compose.pose_array(1, "", np.zeros((0, 7)))}
    if kind in hidden:
        recording[topic].append((truths[-1][0] + 1, hidden[kind]))
    if named:
        assert f"--camera-topic {named}" in replay(recording).err and given["camera"] == []
    assert "not used" not in replay(recording, *(["--camera-topic", named] if named else [])).err
    seen = [measured.pose.matrix for measured in given["camera"]]
    np.testing.assert_allclose(seen, [pose.matrix for _, pose in truths], atol=1e-9)


def test_a_truth_in_millimetres_is_named_and_converted(replay, recording, plain, links_of):
    recording[TRUTH] = [
        (t, compose.pose_stamped(t, "world", Pose(pose.rotation, 1e3 * pose.translation)))
        for t, pose in links_of(recording[TRUTH])
    ]
    outcome = replay(recording)
    assert f"{TRUTH} is in millimetres" in outcome.err
    assert outcome.metrics["errors"]["add_mm"] == pytest.approx(plain.metrics["errors"]["add_mm"])


def test_a_truth_with_a_constant_offset_is_named(replay, recording, links_of):
    truths = links_of(recording[TRUTH])
    prior = compose.pose_with_covariance(truths[0][0], "world", truths[0][1], 1e-6 * np.eye(6))
    recording["/object/initialpose"] = [(recording["/object/initialpose"][0][0], prior)]
    inward = Pose.from_rpy([0, 0, 0.158], [np.pi, 0, 0])  # As from a tag on the end, turned over.
    recording[TRUTH] = [(t, compose.pose_stamped(t, "world", pose @ inward)) for t, pose in truths]
    err = replay(recording).err
    assert "constant offset of 158 mm and 1" in err and "a tag faces away" in err


def test_check_passes_a_bag_that_fits(check, recording):
    status, out, err = check(recording)
    assert (status, err) == (0, "") and "warning" not in out
    assert f"{READINGS}, 30 Hz" in out and f"{JOINTS}, 100 Hz" in out
    assert "world -> palm_link" in out and out.endswith("the files fit the bag\n")


def test_check_lists_both_sides_of_every_mismatch(check, recording):
    rename_joints(recording)
    for _, message in recording[READINGS]:
        message.modules = ["pad_0", *message.modules[1:]]
        message.taxel_counts = message.taxel_counts + np.uint16(np.arange(16) == 1)
    recording[catalog.TF_TOPIC] = [(1, compose.transform(1, "world", "flange", Pose()))]
    status, out, err = check(recording)
    assert status == 2 and len(err.splitlines()) == 1
    assert all(text in err for text in ("pad_0", "'index_middle' has", "'joint_names'"))
    assert "in the bag: pad_0 (" in out and "in the hand file: index_proximal (" in out
    assert "in the bag: ah_0_0" in out and "in the hand file: joint_0_0" in out
    assert "'palm_link', and tf flange, world" in out


@pytest.mark.parametrize(("factor", "status"), [(1000, 2), (0.001, 0)])
def test_check_doubts_the_unit_of_force(check, recording, factor, status):
    for _, message in recording[READINGS]:
        message.forces, message.resultants = factor * message.forces, factor * message.resultants
    outcome = check(recording)
    assert outcome[0] == status and "not newtons" in outcome[1]
