import numpy as np
import pytest

from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.hand_file import load_hand

BENT = np.array([0.1, 0.8, 0.7, 0.6, 0, 0.8, 0.7, 0.6, -0.1, 0.8, 0.7, 0.6, 1.2, 0.5, 0.6, 0.7])
# The tip frames of Wonik's right hands, in mm: index, middle, ring and thumb.
THUMB_STRAIGHT, THUMB_BENT = (2, 183.06, -78.08), (119.86, 42.2, -4.41)
TIPS = [
    ("a", 0 * BENT, [(0, 52.45, 127.13), (0, 0, 129.2), (2.5, -52.45, 127.13), THUMB_STRAIGHT]),
    ("a", BENT, [(97.45, 54.23, 35.29), (97.94, 0, 37.87), (99.95, -54.23, 35.29), THUMB_BENT]),
    ("b", 0 * BENT, [(0.5, 54.54, 132.57), (0, 0, 136.1), (0.5, -54.54, 132.57), THUMB_STRAIGHT]),
    ("b", BENT, [(103.33, 55.35, 23.51), (103.35, 0, 27.52), (103.33, -55.35, 23.51), THUMB_BENT]),
]


def taxels(hand, joints):
    poses = map(Pose.from_matrix, hand.module_poses(joints))
    return [
        (p.apply(m.positions), p.rotate(m.normals))
        for p, m in zip(poses, hand.modules, strict=True)
    ]


@pytest.mark.parametrize(("kind", "joints", "expected"), TIPS)
def test_fingertips_are_where_the_vendor_puts_them(kind, joints, expected):
    kinematics = load_hand(f"allegro_v5_right_{kind}").kinematics
    assert kinematics.joint_names == tuple(f"joint_{n}_0" for n in range(16))
    tips = [kinematics.link_names.index(f"link_{n}_0_tip") for n in (3, 7, 11, 15)]
    found = 1000 * kinematics.link_poses(joints)[tips, :3, 3]
    assert found == pytest.approx(np.array(expected), abs=0.006)


@pytest.mark.parametrize("kind", "ab")
def test_the_left_hand_mirrors_the_right(kind):
    right, left = (load_hand(f"allegro_v5_{side}_{kind}") for side in ("right", "left"))
    mirrored = BENT * np.array([-1, 1, 1, 1] * 3 + [-1] * 4) + np.pi * np.eye(16)[13]
    pairs = zip(right.module_names, taxels(right, BENT), taxels(left, mirrored), strict=True)
    for name, (right_points, right_normals), (points, normals) in pairs:
        # Wonik's type A has its index and ring fingers 2.5 mm apart in x, and swaps them.
        shift = {"a": {"index": 0.0025, "ring": -0.0025}, "b": {}}[kind].get(name.split("_")[0], 0)
        expected = right_points.mean(axis=0) * (1, -1, 1) + (shift, 0, 0)
        assert points.mean(axis=0) == pytest.approx(expected, abs=0.0003)
        assert normals.mean(axis=0) == pytest.approx(
            right_normals.mean(axis=0) * (1, -1, 1), abs=0.03
        )


def test_the_default_hand_is_the_reference_hand(shared):
    ours, reference = load_hand(), load_hand(shared / "bench/hand/hand.yaml")
    assert ours.module_names == reference.module_names
    for mine, theirs in zip(taxels(ours, BENT), taxels(reference, BENT), strict=True):
        assert mine[0] == pytest.approx(theirs[0], abs=1e-6)
    points = np.random.default_rng(0).uniform(-0.1, 0.15, (500, 3))
    mine, theirs = (
        h.body.distances(h.kinematics.link_poses(BENT), points) for h in (ours, reference)
    )
    assert mine == pytest.approx(theirs, abs=1e-8)
