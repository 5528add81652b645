"""The default filter's inference, against textbook formulas, quadrature and brute force."""

import itertools

import numpy as np
import pytest
from scipy.stats import norm

from tactile_pose_pf.filter.default.factors.rows import INDEPENDENT, Term, add_row, linearized
from tactile_pose_pf.filter.default.inference.correction import commit, correct
from tactile_pose_pf.filter.default.inference.gaussian import absorb, project
from tactile_pose_pf.filter.default.inference.noise import tilted
from tactile_pose_pf.filter.default.inference.reduction import merged, resampled
from tactile_pose_pf.filter.default.state import POSE, SIZE, gaussian, joined, taken
from tactile_pose_pf.filter.default.supervisor import TRANSITIONS, Facts, next_state
from tactile_pose_pf.filter.estimator import State
from tactile_pose_pf.filter.poses import as_pose, as_row
from tactile_pose_pf.geometry.pose import Pose

COLUMNS, MM = 9, 1e-3
START = Pose.from_rotvec((0.1, -0.2, 0.3), (0.3, 0.2, -0.5))


def random_covariance(rng, sigmas):
    root = rng.standard_normal((len(sigmas), 3 * len(sigmas)))
    return np.corrcoef(root) * np.outer(sigmas, sigmas)


def observe(mean, covariance, h, precision, shift):
    cross = np.empty(len(h))
    return absorb(mean, covariance, cross, project(mean, covariance, h, cross), precision, shift)


def test_absorbing_a_measurement_is_kalmans_update_and_can_be_undone():
    rng, z, noise = np.random.default_rng(0), 0.7, 0.3
    prior, spread = rng.standard_normal(4), random_covariance(rng, [1.0, 2.0, 0.5, 1.0])
    h, mean, covariance = np.array([1.0, 0.0, -2.0, 0.5]), prior.copy(), spread.copy()
    evidence = observe(mean, covariance, h, 1 / noise, z / noise)
    innovation = h @ spread @ h + noise
    gain = spread @ h / innovation
    np.testing.assert_allclose(mean, prior + gain * (z - h @ prior))
    np.testing.assert_allclose(covariance, (np.eye(4) - np.outer(gain, h)) @ spread)
    # The observation is the measurement's density over its value at h . x = 0.
    expected = norm.logpdf(z, h @ prior, innovation**0.5) - norm.logpdf(z, 0, noise**0.5)
    assert evidence == pytest.approx(expected)
    assert observe(mean, covariance, h, -1 / noise, -z / noise) == pytest.approx(-evidence)
    np.testing.assert_allclose(mean, prior)
    np.testing.assert_allclose(covariance, spread)


def likelihood(residual, sigma, cap, inequality):
    """The noise model, as noise.py states it."""
    widths = (0.96, residual / sigma), (0.04, residual / (3 * sigma))
    inlier = sum(a * (norm.cdf(z + 1) if inequality else np.exp(-z * z / 2)) for a, z in widths)
    return (1 - np.exp(-cap)) * inlier + np.exp(-cap)


@pytest.mark.parametrize("inequality", [False, True])
def test_a_rows_moments_are_those_of_quadrature(inequality):
    z = np.linspace(-9, 9, 4001)
    weights = norm.pdf(z) * (z[1] - z[0])
    for mean, width, cap in itertools.product((-9, -2, 0, 0.5, 4), (0.3, 3), (0.5, 10)):
        product = weights * likelihood(mean + width * z, 0.8, cap, inequality)
        total = product.sum()
        first, second = product @ z / total, product @ z**2 / total
        expected = total, first / width, (second - first**2 - 1) / width**2
        assert tilted(mean, width**2, 0.64, cap, inequality) == pytest.approx(expected, abs=1e-8)


def slope(**columns):
    row = np.zeros(COLUMNS)
    for name, value in columns.items():
        row[{"x": 0, "y": 1, "z": 2, "roll": 3, "shared": 7}[name]] = value
    return row


# A residual, its Jacobian, its sigma, its cap, and whether it is an inequality.
EVIDENCE = (
    (1.0 * MM, slope(x=1, roll=0.03, shared=0.5 * MM), 1.0 * MM, 10.0, False),
    (-1.5 * MM, slope(x=0.6, y=0.8, shared=0.5 * MM), 1.0 * MM, 10.0, False),
    (-1.0 * MM, slope(z=1, roll=-0.02), 0.3 * MM, 6.0, True),
    (20 * MM, slope(x=1), 0.5 * MM, 4.0, False),  # An outlier.
    (9.0 * MM, slope(y=1), 0.5 * MM, 6.0, True),  # It holds with room to spare.
)


