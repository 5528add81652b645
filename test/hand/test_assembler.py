import numpy as np
import pytest

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import Timeline
from tactile_pose_pf.hand.assembler import (
    LATE,
    NO_PALM_POSE,
    STALE_JOINTS,
    FrameAssembler,
    SyncSettings,
)
from tactile_pose_pf.hand.frames import Reading, check_frame, make_frame
from tactile_pose_pf.hand.hand_file import load_hand

MS = 1_000_000
PRESS = (0.1, 0.2, 1.0)


def reading(ms=0, modules=("tip", "base"), forces=None):
    forces = np.tile(PRESS, (2 * len(modules), 1)) if forces is None else np.array(forces, float)
    return Reading(ms * MS, modules, np.full(len(modules), 2), forces, np.tile(PRESS, len(modules)))


def frame_of(hand, given=None, angle=0.0, palm=None):
    return make_frame(hand, given or reading(), np.array([angle]), palm or Pose(), "world")


@pytest.fixture
def assembler(small_hand):
    return FrameAssembler(small_hand(), SyncSettings())


def play(assembler, times, joints=True):
    frames = []
    for ms in times:
        assembler.add_reading(reading(ms))
        if joints:
            assembler.add_joints(ms * MS, ["knuckle"], [ms / 1000])
        frames += assembler.take()
    return [frame.stamp_ns // MS for frame in frames]


def test_taxels_and_forces_are_placed_in_the_world(small_hand):
    hand = small_hand(more="joint_offsets: {knuckle: 0.5}")
    palm = Pose.from_rpy((1, 2, 3), (0, 0, np.pi / 2))
    frame = frame_of(hand, angle=np.pi / 2 - 0.5, palm=palm)
    check_frame(hand, frame)
    assert frame.positions[0] == pytest.approx([1, 2.055, 3.1])
    assert frame.normals[0] == pytest.approx([0, 1, 0], abs=1e-6)
    assert frame.forces[0] == pytest.approx([-0.2, -1, -0.1])
    assert frame.resultants[0] == pytest.approx([-0.2, -1, -0.1])


@pytest.mark.parametrize(
    ("keys", "flank", "resultant"),
    [
        ("", (-1, 0.2, -0.1), (0.1, 0.2, -1)),
        ("force_frame: module", (0.1, 0.2, -1), (0.1, 0.2, -1)),
        ("force_signs: [1, -1, 1]\ngain: 2", (-2, -0.4, -0.2), (0.1, 0.2, -1)),
        ("resultant_signs: [-1, 1, 1]\nresultant_gain: 3", (-1, 0.2, -0.1), (-0.3, 0.6, -3)),
    ],
)
def test_calibration_keys(keys, flank, resultant, small_hand):
    frame = frame_of(small_hand(more=keys))
    assert frame.forces[1] == pytest.approx(flank)
    assert frame.resultants[0] == pytest.approx(resultant)


def test_a_modules_own_calibration_wins(small_hand):
    frame = frame_of(small_hand(("name: tip", "name: tip, gain: 5"), more="gain: 2"))
    assert frame.forces[[0, 2], 2] == pytest.approx([-5, -2])


def test_modules_are_matched_by_name_and_gaps_are_not_zeros(small_hand):
    hand, forces = small_hand(), [(0, 0, 1), (0, np.nan, 0), (0, 0, 3), (0, 0, np.inf)]
    swapped = frame_of(hand, reading(0, ("base", "tip"), forces))
    assert swapped.forces[:, 2].tolist() == [-3, 0, -1, 0]
    assert swapped.valid.tolist() == [True, False, True, False]
    partial = frame_of(hand, reading(0, ("base",)))
    assert partial.valid.tolist() == [False, False, True, True]
    assert partial.resultant_valid.tolist() == [False, True]


@pytest.mark.parametrize(
    ("modules", "counts", "values", "cause"),
    [
        (("tipp",), [2], 6, "did you mean 'tip'"),
        (("tip",), [3], 9, "3 taxels, but 2 in the hand file"),
        (("tip",), [2], 5, "5 force values"),
        (("tip", "tip"), [2, 2], 12, "twice"),
        (("tip",), [], 0, "1 modules but 0 counts"),
    ],
)
def test_a_reading_that_does_not_fit_is_refused(modules, counts, values, cause, assembler):
    with pytest.raises(InputError, match=cause):
        assembler.add_reading(Reading(0, modules, np.array(counts), np.zeros(values), np.zeros(0)))


def test_joints_and_palm_are_interpolated_to_the_reading(small_hand):
    palms = Timeline(Pose.toward)
    assembler = FrameAssembler(small_hand(), SyncSettings(), "world", palms.at)
    assembler.add_joints(0, ["knuckle"], [0.0])
    palms.add(0, Pose())
    assembler.add_reading(reading(4))
    assembler.add_joints(10 * MS, ["knuckle"], [0.25])
    assert assembler.take() == []
    palms.add(20 * MS, Pose(translation=np.array([1.0, 0, 0])))
    (frame,) = assembler.take()
    assert (frame.joints[0], frame.palm.translation[0]) == pytest.approx((0.1, 0.2))


def test_joints_in_any_order_in_parts_with_extras_and_past_their_limits():
    hand = load_hand()
    assembler, angles = FrameAssembler(hand, SyncSettings()), np.arange(16.0) / 2 - 4
    assembler.add_joints(0, ["elbow", *hand.joint_names[:3:-1]], [np.nan, *angles[:3:-1]])
    assert assembler.missing_joints == list(hand.joint_names[:4])
    assembler.add_joints(0, hand.joint_names[:4], angles[:4])
    assembler.add_reading(reading(0, ()))
    assert assembler.take()[0].joints.tolist() == angles.tolist()


def test_no_frames_come_from_stale_or_nan_joints(assembler):
    assert play(assembler, [0, 30]) == [0, 30]
    assembler.add_joints(200 * MS, ["knuckle"], [np.nan])
    assert play(assembler, range(60, 400, 30), joints=False) == [60, 90, 120]
    assert assembler.dropped == {STALE_JOINTS: 7}
    assert play(assembler, [600]) == [600]


def test_no_frames_come_without_a_palm_pose(small_hand):
    assembler = FrameAssembler(small_hand(), SyncSettings(), "world", lambda *_: None)
    assert play(assembler, range(0, 150, 30)) == []
    assert assembler.dropped == {NO_PALM_POSE: 3}


def test_late_and_repeated_readings_are_dropped_and_counted(assembler):
    assert play(assembler, [0, 60, 60, 30, 90]) == [0, 60, 90]
    assert assembler.dropped == {LATE: 2}


def test_a_bag_that_loops_starts_again(assembler):
    assert play(assembler, [0, 2000, 4000, 0, 30]) == [0, 2000, 4000, 0, 30]
    assert not assembler.dropped
