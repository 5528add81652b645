"""However a bag's messages were stamped and recorded, replay uses them or names the gap."""

import copy

import numpy as np
import pytest
from rosbags.rosbag1 import Writer

from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.messages import compose

READINGS, JOINTS, TRUTH = "/tactile/reading", "/joint_states", "/ground_truth/pose"
MOUNT = Pose.from_rpy([0, 0, 0.05], [0, 0, 0.7])
SECOND = 10**9


def headers(entries):
    return [getattr(message, "transforms", [message])[0].header for _, message in entries]


def assert_same(outcome, plain, tolerance=1e-9):
    assert outcome.poses == pytest.approx(plain.poses, abs=tolerance)
    assert outcome.metrics["paired_frames"] == len(plain.poses)


@pytest.mark.parametrize(("topic", "delay"), [(JOINTS, 0.2), ("/tf", 2), (TRUTH, 2.5)])
def test_messages_recorded_late_are_used(topic, delay, replay, plain, recording):
    recording[topic] = [(t + int(delay * SECOND), message) for t, message in recording[topic]]
    outcome = replay(recording)
    assert_same(outcome, plain)
    assert f"{topic} is stamped {delay:.2f} s behind {READINGS}" in outcome.err


def test_but_no_later_than_the_setting_allows(replay, recording, tmp_path):
    recording[JOINTS] = [(t + SECOND // 2, message) for t, message in recording[JOINTS]]
    (config := tmp_path / "impatient.yaml").write_text("sync: {max_late: 0.2}")
    outcome = replay(recording, "--config", config)
    assert "over sync.max_late (0.2 s)" in outcome.err
    assert outcome.status == 2 or len(outcome.poses) < len(recording[READINGS])


def test_readings_out_of_order_and_one_late_finger_are_used(replay, plain, recording):
    (early, fifth), (late, sixth) = recording[READINGS][5:7]
    recording[READINGS][5:7] = (early, sixth), (late, fifth)
    for time_ns, message in list(recording[JOINTS]):
        finger = copy.deepcopy(message)
        finger.name, finger.position = message.name[:4], message.position[:4]
        message.name, message.position = message.name[4:], message.position[4:]
        recording[JOINTS].append((time_ns + SECOND // 3, finger))
    assert_same(replay(recording), plain)


@pytest.mark.parametrize("topic", [TRUTH, JOINTS, "/tf", READINGS])
def test_a_missing_stamp_is_the_receive_time(topic, replay, plain, recording):
    for header in headers(recording[topic]):
        header.stamp.sec = header.stamp.nanosec = 0
    outcome = replay(recording)
    assert_same(outcome, plain, 0.01)
    assert f"{topic}: {len(recording[topic])} messages have no stamp; receive times" in outcome.err


def test_another_clock_is_named_with_its_offset_and_can_be_set_aside(replay, plain, recording):
    for header in headers(recording[JOINTS]):
        header.stamp.sec += 500
    refused = replay(recording)
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    assert f"{JOINTS} is stamped 500.00 s ahead of {READINGS}" in refused.err
    assert_same(replay(recording, "--restamp", "joint_states"), plain)


@pytest.mark.parametrize("pinned", [False, True])
def test_the_palm_may_come_on_its_topic_instead_of_tf(pinned, replay, plain, recording, links_of):
    palms = links_of(recording.pop("/tf"))
    recording["/palm_pose"] = [(t, compose.pose_stamped(t, "world", pose)) for t, pose in palms]
    if pinned:
        recording["/tf_static"] = [
            (palms[0][0], compose.transform(0, "world", "palm_link", Pose()))
        ]
    assert_same(replay(recording), plain, 1e-6)
    del recording[TRUTH]
    assert "guess" not in replay(recording).err


@pytest.fixture
def on_a_flange(recording, links_of):
    palms = links_of(recording["/tf"])
    flanges = [(t, compose.transform(t, "world", "flange", p @ MOUNT.inverse())) for t, p in palms]
    recording["/tf"] = flanges
    return palms[0][0]


@pytest.mark.parametrize("seconds", [(-30,), (-0.7, 0.3, 1.3)], ids=["once", "at 1 Hz"])
def test_a_fixed_link_on_tf_holds(seconds, replay, plain, recording, on_a_flange):
    stamps = [on_a_flange + int(s * SECOND) for s in seconds]
    recording["/tf"] += [(t, compose.transform(t, "flange", "palm_link", MOUNT)) for t in stamps]
    outcome = replay(recording)
    assert_same(outcome, plain, 1e-4)
    assert ("'palm_link' was published once" in outcome.err) == (len(seconds) == 1)


def test_a_slow_link_that_moves_is_named_with_its_gap(replay, recording, on_a_flange):
    ends = (on_a_flange, MOUNT), (on_a_flange + SECOND, Pose())
    recording["/tf"] += [(t, compose.transform(t, "flange", "palm_link", p)) for t, p in ends]
    (note,) = replay(recording).metrics["notes"]
    assert "from 'flange' to 'palm_link' has no sample within sync.max_gap (0.1 s)" in note
    assert 0.48 <= float(note.split("up to ")[1].split()[0]) <= 0.5


def test_second_publishers_are_noted(replay, recording, hand):
    for time_ns, _ in recording[READINGS][::4]:
        recording[JOINTS].append((time_ns, compose.joints(time_ns, hand.joint_names, np.zeros(16))))
        for parent in ("world", "table"):
            recording["/tf"].append(
                (time_ns, compose.transform(time_ns, parent, "palm_link", MOUNT))
            )
    notes = replay(recording).err
    assert f"{JOINTS} jumps faster than a joint can" in notes
    assert "'palm_link' jumps faster than a robot can" in notes
    assert "'palm_link' has a second parent, 'table'" in notes


def test_a_prefix_before_the_palms_frame_is_found_or_given(replay, plain, recording):
    for _, message in recording["/tf"]:
        message.transforms[0].child_frame_id = "left/palm_link"
    assert_same(replay(recording), plain)
    recording["/tf_static"] = [(0, compose.transform(0, "world", "right/palm_link", MOUNT))]
    assert "choose the hand's with --frame-prefix" in replay(recording).err
    assert_same(replay(recording, "--frame-prefix", "left/"), plain)


def test_a_ros_1_bag_gets_the_command_that_converts_it(replay, tmp_path):
    with Writer(tmp_path / "old.bag"):
        pass
    outcome = replay(tmp_path / "old.bag")
    assert outcome.status == 2
    assert f"rosbags-convert --src {tmp_path}/old.bag --dst {tmp_path}/old_ros2" in outcome.err
