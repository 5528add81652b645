"""Correcting each particle's Gaussian by its rows, with expectation propagation (Minka, 2001).

Each row is replaced by the Gaussian observation, its site, that gives the same mean and variance
as the row itself would, given all the others. So an inequality trims the belief and does not pin
it to the boundary, and an outlier is judged by what the other rows say.
"""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.factors.rows import INDEPENDENT, Rows
from tactile_pose_pf.filter.default.inference.gaussian import absorb, log_integral, project
from tactile_pose_pf.filter.default.inference.noise import tilted
from tactile_pose_pf.filter.default.state import POSE, SIZE, GaussianSum
from tactile_pose_pf.filter.poses import step_pose, vector

_SWEEPS = 2
_NEGLIGIBLE = 0.02  # A site that would change by less, in sigmas of the belief, stays as it is.
_MOST_BLAME = 3.0  # Nats. One row can say no more against the object, for its module may be faulty.
_CLUTTER = 5.0  # Nats: the cap of a row when the object may be anything, anywhere.
_OTHER_SHAPE = 0.004  # Metres by which the surface of another object would miss a row.
_SHAPE_SHARE = 0.3  # Of a row of shape: the module's tilt stays the same as the contact moves.


class Correction(NamedTuple):
    """Per particle. The arrays of (particles, rows) go with the `Rows`."""

    log_evidences: Floats
    steps: Floats  # (particles, columns) From where the rows were linearised to the mean.
    covariances: Floats  # (particles, 7, 7) Of the pose and the size.
    precisions: Floats  # (particles, rows) The sites, as in gaussian.py,
    shifts: Floats
    log_scales: Floats  # and the log of their constant factors.
    residuals: Floats  # (particles, rows) As the other rows predict each,
    variances: Floats  # with its own noise.
    inliers: Floats  # (particles, rows) The probability that a row is no outlier.
    supports: Floats  # (particles, rows) Log-likelihood ratio of this object to another shape.


@kernel
def correct(particles: GaussianSum, rows: Rows) -> Correction:
    """The posterior of each particle. The particles stay as they are."""
    count, columns = particles.offsets.shape
    per_row = np.zeros((7, count, rows.residuals.shape[1]))
    found = Correction(
        np.zeros(count),
        particles.offsets.copy(),
        np.empty((count, SIZE + 1, SIZE + 1)),
        per_row[0],
        per_row[1],
        per_row[2],
        per_row[3],
        per_row[4],
        per_row[5],
        per_row[6],
    )
    used, pull = np.empty(columns, np.int64), np.empty(columns)
    for k in range(count):
        # Only the columns that some row has need be updated. The others' means follow at the end.
        size = _used_columns(rows, k, used)
        mean, covariance, cross = np.empty(size), np.empty((size, size)), np.empty(size)
        jacobians = np.empty((rows.counts[k], size))
        for i in range(size):
            mean[i] = particles.offsets[k, used[i]]
            for j in range(size):
                covariance[i, j] = particles.covariances[k, used[i], used[j]]
            for r in range(rows.counts[k]):
                jacobians[r, i] = rows.jacobians[k, r, used[i]]
        for _ in range(_SWEEPS):
            for r in range(rows.counts[k]):
                _refit_site(rows, found, k, r, mean, covariance, jacobians[r], cross)
        pull[:] = 0.0
        for r in range(rows.counts[k]):
            found.log_evidences[k] += found.log_scales[k, r]
            found.supports[k, r] = _support(rows, found, k, r)
            force = found.shifts[k, r]
            for i in range(size):
                force -= found.precisions[k, r] * jacobians[r, i] * mean[i]
            for i in range(size):
                pull[i] += force * jacobians[r, i]
        for i in range(size):
            for j in range(columns):
                found.steps[k, j] += pull[i] * particles.covariances[k, used[i], j]
        for i in range(size):
            found.steps[k, used[i]] = mean[i]
        for i in range(SIZE + 1):
            for j in range(SIZE + 1):
                found.covariances[k, i, j] = covariance[i, j]
    return found


