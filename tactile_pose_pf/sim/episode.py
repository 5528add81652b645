"""One simulated grasp: close the hand, let go of the object, and record while it is held."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.sim.convex import convex_pieces
from tactile_pose_pf.sim.grasps import Grasp, Planner
from tactile_pose_pf.sim.mjcf import TIMESTEP
from tactile_pose_pf.sim.world import World

STEPS_PER_READING = 10
_GRAVITY = np.array([0.0, 0.0, -9.81])
_CLOSING, _RELEASING, _SETTLING = 0.7, 0.3, 0.5  # Seconds.
_ATTEMPTS = 100
_DEEPEST = 0.0012
_STILL = (0.004, np.radians(5))  # How far an object may creep in four seconds and count as still.


class _RejectedError(Exception):
    """This grasp failed, and another should be tried."""


@dataclass
class Episode:
    """The truth at every timestep, and the taxels' forces at every `STEPS_PER_READING`-th."""

    palms: list[Pose] = field(default_factory=list)  # In the world.
    objects: list[Pose] = field(default_factory=list)  # In the root link.
    joints: list[Floats] = field(default_factory=list)  # As the encoders report them.
    forces: list[Floats] = field(default_factory=list)  # On each taxel, in its module's frame.


@dataclass(frozen=True, eq=False)
class _Wrist:
    rest: Pose
    swing: Floats  # The largest step from rest, as `Pose.plus` takes it.
    rate: float  # rad/s

    def at(self, time: float) -> tuple[Pose, Floats]:
        """The palm's pose, and gravity as felt in it. The turn is too slow to fling anything."""
        phase = self.rate * time
        palm = self.rest.plus(self.swing * (1 - np.cos(phase)) / 2)
        acceleration = self.swing[:3] * self.rate**2 * np.cos(phase) / 2
        return palm, (_GRAVITY - acceleration) @ palm.rotation


class Simulator:
    def __init__(self, hand: Hand, model: ObjectModel) -> None:
        self.hand, self.model = hand, model
        with blaming(hand.sources[0]):
            self._planner = Planner(hand, model)
        pieces, self.shape_error = convex_pieces(model.mesh)
        self._world = World(hand, self._planner.fingers, model, pieces)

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
        """Try `power` or `pinch` grasps until one holds for the whole duration."""
        if kind not in self.kinds:
            raise InputError(f"{self.hand.sources[0]}: a power grasp needs a module on the palm")
        propose = self._planner.power if kind == "power" else self._planner.pinch
        self._world.vary(rng, calibration_error)
        reasons: Counter[str] = Counter()
        for _ in range(_ATTEMPTS):
            grasp = propose(rng, rng.uniform(6, 10) + 15 * self._world.mass)
            wrist = _draw_wrist(rng, moving)
            rolling = self._planner.rolling(grasp, rng) * moving
            try:
                self._close(grasp, wrist.at(0)[1])
                return self._hold(grasp, wrist, rolling, duration)
            except _RejectedError as reason:
                reasons[str(reason)] += 1
        raise InputError(
            f"{self.model.sources[0]}: no {kind} grasp held in {_ATTEMPTS} tries, mostly because "
            f"{reasons.most_common(1)[0][0]}; check its size and mass, or try the other grasp"
        )

    def _open(self, grasp: Grasp) -> Floats:
        """Back the fingers off, and lift the object off the palm, until nothing overlaps."""
        for back in np.linspace(0.25, 3, 12):
            joints = np.clip(grasp.joints - back * grasp.closing, *self._planner.limits)
            lift = np.r_[0.006 * back * grasp.support, 0, 0, 0]
            self._world.place(joints, grasp.pose.plus(lift))
            if self._world.penetration < _DEEPEST:
                return joints
        raise _RejectedError("it does not fit in the open hand")

    def _close(self, grasp: Grasp, gravity: Floats) -> None:
        opened, squeezed = self._open(grasp), grasp.joints + grasp.closing
        for time in np.arange(0, _CLOSING + _RELEASING + _SETTLING, TIMESTEP):
            closed = min(1.3 * time / _CLOSING, 1)
            released = np.clip((time - _CLOSING) / _RELEASING, 0, 1)
            felt = released * gravity + (1 - released) * _GRAVITY[2] * grasp.support
            self._world.step(opened + closed * (squeezed - opened), felt, 1 - released)

    def _hold(self, grasp: Grasp, wrist: _Wrist, rolling: Floats, duration: float) -> Episode:
        episode, world = Episode(), self._world
        moving, travel = rolling.any(), 0.0
        for step in range(round(duration / TIMESTEP)):
            time = step * TIMESTEP
            palm, gravity = wrist.at(time)
            roll = rolling * np.sin(1.3 * wrist.rate * time)
            world.step(grasp.joints + grasp.closing + roll, gravity)
            episode.palms.append(palm)
            episode.objects.append(world.object_pose)
            episode.joints.append(world.reported_joints)
            if step % STEPS_PER_READING == 0:
                episode.forces.append(world.taxel_forces())
                self._check_touch(grasp, episode.forces[-1])
                travel = max(travel, self._travel(episode))
                if not moving and travel > max(1, time / 4):
                    raise _RejectedError("it slips")
        if moving and travel < 1.5 * min(1, duration / 4):
            raise _RejectedError("the fingers cannot roll it")
        return episode

    def _check_touch(self, grasp: Grasp, forces: Floats) -> None:
        pressing = np.add.reduceat(np.linalg.norm(forces, axis=1), self.hand.taxel_starts[:-1])
        if np.sum(pressing > 0.5) < min(3, len(grasp.pads)):
            raise _RejectedError("it falls, or touches too few modules")
        if self._world.penetration > _DEEPEST:
            raise _RejectedError("it digs into the hand")

    def _travel(self, episode: Episode) -> float:
        """How far the object has gone in the hand, as a share of what counts as still."""
        centre = Pose(translation=self.model.centre)
        change = (episode.objects[-1] @ centre).minus(episode.objects[0] @ centre)
        return float(np.max(np.linalg.norm(change.reshape(2, 3), axis=1) / _STILL))


def _draw_wrist(rng: np.random.Generator, moving: bool) -> _Wrist:
    turned = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    rest = Pose(turned, rng.uniform((0.2, -0.3, 0.3), (0.6, 0.3, 0.7)))
    swing = unit(rng.normal(size=(2, 3))) * [[0.12], [0.7]]
    return _Wrist(rest, swing.ravel() * moving, rng.uniform(0.8, 1.3))
