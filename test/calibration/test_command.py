import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tactile_pose_pf.bags.writer import writing_bag
from tactile_pose_pf.calibration.calibrate import calibrate
from tactile_pose_pf.calibration.contacts import module_contacts
from tactile_pose_pf.cli.main import main
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.messages import catalog, compose
from tactile_pose_pf.sim.observers import TagTruth

STOCK = "allegro_v5_right_b_uncalibrated"
STEP_NS = 200_000_000


def record(folder, hand, grasps, camera=None):
    """The truth comes in the world, or from a `camera` with this pose on the palm."""
    with writing_bag(folder) as bag:
        for n, (grasp, held) in enumerate((g, k < 4) for g in grasps for k in range(5)):
            now = (n + 10) * STEP_NS
            reading = replace(
                grasp.reading, stamp_ns=now, resultants=held * grasp.reading.resultants
            )
            bag.write("/tf", compose.transform(now, "world", "palm_link", grasp.palm), now)
            bag.write("/joint_states", compose.joints(now, hand.joint_names, grasp.joints), now)
            seen = compose.pose_stamped(now, "world", grasp.palm @ grasp.tag_pose)
            if camera:
                bag.write("/tf", compose.transform(now, "palm_link", "camera", camera), now)
                seen = compose.pose_stamped(now, "camera", camera.inverse() @ grasp.tag_pose)
            bag.write(catalog.TRUTH_TOPIC, seen, now)
            bag.write(catalog.READING_TOPIC, compose.reading(reading), now)
    return folder


def run(*bags, out, hand=STOCK, objects=("cuboid",)):
    return main(
        [*map(str, ("calibrate", *bags, "--hand", hand, "--out", out, "--object", *objects))]
    )


def errors_along_normals(hand, true_hand, grasps):
    errors = []
    for grasp, contacts in zip(grasps, module_contacts(grasps, true_hand), strict=True):
        true, believed = (h.module_poses(grasp.joints + h.joint_offsets) for h in (true_hand, hand))
        for m, point, normal in zip(*contacts[:3], strict=True):
            errors.append(true[m, :3, :3] @ normal @ (believed[m] - true[m])[:3] @ [*point, 1])
    return np.array(errors)


def test_a_rough_hand_with_a_wrong_thumb_and_sign_is_put_right(
    tmp_path, capsys, rough_hand, true_hand, grasps
):
    (tmp_path / "mine.yaml").write_text(
        f"extends: {STOCK}\njoint_offsets: {{joint_13_0: 1.57}}\n"
        "modules: [{name: middle_tip, resultant_signs: [1, -1, 1]}]"
    )
    bag, out = record(tmp_path / "bag", rough_hand, grasps[:18]), tmp_path / "new" / "hand.yaml"
    assert run(bag, hand=tmp_path / "mine.yaml", out=out) == 0
    text = capsys.readouterr().out
    assert "18 steady grasps of cuboid, 18 seen" in text
    assert "the zero of joint 'joint_13_0' is far out" in text
    assert "module 'middle_tip' seems wrong in sign: fy of its resultant" in text
    assert "index_proximal (0)" in text
    assert out.with_suffix(".png").stat().st_size > 10_000

    hand = load_hand(out)
    assert "extends: ../mine.yaml" in out.read_text()
    for new, right in zip(hand.modules, true_hand.modules, strict=True):
        np.testing.assert_array_equal(new.resultant_axes, right.resultant_axes)
    before, after = (errors_along_normals(h, true_hand, grasps[18:]) for h in (rough_hand, hand))
    assert np.median(np.abs(after)) < 0.0006 < np.median(np.abs(before)) / 2
    sigmas = dict(zip(hand.module_names, hand.uncertainty.mount_position, strict=True))
    assert sigmas["middle_tip"] < 0.0005 < 0.001 < sigmas["index_proximal"]


def test_a_right_hand_is_left_alone(true_hand, grasps):
    result = calibrate(true_hand, grasps[:12])
    assert not result.faults
    assert not result.fit.setup_errors
    assert "no better" in result.objection


def seen_as(grasps, before=None, after=None):
    return [
        replace(g, tag_pose=(before or Pose()) @ g.tag_pose @ (after or Pose())) for g in grasps
    ]


def printed_pose(text, after):
    found = re.search(rf"(?s){after}.*?xyz (\[.*?\])  rpy (\[.*?\])", text)
    return Pose.from_rpy(*map(json.loads, found.groups()))


