"""Points on the hand's surface, and which of them lies deepest in the object."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.shapes.hand_surface import link_points
from tactile_pose_pf.filter.poses import (
    Vector,
    conjugate,
    cross,
    difference,
    dot,
    inverse_rows,
    orientation,
    times,
    vector,
)
from tactile_pose_pf.geometry.field import DistanceField, distance_and_normal
from tactile_pose_pf.hand.model import Hand, Module

RotationRows = tuple[Vector, Vector, Vector]  # Of a rotation matrix.

_CLUSTER = 0.01  # Points are culled a cube of this size at a time.


class PointSets(NamedTuple):
    """Sets of points, each set fixed to one body and split into clusters for culling."""

    points: Floats  # In their bodies' frames. A cluster's first point is its centre.
    cluster_starts: Ints  # Into `points`.
    radii: Floats
    set_starts: Ints  # Into the clusters.
    bodies: Ints


def point_sets(sets: Sequence[Floats], bodies: Sequence[int] | Ints) -> PointSets:
    clusters, set_starts = [], [0]
    for points in sets:
        cells = np.floor(points / _CLUSTER) @ (1, 1e3, 1e6)
        for cell in np.unique(cells):
            own = points[cells == cell]
            clusters.append(own[np.argsort(np.linalg.norm(own - own.mean(axis=0), axis=1))])
        set_starts.append(len(clusters))
    return PointSets(
        np.vstack(clusters),
        np.cumsum([0, *map(len, clusters)]),
        np.array([np.linalg.norm(own - own[0], axis=1).max() for own in clusters]),
        np.array(set_starts),
        np.array(bodies, np.int64),
    )


def points_of(sets: PointSets, n: int) -> Floats:
    return sets.points[slice(*sets.cluster_starts[sets.set_starts[n : n + 2]])]


def cluster_centres(sets: PointSets, bodies: Floats) -> Floats:
    """An even sample of all the points, placed by (bodies, 4, 4) transforms."""
    poses = bodies[np.repeat(sets.bodies, np.diff(sets.set_starts))]
    return placed_points(poses, sets.points[sets.cluster_starts[:-1]])


def placed_points(poses: Floats, points: Floats) -> Floats:
    """Each of (n, 3) points by its own of (n, 4, 4) transforms."""
    return np.einsum("nij,nj->ni", poses[:, :3, :3], points) + poses[:, :3, 3]


def _skin_points(module: Module) -> Floats:
    """The taxels and the points halfway between neighbours, since an edge can land between them."""
    tree = KDTree(module.positions)
    if tree.n < 2:
        return module.positions
    pitch = np.median(tree.query(module.positions, 2)[0][:, 1])
    pairs = tree.query_pairs(1.5 * pitch, output_type="ndarray")
    return np.vstack([module.positions, module.positions[pairs].mean(axis=1)])


def hand_surface(hand: Hand) -> PointSets:
    """One set for each module, then one for each collision shape."""
    first_module = len(hand.kinematics.link_names)
    bodies = [first_module + m for m in range(len(hand.modules))]
    sets = [_skin_points(module) for module in hand.modules] + link_points(hand)
    return point_sets(sets, bodies + [shape.link for shape in hand.body.shapes])


@kernel
def nearest(
    field: DistanceField, poses: Floats, bodies: Floats, sets: PointSets, reach: float
) -> Floats:
    """The least signed distance from each set to the field at each pose, and its gradient.

    poses: rows as in filter/poses.py. bodies: (bodies, 4, 4). Both are in the root link.
    Returns (poses, sets, 8): the distance; [normal, point x normal], its gradient with respect to
    the body's twist; and normal . (point - the pose's origin). A set that is all beyond `reach`
    gets that distance and zeros.
    """
    found, bounds = np.zeros((len(poses), len(sets.bodies), 8)), np.empty(len(sets.radii))
    for n in range(len(poses)):
        inward = inverse_rows(orientation(poses, n))
        outward = inverse_rows(conjugate(orientation(poses, n)))
        for s in range(len(sets.bodies)):
            body = bodies[sets.bodies[s]]
            origin = body[0, 3], body[1, 3], body[2, 3]
            translation = times(inward, difference(origin, vector(poses, n)))
            columns = vector(body.T, 0), vector(body.T, 1), vector(body.T, 2)
            rotation = (
                times(columns, inward[0]),
                times(columns, inward[1]),
                times(columns, inward[2]),
            )
            least, deepest = _least(field, sets, s, rotation, translation, reach, bounds)
            found[n, s, 0] = least
            if deepest >= 0:
                _, nx, ny, nz = _distance(
                    field, rotation, translation, vector(sets.points, deepest)
                )
                normal = times(outward, (nx, ny, nz))
                x, y, z = times(
                    (vector(body, 0), vector(body, 1), vector(body, 2)),
                    vector(sets.points, deepest),
                )
                point = x + origin[0], y + origin[1], z + origin[2]
                moment = cross(point, normal)
                found[n, s, 7] = dot(normal, difference(point, vector(poses, n)))
                for i in range(3):
                    found[n, s, 1 + i], found[n, s, 4 + i] = normal[i], moment[i]
    return found


@inner_kernel
def _least(
    field: DistanceField,
    sets: PointSets,
    s: int,
    rotation: RotationRows,
    translation: Vector,
    reach: float,
    bounds: Floats,
) -> tuple[float, int]:
    """A set's least distance and its point.

    A distance changes no faster than its point moves, which rules out most points unread.
    """
    least, deepest = reach, -1
    read_at, read = (0.0, 0.0, 0.0), -math.inf
    for c in range(sets.set_starts[s], sets.set_starts[s + 1]):
        k = sets.cluster_starts[c]
        arm = difference(vector(sets.points, k), read_at)
        bounds[c] = read - math.sqrt(dot(arm, arm)) - sets.radii[c]
        if bounds[c] < least:
            read_at = vector(sets.points, k)
            read = _distance(field, rotation, translation, read_at)[0]
            bounds[c] = read - sets.radii[c]
            if read < least:
                least, deepest = read, k
    for c in range(sets.set_starts[s], sets.set_starts[s + 1]):
        if bounds[c] < least:
            for k in range(sets.cluster_starts[c] + 1, sets.cluster_starts[c + 1]):
                distance = _distance(field, rotation, translation, vector(sets.points, k))[0]
                if distance < least:
                    least, deepest = distance, k
    return least, deepest


@inner_kernel
def _distance(
    field: DistanceField, rotation: RotationRows, translation: Vector, point: Vector
) -> tuple[float, float, float, float]:
    x, y, z = times(rotation, point)
    return distance_and_normal(field, x + translation[0], y + translation[1], z + translation[2])
