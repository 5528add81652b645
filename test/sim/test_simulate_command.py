from dataclasses import astuple

import numpy as np
import pytest

from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.bags.truth import Truth
from tactile_pose_pf.cli.main import main
from tactile_pose_pf.filter.estimator import Prior
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene_file import load_scene
from tactile_pose_pf.geometry.solid import exact_distance
from tactile_pose_pf.hand.assembler import SyncSettings
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.messages.convert import to_stamp
from tactile_pose_pf.sim import world

pytest.importorskip("mujoco")


@pytest.fixture
def simulate(gripper_file, block_file, tmp_path):
    def run(out, *options):
        files = ["--hand", gripper_file, "--object", block_file, "--out", tmp_path / out]
        return main(["simulate", *map(str, files), "--episodes=1", "--duration=0.5", *options])

    return run


def test_a_bag_plays_back_as_touch_on_the_true_object(simulate, gripper, block, tmp_path):
    assert simulate("bags", "--calibration-error=0") == 0
    with open_bag(tmp_path / "bags/block_00") as bag:
        far = Choices(prior_topic="/object/initialpose_far")
        playback = Playback(bag, far, gripper, block, SyncSettings())
        events = list(playback)
        assert playback.notes == []
        assert bag.counts["/object/initialpose"] == 1
    (prior,), frames, truths = (
        [e for e in events if isinstance(e, kind)] for kind in (Prior, TaxelFrame, Truth)
    )
    assert len(frames) == len(truths) == 15
    assert events.index(prior) < events.index(frames[0])
    frame, truth = frames[-1], truths[-1].pose
    touching = frame.positions[frame.forces.any(axis=1)]
    assert np.abs(exact_distance(block.mesh, truth.inverse().apply(touching))).max() < 0.0015
    centre = Pose(translation=block.centre)
    error = (truths[0].pose @ centre).minus(prior.pose @ centre)
    assert np.linalg.norm(error.reshape(2, 3), axis=1) == pytest.approx([0.03, np.radians(30)])
    # The covariance allows for the mesh's distant origin: about the centre it is as drawn.
    step = 1e-6 * np.eye(6)
    to_centre = (
        np.array([(prior.pose.plus(s) @ centre).minus(prior.pose @ centre) for s in step]).T / 1e-6
    )
    assert np.trace((to_centre @ prior.covariance @ to_centre.T)[:3, :3]) == pytest.approx(
        0.03**2, rel=1e-3
    )


def test_a_seed_decides_the_bag_to_the_byte(simulate, tmp_path):
    for out, *options in (("a",), ("b", "--episodes=2"), ("c", "--seed=1")):
        assert simulate(out, "--sensor=paxini", *options) == 0
    a, b, c = ((tmp_path / out / "block_00/block_00.mcap").read_bytes() for out in "abc")
    assert a == b != c


def test_camera_poses_are_written_on_request_and_arrive_late(simulate, tmp_path):
    assert simulate("without") == simulate("with", "--camera") == 0
    with open_bag(tmp_path / "without/block_00") as bag:
        assert "/object/camera_pose" not in bag.types
    with open_bag(tmp_path / "with/block_00") as bag:
        sent = bag.messages(["/object/camera_pose"])
        assert {time_ns - to_stamp(pose.header) for _, time_ns, pose in sent} == {100_000_000}


def play(folder, hand, model):
    with open_bag(folder) as bag:
        playback = Playback(bag, Choices(), hand, model, SyncSettings())
        events = list(playback)
    frames = [event for event in events if isinstance(event, TaxelFrame)]
    return frames, {e.stamp_ns: e.pose for e in events if isinstance(e, Truth)}, playback.notes


def test_the_rate_and_the_sensor_change_the_readings_but_not_the_grasp(
    simulate, gripper, block, tmp_path
):
    ends = []
    for rate, sensor in ((10, "ideal"), (80, "gen3")):
        assert simulate(f"{rate}", f"--rate={rate}", f"--sensor={sensor}") == 0
        frames, truths, notes = play(tmp_path / f"{rate}/block_00", gripper, block)
        assert (len(frames), notes) == (rate / 2, [])
        ends.append(truths[frames[-1].stamp_ns].matrix)
    assert (ends[0] == ends[1]).all()


