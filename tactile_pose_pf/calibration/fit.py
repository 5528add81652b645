"""Fitting the hand: expectation maximisation over the grasps' poses.

Each round weighs every grasp's pose hypotheses under what the *other* grasps say of the hand, so
that a wrong pose cannot support itself, and then adjusts everything together. At first there is
nearly always some wrong pose that fits the hand file as it is, and together those would confirm the
file. So the early rounds let each grasp fit its own hand errors (graduated non-convexity).
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.calibration.adjustment import Adjustment, WeightedPoses
from tactile_pose_pf.calibration.geometry import ErrorKind
from tactile_pose_pf.calibration.hypotheses import (
    POSE_RANGE,
    Hypotheses,
    ParameterBelief,
    optimised,
)
from tactile_pose_pf.calibration.loss import student
from tactile_pose_pf.calibration.problem import Problem
from tactile_pose_pf.calibration.residuals import (
    LENGTHS,
    NOISE,
    GraspResiduals,
    LinearisationPoint,
    Residual,
)
from tactile_pose_pf.calibration.search import starting_poses
from tactile_pose_pf.calibration.selection import shown_errors
from tactile_pose_pf.calibration.unknowns import SetupError


class _Round(NamedTuple):
    search: bool  # For new poses, in the grasps that no camera saw.
    slack: float  # The share of the prior's sigmas by which each grasp may still alter the hand.


_ROUNDS = tuple(
    _Round(search=n in (0, 2, 4, 7), slack=slack)
    for n, slack in enumerate((0.7, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.0, 0.0, 0.0))
)
_ROUNDS_WITH_TAGS = tuple(_Round(False, slack) for slack in (0.7, 0.3, 0.0, 0.0, 0.0))
_ROUNDS_AFTER_SELECTION = 2
_RULED_OUT = 1e-3  # Times the sigma of an error of the set-up that the grasps do not show.
_SLACK_LENGTH = 0.003  # Metres by which the prior's sigmas move a contact.
_STEPS_FROM_SEARCH, _STEPS_FROM_OPTIMUM = 7, 4
_NEGLIGIBLE = 0.03  # A hypothesis's probability.
_STATED_WEIGHT = 3.0  # A stated sigma counts as much as this many well-measured errors.
_LOOSE_ZERO = 0.15  # Radians.
_NOISE_FACTORS = (1.0, 4.0)
_RESCALED_NOISE = (Residual.GAP, Residual.TILT, Residual.TAG_POSITION, Residual.TAG_ANGLE)


class _Information(NamedTuple):
    """A quadratic cost in a step of the parameters."""

    matrix: Floats
    gradient: Floats


class HandFit:
    def __init__(
        self,
        problem: Problem,
        loose_joints: Collection[str] = (),
        known: Collection[SetupError] = (),
    ) -> None:
        """The zeros of `loose_joints` are only a guess, whatever the hand file says. `known` errors
        of the set-up are fitted in any case, and others if the grasps show them."""
        self.setup_errors = set(known)
        self.problem, self._rng = problem, np.random.default_rng(0)
        geometry, joints = problem.geometry, problem.geometry.hand.kinematics.joints
        loose = [n for n, joint in enumerate(joints, 1) if joint.name in loose_joints]
        self._zeros = np.flatnonzero(geometry.kinds == ErrorKind.JOINT_ZERO)
        self.sigmas, self.noise = problem.unknowns.sigmas.copy(), NOISE.copy()
        self.sigmas[self._zeros[np.isin(geometry.bodies[self._zeros], loose)]] = _LOOSE_ZERO
        self._stated = self.sigmas[problem.unknowns.hand].copy()
        self.parameters = np.zeros_like(self.sigmas)
        self.hypotheses: list[Hypotheses] = []
        self.first_hypotheses: list[Hypotheses] = []  # Found with the hand as it was.
        self._adjusted: list[WeightedPoses] = []
        self.points = problem.points(self.parameters, self.noise)
        self._total = self._summed_information()

    def run(self, progress: Callable[[float], None]) -> None:
        """`progress` is told the share of the rounds that is done."""
        count = len(self.problem.grasps)
        all_seen = all(grasp.tag_pose is not None for grasp in self.problem.grasps)
        rounds = _ROUNDS_WITH_TAGS if all_seen else _ROUNDS
        for done, stage in enumerate(rounds):
            found = []
            for n in range(count):
                progress((done + n / count) / len(rounds))
                found.append(self._expectation(n, stage))
            self.hypotheses = found
            self.first_hypotheses = self.first_hypotheses or found
            self._maximisation(stage)
            if len(rounds) - done - 1 == _ROUNDS_AFTER_SELECTION:
                self._select_setup_errors()

    @property
    def covariance(self) -> Floats:
        return np.linalg.inv(self._total.matrix)

    def without(self, n: int) -> ParameterBelief:
        """The posterior had grasp n not been recorded, by one Newton step from the present one."""
        matrix, gradient = self._total
        if self._adjusted:
            own = self._information(n)
            matrix, gradient = matrix - own.matrix, gradient - own.gradient
        covariance = np.linalg.inv(matrix)
        return ParameterBelief(-covariance @ gradient, covariance)

    def _expectation(self, n: int, stage: _Round) -> Hypotheses:
        grasp, at, belief = self.problem.grasps[n], self.points[n], self.without(n)
        at = at._replace(noise=self.noise)
        belief = belief._replace(
            covariance=belief.covariance + np.diag((stage.slack * self.sigmas) ** 2)
        )
        starts = [self.hypotheses[n].poses] if self.hypotheses else []
        if grasp.tag_pose is not None:
            starts.append(grasp.tag_pose)
        elif stage.search:
            starts.append(starting_poses(grasp, at, belief, self._rng))
        steps = _STEPS_FROM_SEARCH if stage.search or not self.hypotheses else _STEPS_FROM_OPTIMUM
        return optimised(grasp, np.vstack(starts), at, belief, steps)

    def _maximisation(self, stage: _Round) -> None:
        starts = [
            _weighted_poses(grasp, found)
            for grasp, found in zip(self.problem.grasps, self.hypotheses, strict=True)
        ]
        if not stage.slack:
            self.sigmas, self.noise = self._rescaled_prior(), self._rescaled_noise()
        noise = self.noise.copy()
        noise[LENGTHS] = np.hypot(noise[LENGTHS], stage.slack * _SLACK_LENGTH)
        adjustment = Adjustment(self.problem, starts, self.sigmas, noise)
        self.parameters, poses = adjustment.solve(self.parameters)
        self._adjusted = [s._replace(poses=p) for s, p in zip(starts, poses, strict=True)]
        self.points = self.problem.points(self.parameters, noise)
        self._total = self._summed_information()

    def _select_setup_errors(self) -> None:
        blocks = self.problem.unknowns.setup_errors
        unproven = {error: own for error, own in blocks.items() if error not in self.setup_errors}
        shown, self.parameters = shown_errors(
            unproven, self.parameters, self.covariance, self.sigmas
        )
        self.setup_errors |= shown
        for error in unproven.keys() - shown:
            self.sigmas[blocks[error]] *= _RULED_OUT
        self.points = self.problem.points(self.parameters, self.noise)
        self._total = self._summed_information()

    def _summed_information(self) -> _Information:
        matrix, gradient = np.diag(self.sigmas**-2), self.parameters / self.sigmas**2
        for own in map(self._information, range(len(self._adjusted))):
            matrix, gradient = matrix + own.matrix, gradient + own.gradient
        return _Information(matrix, gradient)

    def _information(self, n: int) -> _Information:
        return _marginal_information(self.problem.grasps[n], self._adjusted[n], self.points[n])

    def _rescaled_prior(self) -> Floats:
        """Scale each kind of error's stated sigmas to what was found (MacKay 1992, eq. 4.8).

        A hand that is better than its file says is then moved less, and a worse one more.
        """
        geometry, hand = self.problem.geometry, self.problem.unknowns.hand
        measured = 1 - np.diag(self.covariance)[hand] / self.sigmas[hand] ** 2
        squares = (self.parameters[hand] / self._stated) ** 2
        found, counts = (
            np.bincount(geometry.kinds, w, len(ErrorKind)) for w in (squares, measured)
        )
        sigmas = self.sigmas.copy()
        factors = np.sqrt((found + _STATED_WEIGHT) / (counts + _STATED_WEIGHT))
        sigmas[hand] = self._stated * factors[geometry.kinds]
        # One zero can be far out by itself, so their prior is Student's t.
        zeros = self._zeros
        expected = self.parameters[zeros] ** 2 + np.diag(self.covariance)[zeros]
        sigmas[zeros] /= np.sqrt(np.minimum(student(expected / sigmas[zeros] ** 2)[1], 1.0))
        return sigmas

    def _rescaled_noise(self) -> Floats:
        """Raise the noise to what the residuals show: their squares over their redundancy."""
        squares, redundancies = np.ones((2, len(Residual)))
        for grasp, found in zip(self.problem.grasps, self.hypotheses, strict=True):
            robust = grasp.loss(found.residuals)
            np.add.at(squares, grasp.kinds, found.weights @ (robust.weights * found.residuals**2))
            np.add.at(
                redundancies, grasp.kinds, found.weights @ (robust.inliers * found.redundancies)
            )
        factors = np.clip(self.noise / NOISE * np.sqrt(squares / redundancies), *_NOISE_FACTORS)
        return NOISE * np.where(np.isin(list(Residual), _RESCALED_NOISE), factors, 1.0)


def _weighted_poses(grasp: GraspResiduals, found: Hypotheses) -> WeightedPoses:
    kept = found.weights > _NEGLIGIBLE
    inliers = grasp.loss(found.residuals[kept]).inliers
    return WeightedPoses(found.poses[kept], found.weights[kept, None] * inliers)


def _marginal_information(
    grasp: GraspResiduals, poses: WeightedPoses, at: LinearisationPoint
) -> _Information:
    """What a grasp says of the parameters, with its poses eliminated by the Schur complement."""
    residuals, by_pose, by_parameter = grasp.linearised(poses.poses, at)
    weights = poses.weights * student(residuals**2)[1] * grasp.loss.counted(residuals)
    by_pose = by_pose * POSE_RANGE
    weighted = weights[..., None] * by_pose
    prior = poses.weights.max(axis=1)[:, None, None] * np.eye(6)
    absorbed = weighted @ np.linalg.solve(
        prior + by_pose.swapaxes(1, 2) @ weighted, weighted.swapaxes(1, 2)
    )
    left = (weights[..., None] * by_parameter - absorbed @ by_parameter).reshape(residuals.size, -1)
    return _Information(left.T @ by_parameter.reshape(left.shape), left.T @ residuals.ravel())
