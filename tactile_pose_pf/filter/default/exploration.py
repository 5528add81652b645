"""When to search, and from which priors."""

import math

import numpy as np

from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.factors.rows import Factor
from tactile_pose_pf.filter.default.inference.belief import Belief
from tactile_pose_pf.filter.default.inference.search import Origins, modes
from tactile_pose_pf.filter.default.settings import PERIOD, DefaultSettings
from tactile_pose_pf.filter.default.shapes.object_shape import ObjectShape
from tactile_pose_pf.filter.default.state import POSE, GaussianSum, gaussian, joined, taken
from tactile_pose_pf.filter.gaussians import diagonal

_WIDE = 0.006  # Metres. A prior that is wider may hold several modes.
_SLIP = diagonal(0.006, 0.2)  # Of a slip that the physics did not foresee,
_SLIP_COST, _JUMP_COST = 5.0, 3.0  # and its cost and that of a jump to anywhere, in nats.
_ANY_ROTATION = 0.4  # Radians that one seed of a global search stands for.
_SLOWEST = 0.35  # Seconds between searches that keep failing.
_PARENTS = 4
_FORGIVEN = 4.0  # Seconds.
_ROUNDS = 4  # Frames over which a global search is spread.
_RELOCALIZED = 5.0  # Nats against the object, each time that it must be found anew.


class Explorer:
    """Searches at a new contact if the belief is wide, and when the touch has stopped fitting."""

    def __init__(
        self, shape: ObjectShape, columns: int, settings: DefaultSettings, rng: np.random.Generator
    ) -> None:
        self._shape, self._columns, self._settings, self._rng = shape, columns, settings, rng
        self._seen: set[int] = set()  # Modules that a search has had.
        self._misfit = self._since = 0.0  # Seconds of a poor fit, and since a search.
        self._rounds = 0  # Of a global search that are still due.
        self._uninformed = False  # Only touch has told of the pose, and too little of it.
        self.relocalizations = 0

    @property
    def is_searching(self) -> bool:
        """A global search has rounds to go."""
        return self._rounds > 0

    def restart(self, uninformed: bool) -> None:
        self._seen, self._misfit, self._rounds, self._uninformed = set(), 0.0, 0, uninformed

    def explore(
        self, belief: Belief | None, touch: Touch, factors: list[Factor], seconds: float
    ) -> Belief | None:
        s, sure = self._settings, touch.contacts.probabilities > 0.5
        felt = set(touch.contacts.modules[sure].tolist())
        if belief is not None:
            belief.suspicion *= math.exp(-seconds / _FORGIVEN)
        if not felt:
            return belief
        is_new, self._since = not felt <= self._seen, self._since + seconds
        if belief is None or (is_new and self._uninformed):
            self._rounds = _ROUNDS if len(felt) > 2 and len(self._seen) < 3 else 1
            self._uninformed = len(self._seen) < 3 or touch.grip < 0.5
        lost = wide = False
        if belief is not None:
            poor = belief.present_support < 0
            self._misfit = self._misfit + seconds if poor else 0.0
            due = self._since > min(self._misfit / 3, _SLOWEST) + PERIOD / 2
            lost = s.relocalize and self._misfit > s.grasp.blip and due and len(felt) > 1
            wide = is_new and len(felt) > 1 and self._width(belief) > _WIDE
        if not (self._rounds or lost or wide):
            return belief
        origins = self._origins(belief, touch, lost)
        found = modes(factors, origins, self._shape, s, self._rng)
        self._seen, self._since = self._seen | felt, 0.0
        if belief is None:
            belief = Belief(taken(found, [0]))
        if belief.add(found, factors) and lost and not self._rounds:
            self.relocalizations += 1
            belief.add_support(-_RELOCALIZED)
            belief.suspicion += _RELOCALIZED / 2
        self._rounds = max(self._rounds - 1, 0)
        return belief

    def _width(self, belief: Belief) -> float:
        """Of the heaviest particle's prior, per axis, at the object's surface."""
        variances = belief.particles.covariances[belief.best].diagonal()
        return math.sqrt(
            (variances[:3].sum() + self._shape.solid.radius**2 * variances[3:POSE].sum()) / 3
        )

    def _origins(self, belief: Belief | None, touch: Touch, lost: bool) -> Origins:
        sure = touch.contacts.probabilities > 0.5
        points, normals = touch.contacts.points[sure], touch.contacts.normals[sure]
        parents: list[GaussianSum] = []
        log_weight = 0.0
        if belief is not None:
            parents.append(taken(belief.particles, np.argsort(-belief.log_posteriors)[:_PARENTS]))
            log_weight = parents[0].log_weights[0]
        if belief is not None and lost:
            parents.append(taken(parents[0], [0]))
            parents[1].covariances[:, :POSE, :POSE] += _SLIP
            parents[1].log_weights[:] -= _SLIP_COST
        if belief is not None and not self._rounds:
            log_weight -= max(belief.past_support, 0.0) + _JUMP_COST
        anywhere = bool(self._rounds or lost)
        if anywhere:  # Hands tend to take an object near its centre.
            middle = np.append(points.mean(axis=0), [0, 0, 0, 1])[None]
            spread = diagonal(
                min(self._settings.grasp.offset, 0.5) * self._shape.diagonal, _ANY_ROTATION
            )
            parents.append(gaussian(middle, spread, self._columns, log_weight))
            parents[-1].ambiguous[:] = 1
        return Origins(joined(*parents), anywhere, not self._rounds, points, normals)