@inner_kernel
def _used_columns(rows: Rows, k: int, used: Ints) -> int:
    """List the pose's, the size's, and those that are not zero in some row. Returns how many."""
    size = 0
    for column in range(len(used)):
        is_used = column <= SIZE
        for r in range(rows.counts[k]):
            is_used |= rows.jacobians[k, r, column] != 0.0
        used[size] = column
        size += is_used
    return size


@inner_kernel
def _refit_site(
    rows: Rows,
    found: Correction,
    k: int,
    r: int,
    state: Floats,
    covariance: Floats,
    h: Floats,
    cross: Floats,
) -> None:
    mean, variance = project(state, covariance, h, cross)
    old_precision, old_shift = found.precisions[k, r], found.shifts[k, r]
    # The belief without this row's site.
    spread = variance / max(1 - old_precision * variance, 1e-6)
    centre = spread * (mean / variance - old_shift)
    residual, own = rows.residuals[k, r] + centre, rows.variances[k, r]
    total, slope, curvature = tilted(
        residual, spread, own, rows.caps[k, r], rows.inequalities[k, r]
    )
    # A site may not widen the belief, or the others' could not be taken out of it.
    precision = max(-curvature, 0.0) / max(1 + spread * curvature, 1e-6)
    shift = slope + precision * (centre + spread * slope)
    added, pulled = precision - old_precision, shift - old_shift
    if abs(added) * variance + abs(pulled - added * mean) * math.sqrt(variance) > _NEGLIGIBLE:
        moments = mean, variance
        found.log_evidences[k] += absorb(state, covariance, cross, moments, added, pulled)
        found.precisions[k, r], found.shifts[k, r] = precision, shift
    site = log_integral(centre, spread, found.precisions[k, r], found.shifts[k, r])
    found.log_scales[k, r] = math.log(total) - site
    found.inliers[k, r] = 1 - math.exp(-rows.caps[k, r]) / total
    found.residuals[k, r], found.variances[k, r] = residual, spread + own


@inner_kernel
def _support(rows: Rows, found: Correction, k: int, r: int) -> float:
    """Another shape scatters the same row more widely, whatever pose is made of the others."""
    if rows.sources[k, r] == INDEPENDENT:
        return 0.0
    own, cap, inequality = rows.variances[k, r], rows.caps[k, r], rows.inequalities[k, r]
    residual, spread = found.residuals[k, r], found.variances[k, r] - own
    same = tilted(residual, spread, own, cap, inequality)[0]
    other = tilted(residual, spread + _OTHER_SHAPE**2, own, min(cap, _CLUTTER), inequality)[0]
    return min(max(math.log(same / other), -_MOST_BLAME), 0.0 if inequality else math.inf)


@kernel
def commit(particles: GaussianSum, rows: Rows, posterior: Correction, fractions: Floats) -> Floats:
    """Move the particles to their posterior means, and a fraction of each row into their priors.

    fractions: per source, how much of its evidence the next frame will not show again.
    Returns each particle's support from what was committed.
    """
    count, columns = particles.offsets.shape
    cross, supports = np.empty(columns), np.zeros(count)
    for k in range(count):
        mean, covariance, step = particles.offsets[k], particles.covariances[k], posterior.steps[k]
        for r in range(rows.counts[k]):
            source, fraction = rows.sources[k, r], 1.0
            if source != INDEPENDENT:
                fraction = fractions[source] if source < len(fractions) else 0.0
                fraction *= _SHAPE_SHARE if rows.shapes[k, r] else 1.0
            precision = fraction * posterior.precisions[k, r]
            shift = fraction * posterior.shifts[k, r]
            if precision != 0.0 or shift != 0.0:
                moments = project(mean, covariance, rows.jacobians[k, r], cross)
                evidence = absorb(mean, covariance, cross, moments, precision, shift)
                particles.log_weights[k] += evidence
            particles.log_weights[k] += fraction * posterior.log_scales[k, r]
            supports[k] += fraction * posterior.supports[k, r]
        step_pose(particles.poses, k, vector(posterior.steps, k), (step[3], step[4], step[5]))
        for i in range(columns):
            mean[i] -= step[i]
            particles.errors[k, i] += step[i] if i >= POSE else 0.0
    return supports
