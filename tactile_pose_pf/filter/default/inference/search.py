"""Finding the modes of prior times likelihood, where one linearisation would miss them.

Many seeds descend by robust Gauss-Newton steps on the factors' rows, and the worse half drop out
as dearer factors join in. The survivors become particles: each keeps its parent's prior, and is
linearised at its own mode.
"""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask, unit
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.factors.rows import Factor, Rows, linearized
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.default.shapes.object_shape import ObjectShape
from tactile_pose_pf.filter.default.state import POSE, SIZE, GaussianSum, taken
from tactile_pose_pf.filter.gaussians import add_equation, factor_in_place, solve_factored
from tactile_pose_pf.filter.poses import composed, errors, rotations, step_pose, stepped

# Per step: the share of the seeds left, whether all factors are used, and the slack in metres.
_SCHEDULE = (
    (1, False, 0.006),
    (1, False, 0.003),
    (1, False, 0.002),
    (1 / 4, True, 0.002),
    (1 / 8, True, 0.0015),
    (1 / 8, True, 0.001),
    (1 / 12, True, 0.0005),
)
_DAMPING = 0.008, 0.2  # One sigma of a step, in metres and radians.
_SAME = 0.002, 0.06  # Seeds that end so near each other have found one mode.


class Origins(NamedTuple):
    parents: GaussianSum
    anywhere: bool  # The last parent allows any orientation, and its seeds start on the contacts.
    nearby: bool  # Seeds are drawn from the other parents.
    points: Floats  # Of the contacts,
    normals: Floats  # and the skin's normals there.


