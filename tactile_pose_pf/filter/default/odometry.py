"""How the object moves when the fingers do, if its contacts roll and mostly do not slide."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts import Contacts, Touch
from tactile_pose_pf.filter.default.settings import MotionSettings
from tactile_pose_pf.filter.gaussians import add_equation, diagonal, factor_in_place, solve_factored
from tactile_pose_pf.filter.poses import difference, dot, times, vector
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand

_STRIDE = 0.0015  # Finger travel between keyframes: well above the encoders' noise.
_PATCH_FLICKER = 0.002  # A patch that moves less than this on its module may not have moved.
_REACH = 0.03  # A typical lever from the contacts' middle, which relates turns to shifts.
_CORRELATION = 0.01  # Finger travel over which slip keeps its direction.
_STILLNESS = 0.02 * diagonal(1.0, _REACH)  # Against motion that no contact resists.


class Motion(NamedTuple):
    """Since the last frame, in the hand's frame."""

    step: Pose
    pivot: Floats
    noise: Floats | None  # Covariance of a shift and a turn about the pivot; only at a keyframe.
    novelty: float  # From 0 to 1: how much of the evidence so far the travel has made history.


class Odometer:
    """Measures from a keyframe, not frame to frame, so jitter in a still grasp never adds up."""

    def __init__(self, hand: Hand, settings: MotionSettings) -> None:
        self._module_links, self._settings = hand.module_links, settings
        self._links: Floats = np.zeros((0, 4, 4))  # At the keyframe, like the patches' centres.
        self._centres: Floats = np.zeros((0, 3))
        self._so_far = Pose()

    def advance(self, touch: Touch) -> Motion:
        s = self._settings
        if not len(self._links):
            self._set_keyframe(touch)
        keyframe = self._module_links, self._links, self._centres
        arms, shifts, grip, pivot, travel, rolled = _since_keyframe(
            touch.contacts, touch.links, *keyframe
        )
        twist, information = _rigid_fit(arms, shifts, grip)
        total = Pose().plus(twist * s.follow_fingers)
        total = Pose(total.rotation, total.translation + pivot - total.rotation @ pivot)
        step, self._so_far = total @ self._so_far.inverse(), total
        if max(travel, rolled) < _STRIDE:
            return Motion(step, pivot, None, 0.0)
        self._set_keyframe(touch)
        moved = max(travel, rolled)
        variance = s.slip**2 * moved * max(moved, _CORRELATION) / len(grip)
        noise = variance * np.linalg.inv(information)
        return Motion(step, pivot, noise, -math.expm1(-travel / s.renewal))

    def _set_keyframe(self, touch: Touch) -> None:
        self._links, self._so_far = touch.links, Pose()
        self._centres = np.full((len(self._module_links), 3), np.nan)
        self._centres[touch.contacts.modules] = touch.contacts.centres


@kernel
def _since_keyframe(
    contacts: Contacts, links: Floats, module_links: Ints, old_links: Floats, old_centres: Floats
) -> tuple[Floats, Floats, Floats, Floats, float, float]:
    """Carry each contact back with its link.

    Returns where it was about the contacts' middle, how it has moved, and its share of the grip;
    then that middle, and the typical travel of the fingers and of the patches on their modules.
    """
    count = len(contacts.modules)
    arms, shifts, grip, pivot = (
        np.zeros((count, 3)),
        np.zeros((count, 3)),
        np.zeros(count),
        np.zeros(3),
    )
    total, squared_travel, rolled = 0.0, 0.0, 0.0
    for c in range(count):
        total += contacts.vagueness[c] ** -2
    for c in range(count):
        now, then = (
            links[module_links[contacts.modules[c]]],
            old_links[module_links[contacts.modules[c]]],
        )
        arm = difference(vector(contacts.centres, c), (now[0, 3], now[1, 3], now[2, 3]))
        local = times((vector(now.T, 0), vector(now.T, 1), vector(now.T, 2)), arm)
        grip[c] = contacts.vagueness[c] ** -2 / total
        for i in range(3):
            arms[c, i] = dot(vector(then, i), local) + then[i, 3]
            shifts[c, i] = contacts.centres[c, i] - arms[c, i]
            pivot[i] += grip[c] * arms[c, i]
        squared_travel += grip[c] * dot(vector(shifts, c), vector(shifts, c))
        roll = difference(vector(arms, c), vector(old_centres, contacts.modules[c]))
        if dot(roll, roll) > _PATCH_FLICKER**2 and not contacts.scattered[c]:  # NaN if it is new.
            rolled += grip[c] * (math.sqrt(dot(roll, roll)) - _PATCH_FLICKER)
    for c in range(count):
        for i in range(3):
            arms[c, i] -= pivot[i]
    return arms, shifts, grip, pivot, math.sqrt(squared_travel), rolled


@kernel
def _rigid_fit(arms: Floats, shifts: Floats, grip: Floats) -> tuple[Floats, Floats]:
    """The twist that best gives these shifts, and its precision. Sliding contacts count less."""
    row = np.zeros(6)
    weights, slips = grip.copy(), np.zeros(len(arms))
    for _ in range(4):
        matrix, twist = _STILLNESS.copy(), np.zeros(6)
        for c in range(len(arms)):
            for i in range(3):
                j, k = (i + 1) % 3, (i + 2) % 3
                row[:] = 0.0
                row[i], row[3 + j], row[3 + k] = 1.0, arms[c, k], -arms[c, j]
                add_equation(matrix, twist, row, shifts[c, i], weights[c])
        root = matrix.copy()
        factor_in_place(root)
        solve_factored(root, twist)
        typical = 1e-12
        for c in range(len(arms)):
            x, y, z = vector(arms, c)
            fitted = (
                twist[0] + twist[4] * z - twist[5] * y,
                twist[1] + twist[5] * x - twist[3] * z,
                twist[2] + twist[3] * y - twist[4] * x,
            )
            slip = difference(vector(shifts, c), fitted)
            slips[c] = dot(slip, slip)
            typical += grip[c] * slips[c]
        for c in range(len(arms)):
            weights[c] = 2 * grip[c] / (1 + slips[c] / typical)
    return twist, matrix
