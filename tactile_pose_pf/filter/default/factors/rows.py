"""The interface between evidence and inference: a factor states its evidence as rows.

For each pose, a row is a residual r + J d in metres, where d is a step of the state from that pose
and its `errors`. An equality row wants it to be zero and an inequality row positive, to within the
row's variance. A row that is far off is an outlier, and costs `cap` nats.

The filter, the search and the diagnoses all read these rows, and know nothing else of a factor.
"""

from typing import NamedTuple, Protocol

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.compiled import inner_kernel
from tactile_pose_pf.filter.poses import Vector, cross

INDEPENDENT = -1  # The source of a row whose noise is new in every frame.


class Rows(NamedTuple):
    """Arrays are (poses, capacity), and pose k has `counts[k]` rows."""

    poses: Floats  # (poses, 7) Where they are linearised.
    errors: Floats  # (poses, columns) The same for the other states.
    counts: Ints
    residuals: Floats
    jacobians: Floats  # (poses, capacity, columns)
    variances: Floats
    caps: Floats
    inequalities: Mask
    shapes: Mask
    sources: Ints  # The part of the hand or the scene that a row is about, or INDEPENDENT.
    terms: Ints  # Which of its factor's equations it is.


class Term(NamedTuple):
    """One kind of row."""

    code: int
    is_inequality: bool = False
    is_shape: bool = False  # Its error is the module's own, and so is slower to change.


class Factor(Protocol):
    @property
    def capacity(self) -> int:
        """The most rows that it adds to a pose in this frame."""

    def linearize(self, rows: Rows) -> None:
        """Add this frame's rows for every pose."""


def linearized(factors: list[Factor], poses: Floats, errors: Floats) -> Rows:
    """With fewer columns of `errors` than the state has, the others count as noise of each row."""
    shape = len(poses), sum(factor.capacity for factor in factors)
    rows = Rows(
        poses,
        errors,
        np.zeros(len(poses), np.int64),
        np.empty(shape),
        np.empty((*shape, errors.shape[1])),
        np.empty(shape),
        np.empty(shape),
        np.empty(shape, bool),
        np.empty(shape, bool),
        np.empty(shape, np.int64),
        np.empty(shape, np.int64),
    )
    for factor in factors:
        if factor.capacity:
            factor.linearize(rows)
    return rows


@inner_kernel
def add_row(
    rows: Rows, k: int, term: Term, source: int, residual: float, variance: float, cap: float
) -> None:
    """Start a row of pose k, with a Jacobian of zero for the two functions below to add to."""
    r = rows.counts[k]
    rows.counts[k] += 1
    rows.residuals[k, r], rows.variances[k, r], rows.caps[k, r] = residual, variance, cap
    rows.inequalities[k, r], rows.terms[k, r] = term.is_inequality, term.code
    rows.sources[k, r], rows.shapes[k, r] = source, term.is_shape
    for column in range(rows.jacobians.shape[2]):
        rows.jacobians[k, r, column] = 0.0


@inner_kernel
def add_pose_slope(rows: Rows, k: int, arm: Vector, direction: Vector, weight: float) -> None:
    """The last row grows by `weight` as the object's point at `arm` moves along `direction`."""
    r, moment = rows.counts[k] - 1, cross(arm, direction)
    for i in range(3):
        rows.jacobians[k, r, i] += weight * direction[i]
        rows.jacobians[k, r, 3 + i] += weight * moment[i]


@inner_kernel
def add_error_slope(rows: Rows, k: int, column: int, slope: float) -> None:
    """The last row also has the term `slope` times the error in `column`."""
    r = rows.counts[k] - 1
    if column < rows.errors.shape[1]:
        rows.jacobians[k, r, column] += slope
        rows.residuals[k, r] += slope * rows.errors[k, column]
    else:
        rows.variances[k, r] += slope * slope
