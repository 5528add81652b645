"""Proposes grasps by fitting the pads around a rod as thick as the object. Physics judges them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.sim.fingers import Pads, find_fingers, joint_limits, joint_scales
from tactile_pose_pf.sim.mjcf import SERVO_GAIN

_SLAB = 0.045  # Half the length of object that the fingers span.
_TIP_SPACING = 0.04
_OPENING_STEPS = 4
_POSTURE_PULL = 0.004  # Metres of residual that one radian from the drawn posture is worth.


@dataclass(frozen=True, eq=False)
class PlannedGrasp:
    pose: Pose  # The object, in the root link.
    joints: Floats  # With the pads about on the surface.
    closing: Floats  # Added to `joints`, gives servo targets that squeeze.
    pads: list[int]  # The modules meant to press.
    centre: Floats  # A point of the rod's axis, amid the pads.
    axis: Floats
    support: Floats  # Out of the palm if the object rests on it, else zero.


@dataclass(frozen=True, eq=False)
class _Handle:
    """A place to hold the object. The frame's x is across it, and z along it."""

    frame: Pose
    half_width: float  # Along x.
    half_depth: float


class GraspPlanner:
    """`grip` is in newtons. For an object on a table, `up` is the vertical in the mesh's frame.

    `off_centre` moves the grasp from the centre of mass, by that share of the object's length.
    """

    def __init__(self, hand: Hand, model: ObjectModel) -> None:
        self.hand, self.fingers = hand, find_fingers(hand)
        self.limits, self._scales, self._pads = joint_limits(hand), joint_scales(hand), Pads(hand)
        self.model, self._surface = model, model.surface(4000)[0]
        rest = self.limits.mean(axis=0)
        on_fingers = [m for finger in self.fingers for m in finger.modules]
        self._palm_modules = sorted(set(range(len(hand.modules))) - set(on_fingers))
        origins = hand.kinematics.link_poses(rest)[:, :3, 3]
        self._knuckles = origins[[finger.links[0] for finger in self.fingers]]

    @property
    def has_palm(self) -> bool:
        return bool(self._palm_modules)

    def pinch(
        self,
        rng: np.random.Generator,
        grip: float,
        up: Floats | None = None,
        off_centre: float = 0.0,
    ) -> PlannedGrasp:
        """The thumb's tip against some of the others."""
        handle = self._handle(rng, up, off_centre)
        room = int(self.model.mesh.extents.max() / _TIP_SPACING) + 1
        others = self.fingers[1 : 1 + min(int(rng.integers(2, 5)), room)]
        tips = [finger.modules[-1] for finger in (self.fingers[0], *others)]

        def residual(joints: Floats) -> Floats:
            points, normals = (found[tips] for found in self._pads.at(joints))
            return _pinch_residual(points, normals, handle.half_width)

        joints = self._fit(residual, rng)
        points = self._pads.at(joints)[0][tips]
        across, row = _pinch_axes(points)
        axis = unit(np.cross(across, np.cross(row + 1e-3 * rng.normal(size=3), across)))
        centre = (points[0] + points[1:].mean(axis=0)) / 2
        forces = grip * np.vstack([across, *[-across / len(others)] * len(others)])
        pose = _frame(centre, across, axis) @ handle.frame.inverse()
        return PlannedGrasp(
            pose, joints, self._push(joints, tips, forces), tips, centre, axis, np.zeros(3)
        )

    def power(
        self,
        rng: np.random.Generator,
        grip: float,
        up: Floats | None = None,
        off_centre: float = 0.0,
    ) -> PlannedGrasp:
        """The object lies across the palm, and every finger wraps it."""
        handle = self._handle(rng, up, off_centre)
        points, normals = (x[self._palm_modules] for x in self._pads.at(self.limits[0]))
        out = unit(normals.mean(axis=0))
        row = self._knuckles[min(1, len(self._knuckles) - 2)] - self._knuckles[-1]
        axis = unit(np.cross(out, np.cross(row, out)))
        axis = Rotation.from_rotvec(out * rng.normal(0, 0.15)).apply(axis)
        toward = self._knuckles[1:].mean(axis=0) - points.mean(axis=0)
        centre = points.mean(axis=0) + rng.uniform(0.1, 0.7) * (toward - (toward @ out) * out)
        centre += out * (((points - centre) @ out).max() + handle.half_width)
        frame = _frame(centre, out, axis)
        pads = [m for finger in self.fingers for m in finger.modules]
        weights = np.concatenate([np.linspace(1, 0.4, len(f.modules))[::-1] for f in self.fingers])
        radii = np.array([handle.half_width, handle.half_depth])

        def residual(joints: Floats) -> Floats:
            points, normals = (found[pads] for found in self._pads.at(joints))
            scaled = frame.inverse().apply(points)[:, :2] / radii
            gaps = (np.linalg.norm(scaled, axis=1) - 1) * radii.mean()
            facing = normals + unit(scaled / radii) @ frame.rotation.T[:2]
            inside = 3 * np.minimum(gaps, 0)
            return np.r_[weights * gaps, inside, 0.015 * (weights[:, None] * facing).ravel()]

        joints = self._fit(residual, rng)
        forces = 0.3 * grip * weights[:, None] * self._pads.at(joints)[1][pads]
        closing = self._push(joints, pads, forces)
        return PlannedGrasp(
            frame @ handle.frame.inverse(), joints, closing, pads, centre, axis, out
        )

    def rolling(self, grasp: PlannedGrasp, rng: np.random.Generator) -> Floats:
        """A change of servo targets that carries the pads, and so the object, through a twist."""
        rotation = rng.uniform(0.25, 0.5) * unit(grasp.axis + rng.normal(0, 0.4, 3))
        translation = rng.uniform(0.006, 0.015) * unit(rng.normal(size=3))
        points = self._pads.at(grasp.joints)[0][grasp.pads]
        return self._moving(
            grasp.joints, grasp.pads, translation + np.cross(rotation, points - grasp.centre)
        )

    def shifting(self, grasp: PlannedGrasp, translation: Floats) -> Floats:
        """A change of servo targets that moves all the pads alike."""
        return self._moving(grasp.joints, grasp.pads, np.tile(translation, (len(grasp.pads), 1)))

    def opened(self, grasp: PlannedGrasp, gap: float) -> Floats:
        """The joints at which the fingertips of the grasp have backed off by about `gap` metres."""
        tips = [f.modules[-1] for f in self.fingers if f.modules[-1] in grasp.pads]
        joints = grasp.joints
        for _ in range(_OPENING_STEPS):
            motion = -gap / _OPENING_STEPS * self._pads.at(joints)[1][tips]
            joints = np.clip(joints + self._moving(joints, tips, motion), *self.limits)
        return joints

    def backward(self, grasp: PlannedGrasp) -> Floats:
        """The direction in which the open hand draws away from the object."""
        if grasp.support.any():
            return -grasp.support
        across = _pinch_axes(self._pads.at(grasp.joints)[0][grasp.pads])[0]
        to_links = self.hand.kinematics.link_poses(grasp.joints)[:, :3, 3] - grasp.centre
        sideways = np.cross(across, grasp.axis)
        return sideways * np.copysign(1, to_links.mean(axis=0) @ sideways)

    def outline(self, joints: Floats) -> Floats:
        """The taxels and the vertices of the links' shapes, in the root link."""
        hand, links = self.hand, self.hand.kinematics.link_poses(joints)
        parts: list[tuple[Floats, Floats]] = [
            (links[s.link] @ s.origin.matrix, np.asarray(s.mesh.vertices)) for s in hand.body.shapes
        ]
        parts += zip(hand.module_poses(joints), (m.positions for m in hand.modules), strict=True)
        return np.vstack([Pose.from_matrix(pose).apply(points) for pose, points in parts])

    def per_joint(self, per_finger: Floats) -> Floats:
        """Give each joint its finger's value, or zero if it belongs to no one finger."""
        joints = self.hand.kinematics.joints
        values = {
            joints[link - 1].name: value
            for finger, value in zip(self.fingers, per_finger, strict=True)
            for link in finger.links
        }
        return np.array([values.get(name, 0.0) for name in self.hand.joint_names])

    def _moving(self, joints: Floats, pads: list[int], motions: Floats) -> Floats:
        """The change of joints that best moves the pads so, by damped least squares."""
        jacobian = self._pads.jacobian(joints)[pads].reshape(motions.size, -1) * self._scales
        damped = jacobian.T @ jacobian + 0.01**2 * np.eye(len(self._scales))
        return self._scales * np.linalg.solve(damped, jacobian.T @ motions.ravel())

    def _handle(self, rng: np.random.Generator, up: Floats | None, off_centre: float) -> _Handle:
        """Near the centre of mass, either way up, and mostly across the thinner side."""
        along = rng.choice([-1, 1]) * self.model.principal_axes[0]
        standing = up is not None and abs(along @ up) > 0.7
        if up is not None:
            along = np.sign(along @ up) * up if standing else unit(along - (along @ up) * up)
        heights = (self._surface - self.model.centre_of_mass) @ along
        length = np.ptp(heights)
        apart = np.abs(heights - rng.normal(off_centre * length, 0.06 * length))
        slab = self._surface[apart <= apart.min() + _SLAB]
        slab_centre = slab.mean(axis=0)
        sides = unit(np.cross(along, rng.normal(size=(6, 3))))
        across = sides[np.ptp(slab @ sides.T, axis=0).argmin()]
        if up is not None and not standing:
            across = np.copysign(1, across @ up) * np.cross(along, up)
        frame = _frame(slab_centre, across, along)
        low, high = np.quantile(frame.inverse().apply(slab), [0.0, 1.0], axis=0)
        middle = Pose(frame.rotation, frame.apply((low + high) / 2))
        return _Handle(middle, *np.maximum(high - low, 0.002)[:2] / 2)

    def _fit(self, residual: Callable[[Floats], Floats], rng: np.random.Generator) -> Floats:
        """The joints that fit best, near a posture drawn from the middle of their ranges."""
        low, high = self.limits
        posture = low + (high - low) * rng.uniform(0.25, 0.6, len(low))
        pull = _POSTURE_PULL / self._scales
        return least_squares(
            lambda joints: np.r_[residual(joints), pull * (joints - posture)],
            posture,
            bounds=(low - 1e-9, high + 1e-9),
            ftol=1e-2,
            max_nfev=20,
        ).x

    def _push(self, joints: Floats, pads: list[int], forces: Floats) -> Floats:
        """How far past `joints` the servos must aim for the pads to exert these forces."""
        torques = np.einsum("mij,mi->j", self._pads.jacobian(joints)[pads], forces)
        return torques * self._scales**2 / SERVO_GAIN


def _pinch_axes(tips: Floats) -> tuple[Floats, Floats]:
    """The direction from the thumb to the other tips, and that of their row."""
    return unit(tips[1:].mean(axis=0) - tips[0]), unit(tips[1] - tips[-1])


def _pinch_residual(tips: Floats, normals: Floats, half_width: float) -> Floats:
    """Zero when the tips, side by side, face the thumb squarely across a rod."""
    across, row = _pinch_axes(tips)
    inward = np.vstack([across, *[-across] * (len(tips) - 1)])
    cores = tips + half_width * inward
    off_rod = (cores - cores[0]) @ (np.eye(3) - np.outer(row, row))
    off_width = np.linalg.norm(tips[1:].mean(axis=0) - tips[0]) - 2 * half_width
    crowded = np.minimum(np.linalg.norm(np.diff(tips[1:], axis=0), axis=1) - _TIP_SPACING, 0)
    facing = 0.02 * (normals - inward)
    return np.r_[off_rod.ravel(), facing.ravel(), off_width, 0.03 * across @ row, crowded]


def _frame(origin: Floats, x: Floats, z: Floats) -> Pose:
    return Pose(np.column_stack([x, np.cross(z, x), z]), origin)
