"""Held by one end like a tool, the object is pressed on a table, a slope or a wall, and dragged.

MuJoCo's frame is the surface's, so a slope or a wall is the table under another gravity.
"""

from collections import deque
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.filter.estimator import GRAVITY
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.sim.attempt import Attempt, RejectedError, SurfaceContact, ramp
from tactile_pose_pf.sim.grasps import PlannedGrasp
from tactile_pose_pf.sim.mjcf import TIMESTEP
from tactile_pose_pf.sim.tasks.hold import any_palm_pose

_PERIOD = 3.0  # Seconds per press.
# Shares of the period.
_APPROACH, _LOAD, _DRAG, _LIFT = (0.1, 0.35), (0.35, 0.45), (0.55, 0.75), (0.8, 0.95)
_SLOPES = np.radians([0, 35, 90])
_OFF_CENTRE = (0.1, 0.25)  # Of the object's length.
_FORCE, _FRICTION = (2.0, 6.0), (0.2, 0.6)  # Newtons along the normal; Coulomb's coefficient.
_ADMITTANCE = 0.01  # m/s of the wrist, per newton that the force is short.
_STAND_OFF, _STROKE = 0.025, (0.005, 0.015)  # Metres, as is the next.
_CLEARANCE = 0.012  # Of the hand over the surface, while the object touches it.
_LEAN = np.radians(8)  # One sigma per axis, from one press to the next.
_MOST_SLIP = (0.015, np.radians(20))
_DIRECTIONS = 50
_AVERAGED = 5  # Timesteps, since a dragged contact breaks off for one or two at a time.


class _Presses:
    """Poses are in the surface's frame, unless they are recorded."""

    def __init__(self, attempt: Attempt, rng: np.random.Generator) -> None:
        self._attempt, self._rng = attempt, rng
        self._vertices = np.asarray(attempt.planner.model.mesh.convex_hull.vertices)
        grasp = attempt.propose(rng, off_centre=rng.uniform(*_OFF_CENTRE))
        self._squeezed = grasp.joints + grasp.closing
        self._upright = self._facing_the_surface(grasp)
        self._target = self._above(self._upright, grasp.pose, _STAND_OFF)
        rotation = Rotation.from_euler("xz", [rng.choice(_SLOPES), rng.uniform(-np.pi, np.pi)])
        self._surface = Pose(rotation.as_matrix(), any_palm_pose(rng).translation)
        self._gravity = GRAVITY @ self._surface.rotation
        attempt.episode.surface = self._surface
        attempt.world.let_slide_on_table(rng.uniform(*_FRICTION))
        attempt.receive(grasp, self._gravity @ self._target.rotation, self._target)
        attempt.check_held(2)
        self._held = attempt.world.object_pose
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=_AVERAGED)

    def press_once(self, steps: int) -> None:
        """The wrist comes to where the object just touches, and then yields to the force."""
        rng, world = self._rng, self._attempt.world
        leaning = self._upright.plus(np.r_[0, 0, 0, rng.normal(0, _LEAN, 3)])
        touching, force = self._above(leaning, world.object_pose, 0.0), rng.uniform(*_FORCE)
        stroke = rng.uniform(*_STROKE) * unit(np.r_[rng.normal(size=2), 0])
        depth, loads = 0.0, [0.0]
        self._recent.clear()
        for share in np.linspace(0, 1, steps):
            if _LOAD[0] < share < _LIFT[0]:
                depth += _ADMITTANCE * (force * ramp(share, *_LOAD) - loads[-1]) * TIMESTEP
            height = ramp(share, *_LIFT) * (_STAND_OFF + depth) - depth
            step = np.r_[ramp(share, *_DRAG) * stroke + (0, 0, height), 0, 0, 0]
            target = self._target.toward(touching, ramp(share, *_APPROACH)).plus(step)
            loads.append(self._step(target))
        dragged = loads[round(_DRAG[0] * steps) : round(_DRAG[1] * steps)]
        if abs(np.mean(dragged) / force - 1) > 0.3 or loads[1] or loads[-1]:
            raise RejectedError("it yields to the press, or stays on the surface")
        self._target = target

    def _step(self, target: Pose) -> float:
        """Returns the force along the surface's normal."""
        attempt, world, surface = self._attempt, self._attempt.world, self._surface
        world.aim_wrist(target)
        world.step(self._squeezed, self._gravity)
        self._recent.append(world.table_contacts())
        points, forces = map(np.vstack, zip(*self._recent, strict=True))
        if forces[:, 2].any():
            point = np.average(points, axis=0, weights=forces[:, 2])
        else:
            point = self._lowest(world.palm_pose @ world.object_pose)
        force = forces.sum(axis=0) / _AVERAGED
        attempt.episode.contacts.append(SurfaceContact(surface.apply(point), surface.rotate(force)))
        if attempt.record(surface @ world.palm_pose):
            attempt.check_held(2)
            if world.hand_touches_table:
                raise RejectedError("the hand meets the surface before it does")
            if (attempt.travel(world.object_pose, self._held) > _MOST_SLIP).any():
                raise RejectedError("it slips when pressed")
        return float(force[2])

    def _facing_the_surface(self, grasp: PlannedGrasp) -> Pose:
        """A rotation of the palm at which an end of the object, and not the hand, is lowest."""
        hand, held = self._attempt.planner.outline(grasp.joints), grasp.pose.apply(self._vertices)
        ends = self._rng.choice([-1, 1], (_DIRECTIONS, 1)) * grasp.axis
        for down in unit(self._rng.normal(ends, 0.5)):
            if (held @ down).max() > (hand @ down).max() + _CLEARANCE:
                level = Rotation.align_vectors([[0, 0, -1]], [down])[0]
                heading = Rotation.from_euler("z", self._rng.uniform(-np.pi, np.pi))
                return Pose((heading * level).as_matrix())
        raise RejectedError("it does not stick out of the hand")

    def _above(self, palm: Pose, held: Pose, gap: float) -> Pose:
        """The palm, moved so that the object's lowest point is this far over the origin."""
        return palm.plus(np.r_[(0, 0, gap) - self._lowest(palm @ held), 0, 0, 0])

    def _lowest(self, pose: Pose) -> Floats:
        return pose.apply(self._vertices[np.argmin(self._vertices @ pose.rotation[2])])


def press(attempt: Attempt, rng: np.random.Generator) -> None:
    presses = _Presses(attempt, rng)
    for times in np.array_split(attempt.times, max(round(attempt.duration / _PERIOD), 1)):
        attempt.retrying(partial(presses.press_once, len(times)))
