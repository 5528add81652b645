"""Which errors of the set-up the grasps show. The others are taken to be zero.

For parameters x with the prior N(0, S) and the posterior N(m, C), the log of the Bayes factor for
"x is free" over "x = 0" is the Savage-Dickey ratio of those two densities at zero:

    m^T C^-1 m / 2 - log(det S / det C) / 2
"""

from collections.abc import Mapping

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.calibration.unknowns import SetupError

_CONVINCING = 2.0  # Nats.
_INFLATION = 1.5  # Of the sigmas in C, since Laplace's approximation is too sure.


def shown_errors(
    blocks: Mapping[SetupError, Ints], mean: Floats, covariance: Floats, sigmas: Floats
) -> tuple[set[SetupError], Floats]:
    """Those that stay, and the mean given that the rest are zero.

    The weakest goes first, since one error can stand in for another.
    """
    left, covariance = dict(blocks), _INFLATION**2 * covariance
    while left:
        evidence = {
            error: _log_bayes_factor(mean[own], covariance[np.ix_(own, own)], sigmas[own])
            for error, own in left.items()
        }
        if evidence[weakest := min(evidence, key=evidence.__getitem__)] > _CONVINCING:
            break
        own = left.pop(weakest)
        gain = np.linalg.solve(covariance[np.ix_(own, own)], covariance[own]).T
        mean, covariance = mean - gain @ mean[own], covariance - gain @ covariance[own]
    return set(left), mean


def _log_bayes_factor(mean: Floats, covariance: Floats, sigmas: Floats) -> float:
    narrowing = 2 * np.log(sigmas).sum() - np.linalg.slogdet(covariance)[1]
    return float(mean @ np.linalg.solve(covariance, mean) - narrowing) / 2
