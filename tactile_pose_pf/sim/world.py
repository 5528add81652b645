"""The physics: one hand, a little unlike its files, and one object, in the root link's frame."""

from collections.abc import Sequence

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.sim.fingers import Finger, joint_scales
from tactile_pose_pf.sim.mjcf import describe

try:
    import mujoco
except ImportError:
    mujoco = None

_MOUNT_SHIFT, _MOUNT_TURN, _JOINT_ERROR = 0.0006, np.radians(1.5), np.radians(0.4)
_FRICTION = (0.7, 1.1)
_TAXEL_STIFFNESS = (2000.0, 5000.0)  # N/m
_LINK_STIFFNESS = 30_000.0
_CONTACT_RATE = 70.0  # rad/s: as fast as the timestep allows with a margin.


class World:
    def __init__(
        self, hand: Hand, fingers: Sequence[Finger], model: ObjectModel, pieces: Sequence[Floats]
    ) -> None:
        if mujoco is None:
            raise InputError("simulation needs MuJoCo: in the checkout, pip install '.[sim]'")
        self._hand, self._centre = hand, model.centre_of_mass
        self._model = mujoco.MjModel.from_xml_string(describe(hand, fingers, model, pieces))
        self._data = mujoco.MjData(self._model)
        self._object = self._model.body("object").id
        self._modules = [self._model.body(f"module{m}").id for m in range(len(hand.modules))]
        joints = [self._model.joint(f"joint{j}") for j in range(len(hand.joint_names))]
        self._joints = [joint.qposadr[0] for joint in joints]
        self._taxel_of = np.full(self._model.ngeom, -1)
        for body, start, count in zip(
            self._modules, hand.taxel_starts, hand.taxel_counts, strict=False
        ):
            first = self._model.body_geomadr[body]
            self._taxel_of[first : first + count] = start + np.arange(count)
        self._encoder_errors = np.zeros(len(joints))

    @property
    def mass(self) -> float:
        return float(self._model.body_mass[self._object])

    def vary(self, rng: np.random.Generator, calibration_error: float) -> None:
        """Draw this episode's mounts, encoder errors, friction and skin."""
        model = self._model
        deviations = calibration_error * np.repeat([_MOUNT_SHIFT, _MOUNT_TURN], 3)
        for body, module in zip(self._modules, self._hand.modules, strict=True):
            mount = module.mount.plus(rng.normal(0, deviations))
            model.body_pos[body] = mount.translation
            model.body_quat[body] = np.roll(mount.quaternion, 1)
        scales = joint_scales(self._hand)
        self._encoder_errors = rng.normal(0, calibration_error * _JOINT_ERROR * scales)
        model.geom_friction[:, 0] = rng.uniform(*_FRICTION)
        # MuJoCo sets a contact by its rate and impedance; these give it a stiffness in N/m.
        stiffness = np.where(self._taxel_of < 0, _LINK_STIFFNESS, rng.uniform(*_TAXEL_STIFFNESS))
        lightness = model.body_invweight0[model.geom_bodyid, 0] + 1 / self.mass
        impedance = np.clip(1 - _CONTACT_RATE**2 / (stiffness * lightness), 0.1, 0.999)
        model.geom_solimp[:, :2] = impedance[:, None]
        model.geom_solref[:] = -(_CONTACT_RATE**2), -2 * _CONTACT_RATE

    def place(self, joints: Floats, pose: Pose) -> None:
        """Start again, at rest."""
        mujoco.mj_resetData(self._model, self._data)
        qpos = self._data.qpos
        qpos[self._joints] = joints
        for tie, (offset, gain) in enumerate(self._model.eq_data[:, :2]):
            follower, leader = self._model.eq_obj1id[tie], self._model.eq_obj2id[tie]
            qpos[follower] = gain * qpos[leader] + offset
        qpos[-7:] = *pose.apply(self._centre), *np.roll(pose.quaternion, 1)
        mujoco.mj_fwdPosition(self._model, self._data)

    def step(self, targets: Floats, gravity: Floats, steadying: float = 0.0) -> None:
        """Advance one timestep. `steadying`, up to one, damps the object as a giver's hand does.

        Afterwards, everything read from the world is of the instant before the step.
        """
        self._data.ctrl[:] = targets
        self._model.opt.gravity[:] = gravity
        self._model.dof_damping[-6:] = steadying * np.repeat([40.0, 0.1], 3)
        mujoco.mj_step(self._model, self._data)

    @property
    def object_pose(self) -> Pose:
        rotation = self._data.xmat[self._object].reshape(3, 3).copy()
        return Pose(rotation, self._data.xpos[self._object] - rotation @ self._centre)

    @property
    def reported_joints(self) -> Floats:
        """What the encoders say: the hand file's offsets are still to be added."""
        true = self._data.actuator_length
        return true - self._hand.joint_offsets - self._encoder_errors

    @property
    def penetration(self) -> float:
        """Of the deepest contact."""
        return -float(self._data.contact.dist.min(initial=0.0))

    def taxel_forces(self) -> Floats:
        """The force on each taxel, in its module's frame."""
        contacts, wrench = self._data.contact, np.zeros(6)
        forces = np.zeros((self._hand.taxel_starts[-1], 3))
        taxels, axes = self._taxel_of[contacts.geom], contacts.frame.reshape(-1, 3, 3)
        for contact, side in np.argwhere(taxels >= 0):
            mujoco.mj_contactForce(self._model, self._data, contact, wrench)
            body = self._model.geom_bodyid[contacts.geom[contact, side]]
            # MuJoCo gives the force on the second of the two geoms.
            force = (1 if side else -1) * wrench[:3] @ axes[contact]
            forces[taxels[contact, side]] += force @ self._data.xmat[body].reshape(3, 3)
        return forces
