"""Simulating each particle through one frame of the hand's motion."""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.motion.contact_set import (
    MOST_CONTACTS,
    HandMotion,
    Substep,
    Support,
    add_felt_contacts,
    add_hand_contacts,
    add_obstacle_contacts,
)
from tactile_pose_pf.filter.default.motion.solver import (
    BodyContacts,
    RigidBody,
    add_point_spring,
    solve_step,
)
from tactile_pose_pf.filter.default.shapes.collision import Placement, placement
from tactile_pose_pf.filter.default.shapes.hand_surface import HandSurface
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.default.state import SIZE, GaussianSum
from tactile_pose_pf.filter.poses import cross, norm, step_pose, transposed_times, vector

_GRAVITY = 9.81
_FASTEST = 0.8  # Metres per second, of the object's surface.
_GYRATION = 0.4  # A solid's moment of inertia, in units of its mass and its surface's radius.
_DRAG = 0.5, 0.5, 3.0, 1.0, 1.0, 0.3  # Of an unseen support, in weights, per axis: as of a table.
_QUASI_STATIC = 1 / 30  # Seconds. Without momentum, a shorter step's inertia would act as a drag.
_BEARING = 0.5  # Newtons, from which a contact fully holds the object.
_PATCH = 0.006  # The radius over which one contact holds its rotation.


@kernel
def simulate(
    particles: GaussianSum,
    solid: SolidObject,
    surface: HandSurface,
    hand: HandMotion,
    support: Support,
    noise: Floats,
) -> Floats:
    """Move the particles. noise: (particles, links, 4), as in `Substep`.

    Returns each one's grip: the lower triangle of sum J^T J over the points that bear a load.
    """
    count, substeps = len(particles.poses), len(hand.links) - 1
    grips, h = np.zeros((count, 6, 6)), hand.seconds / substeps
    v, s = np.empty((3, MOST_CONTACTS, 3)), np.empty((5, MOST_CONTACTS))
    contacts = BodyContacts(v[0], v[1], v[2], s[0], s[1], s[2], s[3], s[4])
    room, own, step = np.empty((8, 6)), np.empty((4, 6)), np.empty(6)
    bounds, usable = (
        np.empty(surface.largest_cell, np.float32),
        np.ones(len(surface.taxels), np.bool_),
    )
    for k in range(count):
        scale = math.exp(solid.scale_sigma * particles.errors[k, SIZE])
        body = RigidBody(own[0], own[1], own[2], own[3], solid.radius, particles.frictions[k])
        for n in range(substeps):
            placed = placement(particles.poses, k, scale)
            now = Substep(placed, hand.links[n], hand.links[n + 1], noise[k])
            used = add_felt_contacts(contacts, solid, hand, now)
            used = add_hand_contacts(contacts, used, solid, surface, hand, now, usable, bounds)
            used = add_obstacle_contacts(contacts, used, solid, placed, support, k, 2 * hand.reach)
            _describe(body, solid, placed, particles.velocities[k], hand, h)
            solve_step(contacts, used, body, step, room)
            step_pose(particles.poses, k, (step[0], step[1], step[2]), (step[3], step[4], step[5]))
            for i in range(6):
                particles.velocities[k, i] = step[i] / h
            for c in range(used):
                weight = min(contacts.forces[c] / _BEARING, 1.0)
                add_point_spring(
                    grips[k], room[6], vector(contacts.arms, c), (0.0, 0.0, 0.0), weight
                )
                for i in range(3, 6):
                    grips[k, i, i] += weight * _PATCH**2
    return grips


@inner_kernel
def _describe(
    body: RigidBody,
    solid: SolidObject,
    placed: Placement,
    velocity: Floats,
    hand: HandMotion,
    h: float,
) -> None:
    """An object that lies on the hand has weight and momentum. In a grip, friction bears the one
    and stops the other. Outside the hand, it rests on something unseen, which drags."""
    weight = solid.mass * _GRAVITY
    torque = cross(transposed_times(placed.axes, solid.centre_of_mass), (0.0, 0.0, -weight))
    speed = norm((velocity[0], velocity[1], velocity[2]))
    speed += solid.radius * norm((velocity[3], velocity[4], velocity[5]))
    lasting = h if hand.falls else max(h, _QUASI_STATIC)
    for i in range(6):
        body.momentum[i] = hand.falls * h * velocity[i] * min(1.0, _FASTEST / (speed + 1e-9))
        body.inertia[i] = solid.mass / lasting**2 * (1.0 if i < 3 else _GYRATION * solid.radius**2)
        body.load[i] = hand.falls * (-weight * (i == 2) if i < 3 else torque[i - 3])
        body.drag[i] = 0.0 if hand.held else weight * _DRAG[i]
