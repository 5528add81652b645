"""The parts that both filters are made of."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tactile_pose_pf.filter import poses
from tactile_pose_pf.filter.gaussians import diagonal, drawn, factored, lever
from tactile_pose_pf.filter.particles import Particles, budgets, normalised, resampled
from tactile_pose_pf.filter.refine import Targets, refined
from tactile_pose_pf.geometry.pose import Pose

SEEDS = range(20)


def random_rows(rng, count):
    return np.hstack([rng.normal(size=(count, 3)), Rotation.random(count, rng).as_quat()])


@pytest.mark.parametrize("seed", range(3))
def test_pose_algebra_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    a, b = random_rows(rng, 200), random_rows(rng, 200)
    turn_a, turn_b = Rotation.from_quat(a[:, 3:]), Rotation.from_quat(b[:, 3:])
    both = poses.composed(a, b)
    np.testing.assert_allclose(both[:, :3], a[:, :3] + turn_a.apply(b[:, :3].copy()), atol=1e-12)
    np.testing.assert_allclose(poses.rotations(both), (turn_a * turn_b).as_matrix(), atol=1e-12)
    steps = poses.errors(a, b, np.arange(200))
    np.testing.assert_allclose(steps[:, 3:], (turn_a * turn_b.inv()).as_rotvec(), atol=1e-7)
    back = poses.stepped(b, steps)
    np.testing.assert_allclose(back[:, :3], a[:, :3], atol=1e-12)
    np.testing.assert_allclose(poses.rotations(back), turn_a.as_matrix(), atol=1e-7)
    for row in a:
        assert abs(poses.as_row(poses.as_pose(row))[0, 3:] @ row[3:]) == pytest.approx(1)


def test_a_lever_predicts_how_a_far_point_moves():
    arm, step = np.array([0.1, -0.2, 0.3]), 1e-6 * np.array([1.0, 2, 3, -4, 5, 6])
    moved = Pose().plus(step).apply(arm) - arm
    np.testing.assert_allclose((lever(arm) @ step)[:3], moved, rtol=1e-4)


def test_small_matrices_factor_as_in_lapack():
    halves = np.random.default_rng(0).normal(size=(5, 6, 9)) * np.repeat([1e-3, 0.1], 3)[:, None]
    covariances = halves @ halves.transpose(0, 2, 1)
    found = factored(covariances)
    np.testing.assert_allclose(found.roots, np.linalg.cholesky(covariances), atol=1e-12)
    np.testing.assert_allclose(found.precisions, np.linalg.inv(covariances), rtol=1e-6)
    np.testing.assert_allclose(2 * found.log_volumes, np.linalg.slogdet(covariances)[1])


def test_weights_survive_when_every_particle_is_very_unlikely():
    np.testing.assert_allclose(normalised(np.array([-1e9, -1e9 - np.log(3)])), [0.75, 0.25], 1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_resampling_keeps_modes_masses_and_proportions(seed):
    rng = np.random.default_rng(seed)
    count, total, floor = rng.integers(1, 300), rng.integers(60, 400), rng.integers(1, 10)
    rows = random_rows(rng, count)
    rows[:, 0] = np.arange(count)
    weights = normalised(rng.normal(size=count) * rng.choice([0.1, 5, 500]))
    before = Particles(rows, weights, rng.integers(0, 6, count))
    counts = budgets(before.masses(), total, floor)
    after = resampled(before, counts, rng)

    assert len(after.poses) == total
    assert (counts[before.masses() > 0] >= floor).all()
    np.testing.assert_allclose(after.masses(6), before.masses(6), atol=1e-12)
    copies = np.bincount(after.poses[:, 0].astype(int), minlength=count)
    fair = weights / np.maximum(before.masses(), 1e-320)[before.labels] * counts[before.labels]
    assert (np.abs(copies - fair) < 1 + 1e-6).all()  # What makes it low-variance.


def test_the_mean_ignores_the_sign_of_quaternions():
    rng = np.random.default_rng(0)
    rows = drawn(random_rows(rng, 1), diagonal(0.01, 0.2), 50, rng)
    expected = Rotation.from_quat(rows[:, 3:]).mean().as_quat()
    rows[::2, 3:] *= -1
    mean = Particles.even(rows).means(1)[0][0]
    np.testing.assert_allclose(mean[:3], rows[:, :3].mean(axis=0))
    assert abs(mean[3:] @ expected) == pytest.approx(1)


def test_gauss_newton_finds_the_pose_that_the_points_came_from(cuboid):
    truth = Pose.from_rotvec([0.1, 0.0, -0.05], [0.3, -1.0, 0.5])
    points = truth.apply(cuboid.surface(60)[0])
    targets = Targets(points, np.zeros(60), np.full(60, 0.002), np.zeros(60, bool))
    start = poses.as_row(truth.plus(np.array([0.004, -0.003, 0.005, 0.1, -0.05, 0.08])))
    found = refined(cuboid.field, start, targets, np.linalg.inv(diagonal(0.01, 0.2)), 20)
    np.testing.assert_allclose(poses.as_pose(found).minus(truth), 0, atol=5e-4)
