"""The tracker's guards: priors from outside, and frames out of order."""

from dataclasses import replace

import numpy as np
import pytest

from tactile_pose_pf import InputError, Prior, Tracker
from tactile_pose_pf.filter.estimator import State
from tactile_pose_pf.filter.gaussians import lever
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.pipeline.priors import PriorSettings, at_hand_scale


@pytest.fixture
def tracker(hand, cuboid, grasp):
    made = Tracker(hand, cuboid)
    made.set_prior(grasp("power_ideal").prior)
    return made


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"pose": Pose(translation=np.full(3, np.nan))}, "NaN"),
        ({"covariance": np.full((6, 6), np.nan)}, "NaN"),
        ({"covariance": -np.eye(6)}, "negative"),
        ({"covariance": 1e9 * np.eye(6)}, "huge"),
        ({"covariance": np.eye(3)}, "covariance must be 6 x 6 numbers, not 3 x 3"),
        ({"covariance": None}, "covariance must be 6 x 6 numbers, not None"),
        ({"pose": Pose(np.zeros((3, 3)))}, "not a rotation matrix"),
        ({"pose": Pose(np.diag([1.0, 1.0, -1.0]))}, "not a rotation matrix"),
        ({"pose": Pose(translation=np.zeros(2))}, "translation must be 3 numbers, not 2"),
        ({"pose": np.eye(4)}, "needs a Pose"),
    ],
)
def test_a_meaningless_prior_is_refused_and_the_belief_kept(tracker, grasp, track, change, reason):
    frames, _, prior = grasp("power_ideal")
    tracker.update(frames[0])
    with pytest.raises(InputError, match=reason):
        tracker.set_prior(replace(prior, **change))
    undisturbed = track(frames[:2], prior)[-1]
    np.testing.assert_array_equal(tracker.update(frames[1]).particles, undisturbed.particles)


def test_the_prior_of_rviz_is_floored_and_capped(grasp):
    rviz = replace(grasp("power_ideal").prior, covariance=np.diag([0.25, 0.25, 0, 0, 0, 0.0685]))
    deviations = np.sqrt(np.diag(at_hand_scale(rviz, np.zeros(3), PriorSettings()).covariance))
    np.testing.assert_allclose(deviations, [0.05, 0.05, 0.002, *np.radians([2, 2, 15])], rtol=1e-3)


def test_a_prior_may_be_in_the_hand_and_one_in_an_unknown_frame_is_held(tracker, grasp, adds_mm):
    frames, truths, prior = grasp("power_ideal")
    tracker.set_prior(replace(prior, frame_id="camera"))
    tracker.update(frames[0])
    assert tracker.held_prior.frame_id == "camera"
    in_hand = frames[0].palm.inverse() @ prior.pose
    tracker.set_prior(replace(prior, pose=in_hand, frame_id="palm_link"))
    last = [tracker.update(frame) for frame in frames[1:12]][-1]
    assert tracker.held_prior is None
    assert np.linalg.norm(last.pose.minus(truths[11])[3:]) < 0.1


def test_late_and_repeated_frames_are_dropped_and_counted(tracker, grasp, track):
    frames, _, prior = grasp("power_ideal")
    answers = [tracker.update(frames[n]) for n in (0, 1, 2, 2, 1, 3)]
    assert answers[3:5] == [None, None] and (tracker.dropped, tracker.restarts) == (2, 0)
    np.testing.assert_allclose(answers[-1].particles, track(frames[:4], prior)[-1].particles)


def test_a_loop_starts_everything_again(tracker, grasp):
    frames, _, prior = grasp("power_ideal")
    first = [tracker.update(frame) for frame in frames[:20]]
    tracker.set_prior(prior)
    second = [tracker.update(frame) for frame in frames[:20]]
    assert tracker.restarts == 1
    np.testing.assert_array_equal(first[-1].particles, second[-1].particles)


def test_relocalize_forgets_the_prior(tracker, grasp):
    frames = grasp("power_ideal").frames
    assert [tracker.update(frame) for frame in frames[:10]][-1].modes[0].weight > 0.9
    tracker.relocalize()
    estimate = tracker.update(frames[10])
    assert estimate.state in (State.SEARCHING, State.LOST) and estimate.relocalizations == 1
    assert estimate.modes[0].weight <= 0.25


def test_a_mesh_with_a_far_origin_gives_the_same_pose(cuboid, grasp, track, tmp_path):
    frames, _, prior = grasp("power_ideal")
    away = Pose(translation=np.array([3.0, -2.0, 1.0]))
    cuboid.mesh.copy().apply_transform(away.matrix).export(tmp_path / "far.obj")
    to_origin = lever(-prior.pose.rotate(away.translation))
    moved = Prior(prior.pose @ away.inverse(), to_origin @ prior.covariance @ to_origin.T, "world")
    far = track(frames[:50], moved, model=load_object(tmp_path / "far.obj"))[-1]
    near = track(frames[:50], prior)[-1]
    apart = (far.pose @ away).minus(near.pose)
    assert (np.abs(apart) < 0.3 * np.sqrt(np.diag(near.covariance))).all()


def test_an_unknown_method_is_refused_with_the_nearest(hand, cuboid):
    with pytest.raises(InputError, match="did you mean 'paper'"):
        Tracker(hand, cuboid, "papr")
