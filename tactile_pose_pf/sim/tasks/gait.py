"""Palm up, one finger after another lets go, swings aside and lands, while the rest push."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.estimator import GRAVITY
from tactile_pose_pf.sim.attempt import Attempt, RejectedError, ramp
from tactile_pose_pf.sim.grasps import PlannedGrasp
from tactile_pose_pf.sim.tasks.hold import palm_up

_PERIOD = 2.0  # Seconds per finger.
_LIFT, _SWING, _LAND = (0.2, 0.45), (0.4, 0.7), (0.65, 0.9)  # Shares of the period.
_GAP, _STRIDE = 0.015, (0.005, 0.012)  # Metres.
_MOST_TRAVEL = (0.04, np.radians(60))
_LEAST_TRAVEL = (0.002, np.radians(2))


class _Stride(NamedTuple):
    """Servo targets."""

    start: Floats
    end: Floats
    lifted: Floats  # Counts only for the joints that are `stepping`.
    stepping: Floats  # One for each joint of the finger that lets go, else zero.

    def at(self, share: float) -> Floats:
        in_air = self.stepping * (ramp(share, *_LIFT) - ramp(share, *_LAND))
        return self.start + ramp(share, *_SWING) * (self.end - self.start) + in_air * self.lifted


class _Gait:
    def __init__(self, attempt: Attempt, rng: np.random.Generator) -> None:
        self._attempt, self._rng, planner = attempt, rng, attempt.planner
        self._grasp = grasp = attempt.propose(rng)
        self._palm = palm_up(-planner.backward(grasp), rng)
        self._gravity = GRAVITY @ self._palm.rotation
        self._squeezed = grasp.joints + grasp.closing
        self._targets: Floats = self._squeezed
        self._lifted = planner.opened(grasp, _GAP) - self._squeezed
        self._turns = np.zeros(len(planner.fingers))  # How often each finger was tried.
        attempt.receive(grasp, self._gravity)

    def take_stride(self, steps: int) -> None:
        attempt, objects = self._attempt, self._attempt.episode.objects
        finger = min(_free_to_step(attempt, self._grasp), key=lambda f: self._turns[f])
        self._turns[finger] += 1
        stride, own = self._draw_stride(finger), list(attempt.planner.fingers[finger].modules)
        has_let_go = False
        for share in np.linspace(0, 1, steps):
            attempt.world.step(stride.at(share), self._gravity)
            if attempt.record(self._palm):
                attempt.check_held(2)
                has_let_go |= not attempt.world.object_loads()[own].any()
                if (attempt.travel(objects[-1], objects[0]) > _MOST_TRAVEL).any():
                    raise RejectedError("it escapes when a finger lets go")
        if not (has_let_go and set(own) & set(attempt.pressing_modules())):
            raise RejectedError("a finger does not let go, or does not land on it")
        self._targets = stride.end

    def _draw_stride(self, finger: int) -> _Stride:
        planner, grasp, rng = self._attempt.planner, self._grasp, self._rng
        stepping = planner.per_joint(np.eye(len(planner.fingers))[finger])
        aside = rng.choice([-1, 1]) * rng.uniform(*_STRIDE) * grasp.axis
        pushing = rng.uniform(0.3, 1.0) * planner.rolling(grasp, rng)
        end = self._squeezed + np.where(stepping, planner.shifting(grasp, aside), pushing)
        return _Stride(self._targets, end, self._lifted, stepping)


def gait(attempt: Attempt, rng: np.random.Generator) -> None:
    if len(attempt.planner.fingers) < 3:
        raise InputError(f"{attempt.planner.hand.sources[0]}: a gait needs at least three fingers")
    walk, objects = _Gait(attempt, rng), attempt.episode.objects
    for times in np.array_split(attempt.times, max(round(attempt.duration / _PERIOD), 1)):
        attempt.retrying(partial(walk.take_stride, len(times)))
    if not any((attempt.travel(pose, objects[0]) > _LEAST_TRAVEL).any() for pose in objects):
        raise RejectedError("the fingers cannot move it")


def _free_to_step(attempt: Attempt, grasp: PlannedGrasp) -> list[int]:
    """The fingers that press, and that the grasp can spare. A pinch cannot spare its thumb."""
    pressing, fingers = set(attempt.pressing_modules()), attempt.planner.fingers
    first = 0 if grasp.support.any() else 1
    spare = [f for f in range(first, len(fingers)) if pressing & set(fingers[f].modules)]
    if len(spare) < 2:
        raise RejectedError("too few fingers touch it to spare one")
    return spare
