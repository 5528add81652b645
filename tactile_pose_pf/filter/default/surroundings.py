"""What one object may bear on: the scene that was given, and the table that nobody gave.

Both are obstacles, for the same factor. They differ in what is known:
a scene's place is stated and its presses are felt, while a table is assumed to lie under an object
that the hand has not yet lifted.
"""

import math

import numpy as np

from tactile_pose_pf.filter.default.contacts.net_force import NetForce
from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.factors.scene import Bearing, SceneFactor
from tactile_pose_pf.filter.default.inference.belief import Belief
from tactile_pose_pf.filter.default.motion.contact_set import Support
from tactile_pose_pf.filter.default.press import Press, PressDetector
from tactile_pose_pf.filter.default.settings import TableSettings
from tactile_pose_pf.filter.default.shapes.object_shape import ObjectShape
from tactile_pose_pf.filter.default.shapes.obstacles import Obstacle, SceneObstacles, level_plane
from tactile_pose_pf.filter.default.state import Columns, GaussianSum, joined, taken
from tactile_pose_pf.filter.poses import as_pose

_TABLE_SIGMA = 0.03  # Metres. It is the object's own height that tells the table's.
_SURELY, _RESTING, _APART, _PRESSED = 20.0, 3.0, 4.0, 5.0  # Caps, in nats.
_PRESS_TIME = 0.3  # Seconds.
_REACH = 0.03  # Beyond the object's bounding sphere.
_MISPLACED, _MISPLACED_SIGMA = 0.05, 0.015  # The chance that a scene is out of place, and how far.
NO_SUPPORT = Support(level_plane(0.0, 0.0), np.zeros((0, 3)), 0.0)


class Table:
    def __init__(
        self, shape: ObjectShape, settings: TableSettings, columns: Columns, source: int
    ) -> None:
        self._shape, self._settings = shape, settings
        self.factor = SceneFactor(shape.solid, columns, source, axes=1)
        self.forget(may_rest=True)

    def forget(self, may_rest: bool) -> None:
        self._plane: Obstacle | None = None
        self._resting, self.is_new = may_rest, False

    def observe(self, touch: Touch, belief: Belief | None, held: bool) -> None:
        self.is_new = self._plane is None and self._resting and belief is not None
        if self.is_new and belief is not None:
            lowest = as_pose(belief.best_pose).apply(self._shape.solid.extremes)[:, 2].min()
            self._plane = level_plane(float(lowest), _TABLE_SIGMA)
        self._resting &= not held
        cap = _SURELY if self.is_new else _RESTING * (self._resting and self._settings.support)
        bearings = [Bearing(self._plane, True, True, cap)] if self._plane else []
        self.factor.observe(touch, bearings, fingers=self._settings.contacts)


class GivenScene:
    def __init__(
        self, shape: ObjectShape, scene: SceneObstacles, columns: Columns, source: int
    ) -> None:
        self._shape, self._scene, self._detector = shape, scene, PressDetector(shape.solid)
        self.factor = SceneFactor(shape.solid, columns, source, axes=3)
        self.near: list[tuple[str, Obstacle]] = []
        self.press: Press | None = None
        self._doubted: Belief | None = None

    def observe(self, touch: Touch, belief: Belief, net: NetForce | None, seconds: float) -> None:
        pose, palm = belief.best_pose, touch.links[0, :3, :3]
        self.near = self._scene.near(pose[0, :3], self._shape.diagonal / 2 + _REACH)
        obstacles = [obstacle for _, obstacle in self.near]
        scale = math.exp(self._shape.solid.scale_sigma * belief.best_size)
        self.press = press = self._detector.detect(net, obstacles, pose, scale, palm, seconds)
        pressed = press.obstacle if press.contact.probability > 0.7 else -1
        bearings = [
            Bearing(o, n == pressed, False, _PRESSED if n == pressed else _APART)
            for n, o in enumerate(obstacles)
        ]
        self.factor.observe(touch, bearings, fingers=True)
        if pressed >= 0 and self._doubted is not belief:
            self._doubted = belief
            self._doubt_its_place(belief, obstacles[pressed].sigma)

    @property
    def is_pressed(self) -> bool:
        return self.press is not None and self.press.contact.probability > 0.5

    def is_misplaced(self, belief: Belief) -> bool:
        return bool(belief.weights @ belief.particles.variants > 0.5)

    def novelty(self, seconds: float) -> float:
        """The touching point drags and rocks, so a press keeps bringing new evidence."""
        return min(seconds / _PRESS_TIME, 1.0)

    def support(self, particles: GaussianSum) -> Support:
        """A pressed obstacle pushes back with the force that was felt."""
        if self.press is None or not self.is_pressed:
            return NO_SUPPORT
        obstacle, first = self.near[self.press.obstacle][1], self.factor.first_column
        shifts = obstacle.sigma * particles.errors[:, first : first + 3][:, ::-1]
        return Support(
            obstacle, np.ascontiguousarray(shifts), float(np.linalg.norm(self.press.contact.force))
        )

    def _doubt_its_place(self, belief: Belief, sigma: float) -> None:
        """Give each particle a light twin for which the scene may lie well away from its place."""
        twins = taken(belief.particles, np.flatnonzero(belief.particles.variants == 0))
        own = np.arange(self.factor.first_column, self.factor.first_column + 3)
        twins.covariances[:, own, own] += (_MISPLACED_SIGMA / sigma) ** 2
        twins.log_weights[:] += math.log(_MISPLACED)
        twins.variants[:] = 1
        belief.particles = joined(belief.particles, twins)
