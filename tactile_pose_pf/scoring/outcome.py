"""Whether an episode converged or failed: the paper's protocol, put so that any method fits it.

The paper's criteria use no ground truth, and it gives no stopping rule, so that part is ours.
They pass a steady wrong pose, which `is_wrong_pose` catches.
"""

from tactile_pose_pf.filter.estimator import Estimate, State
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.sized_object import sized_object
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.scoring.metrics import Scorer

BUDGET = 120  # Updates.
WRONG_POSE = 0.02  # ADD-S, over the bounding-box diagonal.
_STEADY_UPDATES = 5
_STEADY_SHARE = 0.01  # ADD-S, over the bounding-box diagonal.
_DEEPEST = 0.03
_LEAST_ESS_RATIO, _LEAST_SCORE = 0.005, -1e6


class Convergence:
    """Counts updates from the first touch up to the first pose, in the hand, that then holds."""

    def __init__(self, scorer: Scorer) -> None:
        self.steps: int | None = None
        self._scorer = scorer
        self._updates = 0
        self._held: Pose | None = None
        self._held_since = 0

    def add(self, estimate: Estimate) -> None:
        untouched = not (self._updates or estimate.contacts)
        if untouched or self.steps is not None or self._updates >= BUDGET:
            return
        self._updates += 1
        pose = estimate.palm.inverse() @ estimate.pose
        if not estimate.contacts or estimate.state is State.LOST:
            self._held = None
        elif self._held is None or not self._is_near(estimate, pose, self._held):
            self._held, self._held_since = pose, self._updates
        elif self._updates - self._held_since == _STEADY_UPDATES:
            self.steps = self._held_since

    def _is_near(self, estimate: Estimate, pose: Pose, held: Pose) -> bool:
        model, size = sized_object(self._scorer.model, estimate.object, estimate.scale)
        return self._scorer.of(model).add_s(held, pose, size) <= _STEADY_SHARE * model.diagonal


def penetration(
    scorer: Scorer, hand: Hand, frame: TaxelFrame, pose: Pose, size: float = 1.0
) -> float:
    """The mean depth of those points of the object's surface that lie inside the hand."""
    points = (frame.palm.inverse() @ pose).apply(size * scorer.points)
    return hand.body.mean_depth(hand.kinematics.link_poses(frame.joints), points)


def is_wrong_pose(adds_norm: float) -> bool:
    """Failure by the true error."""
    return adds_norm > WRONG_POSE


def failure(last: Estimate, convergence_steps: int | None, depth: float) -> str | None:
    """Why an episode that ends with this estimate failed, or None."""
    if depth > _DEEPEST:
        return "inside the hand"
    if last.ess_ratio < _LEAST_ESS_RATIO and last.best_score < _LEAST_SCORE:
        return "degenerate"
    if last.state is State.LOST:
        return "lost"
    return "not converged" if convergence_steps is None else None