def _on_contacts(
    shape: ObjectShape, points: Floats, normals: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Poses that lay a random point of the surface flat on a random contact, at any spin."""
    contact, point = (
        rng.integers(len(points), size=count),
        rng.integers(len(shape.points), size=count),
    )
    on_pad = np.hstack([points[contact], _z_onto(-normals[contact])])
    half_spin = rng.uniform(0, np.pi, (count, 1))
    spin = np.hstack([np.zeros((count, 5)), np.sin(half_spin), np.cos(half_spin)])
    upright = np.hstack([np.zeros((count, 3)), _z_onto(shape.normals[point]) * (-1, -1, -1, 1)])
    upright[:, :3] = -np.einsum("nij,nj->ni", rotations(upright), shape.points[point])
    return composed(composed(on_pad, spin), upright)


def _z_onto(directions: Floats) -> Floats:
    """The quaternions of the shortest rotations from z. The nudge serves the one that has none."""
    x, y, z = directions.T
    return unit(np.column_stack([1e-9 - y, x, np.zeros_like(x), 1 + z]))


def _drawn_from(parents: GaussianSum, labels: Ints, rng: np.random.Generator) -> Floats:
    """A pose from the prior of each `parents[labels]`."""
    roots = np.linalg.cholesky(parents.covariances[:, :POSE, :POSE] + 1e-12 * np.eye(POSE))
    steps = np.einsum("nij,nj->ni", roots[labels], rng.standard_normal((len(labels), POSE)))
    return stepped(parents.poses[labels], parents.offsets[labels, :POSE] + steps)


def _seeds(
    origins: Origins, shape: ObjectShape, count: int, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Poses, and the parent of each."""
    known = len(origins.parents.poses) - origins.anywhere
    labels = rng.integers(max(known, 1), size=count // 3 if origins.nearby else 0)
    seeds = _drawn_from(origins.parents, labels, rng)
    if not origins.anywhere:
        return seeds, labels
    more = _on_contacts(shape, origins.points, origins.normals, count - len(labels), rng)
    return np.vstack([seeds, more]), np.append(labels, np.full(len(more), known))


def modes(
    factors: list[Factor],
    origins: Origins,
    shape: ObjectShape,
    settings: DefaultSettings,
    rng: np.random.Generator,
) -> GaussianSum:
    """The best first. `factors` come cheapest first."""
    parents, most = origins.parents, settings.search.max_modes
    seeds, labels = _seeds(origins, shape, settings.search.seeds, rng)
    means = stepped(parents.poses, np.ascontiguousarray(parents.offsets[:, :POSE]))
    precisions = np.linalg.inv(parents.covariances[:, :POSE, :POSE])
    free = np.arange(len(means)) >= len(means) - origins.anywhere
    precisions[free, 3:, :] = precisions[free, :, 3:] = 0.0
    total = len(seeds)
    costs: Floats = np.zeros(total)
    for share, is_whole, slack in _SCHEDULE if settings.guidance else _SCHEDULE[2::2]:
        if (count := max(int(share * total), most)) < len(seeds):
            best = np.argsort(costs)[:count]
            seeds, labels = seeds[best], labels[best]
        rows = linearized(
            factors if is_whole else factors[:1], seeds, parents.errors[labels, : SIZE + 1]
        )
        costs = _descend(rows, errors(seeds, means, labels), precisions, labels, slack)
        costs -= parents.log_weights[labels]
    order = np.argsort(costs)
    seeds, labels = seeds[order], labels[order]
    _align(seeds, free[labels], shape.symmetries, (seeds if free[0] else means)[0].copy())
    kept = _distinct(seeds)[:most]
    found, seeds, labels = taken(parents, labels[kept]), seeds[kept], labels[kept]
    found.poses[:] = seeds
    found.offsets[:, :POSE] = -errors(seeds, means, labels)
    found.offsets[free[labels], 3:POSE] = 0.0
    return found


@kernel
def _descend(
    rows: Rows, from_prior: Floats, precisions: Floats, labels: Ints, slack: float
) -> Floats:
    """Step each pose, with Cauchy weights. Returns the cost that the linear model expects there."""
    costs = np.zeros(len(labels))
    matrix, step = np.empty((POSE, POSE)), np.empty(POSE)
    for k in range(len(labels)):
        precision = precisions[labels[k]]
        for i in range(POSE):
            step[i] = 0.0
            for j in range(POSE):
                matrix[i, j] = precision[i, j]
                step[i] -= precision[i, j] * from_prior[k, j]
            matrix[i, i] += 1 / _DAMPING[i // 3] ** 2
        for r in range(rows.counts[k]):
            residual = rows.residuals[k, r]
            variance = rows.variances[k, r] = (
                rows.variances[k, r] + rows.jacobians[k, r, SIZE] ** 2 + slack**2
            )
            if residual < 0 or not rows.inequalities[k, r]:
                weight = 1 / (variance + residual**2 / (2 * rows.caps[k, r] + 1e-9))
                add_equation(matrix, step, rows.jacobians[k, r], -residual, weight)
        factor_in_place(matrix)
        solve_factored(matrix, step)
        step_pose(rows.poses, k, (step[0], step[1], step[2]), (step[3], step[4], step[5]))
        for i in range(POSE):
            for j in range(POSE):
                costs[k] += (
                    (from_prior[k, i] + step[i])
                    * precision[i, j]
                    * (from_prior[k, j] + step[j])
                    / 2
                )
        for r in range(rows.counts[k]):
            residual = rows.residuals[k, r]
            for i in range(POSE):
                residual += rows.jacobians[k, r, i] * step[i]
            if residual < 0 or not rows.inequalities[k, r]:
                costs[k] += min(
                    2.5 * math.log1p(residual**2 / rows.variances[k, r] / 4), rows.caps[k, r]
                )
    return costs


@kernel
def _align(poses: Floats, free: Mask, symmetries: Floats, reference: Floats) -> None:
    """Replace each free pose by its symmetric equivalent that is nearest to the reference."""
    for k in range(len(poses)):
        if free[k]:
            equivalents, nearest = composed(poses[k : k + 1], symmetries), 0.0
            for n in range(len(symmetries)):
                cosine = 0.0
                for i in range(3, 7):
                    cosine += equivalents[n, i] * reference[i]
                if abs(cosine) > nearest:
                    nearest = abs(cosine)
                    for i in range(7):
                        poses[k, i] = equivalents[n, i]


@kernel
def _distinct(poses: Floats) -> Ints:
    kept, count = np.empty(len(poses), np.int64), 0
    for k in range(len(poses)):
        steps, new = errors(poses, poses, np.full(len(poses), k)), True
        for other in kept[:count]:
            squared = 0.0
            for i in range(POSE):
                squared += (steps[other, i] / _SAME[i // 3]) ** 2
            new &= squared > 3
        if new:
            kept[count], count = k, count + 1
    return kept[:count]
