"""The default filter through whole tasks: with each of its mechanisms, and without."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import trimesh

from tactile_pose_pf.filter.estimator import Prior, State
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.scoring.metrics import Scorer, nees

CHI2_95, CHI2_99 = 12.6, 16.8
RESTING = Pose(translation=np.array([0.5, 0.0, 0.08]))


@pytest.fixture(scope="module")
def scores(grasp, play, cuboid):
    """Mean ADD-S in mm and the share of frames covered, after a task's first second."""
    scorer = Scorer(cuboid)

    def run(name, **changes):
        frames, truths, prior = grasp(name)
        pairs = list(zip(play([prior, *frames], **changes), truths, strict=True))[30::5]
        covered = [nees(e.covariance, e.pose, truth) < CHI2_95 for e, truth in pairs]
        return 1e3 * np.mean([scorer.add_s(e.pose, truth) for e, truth in pairs]), np.mean(covered)

    return run


@pytest.mark.parametrize("rate", [10, 30, 90])
def test_a_pick_goes_through_its_states_alike_at_any_rate(grasp, play, rate):
    frames, truths, prior = grasp("pick")
    picks = (np.arange(8 * rate) * 30 / rate).astype(int)  # At 90 Hz every reading repeats.
    stamped = [replace(frames[k], stamp_ns=n * 10**9 // rate) for n, k in enumerate(picks)]
    estimates = play([prior, *stamped], particles=500 if rate < 90 else 200)
    states = np.array([estimate.state for estimate in estimates])
    for state, start, end in (
        (State.WAITING, 0, 1.6),
        (State.TRACKING, 2.6, 6.2),
        (State.NO_CONTACT, 7.5, 8),
    ):
        assert set(states[int(start * rate) : int(end * rate)]) == {state}
    for seconds in (1, 3, 4, 5, 6, 7.9):
        estimate, truth = estimates[int(seconds * rate)], truths[picks[int(seconds * rate)]]
        assert nees(estimate.covariance, estimate.pose, truth) < CHI2_99
        if estimate.state is State.TRACKING:  # A pinch on two flat faces leaves the slides open.
            error = truth.inverse() @ estimate.pose
            assert abs(error.translation[0]) < 0.0015 and error.rotation.trace() > 1 + 2 * 0.996


def test_slip_under_still_fingers_is_followed_and_covered(scores):
    error, covered = scores("slip")
    assert error < 2.0 and covered > 0.85


def test_a_finger_gait_is_followed_by_the_physics(scores):
    error, covered = scores("gait")
    assert error < 1.8 and covered > 0.85
    assert scores("gait", motion={"follow_fingers": False})[0] > 1.2 * error
    assert scores("gait", motion={"slip": 0.01})[1] < covered - 0.1


def test_a_rolled_object_is_followed_by_the_fingers_motion(scores):
    followed, unmoved = (scores("rolling", motion={"follow_fingers": on}) for on in (True, False))
    assert unmoved[0] > 1.2 * followed[0] and unmoved[1] < followed[1]


def touches(tip, cuboid, places, slide=0.0):
    """Land on each (face normal, offset) of the resting cuboid, slide along z, and lift off."""
    frames = []
    for normal, offset in places:
        point = RESTING.apply(cuboid.mesh.extents / 2 * normal + offset)
        path = [(0.03, 0), (0.01, 0), *((0, z) for z in np.linspace(0, slide, 10)), (0.01, slide)]
        for height, along in path:
            palm = tip.palm(point + height * np.array(normal) + (0, 0, along), normal)
            frames.append(tip.frame(len(frames) / 30, 4.0 * (height == 0), palm))
    return frames


def near_prior():
    return Prior(
        RESTING.plus(np.array([6, -6, 0, 60, -80, 70]) * 1e-3), diagonal(0.008, 0.14), "world"
    )


def test_touching_one_place_at_a_time_narrows_the_belief(tip, cuboid, play, adds_mm):
    sides = [(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)]
    places = [(side, np.array([0, 0, z])) for side in sides for z in (-0.05, 0.05)]
    events = [near_prior(), *touches(tip, cuboid, places)]
    last = play(events, hand=tip.hand)[-1]
    assert adds_mm(last, RESTING) < 1.5 and nees(last.covariance, last.pose, RESTING) < CHI2_95
    assert np.sqrt(np.diag(last.covariance)[:2]).max() < 0.002


def test_a_finger_that_slides_over_a_resting_object_is_allowed_for(tip, cuboid, play):
    prior = Prior(RESTING, diagonal(0.002, 0.04), "world")
    events = [prior, *touches(tip, cuboid, [((1, 0, 0), np.zeros(3))], slide=0.04)]
    last = play(events, hand=tip.hand)[-1]
    assert nees(last.covariance, last.pose, RESTING) < CHI2_95


def test_a_pushed_object_moves_with_the_finger(tip, cuboid, play):
    face, shifts = RESTING.apply(cuboid.mesh.extents / 2 * (1, 0, 0)), np.linspace(0, -0.03, 20)
    palms = [tip.palm(face + np.array([x, 0, 0]), (1, 0, 0)) for x in shifts]
    frames = [tip.frame(n / 30, 1.5, palm) for n, palm in enumerate(palms)]
    last = play([Prior(RESTING, diagonal(0.002, 0.04), "world"), *frames], hand=tip.hand)[-1]
    assert last.pose.translation[0] - RESTING.translation[0] == pytest.approx(-0.03, abs=0.003)


def test_a_finger_on_something_else_leaves_the_belief_alone(tip, play):
    palms = [tip.palm(np.array([0.7 - 0.002 * n, 0.0, 0.1]), (0, 0, 1)) for n in range(20)]
    events = [near_prior(), *(tip.frame(n / 30, 8.0, palm) for n, palm in enumerate(palms))]
    estimates = play(events, hand=tip.hand)
    assert {estimate.state for estimate in estimates} == {State.WAITING}
    assert np.linalg.norm(estimates[-1].pose.minus(near_prior().pose)[:2]) < 1e-4


def test_a_blip_on_the_object_starts_nothing(tip, cuboid, play):
    palm = tip.palm(RESTING.apply(cuboid.mesh.extents / 2 * (1, 0, 0)), (1, 0, 0))
    frames = [tip.frame(n / 30, 5.0 * (n in (3, 4)), palm) for n in range(12)]
    estimates = play([near_prior(), *frames], hand=tip.hand)
    assert {estimate.state for estimate in estimates} == {State.WAITING}
    np.testing.assert_allclose(estimates[-1].pose.matrix, near_prior().pose.matrix, atol=1e-9)


@pytest.mark.parametrize(("share", "state"), [(0.03, State.NO_CONTACT), (1.0, State.SEARCHING)])
def test_a_stuck_pad_does_not_hide_a_release(hand, grasp, track, share, state):
    frames, _, prior = grasp("power_ideal")
    last = frames[19]
    own = np.arange(16) == np.argmax(np.linalg.norm(last.resultants, axis=1))
    forces = last.forces * np.repeat(own, hand.taxel_counts)[:, None]
    resultants = last.resultants * np.float32(min(share, 1.0) * own)[:, None]
    stuck = replace(last, forces=forces, resultants=resultants)
    estimates = track(frames[:20] + [stuck] * 40, prior)
    assert estimates[19].state is State.TRACKING
    assert {estimate.state for estimate in estimates[40:]} == {state}
    assert np.trace(estimates[-1].covariance) > 3 * np.trace(estimates[19].covariance)


def test_a_bare_link_that_runs_into_the_object_pushes_it(hand, grasp, play, untouched):
    empty = untouched(grasp("power_ideal").frames[0])
    start = Pose(translation=np.array([-0.065, 0.0, -0.05]))  # Behind the back of the palm.
    frames = []
    for n in range(15):
        by = empty.palm @ Pose(translation=np.array([-0.002 * n, 0, 0])) @ empty.palm.inverse()
        positions = np.float32(by.apply(empty.positions))
        frames.append(
            replace(empty, stamp_ns=n * 10**9 // 30, palm=by @ empty.palm, positions=positions)
        )
    events = [Prior(empty.palm @ start, diagonal(0.002, 0.04), "world"), *frames]
    pushed = empty.palm @ start.plus(np.array([-0.015, 0, 0, 0, 0, 0]))
    moved, left = (play(events, motion={"follow_fingers": on})[-1] for on in (True, False))
    assert nees(moved.covariance, moved.pose, pushed) < CHI2_95
    assert nees(left.covariance, left.pose, pushed) > CHI2_95


def test_lost_names_the_parts_the_term_and_a_remedy(hand, grasp, track, tmp_path):
    trimesh.creation.box([0.012, 0.012, 0.03]).export(tmp_path / "small.stl")
    last = track(grasp("power_ideal").frames[:20], model=load_object(tmp_path / "small.stl"))[-1]
    text = dict(last.diagnoses)["lost"]
    assert any(f"{name} is" in text for name in hand.module_names)
    assert "mm from the object (distance term)" in text and "object file" in text


def test_a_hand_that_disagrees_with_its_file_is_told_to_calibrate(hand, grasp, play):
    frames, _, prior = grasp("power_ideal")
    rng = np.random.default_rng(1)
    shifts = np.float32(np.repeat(rng.normal(0, 0.0025, (16, 3)), hand.taxel_counts, axis=0))
    rough = [prior, *(replace(f, positions=f.positions + shifts) for f in frames[:45])]

    def kinds(events, hand):
        return [diagnosis.kind for diagnosis in play(events, hand=hand)[-1].diagnoses]

    assert "calibration" in kinds(rough, hand)
    assert kinds([prior, *frames[:45]], hand) == []
    assert kinds(rough, load_hand("allegro_v5_right_b_uncalibrated")) == []


def test_no_kernel_is_left_to_compile_during_a_task():
    script = """
import gc, numba, tempfile, pathlib
from tactile_pose_pf import Tracker, load_hand, load_object
from tactile_pose_pf.files.stock import DEMO_BAG, DEMO_OBJECT
from tactile_pose_pf.pipeline.replay import replay

def compiled():
    kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
    return {(k.__name__, s) for k in kernels for s in k.signatures if ".filter." in k.__module__}

tracker = Tracker(load_hand(), load_object(DEMO_OBJECT))
before = compiled()
with tempfile.TemporaryDirectory() as out:
    replay(DEMO_BAG, tracker, pathlib.Path(out) / "run", report=False)
assert len(before) > 20 and compiled() == before, compiled() - before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
