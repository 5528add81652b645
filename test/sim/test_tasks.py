from itertools import pairwise

import numpy as np
import pytest

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.sim.convex import convex_pieces
from tactile_pose_pf.sim.episode import Simulator
from tactile_pose_pf.sim.fingers import find_fingers
from tactile_pose_pf.sim.hand_errors import draw_build_errors
from tactile_pose_pf.sim.mjcf import SensedBodies
from tactile_pose_pf.sim.observers import CameraTracker
from tactile_pose_pf.sim.scenario import Scenario
from tactile_pose_pf.sim.world import World

pytest.importorskip("mujoco")


def perform(hand, model, motion, duration):
    """The episode of an exact hand, and per reading the (modules, 3) forces in the world."""
    rng = np.random.default_rng(0)
    scenario = Scenario("pinch", motion, duration=duration)
    episode = Simulator(hand, model).perform(scenario, draw_build_errors(hand, 0, rng), rng)
    forces = []
    for step, taxels in zip(episode.reading_steps, episode.forces, strict=True):
        poses = hand.module_poses(episode.joints[step] + hand.joint_offsets)
        summed = np.add.reduceat(taxels, hand.taxel_starts[:-1])
        forces.append(episode.palms[step].rotate(np.einsum("mij,mj->mi", poses[:, :3, :3], summed)))
    return episode, np.array(forces)


def test_a_pick_takes_the_object_off_the_table_and_leaves_it_elsewhere(gripper, block):
    episode, forces = perform(gripper, block, "pick", 4.0)
    poses = [episode.palms[step] @ episode.objects[step] for step in episode.reading_steps]
    heights = np.array([pose.apply(block.mesh.vertices)[:, 2].min() for pose in poses])
    assert heights[[0, -1]] == pytest.approx(0, abs=0.0005)
    assert not forces[:10].any() and not forces[-5:].any()
    assert poses[10].minus(poses[0]) == pytest.approx(0, abs=1e-3)  # While the hand reaches.
    assert np.linalg.norm(episode.palms[100].minus(episode.palms[0])[:3]) > 0.01
    carried = forces[heights > 0.05].sum(axis=1)
    assert len(carried) > 30
    assert carried.mean(axis=0) == pytest.approx([0, 0, -9.81 * block.mass], abs=0.4)
    assert 0.03 < np.linalg.norm(poses[-1].apply(block.centre) - poses[0].apply(block.centre)) < 0.1


def test_a_push_slides_the_object_along_the_pads_and_then_ends(gripper, block):
    episode, forces = perform(gripper, block, "slip", 2.0)
    first, last = (episode.objects[step].apply(block.centre) for step in (0, -1))
    assert np.linalg.norm((last - first)[1:]) > 0.002  # The jaws move along x alone.
    unexplained = np.linalg.norm(forces.sum(axis=1) - [0, 0, -9.81 * block.mass], axis=1)
    assert unexplained[[0, -1]].max() < 0.3 < 2 < unexplained.max()


def test_in_a_gait_fingers_let_go_and_land_in_turn_with_the_palm_up():
    hand = load_hand("allegro_v5_left_a")
    episode, forces = perform(hand, load_object("cuboid"), "gait", 3.2)
    touching = [forces[:, finger.modules, :].any(axis=(1, 2)) for finger in find_fingers(hand)]
    in_air = [~touches for touches in touching if touches[[0, -1]].all() and not touches.all()]
    assert len(in_air) >= 2
    assert np.sum(touching, axis=0).min() >= 2
    assert episode.palms[0].rotation[2, 0] > 0.5  # The palm faces along its own x.


def test_a_tumble_turns_the_object_fast_on_the_upturned_palm(block):
    hand = load_hand("allegro_v5_right_b")
    episode, forces = perform(hand, block, "tumble", 2.0)
    poses = episode.objects[::149]
    angles = [np.linalg.norm(after.minus(before)[3:]) for before, after in pairwise(poses)]
    assert np.degrees(sum(angles)) > 2 * 30
    assert max(np.linalg.norm(p.minus(poses[0])[3:]) for p in episode.objects) > np.radians(40)
    assert np.ptp([pose.apply(block.centre) for pose in poses], axis=0).max() < 0.1
    assert episode.palms[0].rotation[2, 0] > 0.8
    touching = forces.any(axis=2)
    assert touching.any(axis=1).mean() > 0.5
    assert np.count_nonzero(np.diff(touching, axis=0)) > 4  # Contacts come and go.


@pytest.mark.parametrize(
    ("motion", "need"), [("gait", "at least three fingers"), ("tumble", "a module on the palm")]
)
def test_two_jaws_cannot_make_every_motion(gripper, block, motion, need):
    with pytest.raises(InputError, match=rf"gripper\.yaml: a {motion} needs {need}"):
        perform(gripper, block, motion, 2.0)


@pytest.mark.parametrize(("body", "jaws", "height"), [("fingers", 0.046, 1), ("table", 0, -0.06)])
def test_taxels_sense_what_is_not_the_object(gripper, block, body, jaws, height):
    """The jaws close on each other, or the wrist holds a pad's lowest row in the table."""
    sensed = SensedBodies(table=True)._replace(**{body: True})
    world = World(gripper, find_fingers(gripper), block, convex_pieces(block.mesh)[0], sensed)
    palm = Pose(translation=np.array([0, 0, height + 0.009]))
    world.place(np.array([jaws]), Pose(translation=np.ones(3)), palm)
    world.aim_wrist(palm)
    world.step(np.array([jaws]), np.zeros(3))
    assert world.taxel_forces().reshape(2, -1).any(axis=1).all()
    assert not world.object_loads().any()


def test_a_hand_is_built_with_the_errors_that_its_file_states(gripper_file, block, tmp_path):
    (tmp_path / "rough.yaml").write_text(
        f"extends: {gripper_file}\n"
        "uncertainty: {mount_position: 0.003, mount_angle: 0, joint_position: 0.004}\n"
        "modules: [{name: b, uncertainty: {mount_position: 0}}]\n"
    )
    hand, rng, centres = load_hand(tmp_path / "rough.yaml"), np.random.default_rng(0), []
    world = World(hand, find_fingers(hand), block, convex_pieces(block.mesh)[0], SensedBodies())
    for _ in range(200):
        world.vary(rng, draw_build_errors(hand, 1.0, rng))
        world.place(np.zeros(1), Pose())
        centres.append(world.module_centres)
    assert np.std(centres, axis=0).mean(axis=1) == pytest.approx([0.005, 0.004], rel=0.08)


def test_the_cameras_tracker_is_biased_honest_hidden_and_sometimes_flipped(block):
    tracker, centre = CameraTracker(block, np.random.default_rng(0)), Pose(translation=block.centre)
    assert 0.35 < np.mean([tracker.observe(Pose(), True) is None for _ in range(1000)]) < 0.65
    seen = [tracker.observe(Pose(), False) for _ in range(2000)][1:]
    errors = np.array([(pose @ centre).minus(centre) for pose, _ in seen])
    flipped = np.linalg.norm(errors[:, 3:], axis=1) > 2.5
    assert 0.03 < flipped.mean() < 0.07
    turns = errors[~flipped, 3:]
    assert turns.std() == pytest.approx(np.sqrt(seen[0][1][3, 3]), rel=0.15)
    assert np.corrcoef(turns[1:].ravel(), turns[:-1].ravel())[0, 1] > 0.4
