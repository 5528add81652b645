"""Damped Gauss-Newton steps that move poses until points lie at wanted distances."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Mask
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.poses import (
    conjugate,
    cross,
    difference,
    inverse_rows,
    orientation,
    step_pose,
    times,
    vector,
)
from tactile_pose_pf.geometry.field import DistanceField, distance_and_normal


class Targets(NamedTuple):
    points: Floats
    distances: Floats  # Wanted between each point and the object.
    deviations: Floats  # Beyond one deviation, a residual pulls no harder.
    at_least: Mask  # True where any greater distance is as good.


@kernel
def refined(
    field: DistanceField, poses: Floats, targets: Targets, damping: Floats, steps: int
) -> Floats:
    """`damping` is the 6 x 6 precision of one step, and keeps unconstrained directions still."""
    poses = poses.copy()
    normal_matrix, step, row = np.empty((6, 6)), np.empty(6), np.empty(6)
    for n in range(len(poses)):
        for _ in range(steps):
            inward = inverse_rows(orientation(poses, n))
            outward = inverse_rows(conjugate(orientation(poses, n)))
            for i in range(6):
                step[i] = 0.0
                for j in range(6):
                    normal_matrix[i, j] = damping[i, j]
            for p in range(len(targets.points)):
                arm = difference(vector(targets.points, p), vector(poses, n))
                x, y, z = times(inward, arm)
                distance, nx, ny, nz = distance_and_normal(field, x, y, z)
                residual = distance - targets.distances[p]
                if residual > 0 and targets.at_least[p]:
                    continue
                normal = times(outward, (nx, ny, nz))
                row[0], row[1], row[2] = normal
                row[3], row[4], row[5] = cross(arm, normal)
                weight = 1 / (targets.deviations[p] * max(targets.deviations[p], abs(residual)))
                add_equation(normal_matrix, step, row, residual, weight)
            solve_in_place(normal_matrix, step)
            step_pose(poses, n, (step[0], step[1], step[2]), (step[3], step[4], step[5]))
    return poses


@inner_kernel
def add_equation(matrix: Floats, right: Floats, row: Floats, value: float, weight: float) -> None:
    """Add `row . x = value` to the lower triangle of 6 x 6 normal equations."""
    for i in range(6):
        right[i] += weight * row[i] * value
        for j in range(i + 1):
            matrix[i, j] += weight * row[i] * row[j]


@inner_kernel
def solve_in_place(matrix: Floats, right: Floats) -> None:
    """Cholesky on the lower triangle. At this size a LAPACK call costs far more than the sums."""
    for i in range(6):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(max(rest, 1e-12)) if i == j else rest / matrix[j, j]
        for k in range(i):
            right[i] -= matrix[i, k] * right[k]
        right[i] /= matrix[i, i]
    for i in range(5, -1, -1):
        for k in range(i + 1, 6):
            right[i] -= matrix[k, i] * right[k]
        right[i] /= matrix[i, i]
