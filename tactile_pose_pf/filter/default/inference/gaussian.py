"""The one Gaussian update: a scalar observation of a linear function of the state.

With u = h . x, the Gaussian N(x; mean, P) is multiplied by exp(-precision u^2 / 2 + shift u).
A measurement z of variance R has precision 1 / R and shift z / R, which gives Kalman's update.
In this form a negative precision takes an earlier observation out again, and a fraction of both
counts part of one.
"""

import math

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import inner_kernel


@inner_kernel
def project(mean: Floats, covariance: Floats, h: Floats, cross: Floats) -> tuple[float, float]:
    """The mean and the variance of u. Fills `cross` with P h, which `absorb` needs."""
    size = len(h)
    for i in range(size):
        cross[i] = 0.0
    for j in range(size):
        if h[j] != 0.0:  # A row touches few of the states.
            for i in range(size):
                cross[i] += h[j] * covariance[j, i]
    expected, variance = 0.0, 0.0
    for i in range(size):
        expected += h[i] * mean[i]
        variance += h[i] * cross[i]
    return expected, max(variance, 1e-18)


@inner_kernel
def log_integral(expected: float, variance: float, precision: float, shift: float) -> float:
    """log of the integral of N(u; expected, variance) exp(-precision u^2 / 2 + shift u)."""
    ratio = 1 + precision * variance
    exponent = shift * shift * variance + 2 * shift * expected - precision * expected * expected
    return (exponent / ratio - math.log(ratio)) / 2


@inner_kernel
def absorb(
    mean: Floats,
    covariance: Floats,
    cross: Floats,
    moments: tuple[float, float],
    precision: float,
    shift: float,
) -> float:
    """Update in place, given what `project` found. Returns the observation's log evidence."""
    expected, variance = moments
    ratio = 1 + precision * variance
    step, gain = (shift - precision * expected) / ratio, precision / ratio
    for i in range(len(mean)):
        mean[i] += step * cross[i]
        scaled = gain * cross[i]
        for j in range(len(mean)):
            covariance[i, j] -= scaled * cross[j]
    return log_integral(expected, variance, precision, shift)
