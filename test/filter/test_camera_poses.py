"""A camera's poses as measurements."""

from dataclasses import replace

import numpy as np
import pytest

from tactile_pose_pf import CameraPose, InputError, Pose, Prior, State, Tracker
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.scoring.metrics import nees

STATED = diagonal(0.004, 0.07)
OBJECT = Pose.from_rotvec([0.5, 0.1, 0.08], [0.3, 0, 0.5])
FLIP = Pose.from_rotvec([0, 0, 0], [np.pi, 0, 0])


def watching(tip, seen, seconds=2.0, rate=10, covariance=STATED):
    """An untouched fingertip at 30 Hz, and a camera that gives `seen(time)`."""
    frames = [tip.frame(t, 0.0) for t in np.arange(0, seconds, 1 / 30)]
    times = np.arange(0, seconds, 1 / rate)
    poses = [CameraPose(round(1e9 * t), seen(t), "world", covariance) for t in times]
    return sorted(poses + frames, key=lambda event: event.stamp_ns)


def sigma(estimate):
    return np.sqrt(np.trace(estimate.covariance[:3, :3]) / 3)


def test_the_camera_starts_the_belief_and_chooses_among_symmetric_poses(recorded, grasp, play):
    estimates = play(event for event in recorded("slip") if not isinstance(event, Prior))
    errors = [t.minus(e.pose) for e, t in zip(estimates, grasp("slip").truths, strict=True)][45:]
    assert np.median(np.linalg.norm(np.array(errors)[:, :3], axis=1)) < 0.005
    assert np.linalg.norm(np.array(errors)[:, 3:], axis=1).max() < 0.5
    assert np.mean([estimate.state is State.TRACKING for estimate in estimates[45:]]) > 0.95


def test_it_fixes_the_slide_that_touch_cannot_feel_without_a_restart(grasp, play):
    frames, truths, prior = grasp("power_ideal")
    along = truths[0].rotation[:, 2]
    prior = replace(prior, pose=truths[0].plus(np.r_[0.02 * along, 0, 0, 0]))
    events = [prior]
    for n, (frame, truth) in enumerate(zip(frames[:50], truths, strict=False)):
        events += [CameraPose(frame.stamp_ns, truth, "world", STATED)] * (n >= 20) + [frame]
    estimates = play(events)
    slides = [
        abs((estimates[n].pose.translation - truths[n].translation) @ along) for n in (19, 49)
    ]
    assert slides[0] > 0.006 and slides[1] < 0.003
    assert {estimate.state for estimate in estimates[10:]} == {State.TRACKING}
    assert estimates[-1].relocalizations == 0


def test_it_leads_to_a_pose_that_the_search_by_touch_had_missed(grasp, play):
    frames, truths, prior = grasp("power_ideal")
    aside = truths[0].plus(np.r_[0.03 * truths[0].rotation[:, 2], 0, 0, 0])
    events = [Prior(truths[0], diagonal(0.002, 0.04), prior.frame_id)]
    for n, frame in enumerate(frames[:70]):
        events += [CameraPose(frame.stamp_ns, aside, "world", STATED / 4)] * (n >= 10) + [frame]
    last = play(events)[-1]
    assert np.linalg.norm(last.pose.minus(aside)[:3]) < 0.012 and last.relocalizations == 0


def test_a_late_pose_is_used_where_the_object_then_was(grasp, play):
    frames, truths, _ = grasp("pick")
    events = []
    for n, frame in enumerate(frames[:125]):
        if n >= 90:  # Half a second late, while the object is being lifted and swung.
            events.append(CameraPose(frames[n - 15].stamp_ns, truths[n - 15], "world", STATED))
        events += [frame] * (n >= 72)
    assert np.linalg.norm(truths[100].minus(truths[85])[:3]) > 0.02
    assert np.linalg.norm(truths[124].minus(play(events)[-1].pose)[:3]) < 0.003


def test_neither_rate_nor_time_makes_a_biased_camera_overconfident(tip, play):
    biased = OBJECT.plus(np.array([0.003, -0.003, 0.003, 0.05, 0.05, -0.05]))
    slow, fast = (watching(tip, lambda t: biased, 20.0, rate) for rate in (10, 60))
    lasts = [play(events, hand=tip.hand)[-1] for events in (slow, fast)]
    assert sigma(lasts[1]) == pytest.approx(sigma(lasts[0]), rel=0.1)
    assert all(nees(last.covariance, last.pose, OBJECT) < 16.8 for last in lasts)
    naive = play(slow, hand=tip.hand, camera={"bias_share": 0.001})[-1]
    assert sigma(naive) < 0.8 * sigma(lasts[0])


@pytest.mark.parametrize("flipped", [(0.0, 0.05), (1.0, 1.25)])
def test_flipped_poses_are_outvoted_even_if_they_come_first(tip, play, flipped):
    events = watching(tip, lambda t: OBJECT @ FLIP if flipped[0] <= t < flipped[1] else OBJECT)
    for estimate in play(events, hand=tip.hand)[20:]:
        assert np.linalg.norm(estimate.pose.minus(OBJECT)) < 0.01


def test_an_object_that_someone_moves_is_followed(tip, play):
    moved = OBJECT.plus(np.array([0.1, 0, 0, 0, 0, 1.0]))
    last = play(watching(tip, lambda t: OBJECT if t < 1 else moved), hand=tip.hand)[-1]
    assert np.linalg.norm(last.pose.minus(moved)) < 0.01 and sigma(last) < 0.005


@pytest.mark.parametrize("covariance", [None, np.zeros((6, 6))])
def test_a_pose_with_no_covariance_gets_the_set_one(tip, play, covariance):
    events = watching(tip, lambda t: OBJECT, 0.05, covariance=covariance)
    last = play(events, hand=tip.hand, camera={"shift_sigma": 0.02})[-1]
    assert sigma(last) == pytest.approx(0.02, rel=0.02)


def test_a_pose_waits_for_its_frame_and_nonsense_is_refused(tip, cuboid):
    tracker = Tracker(tip.hand, cuboid)
    with pytest.raises(InputError, match="camera pose holds NaN"):
        tracker.add_camera_pose(CameraPose(0, Pose(translation=np.full(3, np.nan)), "world"))
    tracker.add_camera_pose(CameraPose(10**8, OBJECT, "world"))
    assert [len(tracker.update(tip.frame(t, 0.0)).modes) for t in (0.05, 0.1)] == [0, 1]