def test_a_press_meets_its_scene_with_the_force_that_the_pads_feel(
    simulate, gripper, block, tmp_path
):
    options = "--motion=press", "--duration=3", "--rate=80", "--calibration-error=0"
    assert simulate("bags", *options) == 0
    frames, truths, notes = play(tmp_path / "bags/block_00", gripper, block)
    (shape,) = load_scene(tmp_path / "bags/scene.yaml").shapes
    with open_bag(tmp_path / "bags/block_00") as bag:
        points, forces, links = (
            [message for *_, message in bag.messages([topic])]
            for topic in ("/ground_truth/contact", "/ground_truth/contact_force", "/tf")
        )
    link = next(t for tf in links for t in tf.transforms if t.child_frame_id == shape.frame)
    placed = (astuple(part)[:-1] for part in (link.transform.translation, link.transform.rotation))
    to_surface = (Pose.from_quaternion(*placed) @ shape.origin).inverse()
    points = np.array([astuple(stamped.point)[:3] for stamped in points])
    forces = np.array([astuple(stamped.vector)[:3] for stamped in forces])
    assert (len(frames), len(forces), notes) == (240, 240, [])

    poses = [truths[frame.stamp_ns] for frame in frames]
    heights = np.array([(to_surface @ p).apply(block.mesh.vertices)[:, 2].min() for p in poses])
    pressed = to_surface.rotate(forces)[:, 2] > 1.5
    assert pressed.sum() > 50 and not forces[[0, -1]].any()
    assert np.abs(heights[pressed]).max() < 4 * shape.sigma < 0.015 < heights[[0, -1]].min()
    on_object = np.array([p.inverse().apply(x) for p, x in zip(poses, points, strict=True)])
    assert np.abs(exact_distance(block.mesh, on_object[pressed])).max() < 0.001
    felt = np.array([frame.resultants.sum(axis=0) for frame in frames])
    felt -= felt[:20].mean(axis=0)  # The weight, and what the pads' gains make of the grip.
    assert np.linalg.norm((felt - forces)[pressed].mean(axis=0)) < 0.5


def test_a_scene_file_of_the_users_is_kept(simulate, tmp_path, capsys):
    (tmp_path / "scene.yaml").write_text("shapes: [{plane: true}]")
    assert simulate("", "--motion=press", "--duration=3") == 2
    assert "scene.yaml: holds another scene" in capsys.readouterr().err
    assert (tmp_path / "scene.yaml").read_text() == "shapes: [{plane: true}]"


def test_a_build_seed_keeps_one_rough_hand_over_grasps_bags_and_runs(
    simulate, gripper_file, gripper, block, tmp_path
):
    rough = tmp_path / "rough.yaml"
    sigmas = "mount_position: 0, mount_angle: 0"  # Only the encoder errs, so no grasp is askew.
    rough.write_text(f"extends: {gripper_file}\nuncertainty: {{{sigmas}}}\n")

    def gaps(out, *options):
        """How far the nearest taxel seems from the object, per grasp and pad."""
        usual = f"--hand={rough}", "--calibration-error=10", "--duration=0.1", "--regrasps=2"
        assert simulate(out, *usual, *options) == 0
        frames, truths, _ = play(tmp_path / out / "block_00", gripper, block)
        assert [frame.stamp_ns in truths for frame in frames] == [f.forces.any() for f in frames]
        assert len(frames) - len(truths) == 30  # A second with an empty hand.
        for frame in (frames[0], frames[-1]):
            points = truths[frame.stamp_ns].inverse().apply(frame.positions)
            yield exact_distance(block.mesh, points).reshape(2, -1).min(axis=1)

    kept = [*gaps("a", "--build-seed=1"), *gaps("b", "--build-seed=1", "--seed=7")]
    assert np.ptp(kept, axis=0).max() < 0.001  # The skin's own give.
    assert np.abs(next(gaps("c", "--build-seed=2")) - kept[0]).max() > 0.002


def test_tag_truth_is_noisy_and_offset_and_can_be_left_out(simulate, gripper, block, tmp_path):
    centres = {}
    for truth in ("exact", "tags", "none"):
        assert simulate(truth, f"--truth={truth}", "--rate=100") == 0
        poses = play(tmp_path / truth / "block_00", gripper, block)[1].values()
        centres[truth] = np.array([pose.apply(block.centre) for pose in poses])
    errors = centres["tags"] - centres["exact"]
    assert errors.std(axis=0) == pytest.approx(0.001, rel=0.3)
    assert 0.001 < np.linalg.norm(errors.mean(axis=0)) < 0.015
    assert not len(centres["none"])


@pytest.mark.parametrize(
    "option",
    [
        *("--episodes=0", "--duration=nan", "--duration=0", "--seed=-1", "--grasp=power"),
        *("--rate=0", "--regrasps=0", "--build-seed=-1", "--regrasps=999 --rate=99"),
        "--motion=pick",  # In half a second.
        "--motion=tumble --duration=1 --grasp=pinch",
    ],
)
def test_bad_options_get_one_line_and_write_nothing(simulate, option, tmp_path, capsys):
    assert simulate("bags", *option.split()) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not (tmp_path / "bags").exists()


def test_without_mujoco_the_extra_is_named(simulate, monkeypatch, capsys):
    monkeypatch.setattr(world, "mujoco", None)
    assert simulate("bags") == 2
    assert "pip install '.[sim]'" in capsys.readouterr().err
