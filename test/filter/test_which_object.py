"""What an object file may leave open or promise: which object, its size, and that it is fixed."""

import numpy as np
import pytest
import yaml

from tactile_pose_pf import Pose, Prior, State, Tracker, load_object
from tactile_pose_pf.files.stock import DATA
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.scoring.metrics import nees

CHI2_95 = 12.6
CUBOID = {"mesh": str(DATA / "demo/cuboid.stl"), "mass": 0.15}
NAMES = ["bottle", "cuboid", "banana"]


@pytest.fixture(scope="module")
def object_with(tmp_path_factory):
    def load(**keys):
        path = tmp_path_factory.mktemp("object") / "object.yaml"
        path.write_text(yaml.safe_dump(keys))
        return load_object(path)

    return load


@pytest.fixture(scope="module")
def chosen(grasp, track, untouched, object_with):
    """The estimates of a gait with one of three objects, and those of the release after it."""
    frames, _, prior = grasp("gait")
    released = [untouched(frames[-1])] * 20
    estimates = track(frames + released, prior, model=object_with(one_of=NAMES))
    return estimates[: len(frames)], estimates[len(frames) :]


def test_a_gait_tells_which_of_three_objects_is_held(chosen):
    held, _ = chosen
    assert {estimate.object for estimate in held[len(held) // 2 :]} == {"cuboid"}
    assert held[-1].object_probability > 0.9 and held[-1].state is State.TRACKING


def test_the_candidates_probabilities_sum_to_at_most_one(chosen):
    for estimate in chosen[0] + chosen[1]:
        chances = dict(estimate.candidates)
        assert list(chances) == NAMES
        assert min(chances.values()) >= 0 and sum(chances.values()) <= 1 + 1e-9
        assert estimate.object_probability == chances[estimate.object] == max(chances.values())


def test_a_release_opens_the_question_again(chosen):
    held, released = chosen
    assert min(chance for _, chance in held[-1].candidates) < 0.01
    assert released[-1].state is State.NO_CONTACT
    assert min(chance for _, chance in released[-1].candidates) > 0.1


def test_a_gait_finds_the_size_of_a_mesh_that_is_too_small(grasp, track, object_with):
    frames, truths, prior = grasp("gait")
    estimates = track(frames, prior, model=object_with(**CUBOID, scale=0.94, scale_sigma=0.05))
    assert estimates[-1].scale == pytest.approx(1, abs=0.02)
    pairs = list(zip(estimates, truths, strict=True))[30:]
    assert np.mean([nees(e.covariance, e.pose, truth) < CHI2_95 for e, truth in pairs]) >= 0.85


@pytest.mark.parametrize("name", ["bottle", "banana"])
def test_another_objects_file_is_not_tracked_and_is_diagnosed(grasp, track, name):
    frames, _, prior = grasp("gait")
    last = track(frames, prior, model=load_object(name))[-1]
    assert last.state is not State.TRACKING
    assert {kind for kind, _ in last.diagnoses} & {"object", "lost"}


def test_an_expected_error_over_the_tolerance_is_not_tracking(grasp, track):
    frames, _, prior = grasp("power_ideal")
    usual = track(frames[:30], prior)[-1]
    assert usual.state is State.TRACKING and 0 < usual.expected_error < 0.005
    strict = track(frames[:30], prior, tolerance=usual.expected_error / 2)
    assert State.TRACKING not in {estimate.state for estimate in strict}
    assert strict[-1].state is State.SEARCHING


def test_a_pushing_finger_moves_a_loose_object_but_not_a_fixed_one(tip, object_with):
    """The tip meets the middle of a face, and goes on by 10 mm."""
    start, outward = Pose(translation=np.array([0.5, 0, 0.079])), np.array([1.0, 0, 0])
    face = start.translation + 0.025 * outward
    depths = np.r_[np.zeros(10), np.linspace(0, 0.01, 30)]
    frames = [
        tip.frame(n / 30, 3.0, tip.palm(face - depth * outward, outward))
        for n, depth in enumerate(depths)
    ]

    def moved(fixed):
        tracker = Tracker(tip.hand, object_with(**CUBOID, fixed=fixed))
        tracker.set_prior(Prior(start, diagonal(0.001, 0.02), "world"))
        places = [tracker.update(frame).pose.translation for frame in frames]
        return (places[9] - places[-1]) @ outward

    assert moved(fixed=False) > 0.007
    assert abs(moved(fixed=True)) < 0.002
