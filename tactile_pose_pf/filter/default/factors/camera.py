"""A camera's pose of the object, with a bias that wanders.

    measured = pose + L (sqrt(share) bias + sqrt(1 - share) noise),    L L^T = its covariance

Bias and noise are standard normal, and the bias is a state. The six rows are whitened by L. A pose
outside a particle's gate is an outlier as a whole, and costs that particle a fixed amount.
"""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Mask
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.factors.rows import (
    INDEPENDENT,
    Rows,
    Term,
    add_error_slope,
    add_row,
)
from tactile_pose_pf.filter.default.settings import CameraSettings
from tactile_pose_pf.filter.default.state import POSE, Columns, GaussianSum
from tactile_pose_pf.filter.poses import errors

CAMERA = Term(4, False)

GATE = 24.0  # Squared Mahalanobis distance. A right pose passes 9995 times in 10000.
_FAR = 1e3  # A residual that is surely an outlier.


class Sighting(NamedTuple):
    """A camera's pose of the object's centre, brought forward to the present."""

    pose: Floats  # (1, 7)
    covariance: Floats
    novelty: float  # Below 1 if it follows the last pose so soon that they share their noise.


class CameraFactor:
    capacity = POSE

    def __init__(self, settings: CameraSettings, columns: Columns) -> None:
        first = columns.reserve(POSE)
        self.columns, self._share = slice(first, first + POSE), settings.bias_share

    def observe(self, sighting: Sighting, particles: GaussianSum) -> Mask:
        """Which particles can explain it. Only those may be linearised."""
        self._sighting = sighting
        self._whitener = np.linalg.inv(np.linalg.cholesky(sighting.covariance))
        steps = self._steps(particles.poses) + particles.offsets[:, :POSE]
        spreads = particles.covariances[:, :POSE, :POSE] + sighting.covariance
        distances = np.sum(steps * np.linalg.solve(spreads, steps[..., None])[..., 0], axis=1)
        self._inliers = distances < GATE
        return self._inliers

    def linearize(self, rows: Rows) -> None:
        whitened, novelty = self._steps(rows.poses) @ self._whitener.T, self._sighting.novelty
        _linearize(
            rows, whitened, self._whitener, self._inliers, self.columns.start, self._share, novelty
        )

    def _steps(self, poses: Floats) -> Floats:
        return errors(poses, self._sighting.pose, np.zeros(len(poses), np.int64))


@kernel
def _linearize(
    rows: Rows,
    whitened: Floats,
    whitener: Floats,
    inliers: Mask,
    first: int,
    share: float,
    novelty: float,
) -> None:
    for k in range(len(rows.poses)):
        if not inliers[k]:
            add_row(rows, k, CAMERA, INDEPENDENT, _FAR, 1.0, novelty * GATE / 2)
            continue
        for i in range(POSE):
            add_row(rows, k, CAMERA, INDEPENDENT, whitened[k, i], (1 - share) / novelty, math.inf)
            add_error_slope(rows, k, first + i, math.sqrt(share))
            for j in range(POSE):
                rows.jacobians[k, rows.counts[k] - 1, j] = whitener[i, j]
