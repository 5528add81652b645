"""Reach for an object on a table, close, lift, swing, set it down, press, and let go."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.filter.estimator import GRAVITY
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.sim.attempt import DEEPEST, Attempt, RejectedError, ramp
from tactile_pose_pf.sim.grasps import PlannedGrasp
from tactile_pose_pf.sim.mjcf import TIMESTEP

USUAL_DURATION = 8.0
# When each phase starts and ends, in a pick of the usual duration.
_REACH, _CLOSE, _LIFT, _SWING = (0.3, 1.3), (1.3, 2.2), (2.4, 3.2), (3.2, 5.2)
_LOWER, _PRESS, _OPEN, _RETREAT = (5.2, 6.0), (6.0, 6.3), (6.5, 7.1), (7.1, 7.8)
HELD = _LIFT[0], _LOWER[1]

_UP = np.array([0.0, 0.0, 1.0])
_SETTLING = 0.3  # Seconds on the table, before the record starts.
_STAND_OFF, _HEIGHT, _PRESS_DEPTH = 0.08, 0.1, 0.0015  # Metres.
_AIM = np.array([0.002, 0.002, 0, 0, 0, np.radians(2)])  # One sigma, so closing moves the object.
_CLEARANCE = (-0.003, 0.003)  # Of the closed fingers over the table, if it is in their way.
_MOST_SLIP = (0.015, np.radians(20))  # In the hand, and on the table after the release.
_PROPOSALS = 8


class _PickPlan(NamedTuple):
    """Poses are in the world."""

    grasp: PlannedGrasp
    resting: Pose  # The object.
    palm: Pose  # At the grasp.
    opened: Floats  # Joints.
    stand_off: Floats  # From the palm at the grasp to where the reach starts.


class _WristPath:
    def __init__(self, plan: _PickPlan, rng: np.random.Generator) -> None:
        self._plan = plan
        self._pivot = Pose(translation=plan.palm.apply(plan.grasp.centre))
        aside = rng.uniform(0.04, 0.08) * unit(np.r_[rng.normal(size=2), 0])
        self._carry = np.r_[aside, 0, 0, rng.uniform(-0.4, 0.4)]
        self._swing = np.r_[0, 0, 0.03, rng.uniform(0.3, 0.6) * unit(rng.normal(size=3))]

    def at(self, time: float) -> Pose:
        """The palm's target."""
        height = _HEIGHT * (ramp(time, *_LIFT) - ramp(time, *_LOWER))
        height -= _PRESS_DEPTH * (ramp(time, *_PRESS) - ramp(time, *_OPEN))
        carried = ramp(time, *_SWING)
        step = carried * self._carry + np.sin(np.pi * carried) * self._swing
        step[2] += height
        away = 1 - ramp(time, *_REACH) + ramp(time, *_RETREAT)
        palm = self._plan.palm.plus(np.r_[away * self._plan.stand_off, 0, 0, 0])
        return self._pivot.plus(step) @ self._pivot.inverse() @ palm


def pick(attempt: Attempt, rng: np.random.Generator) -> None:
    plan, world, episode = _plan(attempt, rng), attempt.world, attempt.episode
    path, squeezed = _WristPath(plan, rng), plan.grasp.joints + plan.grasp.closing
    lateness = attempt.planner.per_joint(rng.uniform(0, 0.15, len(attempt.planner.fingers)))
    world.place(plan.opened, plan.resting, path.at(0))
    for _ in range(round(_SETTLING / TIMESTEP)):
        world.aim_wrist(path.at(0))
        world.step(plan.opened, GRAVITY)
    lifted = set_down = None
    for time in attempt.times * USUAL_DURATION / attempt.duration:
        closed = np.array([ramp(time - late, *_CLOSE) for late in lateness]) - ramp(time, *_OPEN)
        world.aim_wrist(path.at(time))
        world.step(plan.opened + closed * (squeezed - plan.opened), GRAVITY)
        if not attempt.record(world.palm_pose):
            continue
        in_hand, in_world = episode.objects[-1], episode.palms[-1] @ episode.objects[-1]
        attempt.check_overlap()
        if time < _LIFT[0]:
            _check_near(attempt, in_world, plan.resting, "it falls over, or is pushed away")
        elif time < _LOWER[1]:
            attempt.check_held(2)
            _check_near(attempt, in_hand, lifted := lifted or in_hand, "it slips when lifted")
        else:
            _check_near(attempt, in_world, set_down := set_down or in_world, "it falls when let go")
    if attempt.pressing_modules():
        raise RejectedError("the hand does not come free of it")


