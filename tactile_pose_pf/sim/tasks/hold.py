"""Holding the object still, or rolling it in the fingers while the wrist swings."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.filter.estimator import GRAVITY
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.sim.attempt import Attempt, RejectedError

_STILL = (0.004, np.radians(5))  # How far an object may creep in four seconds and count as still.
_TILT = np.radians(8)  # One sigma, of an upturned palm from level.


@dataclass(frozen=True, eq=False)
class _WristSwing:
    rest: Pose
    swing: Floats  # The largest step from rest, as `Pose.plus` takes it.
    rate: float  # rad/s

    def at(self, time: float) -> tuple[Pose, Floats]:
        """The palm's pose, and gravity as felt in it. It rotates too slowly to fling anything."""
        phase = self.rate * time
        palm = self.rest.plus(self.swing * (1 - np.cos(phase)) / 2)
        acceleration = self.swing[:3] * self.rate**2 * np.cos(phase) / 2
        return palm, (GRAVITY - acceleration) @ palm.rotation


def hold(attempt: Attempt, rng: np.random.Generator, moving: bool) -> None:
    grasp, rest = attempt.propose(rng), any_palm_pose(rng)
    swing = unit(rng.normal(size=(2, 3))) * [[0.12], [0.7]]
    wrist = _WristSwing(rest, swing.ravel() * moving, rng.uniform(0.8, 1.3))
    rolling = attempt.planner.rolling(grasp, rng) * moving
    attempt.receive(grasp, wrist.at(0)[1])
    objects, travel = attempt.episode.objects, 0.0  # As a share of what counts as still.
    for time in attempt.times:
        palm, gravity = wrist.at(time)
        roll = rolling * np.sin(1.3 * wrist.rate * time)
        attempt.world.step(grasp.joints + grasp.closing + roll, gravity)
        if attempt.record(palm):
            attempt.check_held(min(3, len(grasp.pads)))
            travel = max(travel, *attempt.travel(objects[-1], objects[0]) / _STILL)
            if not moving and travel > max(1, time / 4):
                raise RejectedError("it slips")
    if moving and travel < 1.5 * min(1, attempt.duration / 4):
        raise RejectedError("the fingers cannot roll it")


def any_palm_pose(rng: np.random.Generator) -> Pose:
    """Facing any way, within an arm's reach of the world's origin."""
    turned = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    return Pose(turned, rng.uniform((0.2, -0.3, 0.3), (0.6, 0.3, 0.7)))


def palm_up(outward: Floats, rng: np.random.Generator) -> Pose:
    """With this direction of the root link about upward."""
    level = Rotation.align_vectors([[0, 0, 1]], [outward])[0]
    rotation = Rotation.from_rotvec([0, 0, rng.uniform(-np.pi, np.pi)]) * level
    tilt = np.r_[0, 0, 0, rng.normal(0, _TILT, 2), 0]
    return Pose(rotation.as_matrix(), any_palm_pose(rng).translation).plus(tilt)