class Given:
    """A factor with the rows above, from these sources."""

    capacity = len(EVIDENCE)

    def __init__(self, sources=range(capacity)):
        self._sources = sources

    def linearize(self, rows):
        for r, (residual, jacobian, sigma, cap, inequality) in enumerate(EVIDENCE):
            add_row(rows, 0, Term(0, inequality), self._sources[r], residual, sigma**2, cap)
            rows.jacobians[0, r] = jacobian


@pytest.fixture
def prior():
    """All its columns are correlated, also those that no row has."""
    particle = gaussian(as_row(START), np.eye(POSE), COLUMNS, log_weight=-1.0)
    sigmas = np.array([2 * MM] * 3 + [0.03] * 3 + [1.0] * 3)
    particle.covariances[0] = random_covariance(np.random.default_rng(1), sigmas)
    particle.offsets[0] = 0.2 * sigmas
    return particle


def corrected(particles, *sources):
    rows = linearized([Given(*sources)], particles.poses, particles.errors)
    return rows, correct(particles, rows)


def test_a_correction_agrees_with_importance_sampling(prior):
    posterior, rng = corrected(prior)[1], np.random.default_rng(2)
    steps = rng.multivariate_normal(prior.offsets[0], prior.covariances[0], 200_000)
    each = np.array([likelihood(r + steps @ h, *noise) for r, h, *noise in EVIDENCE])
    weights = each.prod(axis=0)
    mean, covariance = weights @ steps / weights.sum(), np.cov(steps.T, aweights=weights)
    sigmas = np.sqrt(covariance.diagonal())
    assert np.abs((mean - prior.offsets[0]) / sigmas).max() > 1
    np.testing.assert_allclose(posterior.steps[0] / sigmas, mean / sigmas, atol=0.05)
    misses = (posterior.covariances[0] - covariance[: SIZE + 1, : SIZE + 1]) / np.outer(
        sigmas[: SIZE + 1], sigmas[: SIZE + 1]
    )
    assert np.abs(misses).max() < 0.08
    assert posterior.log_evidences[0] == pytest.approx(np.log(weights.mean()), abs=0.05)
    outliers = np.exp([[-cap] for *_, cap, _ in EVIDENCE]) / each @ weights / weights.sum()
    np.testing.assert_allclose(posterior.inliers[0], 1 - outliers, atol=0.01)
    assert posterior.inliers[0].round().tolist() == [1, 1, 1, 0, 1]


def prior_mean(particles, k=0):
    """As a step from the start."""
    at = np.append(as_pose(particles.poses[k]).minus(START), particles.errors[k, POSE:])
    return at + particles.offsets[k]


@pytest.mark.parametrize(("sources", "fraction"), [(range(5), 1.0), ([INDEPENDENT] * 5, 0.0)])
def test_committing_all_of_the_evidence_makes_the_posterior_the_prior(prior, sources, fraction):
    rows, posterior = corrected(prior, sources)
    commit(prior, rows, posterior, np.full(5, fraction))
    np.testing.assert_allclose(prior_mean(prior), posterior.steps[0], atol=1e-10)
    np.testing.assert_allclose(prior.offsets, 0, atol=1e-10)
    np.testing.assert_allclose(
        prior.covariances[0, : SIZE + 1, : SIZE + 1], posterior.covariances[0]
    )
    assert prior.log_weights[0] == pytest.approx(-1 + posterior.log_evidences[0])


@pytest.mark.parametrize("fractions", [np.zeros(5), np.zeros(0)])
def test_committing_none_moves_the_particle_and_leaves_its_prior(prior, fractions):
    was, (rows, posterior) = taken(prior, [0]), corrected(prior)
    assert commit(prior, rows, posterior, fractions) == 0
    np.testing.assert_allclose(prior_mean(prior), was.offsets[0], atol=1e-10)
    np.testing.assert_allclose(prior_mean(prior) - prior.offsets[0], posterior.steps[0], atol=1e-10)
    np.testing.assert_array_equal(prior.covariances, was.covariances)
    assert prior.log_weights == was.log_weights


