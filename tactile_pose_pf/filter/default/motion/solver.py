"""One implicit step of a rigid body under soft contact, Coulomb friction and gravity.

The step u = (translation, rotation) over a time h minimises

    |u - v h|^2_M / 2 h^2  -  weight . u  +  sum_c (normal spring_c + mu force_c |slip_c|)

by reweighted least squares, in which friction is a spring of stiffness mu force / |slip|. Each
sweep solves the 6 x 6 system directly: Gauss-Seidel over the contacts stalls in a firm grasp.
World frame, about the object's centre; metres, newtons and seconds.
"""

import math
from typing import NamedTuple

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import inner_kernel
from tactile_pose_pf.filter.gaussians import add_equation, factor_in_place, solve_factored
from tactile_pose_pf.filter.poses import Vector, added, cross, difference, dot, norm, vector

_FIRST_CREEP, _CREEP = 3e-4, 5e-6  # Slip below this counts as sticking. It falls with each sweep.
_SWEEPS = 4
_STIFFNESS, _SKIN_STIFFNESS = 8000.0, 4000.0  # Newtons per metre.
_BARE = 0.7  # A bare link's friction, over the skin's.
_TWIST = 0.003  # The arm of a soft pad's friction.


class BodyContacts(NamedTuple):
    """Room for one particle's contacts."""

    arms: Floats  # (n, 3) From the object's centre.
    normals: Floats  # (n, 3) The direction in which the partner pushes.
    moves: Floats  # (n, 3) Of the partner's point, during the step.
    spins: Floats  # Of the partner about the normal, during the step.
    gaps: Floats  # Before the step.
    felt: Floats  # The normal force that a module measured. Zero for a contact found by geometry.
    limits: Floats  # The most that it can push.
    forces: Floats  # The result: the normal force that friction goes by.


class RigidBody(NamedTuple):
    momentum: Floats  # (6,) v h
    inertia: Floats  # (6,) The diagonal of M / h^2.
    load: Floats  # (6,) The wrench of gravity.
    drag: Floats  # (6,) The dry friction of an unseen support, per axis.
    radius: float
    friction: float


@inner_kernel
def add_point_spring(matrix: Floats, right: Floats, arm: Vector, rest: Vector, k: float) -> None:
    """Add k |translation + rotation x arm - rest|^2 / 2 to the lower triangle."""
    moment, squared = cross(arm, rest), dot(arm, arm)
    for i in range(3):
        right[i] += k * rest[i]
        right[3 + i] += k * moment[i]
        matrix[i, i] += k
        matrix[3 + i, 3 + i] += k * squared
        matrix[3 + (i + 2) % 3, (i + 1) % 3] += k * arm[i]
        matrix[3 + (i + 1) % 3, (i + 2) % 3] -= k * arm[i]
        for j in range(i + 1):
            matrix[3 + i, 3 + j] -= k * arm[i] * arm[j]


@inner_kernel
def solve_step(
    contacts: BodyContacts, count: int, body: RigidBody, step: Floats, room: Floats
) -> None:
    """Write the step. `room` is (8, 6)."""
    matrix, right, row = room[:6], room[6], room[7]
    for i in range(6):
        step[i] = body.momentum[i]
    for sweep in range(_SWEEPS):
        creep = _FIRST_CREEP * (_CREEP / _FIRST_CREEP) ** (sweep / (_SWEEPS - 1))
        for i in range(6):
            for j in range(6):
                matrix[i, j] = 0.0
            length = 1.0 if i < 3 else body.radius
            drag = body.drag[i] * length**2 / math.hypot(length * step[i], creep)
            matrix[i, i] = body.inertia[i] + drag
            right[i] = body.inertia[i] * body.momentum[i] + body.load[i]
        for c in range(count):
            _add_contact(contacts, c, body.friction, creep, step, matrix, right, row)
        factor_in_place(matrix)
        solve_factored(matrix, right)
        for i in range(6):
            step[i] = right[i]


@inner_kernel
def _add_contact(
    contacts: BodyContacts,
    c: int,
    friction: float,
    creep: float,
    step: Floats,
    matrix: Floats,
    right: Floats,
    row: Floats,
) -> None:
    arm, normal, move = (
        vector(contacts.arms, c),
        vector(contacts.normals, c),
        vector(contacts.moves, c),
    )
    rotation, felt = (step[3], step[4], step[5]), contacts.felt[c]
    relative = difference(added((step[0], step[1], step[2]), cross(rotation, arm), 1.0), move)
    opening = dot(normal, relative)
    stiffness = _SKIN_STIFFNESS if felt > 0 else _STIFFNESS
    spring = -stiffness * (contacts.gaps[c] + opening)
    # A felt contact is preloaded, and so may give up that much before it opens.
    force = min(max(spring, -felt), contacts.limits[c])
    contacts.forces[c] = max(force, felt)
    if contacts.forces[c] <= 0:
        return
    stiffness *= force / spring if force != spring else 1.0
    slip, hold = norm(added(relative, normal, -opening)), friction * contacts.forces[c]
    hold *= _BARE if contacts.limits[c] == math.inf else 1.0
    k = hold / math.hypot(slip, creep)
    add_point_spring(matrix, right, arm, move, k)
    moment, along = cross(arm, normal), dot(normal, move)
    for i in range(3):
        row[i], row[3 + i] = normal[i], moment[i]
    # Along the normal, the spring takes the place of friction.
    add_equation(matrix, right, row, along, stiffness - k)
    for i in range(6):
        right[i] -= stiffness * contacts.gaps[c] * row[i]
    if felt > 0:  # A soft pad also resists spinning.
        for i in range(3):
            row[i], row[3 + i] = 0.0, normal[i]
        spin = _TWIST * (dot(normal, rotation) - contacts.spins[c])
        k = hold * _TWIST**2 / math.sqrt(spin**2 + slip**2 + creep**2)
        add_equation(matrix, right, row, contacts.spins[c], k)
