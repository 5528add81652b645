"""What changes with time alone: slow errors, and an object that something else carries.

An untouched object wanders a little. While a camera watches it, it also has a velocity, a state
that changes over a few seconds, so that one on a belt or in a person's hand is followed.
"""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.state import POSE, Columns, GaussianSum

_SPEED = 0.025  # One sigma per axis, in metres per second.
_SPEED_TIME = 4.0  # Seconds.
_WATCHED_TURN = 0.04  # Radians of wander in a second.


class FreeMotion:
    def __init__(self, rest_drift: float, radius: float, columns: Columns) -> None:
        first = columns.reserve(3)
        self.columns = slice(first, first + 3)
        self._resting = np.repeat([rest_drift, rest_drift / radius], 3) ** 2
        self._watched = self._resting + np.repeat([0.0, _WATCHED_TURN], 3) ** 2

    def kept(self, seconds: float) -> float:
        """The share of the velocity that lasts so long."""
        return math.exp(-seconds / _SPEED_TIME)

    def predict(self, particles: GaussianSum, seconds: float, watched: bool) -> None:
        variances = seconds * (self._watched if watched else self._resting)
        _advance(particles, self.columns.start, watched * seconds * _SPEED, variances)


@kernel
def _advance(particles: GaussianSum, first: int, reach: float, variances: Floats) -> None:
    """position += reach velocity + noise"""
    for k in range(len(particles.poses)):
        covariance = particles.covariances[k]
        for i in range(3):
            particles.poses[k, i] += reach * particles.errors[k, first + i]
            particles.offsets[k, i] += reach * particles.offsets[k, first + i]
            for j in range(len(covariance)):
                covariance[i, j] += reach * covariance[first + i, j]
            for j in range(len(covariance)):
                covariance[j, i] += reach * covariance[j, first + i]
        for i in range(POSE):
            covariance[i, i] += variances[i]


@kernel
def forget(particles: GaussianSum, kept: Floats) -> None:
    """Let errors of unit variance drift, as Gauss-Markov processes. kept: a share per column."""
    for k in range(len(particles.poses)):
        covariance = particles.covariances[k]
        for i in range(len(kept)):
            particles.errors[k, i] *= kept[i]
            particles.offsets[k, i] *= kept[i]
            for j in range(len(kept)):
                covariance[i, j] *= kept[i] * kept[j]
            covariance[i, i] += 1 - kept[i] ** 2
