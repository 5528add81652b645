"""Which recordings the fitted hand does not explain."""

import numpy as np
from scipy.stats import binom

from tactile_pose_pf.calibration.fit import HandFit
from tactile_pose_pf.calibration.validation import HeldOutResiduals

FITS = 0.002  # Metres. A contact with a larger gap is not explained.
# Of the contacts. With no camera, free poses let even the wrong mesh explain three quarters.
_LEAST_EXPLAINED = 0.85
_CHANCE = 0.05  # That one recording falls so far short of that by luck.
_LARGEST_SIZE_ERROR = 0.15  # Beyond it, the mesh is rather of another object.


def explained_share(residuals: HeldOutResiduals) -> float:
    return int(np.count_nonzero(np.abs(residuals.gaps) < FITS)) / max(len(residuals.gaps), 1)


def recordings_of(fit: HandFit) -> list[str]:
    return list(dict.fromkeys(grasp.recording for grasp in fit.problem.grasps))


def unexplained_recordings(fit: HandFit, residuals: HeldOutResiduals) -> list[str]:
    """All of them, if too few contacts fit and no recording stands out."""
    fits, unexplained = np.abs(residuals.gaps) < FITS, []
    for recording, model in {g.recording: g.model for g in fit.problem.grasps}.items():
        own = fits[residuals.recordings == recording]
        size_error = abs(fit.parameters[fit.problem.unknowns.sizes[model]])
        luck = binom.cdf(own.sum(), len(own), _LEAST_EXPLAINED)
        if luck < _CHANCE or size_error > _LARGEST_SIZE_ERROR:
            unexplained.append(recording)
    return unexplained or recordings_of(fit) * (explained_share(residuals) < _LEAST_EXPLAINED)


def least_likely_recording(fit: HandFit) -> str:
    """By the evidence per contact before the fit, when no recording has yet bent the hand."""
    grasps = fit.problem.grasps
    names, which = np.unique([grasp.recording for grasp in grasps], return_inverse=True)
    costs = np.bincount(which, [found.costs[0] for found in fit.first_hypotheses])
    return str(names[np.argmax(costs / np.bincount(which, [len(g.bodies) for g in grasps]))])
