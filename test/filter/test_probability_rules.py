"""Evidence narrows the belief where it has something to say, and nothing else narrows it."""

from dataclasses import replace

import numpy as np
import pytest

from tactile_pose_pf import CameraPose, Pose, Prior
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.scoring.metrics import nees

CHI2_95 = 12.6
OBJECT = Pose.from_rotvec([0.5, 0.1, 0.08], [0.3, 0, 0.5])


def shifted(pose, x):
    return pose.plus(np.array([x, 0, 0, 0, 0, 0]))


def watching(tip, truth_at, covariance, seconds=3.0, palm_at=lambda t: Pose(), noisy=False):
    """An untouched fingertip at 30 Hz and a camera at 10 Hz: the events, and each frame's truth."""
    rng, events, truths = np.random.default_rng(0), [], []
    for n, t in enumerate(np.arange(0, seconds, 1 / 30)):
        frame = tip.frame(t, 0.0, palm_at(t))
        if n % 3 == 0:
            noise = noisy * rng.normal(0, np.sqrt(np.diag(covariance)))
            events.append(CameraPose(frame.stamp_ns, truth_at(t).plus(noise), "world", covariance))
        events.append(frame)
        truths.append(truth_at(t))
    return events, truths


def miss(estimate, truth):
    return np.linalg.norm(estimate.pose.translation - truth.translation)


def sigmas(estimate):
    """Of the position, along its principal axes, least first."""
    return np.sqrt(np.linalg.eigvalsh(estimate.covariance[:3, :3]))


@pytest.mark.parametrize("speed", [0.01, 0.04])
def test_a_camera_follows_an_untouched_object_that_starts_to_move(tip, play, speed):
    events, truths = watching(
        tip, lambda t: shifted(OBJECT, speed * max(t - 2, 0)), diagonal(0.005, 0.07), 6, noisy=True
    )
    moving = list(zip(play(events, hand=tip.hand), truths, strict=True))[60:]
    assert np.median([miss(estimate, truth) for estimate, truth in moving]) < 0.008
    assert np.mean([nees(e.covariance, e.pose, truth) < CHI2_95 for e, truth in moving]) >= 0.85


def test_a_camera_narrows_the_one_axis_that_a_prior_leaves_open(tip, play):
    covariance = np.diag(np.square([0.05, 0.002, 0.002, 0.04, 0.04, 0.04]))
    events, _ = watching(tip, lambda t: OBJECT, diagonal(0.01, 0.1))
    last = play([Prior(shifted(OBJECT, 0.05), covariance, "world"), *events], hand=tip.hand)[-1]
    assert sigmas(last)[-1] < 0.02 and miss(last, OBJECT) < 0.02


def test_a_camera_that_knows_no_rotation_still_gives_the_position(tip, play):
    prior = Prior(shifted(OBJECT, 0.02), diagonal(0.02, 0.1), "world")
    events, _ = watching(tip, lambda t: OBJECT, diagonal(0.003, 1.0))
    last = play([prior, *events], hand=tip.hand)[-1]
    assert sigmas(last)[-1] < 0.006 and miss(last, OBJECT) < 0.006


def test_an_empty_hand_does_not_carry_a_prior_in_its_frame_away_from_the_camera(tip, play):
    prior = Prior(OBJECT, diagonal(0.005, 0.1), tip.hand.root_link)
    events, _ = watching(
        tip, lambda t: OBJECT, diagonal(0.004, 0.07), palm_at=lambda t: shifted(Pose(), 0.05 * t)
    )
    estimates = play([prior, *events], hand=tip.hand)
    assert np.median([miss(estimate, OBJECT) for estimate in estimates[30:]]) < 0.004
    assert miss(estimates[-1], OBJECT) < 0.004


def test_a_frame_of_zeros_does_not_hide_the_error_of_the_hands_root(hand, grasp, play, untouched):
    frames, _, prior = grasp("power_ideal")
    unsure = replace(hand, stated_uncertainty=replace(hand.uncertainty, root_position=0.004))
    estimates = play([prior, *frames[:30], untouched(frames[30]), *frames[31:40]], hand=unsure)
    least = [sigmas(estimate)[0] for estimate in estimates]
    assert min(least[29:]) >= 0.004
    assert least[30] > 0.99 * least[29]
