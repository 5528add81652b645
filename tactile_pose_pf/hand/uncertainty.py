"""How far the real hand may be from its file: the hand file's `uncertainty` mappings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.files.document import Entries
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.hand.quantities import Quantity, read_quantities
from tactile_pose_pf.hand.urdf import Joint

_POSITION, _ANGLE = Quantity("metres", 0.05), Quantity("radians", 0.5)
_MOUNT = {"mount_position": _POSITION, "mount_angle": _ANGLE}
_JOINT = {"joint_position": _POSITION, "joint_angle": _ANGLE}
_ROOT = {"root_position": _POSITION, "root_angle": _ANGLE}


@dataclass(frozen=True, eq=False)
class HandUncertainty:
    """Independent Gaussian errors: one sigma per axis, in metres and radians. NaN if not stated.

    A mount's error translates its module, and rotates it about the origin of the module's frame.
    A joint's error does so to its child link, and with it to everything beyond. Its angle covers
    both the joint's zero and the tilt of its axis. The root's error moves the whole hand rigidly,
    about the root link's origin: touch cannot see it, so it adds to the covariance of every pose.
    """

    mount_position: Floats  # (modules,)
    mount_angle: Floats
    joint_position: Floats  # Per entry of `Kinematics.joints`: entry n places link n + 1.
    joint_angle: Floats
    root_position: float = 0.0
    root_angle: float = 0.0

    @classmethod
    def unstated(cls, modules: int, joints: Sequence[Joint]) -> "HandUncertainty":
        per_joint = np.array([0.0 if joint.kind == "fixed" else np.nan for joint in joints])
        return cls(np.full(modules, np.nan), np.full(modules, np.nan), per_joint, per_joint.copy())


def read_uncertainty(
    hand: Entries,
    modules: Sequence[Entries],
    joints: Sequence[Joint],
    joint_entries: Mapping[str, Entries],
) -> HandUncertainty:
    """A module's or a joint's own values override the hand's, which skip fixed joints."""
    overall = _stated(hand, _MOUNT | _JOINT | _ROOT)
    per_module, per_joint = [], []
    for entry in modules:
        with blaming(f"module '{entry.text('name')}'"):
            per_module.append(overall | _stated(entry, _MOUNT))
    for joint in joints:
        sigmas = dict.fromkeys(_JOINT, 0.0) if joint.kind == "fixed" else overall
        with blaming(f"joint '{joint.name}'"):
            own = _stated(joint_entries[joint.name], _JOINT) if joint.name in joint_entries else {}
        per_joint.append(sigmas | own)
    mounts = [np.array([sigmas.get(key, np.nan) for sigmas in per_module]) for key in _MOUNT]
    origins = [np.array([sigmas.get(key, np.nan) for sigmas in per_joint]) for key in _JOINT]
    root = [overall.get(key, 0.0) for key in _ROOT]
    return HandUncertainty(mounts[0], mounts[1], origins[0], origins[1], root[0], root[1])


def _stated(entries: Entries, known: Mapping[str, Quantity]) -> dict[str, float]:
    mapping = entries.mapping("uncertainty")
    with blaming("uncertainty"):
        return read_quantities(mapping, known)