def cloud(shifts):
    """Particles along x, with 2 mm of sigma, which also differ a little in all else."""
    rng, own = np.random.default_rng(3), np.diag([2 * MM] * 3 + [0.03] * 3) ** 2
    steps = np.outer(shifts, np.eye(POSE)[0]) + 0.1 * rng.standard_normal(
        (len(shifts), POSE)
    ) @ np.sqrt(own)
    particles = joined(*(gaussian(as_row(START.plus(step)), own, COLUMNS) for step in steps))
    particles.errors[:, POSE:] = rng.standard_normal((len(shifts), COLUMNS - POSE))
    particles.offsets[:] = rng.normal(0, MM, particles.offsets.shape)
    particles.frictions[:] = rng.uniform(0.2, 0.9, len(shifts))
    return particles, np.ascontiguousarray(particles.covariances[:, : SIZE + 1, : SIZE + 1])


def test_merging_keeps_the_moments_and_the_weight_of_each_mode():
    (particles, covariances), weights = cloud([0, 2 * MM, -MM, 0.05]), np.array([4, 2, 1, 3]) / 10
    particles.log_weights[:] = np.log(weights)
    means, shares = np.array([prior_mean(particles, k) for k in range(4)]), weights[:3] / 0.7
    spread = particles.covariances[0] + np.cov(means[:3].T, aweights=shares, ddof=0)
    friction = shares @ particles.frictions[:3]
    modes, logs = merged(particles, np.log(weights), covariances, most=10)
    np.testing.assert_allclose(np.exp([logs, modes.log_weights]), [[0.7, 0.3]] * 2)
    np.testing.assert_allclose(prior_mean(modes, 0), shares @ means[:3], atol=2e-5)
    np.testing.assert_allclose(prior_mean(modes, 1), means[3])
    sigmas = np.sqrt(spread.diagonal())
    assert np.abs((modes.covariances[0] - spread) / np.outer(sigmas, sigmas)).max() < 1e-3
    assert modes.frictions[0] == pytest.approx(friction)


def test_merging_keeps_variants_apart_and_drops_the_lightest_modes():
    particles, covariances = cloud([0, 0, 0.05, 0.1])
    particles.variants[1] = 1
    modes, logs = merged(particles, np.array([-1.0, -2.0, -3.0, 0.0]), covariances, most=3)
    assert (logs.tolist(), modes.variants.tolist()) == ([0, -1, -2], [0, 0, 1])


@pytest.mark.parametrize("count", [4, 12])
def test_resampling_keeps_each_particles_weight_in_expectation(count):
    particles, weights = cloud(np.zeros(4))[0], np.array([0.8, 0.15, 0.04, 0.01])
    particles.variants[:], rng, totals = np.arange(4), np.random.default_rng(4), np.zeros(4)
    for _ in range(2000):
        drawn, logs = resampled(particles, np.log(weights), count, rng)
        totals += np.bincount(drawn.variants, np.exp(logs), 4)
    np.testing.assert_allclose(totals / 2000, weights, rtol=0.1)
    assert totals.sum() / 2000 == pytest.approx(1, abs=0.01) and len(logs) == count
    # What the present contacts add to the prior's weight is each parent's own.
    np.testing.assert_allclose(logs - drawn.log_weights, np.log(weights)[drawn.variants])


# Those that one frame can have: a contact that is felt has not been let go, nor fits and misfits.
FACTS = [
    now
    for now in itertools.starmap(Facts, itertools.product([False, True], repeat=len(Facts._fields)))
    if not (now.felt and now.let_go) and not (now.refuted and (now.explained or not now.felt))
]


def test_every_state_is_reached_and_none_is_final():
    for start in State:
        reached = {start}
        for _ in State:
            reached |= {next_state(state, now) for state in reached for now in FACTS}
        assert reached == {start} | set(State) - {State.WAITING}


def test_no_transition_is_hidden_by_those_before_it():
    used = set()
    for state, now in itertools.product(State, FACTS):
        rows = [n for n, (ones, holds, _) in enumerate(TRANSITIONS) if state in ones and holds(now)]
        used |= {(n, state) for n in rows[:1]}
    assert used == {(n, state) for n, (starts, *_) in enumerate(TRANSITIONS) for state in starts}


def test_it_tracks_only_what_is_safe_and_not_refuted_or_let_go():
    tracked = [now for s in State for now in FACTS if next_state(s, now) is State.TRACKING]
    assert tracked and all(now.safe and not (now.refuted or now.let_go) for now in tracked)
