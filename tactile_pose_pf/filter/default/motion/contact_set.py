"""The contacts of one particle during one substep. The hand is kinematic.

Every part of the hand pushes where geometry says that it meets the object. A contact that a module
keeps feeling is known to be closed, whatever small gap the calibration shows, and its measured
force sets its friction.
"""

from typing import NamedTuple

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.compiled import inner_kernel
from tactile_pose_pf.filter.default.motion.solver import BodyContacts
from tactile_pose_pf.filter.default.shapes.collision import (
    CONCAVITY,
    Placement,
    along_edge,
    deepest_in_cell,
    distance_to,
    lowest_corner,
    seen_from,
)
from tactile_pose_pf.filter.default.shapes.hand_surface import HandSurface
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.default.shapes.obstacles import Obstacle, point_gap
from tactile_pose_pf.filter.poses import (
    Vector,
    added,
    cross,
    difference,
    dot,
    out_of,
    scaled,
    vector,
)

MOST_CONTACTS = 96
_FELT_REACH = 0.005  # A felt contact that is farther from the object is with something else.
_FACING = 0.3  # The least cosine between a face of the hand and the direction in which it pushes.
_SETTLED = 0.6  # The share of an overlap, or of a felt contact's gap, that one substep removes.


class HandMotion(NamedTuple):
    """One frame's, in the world."""

    links: Floats  # (substeps + 1, links, 4, 4)
    seconds: float
    reach: float  # The widest gap that a substep may close.
    part_limits: Floats  # (parts,) The most that each can push: a module would feel more.
    felt_links: Ints  # Per contact that was felt throughout,
    felt_points: Floats  # (felt, 3) in its link,
    felt_forces: Floats
    falls: bool  # As in `Hold`.
    held: bool
    settling: float  # From 0 to 1. In a still grip a misfit is an error of calibration, and stays.


class Support(NamedTuple):
    """An obstacle that the object bears on."""

    obstacle: Obstacle
    shifts: Floats  # (particles, 3) By which each particle believes it to be out of place.
    limit: float  # The most that one of its contacts can push. With zero there is no obstacle.


class Substep(NamedTuple):
    body: Placement
    before: Floats  # (links, 4, 4)
    after: Floats
    noise: Floats  # (links, 4) This particle's own: a slip of each link, and an error of its gap.


@inner_kernel
def _put(
    contacts: BodyContacts, c: int, now: Substep, link: int, point: Vector, normal: Vector
) -> None:
    """Fill in a contact's geometry. `point` is in the link, and `normal` in the world."""
    before, after, slip = now.before[link], now.after[link], vector(now.noise, link)
    start = out_of(before, point, 1.0)
    move = added(
        difference(out_of(after, point, 1.0), start), added(slip, normal, -dot(slip, normal)), 1.0
    )
    contacts.spins[c] = 0.0
    for i in range(3):
        contacts.arms[c, i] = start[i] - now.body.centre[i]
        contacts.normals[c, i], contacts.moves[c, i] = normal[i], move[i]
        old, new = (
            (before[0, i], before[1, i], before[2, i]),
            (after[0, i], after[1, i], after[2, i]),
        )
        contacts.spins[c] += dot(normal, cross(old, new)) / 2


@inner_kernel
def add_felt_contacts(
    contacts: BodyContacts, solid: SolidObject, hand: HandMotion, now: Substep
) -> int:
    """Each of these functions returns how many contacts there now are."""
    used = 0
    for f in range(min(len(hand.felt_links), MOST_CONTACTS)):
        link, point = hand.felt_links[f], vector(hand.felt_points, f)
        gap, outward = distance_to(solid.field, now.body, out_of(now.before[link], point, 1.0))
        if gap < _FELT_REACH:
            _put(contacts, used, now, link, point, scaled(outward, -1.0))
            contacts.gaps[used] = hand.settling * _SETTLED * (gap + now.noise[link, 3])
            contacts.felt[used], contacts.limits[used] = (
                hand.felt_forces[f],
                2 * hand.felt_forces[f],
            )
            used += 1
    return used


@inner_kernel
def add_hand_contacts(
    contacts: BodyContacts,
    used: int,
    solid: SolidObject,
    surface: HandSurface,
    hand: HandMotion,
    now: Substep,
    usable: Mask,
    bounds: Floats,
) -> int:
    """The nearest point of each cell within reach."""
    for part in range(len(surface.links)):
        link, centre = surface.links[part], vector(surface.part_boxes, part)
        in_link = seen_from(now.before[link], now.body)
        at_centre = distance_to(solid.field, in_link, centre)
        if lowest_corner(surface.part_boxes, part, centre, at_centre) > hand.reach + CONCAVITY:
            continue
        for cell in range(surface.part_starts[part], surface.part_starts[part + 1]):
            if lowest_corner(surface.cell_boxes, cell, centre, at_centre) > hand.reach + CONCAVITY:
                continue
            n, gap, outward = deepest_in_cell(
                solid.field, in_link, surface, cell, usable, hand.reach, bounds
            )
            if n < 0 or used == MOST_CONTACTS:
                continue
            point, gap, outward = along_edge(solid.field, in_link, surface, n, (gap, outward))
            # A face pushes along its own normal, and an edge along the object's.
            normal = vector(surface.normals, n)
            if dot(normal, normal) == 0:
                normal = scaled(outward, -1.0)
            elif -dot(normal, outward) < _FACING:
                continue
            _put(contacts, used, now, link, point, out_of(now.before[link], normal, 0.0))
            gap += now.noise[link, 3]
            contacts.gaps[used] = gap if gap > 0 else hand.settling * _SETTLED * gap
            contacts.felt[used], contacts.limits[used] = 0.0, hand.part_limits[part]
            used += 1
    return used


@inner_kernel
def add_obstacle_contacts(
    contacts: BodyContacts,
    used: int,
    solid: SolidObject,
    body: Placement,
    support: Support,
    k: int,
    reach: float,
) -> int:
    """The nearest of the object's points in each octant about its centre."""
    if support.limit == 0 or used + 8 > MOST_CONTACTS:
        return used
    body = Placement(difference(body.centre, vector(support.shifts, k)), body.axes, body.scale)
    for c in range(used, used + 8):
        contacts.gaps[c] = reach
        contacts.felt[c] = contacts.limits[c] = contacts.spins[c] = 0.0
        for i in range(3):
            contacts.arms[c, i] = contacts.normals[c, i] = contacts.moves[c, i] = 0.0
    for n in range(len(solid.extremes)):
        point, gap, normal = point_gap(support.obstacle, body, solid.extremes, n)
        x, y, z = vector(solid.extremes, n)
        c = used + (x > 0) + 2 * (y > 0) + 4 * (z > 0)
        if gap < contacts.gaps[c]:
            contacts.gaps[c], contacts.limits[c] = gap, support.limit
            for i in range(3):
                contacts.arms[c, i], contacts.normals[c, i] = point[i] - body.centre[i], normal[i]
    for c in range(used, used + 8):
        contacts.gaps[c] = max(contacts.gaps[c], 0.0)  # The scene's factor corrects an overlap.
    return used + 8
