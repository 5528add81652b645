"""Gaussians on poses, and the 6 x 6 algebra they need. At this size LAPACK's overhead dominates."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.poses import stepped


class Factored(NamedTuple):
    """A stack of covariances in the forms that get used."""

    roots: Floats  # Lower Cholesky factors.
    precisions: Floats
    log_volumes: Floats  # Half the log-determinants.


def diagonal(shift: float, turn: float) -> Floats:
    """A covariance with one deviation for the three shifts and one for the three turns."""
    return np.diag(np.repeat([shift, turn], 3) ** 2)


def lever(arm: Floats) -> Floats:
    """Maps a shift and a turn about one point to those about the point `arm` from it."""
    x, y, z = arm
    matrix = np.eye(6)
    matrix[:3, 3:] = [[0, z, -y], [-z, 0, x], [y, -x, 0]]
    return matrix


def drawn(mean: Floats, covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Poses about a (1, 7) mean."""
    steps = rng.standard_normal((count, 6)) @ np.linalg.cholesky(covariance).T
    return stepped(np.repeat(mean, count, axis=0), steps)


@kernel
def factored(covariances: Floats) -> Factored:
    roots, precisions = covariances.copy(), np.zeros(covariances.shape)
    log_volumes = np.zeros(len(covariances))
    for m in range(len(covariances)):
        factor_in_place(roots[m])
        for i in range(6):
            log_volumes[m] += math.log(roots[m, i, i])
            precisions[m, i, i] = 1.0
            solve_factored(roots[m], precisions[m, i])
    return Factored(roots, precisions, log_volumes)


@inner_kernel
def add_equation(matrix: Floats, right: Floats, row: Floats, value: float, weight: float) -> None:
    """Add `row . x = value` to normal equations."""
    for i in range(6):
        weighted = weight * row[i]
        right[i] += weighted * value
        for j in range(6):
            matrix[i, j] += weighted * row[j]


@inner_kernel
def factor_in_place(matrix: Floats) -> None:
    for i in range(6):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[j, i] = 0.0
            matrix[i, j] = math.sqrt(max(rest, 1e-18)) if i == j else rest / matrix[j, j]


@inner_kernel
def solve_factored(root: Floats, right: Floats) -> None:
    """Overwrite `right` with the x of `root root^T x = right`."""
    for i in range(6):
        for k in range(i):
            right[i] -= root[i, k] * right[k]
        right[i] /= root[i, i]
    for i in range(5, -1, -1):
        for k in range(i + 1, 6):
            right[i] -= root[k, i] * right[k]
        right[i] /= root[i, i]
