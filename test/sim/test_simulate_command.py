import numpy as np
import pytest

from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.bags.truth import Truth
from tactile_pose_pf.cli.main import main
from tactile_pose_pf.filter.estimator import Prior
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.solid import exact_distance
from tactile_pose_pf.hand.assembler import SyncSettings
from tactile_pose_pf.hand.frames import TaxelFrame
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


@pytest.mark.parametrize("option", ["--episodes=0", "--duration=nan", "--seed=-1", "--grasp=power"])
def test_bad_options_get_one_line_and_write_nothing(simulate, option, tmp_path, capsys):
    assert simulate("bags", option) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not (tmp_path / "bags").exists()


def test_without_mujoco_the_extra_is_named(simulate, monkeypatch, capsys):
    monkeypatch.setattr(world, "mujoco", None)
    assert simulate("bags") == 2
    assert "pip install '.[sim]'" in capsys.readouterr().err
