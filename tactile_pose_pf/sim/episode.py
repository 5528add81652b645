"""One simulated episode: attempts at a task, until physics lets one succeed."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.sim.attempt import Attempt, Episode, RejectedError
from tactile_pose_pf.sim.convex import convex_pieces
from tactile_pose_pf.sim.grasps import GraspPlanner
from tactile_pose_pf.sim.hand_errors import BuildErrors, draw_build_errors
from tactile_pose_pf.sim.mjcf import SensedBodies
from tactile_pose_pf.sim.scenario import Scenario
from tactile_pose_pf.sim.tasks import gait, hold, pick, press, slip, tumble
from tactile_pose_pf.sim.world import World, require_mujoco

_ATTEMPTS = 100
_ATTEMPTS_PER_TURN = 10  # Before the other kind of grasp is tried, where the choice is free.


class Task(NamedTuple):
    act: Callable[[Attempt, np.random.Generator], None]
    sensed: SensedBodies
    usual_duration: float  # Seconds.
    shortest_duration: float
    only_grasp: str | None = None


TASKS = {
    "still": Task(partial(hold.hold, moving=False), SensedBodies(), 4.0, 0.1),
    "moving": Task(partial(hold.hold, moving=True), SensedBodies(), 4.0, 0.1),
    "pick": Task(pick.pick, SensedBodies(fingers=True, table=True), pick.USUAL_DURATION, 4.0),
    "slip": Task(slip.slip, SensedBodies(fingers=True), 6.0, 1.5),
    "gait": Task(gait.gait, SensedBodies(fingers=True), 10.0, 1.5),
    "tumble": Task(tumble.tumble, SensedBodies(fingers=True), 8.0, 1.0, only_grasp="power"),
    "press": Task(press.press, SensedBodies(fingers=True, table=True), 9.0, 2.0),
}


class Simulator:
    def __init__(self, hand: Hand, model: ObjectModel) -> None:
        model.refuse_keys("the simulator", "one_of", "fixed")
        require_mujoco()
        self.hand, self.model = hand, model
        with blaming(hand.sources[0]):
            self._planner = GraspPlanner(hand, model)
        self._pieces, self.shape_error = convex_pieces(model.mesh)
        self._worlds: dict[SensedBodies, World] = {}

    @property
    def kinds(self) -> tuple[str, ...]:
        """The grasps that this hand can make."""
        return ("power", "pinch") if self._planner.has_palm else ("pinch",)

    def run(
        self,
        kind: str,
        moving: bool,
        duration: float,
        calibration_error: float,
        rng: np.random.Generator,
    ) -> Episode:
        """A `power` or `pinch` grasp that holds for the whole duration, by a hand of its own."""
        scenario = Scenario(kind, "moving" if moving else "still", duration=duration)
        return self.perform(scenario, draw_build_errors(self.hand, calibration_error, rng), rng)

    def perform(
        self, scenario: Scenario, errors: BuildErrors, rng: np.random.Generator, turn: int = 0
    ) -> Episode:
        """One grasp of the scenario. If that names no kind, `turn` says which to try first."""
        task = TASKS[scenario.motion]
        grasp = task.only_grasp or scenario.grasp
        if grasp not in (None, *self.kinds):
            needy = scenario.motion if task.only_grasp else "power grasp"
            raise InputError(f"{self.hand.sources[0]}: a {needy} needs a module on the palm")
        kinds = (grasp,) if grasp else self.kinds
        world = self._world(task.sensed)
        world.vary(rng, errors)
        reasons: Counter[str] = Counter()
        for n in range(_ATTEMPTS):
            kind = kinds[(turn + n // _ATTEMPTS_PER_TURN) % len(kinds)]
            attempt = Attempt(world, self._planner, kind, scenario.duration, scenario.rate)
            try:
                task.act(attempt, rng)
                return attempt.episode
            except RejectedError as reason:
                reasons[str(reason)] += 1
        has_other = not task.only_grasp and len(kinds) < len(self.kinds)
        raise InputError(
            f"{self.model.sources[0]}: no {' or '.join(kinds)} grasp ({scenario.motion}) succeeded "
            f"in {_ATTEMPTS} tries, mostly because {reasons.most_common(1)[0][0]}; "
            f"check its size and mass{', or try the other grasp' * has_other}"
        )

    def _world(self, sensed: SensedBodies) -> World:
        if sensed not in self._worlds:
            fingers = self._planner.fingers
            self._worlds[sensed] = World(self.hand, fingers, self.model, self._pieces, sensed)
        return self._worlds[sensed]
