"""Letting the number of particles follow the need: merging at rest, and resampling in motion."""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.state import POSE, GaussianSum, taken
from tactile_pose_pf.filter.gaussians import factor_in_place, solve_factored
from tactile_pose_pf.filter.poses import errors, step_pose

_NEGLIGIBLE = 12.0  # Nats below the heaviest particle.
_GATE = 4.0  # A squared Mahalanobis distance, under the heavier particle's covariance.
_EVEN = 1.3  # The mean squared number of copies below which resampling is not worth its noise.


def resampled(
    particles: GaussianSum, log_posteriors: Floats, count: int, rng: np.random.Generator
) -> tuple[GaussianSum, Floats]:
    """Draw by the root of the weights and keep the rest as weight, so that light modes survive."""
    chances = np.exp((log_posteriors - log_posteriors.max()) / 2)
    chances *= count / chances.sum()
    if count == len(chances) and chances @ chances < _EVEN * count:
        return particles, log_posteriors
    picks = np.searchsorted(np.cumsum(chances), np.arange(count) + rng.random())
    picks = np.minimum(picks, len(chances) - 1)
    drawn, corrections = taken(particles, picks), np.log(chances[picks])
    drawn.log_weights[:] -= corrections
    return drawn, log_posteriors[picks] - corrections


def merged(
    particles: GaussianSum, log_posteriors: Floats, covariances: Floats, most: int
) -> tuple[GaussianSum, Floats]:
    """Join the particles that overlap, by their moments, and keep the `most` heaviest."""
    leaders = overlapping(particles.poses, covariances, log_posteriors, particles.variants)
    kept = _merge(particles, log_posteriors, leaders)
    if len(kept) == len(leaders) <= most:
        return particles, log_posteriors
    kept = kept[np.argsort(-log_posteriors[kept])[:most]]
    return taken(particles, kept), log_posteriors[kept]


@kernel
def overlapping(poses: Floats, covariances: Floats, log_weights: Floats, kinds: Ints) -> Ints:
    """For each particle the heaviest one of its kind within the gate, or -1 if it is negligible."""
    count = len(poses)
    leaders, root, whitened = np.full(count, -1), np.empty((POSE, POSE)), np.empty(POSE)
    for _ in range(count):
        leader, heaviest = -1, log_weights.max() - _NEGLIGIBLE
        for k in range(count):
            if leaders[k] < 0 and log_weights[k] > heaviest:
                leader, heaviest = k, log_weights[k]
        if leader < 0:
            break
        for i in range(POSE):
            for j in range(POSE):
                root[i, j] = covariances[leader, i, j]
        factor_in_place(root)
        steps = errors(poses, poses, np.full(count, leader))
        for k in range(count):
            is_free = leaders[k] < 0 and kinds[k] == kinds[leader]
            if k == leader or (is_free and _mahalanobis(root, steps[k], whitened) < _GATE):
                leaders[k] = leader
    return leaders


@inner_kernel
def _mahalanobis(root: Floats, step: Floats, room: Floats) -> float:
    for i in range(POSE):
        room[i] = step[i]
    solve_factored(root, room)
    total = 0.0
    for i in range(POSE):
        total += room[i] * step[i]
    return total


@kernel
def _merge(particles: GaussianSum, log_posteriors: Floats, leaders: Ints) -> Ints:
    """Overwrite each leader with its group's moments, by the posterior weights. Lists them."""
    count, columns = particles.offsets.shape
    steps = errors(particles.poses, particles.poses, np.maximum(leaders, 0))
    kept, filled, shares = np.empty(count, np.int64), 0, np.empty(count)
    for leader in range(count):
        if leaders[leader] != leader:
            continue
        kept[filled], filled, total = leader, filled + 1, 0.0
        for k in range(count):
            shares[k] = (
                math.exp(log_posteriors[k] - log_posteriors[leader])
                if leaders[k] == leader
                else 0.0
            )
            total += shares[k]
        if total == 1.0:
            continue
        means, centre, prior_mean = np.zeros((count, columns)), np.zeros(columns), np.zeros(columns)
        velocity, friction, pending = np.zeros(POSE), 0.0, 0.0
        for k in range(count):
            share = shares[k] = shares[k] / total
            for i in range(columns):
                at = steps[k, i] if i < POSE else particles.errors[k, i]
                means[k, i] = at + particles.offsets[k, i]
                centre[i] += share * at
                prior_mean[i] += share * means[k, i]
            for i in range(POSE):
                velocity[i] += share * particles.velocities[k, i]
            friction += share * particles.frictions[k]
            pending += share * (log_posteriors[k] - particles.log_weights[k])
        covariance = np.zeros((columns, columns))
        for k in range(count):
            for i in range(columns if shares[k] > 0 else 0):
                for j in range(columns):
                    spread = (means[k, i] - prior_mean[i]) * (means[k, j] - prior_mean[j])
                    covariance[i, j] += shares[k] * (particles.covariances[k, i, j] + spread)
        for i in range(columns):
            particles.errors[leader, i] = centre[i] if i >= POSE else 0.0
            particles.offsets[leader, i] = prior_mean[i] - centre[i]
            for j in range(columns):
                particles.covariances[leader, i, j] = covariance[i, j]
        for i in range(POSE):
            particles.velocities[leader, i] = velocity[i]
        step_pose(
            particles.poses,
            leader,
            (centre[0], centre[1], centre[2]),
            (centre[3], centre[4], centre[5]),
        )
        log_posteriors[leader] += math.log(total)
        particles.frictions[leader] = friction
        particles.log_weights[leader] = log_posteriors[leader] - pending
    return kept[:filled]
