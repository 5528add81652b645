"""Finds the fingers of any hand from its kinematic tree and where its modules sit."""

from dataclasses import dataclass

import numpy as np

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.hand.model import Hand

_FINGER_LENGTH = 0.07  # Metres of a sliding joint that count as one radian.


@dataclass(frozen=True)
class Finger:
    links: tuple[int, ...]  # Those that a joint of their own moves, from the knuckle out.
    modules: tuple[int, ...]  # From the knuckle out: the last is the tip.


def find_fingers(hand: Hand) -> list[Finger]:
    """The branches of the tree that carry modules. The thumb, farthest from the rest, is first."""
    kinematics = hand.kinematics
    chains: list[tuple[int, ...]] = [()]
    for link, joint in enumerate(kinematics.joints, 1):
        above = chains[kinematics.link_names.index(joint.parent)]
        chains.append(above if joint.kind == "fixed" else (*above, link))
    sensing = dict.fromkeys(chains[link] for link in hand.module_links if chains[link])
    ends = [c for c in sensing if not any(c != o and c == o[: len(c)] for o in sensing)]
    if len(ends) < 2:
        raise InputError("a grasp needs modules on at least two fingers that move")
    rest = joint_limits(hand).mean(axis=0)
    origins, pads = kinematics.link_poses(rest)[:, :3, 3], Pads(hand).at(rest)[0]
    fingers = []
    for end in ends:
        own = tuple(link for link in end if sum(link in other for other in ends) == 1)
        order = {
            m: (len(chain), np.linalg.norm(pads[m] - origins[chain[-1]]))
            for m, chain in enumerate(chains[link] for link in hand.module_links)
            if chain and chain[-1] in own
        }
        fingers.append(Finger(own, tuple(sorted(order, key=order.__getitem__))))
    knuckles = origins[[finger.links[0] for finger in fingers]]
    apart = np.sort(np.linalg.norm(knuckles[:, None] - knuckles, axis=-1), axis=1)[:, 1]
    return [fingers.pop(int(apart.argmax())), *fingers]


def joint_limits(hand: Hand) -> Floats:
    """Rows of lower and upper limits, in `joint_names` order."""
    by_name = {joint.name: joint.limits for joint in hand.kinematics.joints}
    return np.sort(np.reshape([by_name[name] for name in hand.joint_names], (-1, 2))).T


def joint_scales(hand: Hand) -> Floats:
    """Each joint's travel that counts as one radian, so that one servo suits every kind."""
    sliding = {joint.name for joint in hand.kinematics.joints if joint.kind == "prismatic"}
    return np.array([_FINGER_LENGTH if name in sliding else 1.0 for name in hand.joint_names])


class Pads:
    """Each module as one point with a normal: the middle of its face."""

    def __init__(self, hand: Hand) -> None:
        self._hand = hand
        self._normals = unit(np.array([module.normals.mean(axis=0) for module in hand.modules]))
        middles = np.array([module.positions.mean(axis=0) for module in hand.modules])
        heights = [
            ((module.positions - middle) @ normal).max()
            for module, middle, normal in zip(hand.modules, middles, self._normals, strict=True)
        ]
        self._points = middles + np.array(heights)[:, None] * self._normals

    def at(self, joints: Floats) -> tuple[Floats, Floats]:
        poses = self._hand.module_poses(joints)
        points = np.einsum("mij,mj->mi", poses[:, :3, :3], self._points) + poses[:, :3, 3]
        return points, np.einsum("mij,mj->mi", poses[:, :3, :3], self._normals)

    def jacobian(self, joints: Floats) -> Floats:
        """(modules, 3, joints): how each point moves with each joint."""
        moved = np.stack([self.at(joints + step)[0] for step in 1e-6 * np.eye(len(joints))], -1)
        return (moved - self.at(joints)[0][..., None]) / 1e-6
