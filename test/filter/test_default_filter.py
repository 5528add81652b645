"""What the default filter promises, on simulated grasps. There are 30 frames to the second."""

import itertools
from dataclasses import replace

import numba
import numpy as np
import pytest
import trimesh

from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.bags.truth import Truth
from tactile_pose_pf.filter.estimator import State
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.assembler import SyncSettings
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.sim.episode import Simulator
from tactile_pose_pf.sim.recording import Scenario, record

CHI2_99 = 16.8


def nees(estimate, truth):
    error = truth.minus(estimate.pose)
    return error @ np.linalg.solve(estimate.covariance, error)


def with_module(hand, frame, name, press):
    """Make a module read zero, or a press on five taxels."""
    m = hand.module_names.index(name)
    start, end = hand.taxel_starts[m : m + 2]
    forces, resultants = frame.forces.copy(), frame.resultants.copy()
    forces[start:end] = 0
    near = np.argsort(np.linalg.norm(frame.positions - frame.positions[start + 30], axis=1))[:5]
    forces[near] = -press / 5 * frame.normals[near]
    resultants[m] = forces[near].sum(axis=0)
    return replace(frame, forces=forces, resultants=resultants)


@pytest.mark.parametrize("name", ["power_ideal", "power_paxini", "other_ideal"])
def test_it_finds_a_still_object_and_knows_its_error(grasp, track, adds_mm, name):
    frames, truths, prior = grasp(name)
    estimates = track(frames[:40], prior)
    assert (estimates[0].state, estimates[-1].state) == (State.SEARCHING, State.TRACKING)
    assert adds_mm(estimates[-1], truths[39]) < 1.4
    assert 0.5 < nees(estimates[-1], truths[39]) < CHI2_99
    assert estimates[-1].suspects == () and len(estimates[-1].particles) == 500


def test_it_follows_a_rolling_object_under_a_swinging_wrist(grasp, track, adds_mm):
    frames, truths, prior = grasp("rolling")
    scored = list(zip(track(frames, prior), truths, strict=True))[30::10]
    assert np.mean([adds_mm(*pair) for pair in scored]) < 2.0
    assert np.mean([nees(*pair) < CHI2_99 for pair in scored]) > 0.85


def test_with_no_prior_it_reports_all_four_equivalents_of_a_cuboid(grasp, track, adds_mm):
    frames, truths, _ = grasp("power_ideal")
    last = track(frames[:60])[-1]
    equivalents = last.modes[:4]
    assert all(adds_mm(mode, truths[59]) < 2.5 for mode in equivalents)
    assert [mode.weight for mode in equivalents] == pytest.approx([0.25] * 4, abs=0.03)
    for one, other in itertools.combinations(equivalents, 2):
        assert np.linalg.norm(one.pose.minus(other.pose)[3:]) == pytest.approx(np.pi, abs=0.01)
    assert np.trace(last.covariance[3:, 3:]) == pytest.approx(0.75 * np.pi**2, rel=0.1)
    assert len(track(frames[:60], keep_modes=False)[-1].modes) == 1


def test_a_cylinder_gets_no_spin_that_touch_cannot_tell(hand, track, tmp_path):
    trimesh.creation.cylinder(0.03, 0.12, sections=96).export(tmp_path / "can.stl")
    can = load_object(tmp_path / "can.stl")
    record(Simulator(hand, can), Scenario("power", duration=1.5), tmp_path / "bag")
    with open_bag(tmp_path / "bag") as bag:
        events = list(Playback(bag, Choices(), hand, can, SyncSettings()))
    last = track([event for event in events if isinstance(event, TaxelFrame)], model=can)[-1]
    axis, truth = last.pose.rotation[:, 2], [e for e in events if isinstance(e, Truth)][-1].pose
    assert abs(axis @ truth.rotation[:, 2]) > 0.99
    assert axis @ last.covariance[3:, 3:] @ axis > 1.0
    assert len(last.modes) >= 12 and last.modes[0].weight < 0.1


def test_a_still_grasp_neither_drifts_nor_grows_confident_in_five_minutes(grasp, track):
    frames, _, prior = grasp("power_paxini")
    still = np.random.default_rng(0).choice(frames[-15:], 5 * 60 * 30)
    estimates = track(still, prior, particles=128)
    early, late = estimates[150:750], estimates[-600:]
    shifts = [
        np.mean([e.pose.minus(early[0].pose) for e in some], axis=0) for some in (early, late)
    ]
    sigmas = [
        np.mean([np.diag(e.covariance) for e in some], axis=0) ** 0.5 for some in (early, late)
    ]
    assert (np.abs(shifts[1] - shifts[0]) < 0.3 * sigmas[0]).all()
    np.testing.assert_allclose(sigmas[1], sigmas[0], rtol=0.15)
    assert np.mean([estimate.state is State.TRACKING for estimate in estimates]) > 0.99


