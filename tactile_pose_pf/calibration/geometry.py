"""The hand as a tree of rigid bodies, each with six errors in how it is attached.

Body n is link n, and the modules follow the links. With the error [translation, rotvec] = e,

    pose(body) = pose(parent) @ origin @ Pose.from_rotvec(e) @ motion(joint position)

where `origin` is a joint's origin or a module's mount. An error's rotvec is in `rotation_axes`,
whose first is the joint's axis: that entry is the joint's zero, and the other two its tilt.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand


class ErrorKind(IntEnum):
    MOUNT_POSITION = 0
    MOUNT_ANGLE = 1
    JOINT_POSITION = 2
    JOINT_ZERO = 3
    JOINT_TILT = 4


# Metres and radians, by kind, where the hand file is silent: those of the *_uncalibrated hands.
_ROUGH = np.array([0.0015, 0.052, 0.0012, 0.029, 0.029])
_MOUNT_KINDS = [ErrorKind.MOUNT_POSITION] * 3 + [ErrorKind.MOUNT_ANGLE] * 3
_JOINT_KINDS = [ErrorKind.JOINT_POSITION] * 3 + [ErrorKind.JOINT_ZERO] + [ErrorKind.JOINT_TILT] * 2


class PlacedBodies(NamedTuple):
    """The hand at one set of joint positions, in the root link."""

    poses: Floats  # (bodies, 4, 4)
    twists: Floats  # (6, errors): the [velocity at the root's origin, rotation] that each causes


class HandGeometry:
    """The errors that are free to change make up a vector, of `sigmas.size` entries."""

    def __init__(self, hand: Hand) -> None:
        self.hand, joints = hand, hand.kinematics.joints
        links = hand.kinematics.link_names
        self.first_module = len(links)
        self.parents = np.array([0, *(links.index(j.parent) for j in joints), *hand.module_links])
        origins = [j.origin.matrix for j in joints] + [m.mount.matrix for m in hand.modules]
        self.origins = np.array([np.eye(4), *origins])
        self.rotation_axes = np.tile(np.eye(3), (len(self.parents), 1, 1))
        for n, joint in enumerate(joints, 1):
            if joint.kind != "fixed":
                self.rotation_axes[n] = np.column_stack([joint.axis, null_space(joint.axis[None])])
        kinds = np.array([_JOINT_KINDS] * len(links) + [_MOUNT_KINDS] * len(hand.modules))
        sigmas = _stated_sigmas(hand)
        sigmas = np.where(np.isnan(sigmas), _ROUGH[kinds], sigmas)
        self._free = sigmas > 0
        self.sigmas: Floats = sigmas[self._free]
        self.kinds: Ints = kinds[self._free]
        self.bodies: Ints = np.nonzero(self._free)[0]  # Whose attachment each error is in.
        self.is_rotation: Mask = np.nonzero(self._free)[1] >= 3
        carried_by = np.eye(len(self.parents), dtype=bool)
        for body, parent in enumerate(self.parents):
            carried_by[body] |= carried_by[parent]
        self.moves = carried_by[:, self.bodies].astype(float)  # (bodies, errors), 1 or 0

    def motions(self, reported_joints: Floats) -> Floats:
        """(bodies, 4, 4): what each joint does after its origin. No error changes this."""
        links = self.hand.kinematics.link_poses(reported_joints + self.hand.joint_offsets)
        count = self.first_module
        motions = np.tile(np.eye(4), (len(self.parents), 1, 1))
        motions[:count] = np.linalg.solve(links[self.parents[:count]] @ self.origins[:count], links)
        return motions

    def per_body(self, errors: Floats) -> Floats:
        """(bodies, 6), zero for the errors that are not free."""
        table = np.zeros(self._free.shape)
        table[self._free] = errors
        return table

    def corrected_origins(self, errors: Floats) -> Floats:
        table, corrections = self.per_body(errors), np.tile(np.eye(4), (len(self.parents), 1, 1))
        rotvecs = np.einsum("bij,bj->bi", self.rotation_axes, table[:, 3:])
        corrections[:, :3, :3] = Rotation.from_rotvec(rotvecs).as_matrix()
        corrections[:, :3, 3] = table[:, :3]
        return self.origins @ corrections

    def origins_and_offsets(self, errors: Floats) -> tuple[Floats, Floats]:
        """As `corrected_origins`, but with each rotation about a joint's axis in its offset."""
        origins, offsets = self.corrected_origins(errors), self.hand.joint_offsets.copy()
        joints, zeros = self.hand.kinematics.joints, self.per_body(errors)[:, 3]
        leaders = {joint.mimic[0] for joint in joints if joint.mimic}  # An offset would move two.
        for n, joint in enumerate(joints, 1):
            if (
                joint.kind in ("revolute", "continuous")
                and not joint.mimic
                and joint.name not in leaders
            ):
                offsets[self.hand.joint_names.index(joint.name)] += zeros[n]
                origins[n] = origins[n] @ Pose.from_rotvec((0, 0, 0), -zeros[n] * joint.axis).matrix
        return origins, offsets

    def placed(self, errors: Floats, motions: Floats) -> list[PlacedBodies]:
        """The hand at each of (grasps, bodies, 4, 4) motions."""
        origins = self.corrected_origins(errors)
        frames, poses = np.empty((2, *motions.shape))
        frames[:, 0] = poses[:, 0] = np.eye(4)
        for body in range(1, len(self.parents)):
            frames[:, body] = poses[:, self.parents[body]] @ origins[body]
            poses[:, body] = frames[:, body] @ motions[:, body]
        twists = np.zeros((*motions.shape[:2], 6, 6))  # By grasp, body, error and component.
        uncorrected = poses[:, self.parents, :3, :3] @ self.origins[:, :3, :3]
        # Halfway between the axes before and after a small rotation is its Jacobian.
        axes = ((uncorrected + frames[..., :3, :3]) / 2 @ self.rotation_axes).swapaxes(2, 3)
        twists[..., :3, :3] = uncorrected.swapaxes(2, 3)
        twists[..., 3:, :3] = np.cross(frames[:, :, None, :3, 3], axes)
        twists[..., 3:, 3:] = axes
        return [PlacedBodies(p, t[self._free].T) for p, t in zip(poses, twists, strict=True)]


def _stated_sigmas(hand: Hand) -> Floats:
    """(bodies, 6), zero for the root."""
    stated = hand.uncertainty
    positions = np.concatenate([[0.0], stated.joint_position, stated.mount_position])
    angles = np.concatenate([[0.0], stated.joint_angle, stated.mount_angle])
    return np.repeat(np.column_stack([positions, angles]), 3, axis=1)
