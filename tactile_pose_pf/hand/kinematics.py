"""Forward kinematics of the links below the hand's root."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.errors import InputError, unknown_name
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.files.values import refuse_repeats
from tactile_pose_pf.hand.urdf import Joint, Urdf


class _Chain(NamedTuple):
    """Per joint, parents first. Joint n places link n + 1; link 0 is the root."""

    parent: Ints
    origin: Floats
    rotation_axis: Floats  # Zero unless the joint rotates.
    slide_axis: Floats
    source: Ints  # Which measured position moves it, or -1.
    gain_and_offset: Floats


class Kinematics:
    def __init__(self, urdf: Urdf, root_link: str) -> None:
        with blaming(urdf.path):
            below = _below(urdf, root_link)
            _refuse_faults(urdf, root_link, below)
            self.joints = tuple(_following_measured(joint, below) for joint in below)
        self.link_names = (root_link, *(joint.child for joint in self.joints))
        moving = [joint for joint in self.joints if joint.kind != "fixed"]
        self.joint_names = tuple(joint.name for joint in moving if not joint.mimic)
        drives = [self._drive(joint) for joint in self.joints]
        turning = ("revolute", "continuous")
        self._chain = _Chain(
            np.array([self.link_names.index(joint.parent) for joint in self.joints], np.int64),
            np.reshape([joint.origin.matrix for joint in self.joints], (-1, 4, 4)),
            np.reshape([joint.axis * (joint.kind in turning) for joint in self.joints], (-1, 3)),
            np.reshape(
                [joint.axis * (joint.kind == "prismatic") for joint in self.joints], (-1, 3)
            ),
            np.array([drive[0] for drive in drives], np.int64),
            np.reshape([drive[1:] for drive in drives], (-1, 2)),
        )

    def link_poses(self, positions: Floats) -> Floats:
        """(links, 4, 4) transforms in the root link, for positions in `joint_names` order."""
        return _forward(self._chain, np.array(positions, float))

    def _drive(self, joint: Joint) -> tuple[int, float, float]:
        if joint.kind == "fixed":
            return -1, 0.0, 0.0
        leader, gain, offset = joint.mimic or (joint.name, 1.0, 0.0)
        return self.joint_names.index(leader), gain, offset


def _following_measured(joint: Joint, joints: tuple[Joint, ...]) -> Joint:
    """The joint, with a chain of mimics folded into one of the measured joint at its end."""
    moving = {other.name: other for other in joints if other.kind != "fixed"}
    leader, gain, offset, passed = joint, 1.0, 0.0, {joint.name}
    while leader.mimic:
        name, own_gain, own_offset = leader.mimic
        if name not in moving:
            known = unknown_name("joint", name, moving)
            raise InputError(f"'{leader.name}' must mimic a moving joint below root_link: {known}")
        if name in passed:
            raise InputError(f"joint '{name}' mimics itself, in a loop")
        passed.add(name)
        leader, gain, offset = moving[name], gain * own_gain, offset + gain * own_offset
    return replace(joint, mimic=(leader.name, gain, offset)) if joint.mimic else joint


def _refuse_faults(urdf: Urdf, root_link: str, below: tuple[Joint, ...]) -> None:
    """A joint whose parent is no link might be the hand's, unless it carries the hand."""
    parents = {joint.child: joint.parent for joint in urdf.joints}
    above = [root_link]
    while above[-1] in parents and parents[above[-1]] not in above:
        above.append(parents[above[-1]])
    loose = [joint for joint in urdf.joints if joint.parent not in urdf.links]
    for joint in (*below, *(j for j in loose if j.child in urdf.links and j.child not in above)):
        if joint.fault:
            raise InputError(f"joint '{joint.name}': {joint.fault}")
    used = {root_link, *(joint.child for joint in below)}
    refuse_repeats(f"link '{link}'" for link in urdf.links if link in used)
    refuse_repeats(f"joint '{joint.name}'" for joint in below)


def _below(urdf: Urdf, root_link: str) -> tuple[Joint, ...]:
    """Joints depth first, so that each finger's stay together."""
    ordered: list[Joint] = []
    reached = {root_link}
    waiting = [joint for joint in reversed(urdf.joints) if joint.parent == root_link]
    while waiting:
        joint = waiting.pop()
        if joint.child in reached:
            raise InputError(f"link '{joint.child}' has two parents or is in a loop")
        reached.add(joint.child)
        ordered.append(joint)
        waiting += [below for below in reversed(urdf.joints) if below.parent == joint.child]
    return tuple(ordered)


@kernel
def _forward(chain: _Chain, positions: Floats) -> Floats:
    poses = np.zeros((len(chain.parent) + 1, 4, 4))
    motion, local = np.zeros((4, 4)), np.zeros((4, 4))
    for i in range(4):
        poses[0, i, i] = motion[i, i] = 1.0
    for n in range(len(chain.parent)):
        gain, offset = chain.gain_and_offset[n, 0], chain.gain_and_offset[n, 1]
        amount = gain * positions[chain.source[n]] + offset if chain.source[n] >= 0 else 0.0
        axis, sine, versine = chain.rotation_axis[n], math.sin(amount), 1 - math.cos(amount)
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            motion[i, i] = 1 - versine * (axis[j] ** 2 + axis[k] ** 2)
            motion[i, j] = versine * axis[i] * axis[j] - sine * axis[k]
            motion[j, i] = versine * axis[i] * axis[j] + sine * axis[k]
            motion[i, 3] = amount * chain.slide_axis[n, i]
        _multiply(chain.origin[n], motion, local)
        _multiply(poses[chain.parent[n]], local, poses[n + 1])
    return poses


@kernel
def _multiply(left: Floats, right: Floats, product: Floats) -> None:
    for i in range(4):
        for j in range(4):
            product[i, j] = 0.0
            for k in range(4):
                product[i, j] += left[i, k] * right[k, j]
