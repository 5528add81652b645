"""Leave-one-out validation: each grasp is measured against a hand that was fitted without it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.calibration.fit import HandFit
from tactile_pose_pf.calibration.hypotheses import ParameterBelief, optimised
from tactile_pose_pf.calibration.problem import Problem
from tactile_pose_pf.calibration.residuals import (
    LENGTHS,
    GraspResiduals,
    LinearisationPoint,
    Residual,
)

# At the fit's own noise, a pose would meet a few contacts exactly and call the others outliers.
_LENGTH_NOISE = 0.0008
_STEPS = 6


class HeldOutResiduals(NamedTuple):
    """Of one hand over all the grasps, with the object at its best pose. Metres and radians."""

    costs: Floats  # Per grasp, in nats.
    depths: Floats  # Per grasp: how far the object enters a link or a module that has no contact.
    modules: Ints  # Per contact, as are the rest.
    gaps: Floats
    tilts: Floats
    recordings: NDArray[np.str_]


class Validation(NamedTuple):
    before: HeldOutResiduals
    after: HeldOutResiduals

    @property
    def improvement(self) -> float:
        """The mean fall in a grasp's cost, in standard errors."""
        falls = self.before.costs - self.after.costs
        return float(falls.mean() / (falls.std(ddof=1) + 1e-12) * np.sqrt(len(falls)))


def validate(fit: HandFit, original: Problem) -> Validation:
    """`original` has the same grasps as the fit, and the hand as its file had it."""
    noise = fit.noise.copy()
    noise[LENGTHS] = np.maximum(noise[LENGTHS], _LENGTH_NOISE)
    hand, before, after = fit.problem.unknowns.hand, [], []
    for n, (old, new) in enumerate(zip(original.grasps, fit.problem.grasps, strict=True)):
        others = fit.without(n)
        fitted = fit.parameters + others.step
        # The old hand gets the camera and the compliance that suit it best.
        unfitted = fitted - others.covariance[:, hand] @ np.linalg.solve(
            others.covariance[hand, hand], fitted[hand]
        )
        starts = np.vstack([fit.hypotheses[n].poses, fit.first_hypotheses[n].poses])
        before.append(_held_out(old, starts, original.point(old, unfitted, noise)))
        after.append(_held_out(new, starts, fit.problem.point(new, fitted, noise)))
    return Validation(
        *(HeldOutResiduals(*map(np.concatenate, zip(*m, strict=True))) for m in (before, after))
    )


def _held_out(grasp: GraspResiduals, starts: Floats, at: LinearisationPoint) -> HeldOutResiduals:
    count = len(at.parameters)
    exact = ParameterBelief(np.zeros(count), np.zeros((count, count)))
    found = optimised(grasp, starts, at, exact, _STEPS)
    costs = grasp.loss(found.residuals).costs
    residuals = found.residuals[np.argmin(costs)] * grasp.sigmas(at.noise)
    gaps, tilts, clearances = (
        residuals[grasp.kinds == kind] for kind in (Residual.GAP, Residual.TILT, Residual.CLEARANCE)
    )
    counted = grasp.contacts.on_object > 0.5
    return HeldOutResiduals(
        costs.min(keepdims=True),
        np.maximum(-clearances.min(keepdims=True), 0.0),
        grasp.contacts.modules[counted],
        gaps[counted],
        np.arcsin(np.minimum(np.linalg.norm(tilts.reshape(-1, 2), axis=1), 1.0))[counted],
        np.full(np.count_nonzero(counted), grasp.recording),
    )
