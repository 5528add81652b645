"""One try at a task: the steps and checks that all tasks share, and the record of what happened."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import GRAVITY
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.sim.grasps import GraspPlanner, PlannedGrasp
from tactile_pose_pf.sim.mjcf import TIMESTEP
from tactile_pose_pf.sim.world import World

Outcome = TypeVar("Outcome")

STEPS_PER_READING = 10  # At the usual 30 Hz. Checks keep to this rate, whatever the sensor's.
DEEPEST = 0.0012  # Metres by which any two bodies may overlap.
_TRIES_PER_PART = 4
_PRESSING = 0.5  # Newtons on a module.
_CLOSING, _RELEASING, _SETTLING = 0.7, 0.3, 0.5  # Seconds.


class RejectedError(Exception):
    """This attempt failed, and another should be made."""


class SurfaceContact(NamedTuple):
    """In the world. While the force is zero, the point is the object's nearest to the surface."""

    point: Floats
    force: Floats  # On the object.


@dataclass
class Episode:
    """The truth at every timestep, and the taxels' forces at those of `reading_steps`."""

    palms: list[Pose] = field(default_factory=list)  # In the world.
    objects: list[Pose] = field(default_factory=list)  # In the root link.
    joints: list[Floats] = field(default_factory=list)  # As the encoders report them.
    forces: list[Floats] = field(default_factory=list)  # On each taxel, in its module's frame.
    reading_steps: list[int] = field(default_factory=list)
    grasp: str = ""
    surface: Pose | None = None  # In the world: its plane z = 0 is what the object is pressed on.
    contacts: list[SurfaceContact] = field(default_factory=list)  # With that, at every timestep.


class Attempt:
    def __init__(
        self, world: World, planner: GraspPlanner, kind: str, duration: float, rate: float
    ) -> None:
        self.world, self.planner, self.kind, self.duration = world, planner, kind, duration
        self.times = TIMESTEP * np.arange(round(duration / TIMESTEP))
        self.episode = Episode(grasp=kind)
        self._rate = rate

    def propose(
        self, rng: np.random.Generator, up: Floats | None = None, off_centre: float = 0.0
    ) -> PlannedGrasp:
        """A firm grasp of this attempt's kind. The rest is as `GraspPlanner` takes it."""
        plan = self.planner.power if self.kind == "power" else self.planner.pinch
        return plan(rng, rng.uniform(6, 10) + 15 * self.world.mass, up, off_centre)

    def receive(self, grasp: PlannedGrasp, gravity: Floats, palm: Pose | None = None) -> None:
        """Close on the object while it is held steady, before the record starts.

        `gravity` is in the root link. Over a table, the arm holds the wrist at `palm`.
        """
        opened, squeezed = self._open(grasp, palm), grasp.joints + grasp.closing
        for time in np.arange(0, _CLOSING + _RELEASING + _SETTLING, TIMESTEP):
            closed = min(1.3 * time / _CLOSING, 1)
            released = np.clip((time - _CLOSING) / _RELEASING, 0, 1)
            acceleration = released * gravity + (1 - released) * GRAVITY[2] * grasp.support
            if palm:
                self.world.aim_wrist(palm)
                acceleration = palm.rotate(acceleration)
            self.world.step(opened + closed * (squeezed - opened), acceleration, 1 - released)

    def record(self, palm: Pose) -> bool:
        """Note the step just taken. Returns whether it is time for the task's checks."""
        episode, step = self.episode, len(self.episode.palms)
        episode.palms.append(palm)
        episode.objects.append(self.world.object_pose)
        episode.joints.append(self.world.reported_joints)
        if step == round(len(episode.forces) / (self._rate * TIMESTEP)):
            episode.reading_steps.append(step)
            episode.forces.append(self.world.taxel_forces())
        return step % STEPS_PER_READING == 0

    def retrying(self, part: Callable[[], Outcome]) -> Outcome:
        """Act out one random part of the task, and if it fails, go back and draw it again.

        Otherwise the chance of success would fall exponentially with the task's length.
        """
        episode, state = self.episode, self.world.snapshot()
        steps, readings = len(episode.palms), len(episode.forces)
        for _ in range(_TRIES_PER_PART - 1):
            try:
                return part()
            except RejectedError:
                self.world.restore(state)
                del episode.palms[steps:], episode.objects[steps:], episode.joints[steps:]
                del episode.forces[readings:], episode.reading_steps[readings:]
                del episode.contacts[steps:]
        return part()

    def pressing_modules(self) -> list[int]:
        return np.flatnonzero(self.world.object_loads() > _PRESSING).tolist()

    def check_held(self, least_modules: int) -> None:
        if len(self.pressing_modules()) < least_modules:
            raise RejectedError("it falls, or touches too few modules")
        self.check_overlap()

    def check_overlap(self) -> None:
        if self.world.penetration > DEEPEST:
            raise RejectedError("it digs into the hand")

    def travel(self, pose: Pose, start: Pose) -> Floats:
        """How far the object's centre is from where it was, and by what angle it has turned."""
        centre = Pose(translation=self.planner.model.centre)
        return np.linalg.norm((pose @ centre).minus(start @ centre).reshape(2, 3), axis=1)

    def _open(self, grasp: PlannedGrasp, palm: Pose | None) -> Floats:
        """Back the fingers off, and lift the object off the palm, until nothing overlaps."""
        for back in np.linspace(0.25, 3, 12):
            joints = np.clip(grasp.joints - back * grasp.closing, *self.planner.limits)
            lift = np.r_[0.006 * back * grasp.support, 0, 0, 0]
            pose = grasp.pose.plus(lift)
            self.world.place(joints, palm @ pose if palm else pose, palm)
            if self.world.penetration < DEEPEST:
                return joints
        raise RejectedError("it does not fit in the open hand")


def ramp(time: float, start: float, end: float) -> float:
    """From zero at `start` to one at `end`, with no jump in speed."""
    share = min(max((time - start) / (end - start), 0.0), 1.0)
    return share * share * (3 - 2 * share)