@pytest.mark.parametrize("on_tf", [True, False])
def test_a_camera_on_the_hand_has_its_mount_fitted(
    tmp_path, capsys, rough_hand, true_hand, grasps, on_tf
):
    error, seen = Pose(translation=np.array([0.008, -0.009, 0])), grasps[:16]
    if on_tf:  # Then no camera is fixed in the world, so take out that one's error.
        rng = np.random.default_rng(1).spawn(2)[1]
        exact = SimpleNamespace(normal=lambda mean, sigmas: 0 * sigmas)
        in_world = TagTruth(np.zeros(3), rng, exact).observe(Pose()).inverse()
        seen = [seen_as([g], g.palm.inverse() @ in_world @ g.palm)[0] for g in seen]
    camera = Pose.from_rpy((0.1, 0, -0.1), (0, 1, 0)) if on_tf else None
    bag = record(tmp_path / "bag", rough_hand, seen_as(seen, error), camera)
    assert run(bag, out=tmp_path / "hand.yaml") == 0
    text = capsys.readouterr().out
    assert ("pose in 'world'" in text) == ("moves with the hand" in text) == (not on_tf)
    left = printed_pose(text, "pose in 'palm_link'") @ error
    assert np.linalg.norm(left.translation) < 0.004
    # Touch cannot tell where the hand as a whole lies, and the file says so.
    hand = load_hand(tmp_path / "hand.yaml")
    errors = errors_along_normals(hand, true_hand, grasps[16:])
    assert np.median(np.abs(errors)) < 2 * hand.uncertainty.root_position < 0.005


def test_a_marker_bodys_frame_and_a_mesh_of_the_wrong_size_are_named_and_allowed_for(
    tmp_path, capsys, rough_hand, true_hand, grasps
):
    (tmp_path / "box.yaml").write_text(
        f"mesh: {grasps[0].model.sources[1]}\nscale: 1.06\nvoxel: 0.002"
    )
    marker = Pose.from_rpy((0.03, -0.02, 0.04), (0.3, -0.2, 0.5))
    bag = record(tmp_path / "bag", rough_hand, seen_as(grasps[:18], after=marker))
    assert run(bag, out=tmp_path / "hand.yaml", objects=[tmp_path / "box.yaml"]) == 0
    text = capsys.readouterr().out
    assert re.search("The size of 'box' is wrong: its mesh seems about [5-8]% too large", text)
    assert "Faults" not in text
    left = marker @ printed_pose(text, "ground truth of 'box' gives another frame")
    assert np.abs(left.minus(Pose())[:2]).max() < 0.002  # A slide along its length hardly shows.
    assert np.linalg.norm(left.minus(Pose())[3:]) < np.radians(3)
    errors = errors_along_normals(load_hand(tmp_path / "hand.yaml"), true_hand, grasps[18:])
    assert np.median(np.abs(errors)) < 0.0008


def test_a_recording_of_another_object_is_named(tmp_path, capsys, rough_hand, grasps):
    bags = [
        record(tmp_path / name, rough_hand, own)
        for name, own in (("cuboid_take", grasps[:12]), ("connector_take", grasps[12:16]))
    ]
    assert run(*bags, out=tmp_path / "hand.yaml", objects=("cuboid", "connector")) == 1
    printed = capsys.readouterr()
    assert "connector_take does not fit 'connector'" in printed.err
    assert "cuboid_take" not in printed.err
    assert "Faults" not in printed.out
    assert not (tmp_path / "hand.yaml").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "too few steady grasps: found 2"),
        ({"hand": "hand.yaml", "out": "hand.yaml"}, "would overwrite an input"),
        ({"out": "results"}, "must end in .yaml"),
        ({"objects": ("banana", "bottle")}, "must contain one of banana, bottle"),
        ({"objects": ("cuboid", "take.yaml")}, "fits several objects"),
    ],
)
def test_refusals_write_nothing(
    tmp_path, monkeypatch, capsys, rough_hand, grasps, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hand.yaml").write_text(f"extends: {STOCK}")
    bag = record(tmp_path / "cuboid_take", rough_hand, grasps[:2])
    assert run(bag, **{"out": "new.yaml"} | arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cuboid_take", "hand.yaml"]
    assert (tmp_path / "hand.yaml").read_text() == f"extends: {STOCK}"
