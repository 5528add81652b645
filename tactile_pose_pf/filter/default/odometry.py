"""How the object moves when the fingers do, if its contacts roll and mostly do not slide."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts import Touch
from tactile_pose_pf.filter.default.settings import MotionSettings
from tactile_pose_pf.filter.gaussians import add_equation, diagonal, factor_in_place, solve_factored
from tactile_pose_pf.filter.poses import as_pose, as_row, difference, dot, stepped, vector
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
        contacts, s = touch.contacts, self._settings
        if not len(self._links):
            self._set_keyframe(touch)
        links = self._module_links[contacts.modules]
        before = _carried_back(contacts.centres, touch.links[links], self._links[links])
        grip = 1 / contacts.vagueness**2
        grip /= grip.sum()
        pivot = grip @ before
        twist, information = _rigid_fit(before - pivot, contacts.centres - before, grip)
        travel = math.sqrt(grip @ np.sum((contacts.centres - before) ** 2, axis=1))
        rolled = np.linalg.norm(before - self._centres[contacts.modules], axis=1)
        rolled = grip @ np.fmax(rolled * ~contacts.scattered - _PATCH_FLICKER, 0.0)

        at_pivot = Pose(translation=pivot)
        total = as_pose(stepped(as_row(at_pivot), twist[None] * s.follow_fingers))
        total = total @ at_pivot.inverse()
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


def _carried_back(points: Floats, now: Floats, then: Floats) -> Floats:
    """Where points that are fixed to links were, when the links had other poses."""
    local = np.einsum("cji,cj->ci", now[:, :3, :3], points - now[:, :3, 3])
    return np.einsum("cij,cj->ci", then[:, :3, :3], local) + then[:, :3, 3]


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
