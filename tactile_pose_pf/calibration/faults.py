"""Mistakes of assembly that are too large for a local fit, each with the hand that it implies."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand, Module

_ZERO_STEPS = (15, 30, 45, 60, 90, 120)  # Degrees, either way; and a half turn.
_MOUNT_ANGLES = {180: "half a turn", 90: "a quarter turn", -90: "a quarter turn"}
_SIGNS = ((-1, 1, 1), (1, -1, 1), (-1, -1, 1), (1, 1, -1), (-1, -1, -1))


class Fault(NamedTuple):
    text: str
    hand: Hand  # With the mistake put right.
    modules: tuple[int, ...]  # Those whose contacts it changes.
    joint: str | None = None  # One whose zero it moves.


def possible_faults(hand: Hand) -> Iterator[Fault]:
    yield from _joint_zeros(hand)
    yield from _swaps(hand)
    everything = tuple(range(len(hand.modules)))
    for modules in [*((m,) for m in everything), everything]:
        yield from (_resultant_signs(hand, modules, np.array(signs)) for signs in _SIGNS)
    for m in everything:
        yield from _rotated_mounts(hand, m)


def taxel_signs(hand: Hand, m: int, signs: Floats) -> Fault:
    module = hand.modules[m]
    text = f"module '{module.name}' seems wrong in sign: {_axes(signs)} of its taxels' forces"
    return Fault(
        text, _with(hand, {m: replace(module, force_axes=module.force_axes * signs)}), (m,)
    )


def _joint_zeros(hand: Hand) -> Iterator[Fault]:
    links = hand.kinematics.link_names
    beyond: dict[str, set[int]] = {}  # The modules on a link's descendants.
    for joint in reversed(hand.kinematics.joints):
        own = set(np.flatnonzero(hand.module_links == links.index(joint.child)).tolist())
        moved = own | beyond.get(joint.child, set())
        beyond[joint.parent] = moved | beyond.get(joint.parent, set())
        if joint.kind == "prismatic" or joint.name not in hand.joint_names or not moved:
            continue
        for degrees in (*_ZERO_STEPS, *(-step for step in _ZERO_STEPS), 180):
            offsets = hand.joint_offsets.copy()
            offsets[hand.joint_names.index(joint.name)] += np.radians(degrees)
            text = f"the zero of joint '{joint.name}' is about {degrees} degrees out"
            yield Fault(text, replace(hand, joint_offsets=offsets), tuple(moved), joint.name)


def _swaps(hand: Hand) -> Iterator[Fault]:
    """Modules with different numbers of taxels cannot be swapped unnoticed."""
    for (a, one), (b, other) in itertools.combinations(enumerate(hand.modules), 2):
        if len(one.positions) == len(other.positions):
            swapped = {
                a: replace(one, link=other.link, mount=other.mount),
                b: replace(other, link=one.link, mount=one.mount),
            }
            text = f"modules '{one.name}' and '{other.name}' seem swapped"
            yield Fault(text, _with(hand, swapped), (a, b))


def _rotated_mounts(hand: Hand, m: int) -> Iterator[Fault]:
    """About the face's normal: through its middle if the module is stuck on the wrong way round,
    and through its origin if the hand file's `rpy` is wrong."""
    module = hand.modules[m]
    middle = (module.positions.min(axis=0) + module.positions.max(axis=0)) / 2
    for (degrees, amount), pivot in itertools.product(_MOUNT_ANGLES.items(), (middle, 0 * middle)):
        rotation = Pose.from_rotvec(pivot, (0, 0, np.radians(degrees))) @ Pose(translation=-pivot)
        text = f"module '{module.name}' seems turned round, by {amount}"
        yield Fault(text, _with(hand, {m: replace(module, mount=module.mount @ rotation)}), (m,))


def _resultant_signs(hand: Hand, modules: tuple[int, ...], signs: Floats) -> Fault:
    flipped = {
        m: replace(hand.modules[m], resultant_axes=hand.modules[m].resultant_axes * signs)
        for m in modules
    }
    who = f"module '{hand.module_names[modules[0]]}'" if len(modules) == 1 else "every module"
    text = f"{who} seems wrong in sign: {_axes(signs)} of its resultant"
    return Fault(text, _with(hand, flipped), modules)


def _axes(signs: Floats) -> str:
    return ", ".join(f"f{axis}" for axis, sign in zip("xyz", signs, strict=True) if sign < 0)


def _with(hand: Hand, changed: dict[int, Module]) -> Hand:
    return replace(hand, modules=tuple(changed.get(m, old) for m, old in enumerate(hand.modules)))
