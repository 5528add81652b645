"""Palm up, the fingers turn the object over and over, and let go of it as they need.

No script suits every shape, so each move is the best of several random ones that were first tried
in the physics. The moves are judged by the rotation that they add to that of the last few.
"""

import math
from functools import partial

import numpy as np

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.filter.estimator import GRAVITY
from tactile_pose_pf.sim.attempt import Attempt, RejectedError, ramp
from tactile_pose_pf.sim.fingers import joint_scales
from tactile_pose_pf.sim.tasks.hold import palm_up

_PERIOD = 0.5  # Seconds per move.
_TRIALS = 24  # Per move. The second half are variations of the best so far.
_SPREAD, _VARIATION = 0.35, 0.12  # Radians: one sigma of a servo's target.
_LEAST_SPEED, _GOOD_SPEED, _MOST_SPEED = np.radians([30, 40, 150])  # Per second.
_REACH = 0.05  # Metres by which the object's centre may leave where it was grasped.
_STRAYING = np.radians(30)  # The speed that a move must gain to be worth all that reach.
_UNFELT = np.radians(20)  # The same, to be worth ending on fewer than two modules.
_MEMORY = 0.8  # Per move, of the direction in which the object has been turning.


class _Tumbling:
    def __init__(self, attempt: Attempt, rng: np.random.Generator) -> None:
        self._attempt, self._rng = attempt, rng
        grasp = attempt.propose(rng)
        self._palm = palm_up(grasp.support, rng)
        self._gravity = GRAVITY @ self._palm.rotation
        self._targets: Floats = grasp.joints + grasp.closing
        self._usual_targets, self._scales = grasp.joints, joint_scales(attempt.planner.hand)
        attempt.receive(grasp, self._gravity)
        attempt.check_held(2)
        self._home, self._heading = attempt.world.object_pose, np.zeros(3)

    def move(self, steps: int) -> float:
        """Returns the angle by which the object turned."""
        attempt, start = self._attempt, self._attempt.world.object_pose
        targets = self._best_targets(steps)
        self._act(targets, steps, recorded=True)
        rotation = attempt.world.object_pose.minus(start)[3:]
        self._targets, self._heading = targets, _MEMORY * self._heading + rotation
        return float(np.linalg.norm(rotation))

    def _best_targets(self, steps: int) -> Floats:
        best, chosen = -math.inf, self._usual_targets
        for trial in range(_TRIALS):
            varying = 2 * trial >= _TRIALS and best > -math.inf
            mean, sigma = (chosen, _VARIATION) if varying else (self._usual_targets, _SPREAD)
            drawn = self._rng.normal(mean, sigma * self._scales)
            targets = np.clip(drawn, *self._attempt.planner.limits)
            if (merit := self._merit(targets, steps)) > best:
                best, chosen = merit, targets
            if best > _GOOD_SPEED:
                break
        if best == -math.inf:
            raise RejectedError("it falls off the palm, or jams")
        return chosen

    def _merit(self, targets: Floats, steps: int) -> float:
        """Try a move, and take it back. In radians per second."""
        attempt, world = self._attempt, self._attempt.world
        state, start = world.snapshot(), world.object_pose
        try:
            self._act(targets, steps, recorded=False)
            end, is_felt = world.object_pose, len(attempt.pressing_modules()) >= 2
        except RejectedError:
            return -math.inf
        finally:
            world.restore(state)
        velocity = end.minus(start)[3:] / _PERIOD
        speed, strayed = np.linalg.norm(velocity), attempt.travel(end, self._home)[0] / _REACH
        if strayed > 1 or speed > _MOST_SPEED:
            return -math.inf
        onward = velocity @ unit(self._heading)
        return float((speed + 2 * onward) / 3 - _STRAYING * strayed**2 - _UNFELT * (not is_felt))

    def _act(self, targets: Floats, steps: int, recorded: bool) -> None:
        for step in range(steps):
            moving = self._targets + ramp(step, 0, steps) * (targets - self._targets)
            self._attempt.world.step(moving, self._gravity)
            if self._attempt.world.has_diverged:
                raise RejectedError("the physics diverges")
            self._attempt.check_overlap()
            if recorded:
                self._attempt.record(self._palm)


def tumble(attempt: Attempt, rng: np.random.Generator) -> None:
    tumbling = _Tumbling(attempt, rng)
    moves = np.array_split(attempt.times, max(round(attempt.duration / _PERIOD), 1))
    angle = sum(attempt.retrying(partial(tumbling.move, len(times))) for times in moves)
    objects, wanted = attempt.episode.objects, _LEAST_SPEED * attempt.duration
    farthest = max(attempt.travel(pose, objects[0])[1] for pose in objects)
    if angle < wanted or farthest < min(0.7 * wanted, np.pi / 2):  # Rocking does not count.
        raise RejectedError("the fingers cannot turn it fast or far enough")
