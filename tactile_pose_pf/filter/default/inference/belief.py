"""The belief about one object: its particles, and the odds that none of them is right."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.factors.rows import Factor, Rows, Term, linearized
from tactile_pose_pf.filter.default.inference.correction import Correction, commit, correct
from tactile_pose_pf.filter.default.inference.reduction import merged, overlapping, resampled
from tactile_pose_pf.filter.default.state import FEWEST_SAMPLES, SIZE, GaussianSum, joined, taken
from tactile_pose_pf.filter.poses import stepped

_SETTLING = 2  # Corrections that a new particle gets before it is judged.
_SURE, _REFUTED = 6.0, -10.0  # Nats.


class Explanation(NamedTuple):
    """One particle's rows, each as the others predict it."""

    terms: Ints
    sources: Ints
    caps: Floats
    residuals: Floats
    variances: Floats
    inliers: Floats
    supports: Floats
    errors: Floats  # (columns,) The posterior mean.


class Belief:
    """Each frame: `commit`, `renew`, move the `particles`, then `correct`."""

    def __init__(self, particles: GaussianSum) -> None:
        self.particles = particles
        self.past_support = _SURE  # The log odds of these poses against none of them being right.
        self.total_support = 0.0  # The same without bounds, by which objects are compared.
        self.suspicion = 0.0  # Nats against it, for having had to be found anew of late.
        self.correct([])

    def _weigh(self, log_posteriors: Floats) -> None:
        self.log_posteriors, self.best = log_posteriors, int(log_posteriors.argmax())
        weights = np.exp(log_posteriors - log_posteriors[self.best])
        self.weights = weights / weights.sum()

    @property
    def best_pose(self) -> Floats:
        """(1, 7), of the heaviest particle, before this frame's correction."""
        return self.particles.poses[self.best : self.best + 1].copy()

    @property
    def best_size(self) -> float:
        return float(self.particles.errors[self.best, SIZE])

    @property
    def means(self) -> Floats:
        return stepped(self.particles.poses, self.posterior.steps)

    @property
    def support(self) -> float:
        return self.past_support + self.present_support - self.suspicion

    @property
    def outlier_probability(self) -> float:
        """That none of the poses is right."""
        return 1 / (1 + math.exp(min(self.support, 50.0)))

    def doubt(self, probability: float) -> None:
        """After some event, the poses are still right with at most this probability."""
        self.past_support = min(self.past_support, math.log(probability / (1 - probability)))

    def add_support(self, nats: float) -> None:
        """The past counts for only so much, since the object may be knocked or exchanged."""
        self.total_support += nats
        self.past_support = min(max(self.past_support + nats, _REFUTED), _SURE)

    def correct(self, factors: list[Factor]) -> None:
        self.rows = linearized(factors, self.particles.poses, self.particles.errors)
        self.posterior = correct(self.particles, self.rows)
        self._weigh(self.particles.log_weights + self.posterior.log_evidences)
        self.present_support = float(self.weights @ self.posterior.supports.sum(axis=1))

    def commit(self, fractions: Floats) -> None:
        """Make a fraction of each source's rows part of the past."""
        supports = commit(self.particles, self.rows, self.posterior, fractions)
        self.add_support(float(self.weights @ supports))

    def renew(self, wanted: int, most_modes: int, rng: np.random.Generator) -> None:
        """Resample to the `wanted` number for a simulation. If few are wanted, merge."""
        particles, logs = self.particles, self.log_posteriors
        if wanted >= FEWEST_SAMPLES:
            particles, logs = resampled(
                particles, logs, max(wanted, min(len(logs), most_modes)), rng
            )
        else:
            particles, logs = merged(particles, logs, self.posterior.covariances, most_modes)
        self.particles = particles
        self._weigh(logs)

    def add(self, found: GaussianSum, factors: list[Factor]) -> bool:
        """Take in what a search found, where no heavier particle is. True if one of them leads."""
        for _ in range(_SETTLING):
            rows = linearized(factors, found.poses, found.errors)
            commit(found, rows, correct(found, rows), np.zeros(0))
        known, self.particles = len(self.weights), joined(self.particles, found)
        self.correct(factors)
        leaders = overlapping(
            self.means, self.posterior.covariances, self.log_posteriors, self.particles.variants
        )
        own, leads = np.arange(len(leaders)), self.best >= known
        kept = np.flatnonzero(
            (leaders == own) | ((own < known) & (leaders >= 0) & (leaders < known))
        )
        self.particles = taken(self.particles, kept)
        self.rows = Rows._make(column[kept] for column in self.rows)
        self.posterior = Correction(*[column[kept] for column in self.posterior])
        self._weigh(self.log_posteriors[kept])
        return leads

    def inliers(self, term: Term) -> Floats:
        """For each row of a term that every particle has alike, the probability that it holds."""
        return _mean_inliers(self.rows, self.posterior.inliers, self.weights, term.code)

    def explanation(self) -> Explanation:
        rows, found, k = self.rows, self.posterior, self.best
        own = k, slice(rows.counts[k])
        return Explanation(
            rows.terms[own],
            rows.sources[own],
            rows.caps[own],
            found.residuals[own],
            found.variances[own],
            found.inliers[own],
            found.supports[own],
            rows.errors[k] + found.steps[k],
        )


@kernel
def _mean_inliers(rows: Rows, inliers: Floats, weights: Floats, term: int) -> Floats:
    means, count = np.zeros(rows.terms.shape[1]), 0
    for k in range(len(weights)):
        count = 0
        for r in range(rows.counts[k]):
            if rows.terms[k, r] == term:
                means[count] += weights[k] * inliers[k, r]
                count += 1
    return means[:count]
