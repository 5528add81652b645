"""The noise model of a row, and what it makes of a Gaussian belief in the row's residual r.

    equality:    L(r) = sum_i a_i exp(-r^2 / 2 s_i^2) + exp(-cap)
    inequality:  L(r) = sum_i a_i Phi(r / s_i + 1)    + exp(-cap)

Two widths s_i, one and three times the row's sigma, give tails like Student's t in closed form.
A row with an infinite cap is plainly Gaussian.
"""

import math

from tactile_pose_pf.compiled import inner_kernel

_WIDE, _WIDE_SHARE = 9.0, 0.04  # In variance, and in height.
_ROOT_TWO, _ROOT_TWO_PI = math.sqrt(2), math.sqrt(2 * math.pi)


@inner_kernel
def tilted(
    mean: float, spread: float, variance: float, cap: float, inequality: bool
) -> tuple[float, float, float]:
    """Z, the integral of L(r) N(r; mean, spread), and two derivatives of log Z by the mean."""
    total, slope, curvature = math.exp(-cap) + 1e-300, 0.0, 0.0
    wide = _WIDE_SHARE if cap < math.inf else 0.0
    inlier = 1 - total
    for share, own in (1 - wide, variance), (wide, _WIDE * variance):
        sigma = math.sqrt(spread + own)
        if inequality:
            z = (mean + math.sqrt(own)) / sigma
            density = inlier * share * math.exp(-z * z / 2) / _ROOT_TWO_PI
            total += inlier * share * math.erfc(-z / _ROOT_TWO) / 2
            slope += density / sigma
            curvature -= density * z / sigma**2
        else:
            z = mean / sigma
            height = inlier * share * math.sqrt(own) / sigma * math.exp(-z * z / 2)
            total += height
            slope -= height * z / sigma
            curvature += height * (z * z - 1) / sigma**2
    return total, slope / total, curvature / total - (slope / total) ** 2
