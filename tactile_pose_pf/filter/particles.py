"""Weighted poses sorted into modes: their moments, and resampling that keeps every mode."""

from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import kernel


class Particles(NamedTuple):
    """Poses of the object's centre. Weights sum to one, and modes are numbered from zero."""

    poses: Floats
    weights: Floats
    labels: Ints

    @classmethod
    def even(cls, poses: Floats) -> "Particles":
        return cls(poses, np.full(len(poses), 1 / len(poses)), np.zeros(len(poses), np.int64))

    @property
    def ess_ratio(self) -> float:
        return 1 / float(self.weights @ self.weights) / len(self.weights)

    def masses(self, modes: int = 0) -> Floats:
        return np.bincount(self.labels, self.weights, modes).astype(float)

    def means(self, modes: int) -> tuple[Floats, Floats]:
        """Each mode's mean pose, and how tightly its orientations gather, from 1/4 to 1.

        The mean orientation is the first eigenvector of the mean of q q^T, which is blind to sign.
        """
        positions, outer = _pose_sums(self.poses, self.weights, self.labels, modes)
        values, vectors = np.linalg.eigh(outer)
        return np.hstack([positions, vectors[:, :, 3]]), values[:, 3]


def normalised(log_weights: Floats) -> Floats:
    """Weights that sum to one, however unlikely all of them are."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


@kernel
def budgets(masses: Floats, total: int, floor: int) -> Ints:
    """Share `total` particles in proportion to mass, after `floor` for each mode that has any."""
    alive, whole = 0, 0.0
    for mass in masses:
        alive, whole = alive + (mass > 0), whole + mass
    floor = min(floor, total // alive)
    counts, passed, given = np.zeros(len(masses), np.int64), 0.0, 0
    for mode in range(len(masses)):
        if masses[mode] > 0:
            passed += masses[mode]
            due = round(passed / whole * (total - floor * alive))
            counts[mode], given = floor + due - given, due
    return counts


@kernel
def low_variance_picks(weights: Floats, labels: Ints, counts: Ints, offset: float) -> Ints:
    """Within each mode m, pick `counts[m]` particles by an even comb that starts at `offset`."""
    picks = np.empty(counts.sum(), np.int64)
    filled = 0
    for mode in range(len(counts)):
        mass, last = 0.0, 0
        for n in range(len(labels)):
            if labels[n] == mode and weights[n] > 0:
                mass, last = mass + weights[n], n
        n, passed = -1, 0.0
        for tooth in range(counts[mode]):
            while n < last and passed <= mass * (tooth + offset) / counts[mode]:
                n += 1
                passed += weights[n] if labels[n] == mode else 0.0
            picks[filled] = n
            filled += 1
    return picks


def resampled(particles: Particles, counts: Ints, rng: np.random.Generator) -> Particles:
    """Resample each mode to its count. Modes keep their masses."""
    picks = low_variance_picks(particles.weights, particles.labels, counts, rng.random())
    labels = particles.labels[picks]
    weights = particles.masses(len(counts))[labels] / counts[labels]
    return Particles(particles.poses[picks], weights / weights.sum(), labels)


@kernel
def second_moments(errors: Floats, weights: Floats, labels: Ints, modes: int) -> Floats:
    """Each mode's weighted mean of e e^T."""
    moments, masses = np.zeros((modes, 6, 6)), np.zeros(modes)
    for n in range(len(errors)):
        masses[labels[n]] += weights[n]
    for n in range(len(errors)):
        share = weights[n] / max(masses[labels[n]], 1e-300)
        for i in range(6):
            for j in range(6):
                moments[labels[n], i, j] += share * errors[n, i] * errors[n, j]
    return moments


@kernel
def _pose_sums(poses: Floats, weights: Floats, labels: Ints, modes: int) -> tuple[Floats, Floats]:
    positions, outer, masses = np.zeros((modes, 3)), np.zeros((modes, 4, 4)), np.zeros(modes)
    for n in range(len(poses)):
        masses[labels[n]] += weights[n]
    for n in range(len(poses)):
        share = weights[n] / max(masses[labels[n]], 1e-300)
        for i in range(3):
            positions[labels[n], i] += share * poses[n, i]
        for i in range(4):
            for j in range(4):
                outer[labels[n], i, j] += share * poses[n, 3 + i] * poses[n, 3 + j]
    return positions, outer
