"""Distances between the object and the hand, for the contact physics and the factors alike."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Mask
from tactile_pose_pf.compiled import inner_kernel
from tactile_pose_pf.filter.default.shapes.hand_surface import HandSurface
from tactile_pose_pf.filter.poses import (
    Vector,
    added,
    difference,
    dot,
    into,
    inverse_rows,
    norm,
    orientation,
    scaled,
    times,
    transposed_times,
    vector,
)
from tactile_pose_pf.geometry.field import DistanceField, distance_and_normal

CONCAVITY = 0.004  # Metres by which a hollow object may come nearer to a part than a convex one.
_CUTS = 3  # Look-ups in one cell, after that of its centre.
_TOLERANCE = 1e-4  # Metres.


class Placement(NamedTuple):
    """The object in some frame."""

    centre: Vector
    axes: tuple[Vector, Vector, Vector]
    scale: float


@inner_kernel
def placement(poses: Floats, k: int, scale: float) -> Placement:
    return Placement(vector(poses, k), inverse_rows(orientation(poses, k)), scale)


@inner_kernel
def seen_from(frame: Floats, body: Placement) -> Placement:
    """The same object in a frame that has this 4 x 4 pose."""
    x, y, z = body.axes
    axes = into(frame, x, 0.0), into(frame, y, 0.0), into(frame, z, 0.0)
    return Placement(into(frame, body.centre, 1.0), axes, body.scale)


@inner_kernel
def distance_to(field: DistanceField, body: Placement, point: Vector) -> tuple[float, Vector]:
    """Signed distance and outward normal. One grid serves every size: d = s phi(q / s)."""
    x, y, z = scaled(times(body.axes, difference(point, body.centre)), 1 / body.scale)
    distance, nx, ny, nz = distance_and_normal(field, x, y, z)
    return body.scale * distance, transposed_times(body.axes, (nx, ny, nz))


@inner_kernel
def lowest_corner(boxes: Floats, n: int, probe: Vector, found: tuple[float, Vector]) -> float:
    """A bound on the distance within box n, from one look-up, where the object is convex."""
    distance, normal = found
    for i in range(3):
        distance += normal[i] * (boxes[n, i] - probe[i]) - abs(normal[i]) * boxes[n, 3 + i]
    return distance


@inner_kernel
def point_of(surface: HandSurface, n: int) -> Vector:
    points = surface.points
    return float(points[0, n]), float(points[1, n]), float(points[2, n])


@inner_kernel
def deepest_in_cell(
    field: DistanceField,
    body: Placement,
    surface: HandSurface,
    cell: int,
    usable: Mask,
    reach: float,
    bounds: Floats,
) -> tuple[int, float, Vector]:
    """The usable point of a cell that is nearest to the object, its distance and the normal there.

    The point is -1 if none is within `reach`. `body` is in the cell's link. Kelley's cutting
    planes: each look-up gives a plane below the distance, where the object is convex, and the next
    one is at the point that all the planes leave lowest. `bounds` is room for their heights.
    """
    probe = vector(surface.cell_boxes, cell)
    distance, normal = distance_to(field, body, probe)
    best, least, outward = -1, reach, normal
    if lowest_corner(surface.cell_boxes, cell, probe, (distance, normal)) >= reach:
        return best, least, outward
    first = surface.cell_starts[cell]
    count = surface.cell_starts[cell + 1] - first
    allowed, xs = usable[first:], surface.points[0][first:]
    ys, zs = surface.points[1][first:], surface.points[2][first:]
    for n in range(count):
        bounds[n] = np.float32(-1.0) if allowed[n] else np.float32(1.0)
    for _ in range(_CUTS):
        a, b, c = np.float32(normal[0]), np.float32(normal[1]), np.float32(normal[2])
        level = np.float32(distance - dot(normal, probe))
        for n in range(count):
            height = level + a * xs[n] + b * ys[n] + c * zs[n]
            bounds[n] = height if height > bounds[n] else bounds[n]
        lowest, bound = -1, np.float32(least - _TOLERANCE)
        for n in range(count):
            lowest = n if bounds[n] < bound else lowest
            bound = min(bound, bounds[n])
        if lowest < 0:
            break
        probe = point_of(surface, first + lowest)
        distance, normal = distance_to(field, body, probe)
        if distance < least:
            best, least, outward = first + lowest, distance, normal
    return best, least, outward


@inner_kernel
def along_edge(
    field: DistanceField, body: Placement, surface: HandSurface, n: int, found: tuple[float, Vector]
) -> tuple[Vector, float, Vector]:
    """Point n, its distance and normal; or, where two edges cross just beside it, that crossing's.

    If the distance falls along the hand's edge and rises again by the next point, the two tangents
    meet at the object's edge, and the normal there is square to both edges.
    """
    point, (distance, normal) = point_of(surface, n), found
    slope = dot(normal, vector(surface.tangents, n))
    if slope != 0:
        step = scaled(vector(surface.tangents, n), -math.copysign(1.0, slope))
        beyond, other = distance_to(field, body, added(point, step, 1.0))
        fall, rise = abs(slope), dot(other, step)
        if rise > 0:
            share = min(max((distance + rise - beyond) / (fall + rise), 0.0), 1.0)
            normal = added(scaled(normal, rise), other, fall)
            normal = scaled(normal, 1 / (norm(normal) + 1e-18))
            return added(point, step, share), distance - share * fall, normal
    return point, distance, normal


@inner_kernel
def deepest_in_part(
    field: DistanceField,
    body: Placement,
    surface: HandSurface,
    part: int,
    usable: Mask,
    reach: float,
    bounds: Floats,
) -> tuple[int, float, Vector]:
    """As `deepest_in_cell`, over all of a part's cells."""
    best, least, outward = -1, reach, (0.0, 0.0, 1.0)
    centre = vector(surface.part_boxes, part)
    at_centre = distance_to(field, body, centre)
    if lowest_corner(surface.part_boxes, part, centre, at_centre) < reach + CONCAVITY:
        for cell in range(surface.part_starts[part], surface.part_starts[part + 1]):
            if lowest_corner(surface.cell_boxes, cell, centre, at_centre) < least + CONCAVITY:
                found = deepest_in_cell(field, body, surface, cell, usable, least, bounds)
                if found[0] >= 0:
                    best, least, outward = found
    return best, least, outward