def _check_near(attempt: Attempt, pose: Pose, start: Pose, otherwise: str) -> None:
    if (attempt.travel(pose, start) > _MOST_SLIP).any():
        raise RejectedError(otherwise)


def _plan(attempt: Attempt, rng: np.random.Generator) -> _PickPlan:
    """Geometry is quick to judge, so each attempt may propose several grasps."""
    model = attempt.planner.model
    for _ in range(_PROPOSALS):
        # Fingers cannot wrap an object that lies flat, so for that it is stood on an end.
        end = 10 * rng.choice([-1, 1]) * model.principal_axes[0] * (attempt.kind == "power")
        resting = _resting_pose(model, rng.normal(end), rng)
        grasp = attempt.propose(rng, up=_UP @ resting.rotation)
        palm = _clear_of_table(attempt, grasp, resting, rng)
        if palm and (plan := _with_free_approach(attempt, grasp, resting, palm)):
            return plan._replace(palm=plan.palm.plus(rng.normal(0, _AIM)))
    raise RejectedError("the table, or its own shape, is in the hand's way")


def _resting_pose(model: ObjectModel, down: Floats, rng: np.random.Generator) -> Pose:
    """Where it comes to rest, at any heading, if put down with this side of its mesh lowest."""
    hull = ConvexHull(model.mesh.vertices - model.centre_of_mass)
    outward, heights = hull.equations[:, :3], -hull.equations[:, 3]
    # It tips from face to face of its hull, each time to the one that a plumb line leaves by.
    face = np.argmax(outward @ down / heights)
    while (lower := np.argmax(outward @ outward[face] / heights)) != face:
        if heights[lower] >= heights[face]:
            break
        face = lower
    level = Rotation.align_vectors([-_UP], [outward[face]])[0]
    rotation = (Rotation.from_rotvec(_UP * rng.uniform(-np.pi, np.pi)) * level).as_matrix()
    centre = np.r_[rng.uniform((0.3, -0.2), (0.6, 0.2)), heights[face]]
    return Pose(rotation, centre - rotation @ model.centre_of_mass)


def _clear_of_table(
    attempt: Attempt, grasp: PlannedGrasp, resting: Pose, rng: np.random.Generator
) -> Pose | None:
    """The palm's pose, raised if need be so that the fingers at most brush the table."""
    palm = resting @ grasp.pose.inverse()
    lowest = palm.apply(attempt.planner.outline(grasp.joints))[:, 2].min()
    raised = max(rng.uniform(*_CLEARANCE) - lowest, 0.0)
    top = resting.apply(np.asarray(attempt.planner.model.mesh.vertices))[:, 2].max()
    pads_height = palm.apply(grasp.centre)[2] + raised
    return palm.plus(np.r_[raised * _UP, 0, 0, 0]) if pads_height < 0.8 * top else None


def _with_free_approach(
    attempt: Attempt, grasp: PlannedGrasp, resting: Pose, palm: Pose
) -> _PickPlan | None:
    """Open the hand until it can come straight in, from behind the grasp or from above."""
    behind = unit(palm.rotate(attempt.planner.backward(grasp)))
    for gap in (0.012, 0.025, 0.05):
        opened = attempt.planner.opened(grasp, gap)
        for direction in (behind + 0.2 * _UP, _UP):
            plan = _PickPlan(grasp, resting, palm, opened, _STAND_OFF * unit(direction))
            if all(_is_free(attempt, plan, away) for away in np.linspace(0.02, 1, 12)):
                return plan
    return None


def _is_free(attempt: Attempt, plan: _PickPlan, away: float) -> bool:
    palm = plan.palm.plus(np.r_[away * plan.stand_off, 0, 0, 0])
    attempt.world.place(plan.opened, plan.resting, palm)
    return attempt.world.penetration < DEEPEST
