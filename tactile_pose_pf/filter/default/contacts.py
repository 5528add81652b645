"""The window's touch, boiled down to one contact per module, with the errors that they share."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.poses import cross, difference, dot, vector
from tactile_pose_pf.filter.window import Window
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand

_LEAST_RESULTANT = 0.15  # Newtons. Taxels that fire while their module feels less are strays.
_FAINT = 2.4  # Times the contact force: a scatter has no taxel above this.
_SCATTER_RADIUS = 0.004
_STEADY = 0.6  # The share of the contact force that a taxel must average over the window.


class Contacts(NamedTuple):
    """One row per touching module, in the hand's frame."""

    modules: Ints
    centres: Floats  # Of pressure.
    normals: Floats  # Of the skin there.
    forces: Floats  # On the sensor.
    vagueness: Floats  # A factor on its errors: 1 for a firm touch, more for a light one.
    scattered: Mask  # Faint taxels all over the module: it touches, but they do not say where.
    starts: Ints  # Contact c has the taxels `starts[c]` up to `starts[c + 1]` of the next two.
    points: Floats
    shares: Floats  # Of the module's squared pressure: a patch's weak rim may not touch at all.


class Touch(NamedTuple):
    contacts: Contacts
    error_factor: Floats  # Cholesky factor of the covariance of the contacts' distances.
    taxels: Floats  # All positions, in the hand's frame.
    silent: Mask  # Per taxel: it was read, and felt nothing in the window or belongs to a scatter.
    flat_frames: Ints  # Per module: for how long it has read exactly zero.
    complete: bool  # Every module gave a resultant.
    links: Floats  # (links, 4, 4)


class _Felt(NamedTuple):
    """Values, each with a last column that is 1 where they were read."""

    taxels: Floats
    resultants: Floats


class Skin:
    """Averages what each taxel feels over the window, and puts it where the taxel is now.

    Forces are averaged, not evidence summed: frames share their calibration errors, so a longer
    look at one grasp removes flicker and proves nothing more.
    """

    def __init__(self, hand: Hand, settings: DefaultSettings) -> None:
        self._hand, self._settings = hand, settings.touch
        self._window: Window[_Felt] = Window(settings.window, settings.forgetting)
        joints, names = hand.kinematics.joints, hand.kinematics.link_names
        # Row n: the axis of each joint that turns link n, in that joint's own link.
        axes = np.zeros((len(names), len(names), 3))
        for n, joint in enumerate(joints, 1):
            axes[n] = axes[names.index(joint.parent)]
            axes[n, n] = joint.axis * (joint.kind in ("revolute", "continuous"))
        self._axes = axes[hand.module_links]
        self._flat_frames = np.zeros(len(hand.modules), np.int64)

    def feel(self, frame: TaxelFrame) -> int:
        """Take a frame into the window, and count the taxels that touch."""
        sensed = frame.forces, frame.valid, frame.resultants, frame.resultant_valid
        pressures = _pressures(*sensed, self._hand.taxel_starts, self._settings.contact_force)
        resultants = np.column_stack(
            [frame.resultants @ frame.palm.rotation, frame.resultant_valid]
        )
        stirring = np.add.reduceat(np.abs(frame.forces).ravel(), 3 * self._hand.taxel_starts[:-1])
        self._flat_frames = np.where(stirring > 0, 0, self._flat_frames + 1)
        self._window.push(_Felt(pressures, resultants))
        return int(np.count_nonzero(pressures[:, 0]))

    def forget(self) -> None:
        """Keep the newest frame alone."""
        newest = self._window.observations[0]
        self._window.clear()
        self._window.push(newest)

    def touch(self, frame: TaxelFrame) -> Touch:
        s, palm = self._settings, frame.palm
        taxels, resultants = np.zeros((len(frame.valid), 2)), np.zeros((len(frame.resultants), 4))
        for felt, weight in zip(self._window.observations, self._window.weights, strict=True):
            taxels += weight * felt.taxels
            resultants += weight * felt.resultants
        pressures, silent = _steady(taxels, _STEADY * s.contact_force)
        positions = _in_hand(frame.positions, palm.rotation, palm.translation)
        normals = _in_hand(frame.normals, palm.rotation, np.zeros(3))
        limits = s.light_force, _FAINT * s.contact_force
        contacts = _contacts(
            positions, normals, pressures, resultants, self._hand.taxel_starts, limits
        )
        links = self._hand.kinematics.link_poses(frame.joints)
        levers = math.radians(s.joint_sigma) * _levers(contacts, links, self._axes)
        covariance = levers @ levers.T + np.diag((s.mount_sigma * contacts.vagueness) ** 2)
        for m in contacts.modules[contacts.scattered]:
            silent[self._hand.taxel_starts[m] : self._hand.taxel_starts[m + 1]] = True
        factor, complete = np.linalg.cholesky(covariance), bool(resultants[:, 3].all())
        return Touch(contacts, factor, positions, silent, self._flat_frames, complete, links)


