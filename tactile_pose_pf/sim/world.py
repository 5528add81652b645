"""The physics: one hand, a little unlike its files, and one object.

MuJoCo's frame is the world's if there is a table, and else that of the hand's root link.
"""

from collections.abc import Sequence

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError, missing_extra
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.sim.fingers import Finger
from tactile_pose_pf.sim.hand_errors import BuildErrors
from tactile_pose_pf.sim.mjcf import ARM_INERTIA, SensedBodies, describe

try:
    import mujoco
except ImportError:
    mujoco = None

_ARM_RATE = 35.0  # rad/s, of the critically damped servo that carries the wrist.
_FRICTION = (0.7, 1.1)
_TAXEL_STIFFNESS = (2000.0, 5000.0)  # N/m
_LINK_STIFFNESS = 30_000.0
_CONTACT_RATE = 70.0  # rad/s: as fast as the timestep allows with a margin.
_SLIDING_DAMPING = 15.0  # 1/s
_IMPOSSIBLE_SPEED = 200.0  # rad/s or m/s


def require_mujoco() -> None:
    if mujoco is None:
        raise InputError(missing_extra("simulation needs MuJoCo", "sim"))


class World:
    def __init__(
        self,
        hand: Hand,
        fingers: Sequence[Finger],
        model: ObjectModel,
        pieces: Sequence[Floats],
        sensed: SensedBodies,
    ) -> None:
        self._hand, self._centre, self._has_arm = hand, model.centre_of_mass, sensed.table
        description = describe(hand, fingers, model, pieces, sensed)
        self._model = mujoco.MjModel.from_xml_string(description)
        if self._has_arm:
            self._model.dof_damping[:6] = 2 * _ARM_RATE * ARM_INERTIA
        self._links = [
            self._model.body(f"link{n}").id for n in range(len(hand.kinematics.link_names))
        ]
        self._data = mujoco.MjData(self._model)
        self._object = self._model.body("object").id
        self._modules = [self._model.body(f"module{m}").id for m in range(len(hand.modules))]
        joints = [self._model.joint(f"joint{j}") for j in range(len(hand.joint_names))]
        self._joints = [joint.qposadr[0] for joint in joints]
        taxels = np.arange(hand.taxel_starts[-1])
        offsets = self._model.body_geomadr[self._modules] - hand.taxel_starts[:-1]
        self._geom_of = taxels + np.repeat(offsets, hand.taxel_counts)
        self._taxel_of = np.full(self._model.ngeom, -1)
        self._taxel_of[self._geom_of] = taxels
        self._encoder_errors: Floats = np.zeros(len(joints))

    @property
    def mass(self) -> float:
        return float(self._model.body_mass[self._object])

    def vary(self, rng: np.random.Generator, errors: BuildErrors) -> None:
        """Build the hand with these errors, and draw this episode's friction and skin."""
        model, hand = self._model, self._hand
        bodies = [*self._modules, *self._links[1:]]
        nominal = [m.mount for m in hand.modules] + [j.origin for j in hand.kinematics.joints]
        for body, pose, error in zip(
            bodies, nominal, [*errors.mounts, *errors.origins], strict=True
        ):
            built = pose.plus(error)
            model.body_pos[body] = built.translation
            model.body_quat[body] = np.roll(built.quaternion, 1)
        self._encoder_errors = errors.encoders
        model.geom_friction[:, 0] = rng.uniform(*_FRICTION)
        # MuJoCo sets a contact by its rate and impedance; these give it a stiffness in N/m.
        stiffness = np.where(self._taxel_of < 0, _LINK_STIFFNESS, rng.uniform(*_TAXEL_STIFFNESS))
        lightness = model.body_invweight0[model.geom_bodyid, 0] + 1 / self.mass
        impedance = np.clip(1 - _CONTACT_RATE**2 / (stiffness * lightness), 0.1, 0.999)
        model.geom_solimp[:, :2] = impedance[:, None]
        model.geom_solref[:] = -(_CONTACT_RATE**2), -2 * _CONTACT_RATE

    def place(self, joints: Floats, pose: Pose, palm: Pose | None = None) -> None:
        """Start again, at rest. Poses are in MuJoCo's frame, and `palm` needs a table."""
        mujoco.mj_resetData(self._model, self._data)
        qpos = self._data.qpos
        if palm:
            qpos[:7] = *palm.translation, *np.roll(palm.quaternion, 1)
        qpos[self._joints] = joints
        for tie, (offset, gain) in enumerate(self._model.eq_data[:, :2]):
            tied = [self._model.eq_obj1id[tie], self._model.eq_obj2id[tie]]
            follower, leader = self._model.jnt_qposadr[tied]
            qpos[follower] = gain * qpos[leader] + offset
        qpos[-7:] = *pose.apply(self._centre), *np.roll(pose.quaternion, 1)
        mujoco.mj_fwdPosition(self._model, self._data)

    def step(self, targets: Floats, gravity: Floats, steadying: float = 0.0) -> None:
        """Advance one timestep. `steadying`, up to one, damps the object as in a handover.

        Afterwards, everything read from the world is of the instant before the step.
        """
        self._data.ctrl[:] = targets
        self._model.opt.gravity[:] = gravity
        self._model.dof_damping[-6:] = steadying * np.repeat([40.0, 0.1], 3)
        mujoco.mj_step(self._model, self._data)

    def snapshot(self) -> Floats:
        """All that `restore` needs to go on from this instant."""
        state = np.empty(mujoco.mj_stateSize(self._model, mujoco.mjtState.mjSTATE_INTEGRATION))
        mujoco.mj_getState(self._model, self._data, state, mujoco.mjtState.mjSTATE_INTEGRATION)
        return state

    def restore(self, state: Floats) -> None:
        mujoco.mj_setState(self._model, self._data, state, mujoco.mjtState.mjSTATE_INTEGRATION)
        mujoco.mj_forward(self._model, self._data)

    def aim_wrist(self, target: Pose) -> None:
        """Pull the wrist toward a pose over the table, as a compliant arm does. Call every step."""
        qpos = self._data.qpos
        error = target.minus(Pose.from_quaternion(qpos[:3], qpos[[4, 5, 6, 3]]))
        self._data.xfrc_applied[self._links[0]] = _ARM_RATE**2 * ARM_INERTIA * error

    def push(self, point: Floats, force: Floats) -> None:
        """Push the object until told otherwise. Both are in MuJoCo's frame."""
        torque = np.cross(point - self._data.xpos[self._object], force)
        self._data.xfrc_applied[self._object] = *force, *torque

    def let_slide_on_table(self, friction: float) -> None:
        """Until the next `vary`. The hand's contacts have priority, and stay as they are.

        MuJoCo lifts a sliding contact in proportion to its damping, which makes a stiff one hop.
        """
        both = np.isin(self._model.geom_bodyid, (0, self._object))
        self._model.geom_friction[both, 0] = friction
        self._model.geom_solref[both, 1] = -_SLIDING_DAMPING

    @property
    def palm_pose(self) -> Pose:
        """In MuJoCo's frame."""
        return self._pose_of(self._links[0])

    @property
    def object_pose(self) -> Pose:
        """In the root link."""
        body = self._pose_of(self._object)
        pose = Pose(body.rotation, body.apply(-self._centre))
        return self.palm_pose.inverse() @ pose if self._has_arm else pose

    @property
    def module_centres(self) -> Floats:
        """(modules, 3): the mean of each module's taxels, in MuJoCo's frame."""
        taxels = self._data.geom_xpos[self._geom_of]
        return (
            np.add.reduceat(taxels, self._hand.taxel_starts[:-1]) / self._hand.taxel_counts[:, None]
        )

    @property
    def reported_joints(self) -> Floats:
        """What the encoders say: the hand file's offsets are still to be added."""
        true = self._data.actuator_length
        return true - self._hand.joint_offsets - self._encoder_errors

    @property
    def penetration(self) -> float:
        """Of the deepest contact."""
        return -float(self._data.contact.dist.min(initial=0.0))

    @property
    def has_diverged(self) -> bool:
        """MuJoCo's solver now and then fails where stiff fingers rub on each other."""
        return not np.abs(self._data.qvel).max() < _IMPOSSIBLE_SPEED

    def object_loads(self) -> Floats:
        """Per module, the summed size of the object's forces on its taxels."""
        sizes = np.linalg.norm(self.taxel_forces(only_object=True), axis=1)
        return np.add.reduceat(sizes, self._hand.taxel_starts[:-1])

    def taxel_forces(self, only_object: bool = False) -> Floats:
        """The force on each taxel, in its module's frame."""
        contacts, wrench = self._data.contact, np.zeros(6)
        forces = np.zeros((self._hand.taxel_starts[-1], 3))
        taxels, axes = self._taxel_of[contacts.geom], contacts.frame.reshape(-1, 3, 3)
        bodies = self._model.geom_bodyid[contacts.geom]
        wanted = (bodies[:, ::-1] == self._object) | (not only_object)
        for contact, side in np.argwhere((taxels >= 0) & wanted):
            mujoco.mj_contactForce(self._model, self._data, contact, wrench)
            body = bodies[contact, side]
            # MuJoCo gives the force on the second of the two geoms.
            force = (1 if side else -1) * wrench[:3] @ axes[contact]
            forces[taxels[contact, side]] += force @ self._data.xmat[body].reshape(3, 3)
        return forces

    def table_contacts(self) -> tuple[Floats, Floats]:
        """Where the table touches the object, and its force there: (contacts, 3) each."""
        contacts, wrench, forces = self._data.contact, np.zeros(6), []
        bodies = self._model.geom_bodyid[contacts.geom]  # A plane is always the first.
        found = np.flatnonzero((bodies == (0, self._object)).all(axis=1))
        for contact in found:
            mujoco.mj_contactForce(self._model, self._data, contact, wrench)
            forces.append(wrench[:3] @ contacts.frame[contact].reshape(3, 3))
        return contacts.pos[found], np.reshape(forces, (-1, 3))

    @property
    def hand_touches_table(self) -> bool:
        bodies = self._model.geom_bodyid[self._data.contact.geom]
        return bool(((bodies[:, 0] == 0) & (bodies[:, 1] != self._object)).any())

    def _pose_of(self, body: int) -> Pose:
        return Pose(self._data.xmat[body].reshape(3, 3).copy(), self._data.xpos[body].copy())