def test_the_pose_in_the_hand_does_not_depend_on_the_wrist(grasp, track, cuboid):
    frames, _, prior = grasp("power_ideal")

    def swung(n, frame):
        by = Pose.from_rotvec([0.3 * np.sin(n / 9), 0.01 * n, 0], [0, 0, np.sin(n / 5)])
        vectors = {
            key: by.rotate(getattr(frame, key)) for key in ("normals", "forces", "resultants")
        }
        vectors["positions"] = by.apply(frame.positions)
        return replace(
            frame, palm=by @ frame.palm, **{k: np.float32(v) for k, v in vectors.items()}
        )

    runs = track(frames[:60], prior), track(itertools.starmap(swung, enumerate(frames[:60])), prior)
    still, moving = ([e.palm.inverse() @ e.pose for e in run[30:]] for run in runs)
    apart = np.mean([one.minus(other) for one, other in zip(still, moving, strict=True)], axis=0)
    last = runs[0][-1]
    sigmas = np.sqrt(np.diag(last.palm.inverse().rotate_covariance(last.covariance)))
    assert (np.abs(apart) < 0.2 * sigmas).all()


@pytest.mark.parametrize(
    ("first", "then"), [("power_ideal", "other_ideal"), ("other_ideal", "power_paxini")]
)
def test_it_recovers_within_two_seconds_of_a_jump(grasp, track, adds_mm, first, then):
    before, after = grasp(first), grasp(then)
    estimates = track(before.frames[:30] + after.frames[:60], before.prior)
    assert adds_mm(estimates[29], after.truths[0]) > 5
    for estimate, truth in zip(estimates[40:], after.truths[10:], strict=False):
        assert estimate.state is not State.TRACKING or adds_mm(estimate, truth) < 5
    assert estimates[-1].state is State.TRACKING
    assert adds_mm(estimates[-1], after.truths[59]) < 2.5


def test_it_gives_up_a_wrong_prior(grasp, track, adds_mm):
    frames, truths, prior = grasp("power_ideal")
    wrong = prior.pose.plus(np.array([0.08, -0.06, 0.05, 1.0, 1.0, 0.0]))
    prior = replace(prior, pose=wrong, covariance=prior.covariance / 16)
    estimates = track(frames[:60], prior)
    assert State.TRACKING not in [estimate.state for estimate in estimates[:4]]
    assert adds_mm(estimates[-1], truths[59]) < 2.5
    assert track(frames[:20], prior, relocalize=False)[-1].state is State.LOST


def test_it_stays_lost_with_another_object_in_the_hand(grasp, track, tmp_path):
    trimesh.creation.box([0.012, 0.012, 0.03]).export(tmp_path / "small.stl")
    estimates = track(grasp("power_ideal").frames[:40], model=load_object(tmp_path / "small.stl"))
    assert {estimate.state for estimate in estimates[3:]} == {State.LOST}
    assert all(np.isfinite(estimate.covariance).all() for estimate in estimates)


def test_waiting_release_and_a_new_grasp(grasp, track, adds_mm, untouched):
    first, second = grasp("power_ideal"), grasp("other_ideal")
    empty = [untouched(first.frames[0])]
    estimates = track(empty * 5 + first.frames[:20] + empty * 30 + second.frames[:60], first.prior)
    assert estimates[4].state is State.WAITING
    np.testing.assert_allclose(estimates[4].pose.matrix, first.prior.pose.matrix)
    assert adds_mm(estimates[24], first.truths[19]) < 1.4  # The prior waited for the touch.
    assert (estimates[26].state, estimates[40].state) == (State.TRACKING, State.NO_CONTACT)
    spreads = [np.trace(estimates[n].covariance) for n in (24, 40, 54)]
    assert 3 * spreads[0] < spreads[1] < spreads[2]
    assert estimates[-1].state is State.TRACKING
    assert adds_mm(estimates[-1], second.truths[59]) < 2.5


@pytest.mark.parametrize("onset", [0, 20])
@pytest.mark.parametrize(
    ("name", "module", "press", "fault"),
    [
        ("power_ideal", "palm_4", 4.0, "phantom"),
        ("power_ideal", "ring_tip", 0.0, "dead"),
        ("power_paxini", "thumb_middle", 0.0, "dead"),
    ],
)
def test_a_faulty_module_is_named_and_does_little_harm(
    hand, grasp, track, adds_mm, name, module, press, fault, onset
):
    frames, truths, prior = grasp(name)
    faulty = frames[:onset] + [with_module(hand, f, module, press) for f in frames[onset:60]]
    last = track(faulty, prior)[-1]
    assert last.suspects == ((module, fault),)
    assert last.state is State.TRACKING and adds_mm(last, truths[59]) < 1.6


def test_it_needs_neither_resultants_nor_every_module(hand, grasp, track, adds_mm):
    frames, truths, prior = grasp("power_ideal")
    valid = np.repeat(np.arange(16) != hand.module_names.index("thumb_tip"), hand.taxel_counts)
    bare = [replace(f, valid=valid, resultant_valid=np.zeros(16, bool)) for f in frames[:30]]
    last = track(bare, prior)[-1]
    assert last.suspects == () and adds_mm(last, truths[29]) < 2.0


@pytest.mark.parametrize("method", ["default", "paper"])
def test_a_seed_gives_one_result_on_any_number_of_threads(grasp, track, method):
    frames, _, prior = grasp("power_ideal")
    most, runs = numba.get_num_threads(), []
    for threads, seed in ((1, 0), (most, 0), (most, 1)):
        numba.set_num_threads(threads)
        runs.append(track(frames[:8], prior, method, seed)[-1].particles)
    np.testing.assert_array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])