@kernel
def _pressures(
    forces: Floats, valid: Mask, resultants: Floats, has_resultant: Mask, starts: Ints, least: float
) -> Floats:
    felt = np.zeros((len(forces), 2))
    for m in range(len(resultants)):
        resultant = vector(resultants, m)
        unloaded = has_resultant[m] and dot(resultant, resultant) < _LEAST_RESULTANT**2
        for k in range(starts[m], starts[m + 1]):
            size = math.sqrt(dot(vector(forces, k), vector(forces, k)))
            felt[k, 0] = size if valid[k] and size > least and not unloaded else 0.0
            felt[k, 1] = valid[k]
    return felt


@kernel
def _steady(sums: Floats, least: float) -> tuple[Floats, Mask]:
    """The mean pressure of the taxels that keep touching, and which taxels felt nothing at all."""
    pressures, silent, peak = np.zeros(len(sums)), np.zeros(len(sums), np.bool_), 0.0
    for k in range(len(sums)):
        if sums[k, 1] > 0:
            pressures[k], silent[k] = sums[k, 0] / sums[k, 1], sums[k, 0] == 0
            peak = max(peak, pressures[k])
    for k in range(len(sums)):
        if pressures[k] <= least < peak:  # In the first frames of a faint touch, none is steady.
            pressures[k] = 0.0
    return pressures, silent


@kernel
def _in_hand(points: Floats, rotation: Floats, origin: Floats) -> Floats:
    moved = np.empty((len(points), 3))
    for k in range(len(points)):
        x, y, z = difference(vector(points, k), (origin[0], origin[1], origin[2]))
        for i in range(3):
            moved[k, i] = rotation[0, i] * x + rotation[1, i] * y + rotation[2, i] * z
    return moved


@kernel
def _contacts(
    positions: Floats,
    normals: Floats,
    pressures: Floats,
    resultants: Floats,
    taxel_starts: Ints,
    light_and_faint: tuple[float, float],
) -> Contacts:
    most = len(resultants)
    modules, starts = np.zeros(most, np.int64), np.zeros(most + 1, np.int64)
    centres, fronts, forces = np.zeros((most, 3)), np.zeros((most, 3)), np.zeros((most, 3))
    vagueness, points, shares = np.ones(most), np.empty_like(positions), np.empty_like(pressures)
    scattered, c, p = np.zeros(most, np.bool_), 0, 0
    for m in range(most):
        total = pressures[taxel_starts[m] : taxel_starts[m + 1]].sum()
        emphasis = (pressures[taxel_starts[m] : taxel_starts[m + 1]] ** 2).sum()
        if total == 0:
            continue
        for k in range(taxel_starts[m], taxel_starts[m + 1]):
            if pressures[k] > 0:
                shares[p] = pressures[k] ** 2 / emphasis
                for i in range(3):
                    points[p, i] = positions[k, i]
                    centres[c, i] += shares[p] * positions[k, i]
                    fronts[c, i] += shares[p] * normals[k, i]
                p += 1
        length = math.sqrt(dot(vector(fronts, c), vector(fronts, c))) + 1e-12
        for i in range(3):
            fronts[c, i] /= length
            # The shear of single taxels says little, so with no resultant take the skin's normal.
            read = resultants[m, 3]
            forces[c, i] = resultants[m, i] / read if read > 0 else -total * fronts[c, i]
        squared_force = max(dot(vector(forces, c), vector(forces, c)), 0.1)
        vagueness[c] = math.sqrt(1 + light_and_faint[0] ** 2 / squared_force)
        spread, peak = 0.0, 0.0
        for k in range(starts[c], p):
            arm = difference(vector(points, k), vector(centres, c))
            spread, peak = (
                spread + shares[k] * dot(arm, arm),
                max(peak, math.sqrt(shares[k] * emphasis)),
            )
        scattered[c] = peak < light_and_faint[1] and spread > _SCATTER_RADIUS**2
        modules[c], starts[c + 1] = m, p
        c += 1
    per_contact = modules[:c], centres[:c], fronts[:c], forces[:c], vagueness[:c], scattered[:c]
    return Contacts(*per_contact, starts[: c + 1], points[:p], shares[:p])


@kernel
def _levers(contacts: Contacts, links: Floats, axes: Floats) -> Floats:
    """How far each contact moves along its normal per radian of each joint."""
    levers = np.zeros((len(contacts.modules), len(links)))
    for c in range(len(contacts.modules)):
        for n in range(len(links)):
            origin = links[n, 0, 3], links[n, 1, 3], links[n, 2, 3]
            arm = difference(vector(contacts.centres, c), origin)
            moment = cross(arm, vector(contacts.normals, c))
            for i in range(3):
                for j in range(3):
                    levers[c, n] += moment[i] * links[n, i, j] * axes[contacts.modules[c], n, j]
    return levers
