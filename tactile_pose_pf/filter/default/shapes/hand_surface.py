"""The hand's surface as points in small cells, in their links' frames.

A part is a module's skin or a link's collision shape, of any kind. The modules come first, so
that part m is module m and its points are numbered as its taxels are.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import trimesh
from scipy.spatial import cKDTree

from tactile_pose_pf.arrays import Floats, Ints, unit
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.body import Body, Shape
from tactile_pose_pf.hand.model import Hand

_SPACING = 0.003  # Metres between points on a link.
_CELL, _PART = 0.018, 0.05  # The largest of each.
_SHARP = 0.7  # Radians between two faces that make an edge.


class HandSurface(NamedTuple):
    links: Ints  # (parts,)
    part_boxes: Floats  # (parts, 6) Centre and half extents.
    part_starts: Ints  # Part p has the cells `part_starts[p]` up to `part_starts[p + 1]`.
    cell_boxes: Floats  # (cells, 6) Centre and half extents.
    cell_starts: Ints  # The same, from cells into the points.
    points: Floats  # (3, points) A coordinate to a row, so that loops over them vectorise.
    normals: Floats  # (points, 3) Outward. Zero on an edge, which has no one normal.
    tangents: Floats  # (points, 3) Along an edge, as far as the next point. Zero elsewhere.
    taxels: Ints  # (points,) Which taxel a point is, or -1.
    largest_cell: int


@lru_cache(maxsize=2)
def surface_of(hand: Hand) -> HandSurface:
    parts = [
        (m.mount.apply(m.positions), m.mount.rotate(m.normals), np.zeros_like(m.normals))
        for m in hand.modules
    ]
    links = list(hand.module_links)
    for shape, (points, normals, tangents) in zip(
        hand.body.shapes, _bare_surfaces(hand, _SPACING), strict=True
    ):
        for members in _tiles(points, _PART):
            parts.append((points[members], normals[members], tangents[members]))
            links.append(shape.link)
    points, normals, tangents = (np.vstack(column) for column in zip(*parts, strict=True))
    cells: list[Ints] = []
    part_starts, first = [0], 0
    for own, *_ in parts:
        cells += [first + members for members in _tiles(own, _CELL)]
        part_starts.append(len(cells))
        first += len(own)
    order = np.concatenate(cells)
    return HandSurface(
        np.array(links, np.int64),
        np.array([_box(own) for own, *_ in parts]),
        np.array(part_starts),
        np.array([_box(points[members]) for members in cells]),
        np.cumsum([0, *map(len, cells)]),
        np.ascontiguousarray(points[order].T, np.float32),
        normals[order],
        tangents[order],
        np.where(order < hand.taxel_starts[-1], order, -1),
        max(map(len, cells)),
    )


def link_points(hand: Hand, spacing: float = 0.004) -> list[Floats]:
    """Per collision shape, points of its bare surface."""
    return [points for points, *_ in _bare_surfaces(hand, spacing)]


def _tiles(points: Floats, size: float) -> list[Ints]:
    """Equal boxes that tile the points' bounding box."""
    if not len(points):
        return []
    extents = np.ptp(points, axis=0) + 1e-6
    boxes = np.floor((points - points.min(axis=0)) / extents * np.ceil(extents / size))
    labels = np.unique(boxes, axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def _box(points: Floats) -> Floats:
    return np.append(points.max(axis=0) + points.min(axis=0), np.ptp(points, axis=0)) / 2


def _bare_surfaces(hand: Hand, spacing: float) -> list[tuple[Floats, Floats, Floats]]:
    """Per shape, its points and normals, less whatever covers a module: the skin is outermost."""
    rest = np.zeros(len(hand.joint_names))
    mounted = list(zip(map(Pose.from_matrix, hand.module_poses(rest)), hand.modules, strict=True))
    taxels = cKDTree(np.vstack([pose.apply(module.positions) for pose, module in mounted]))
    outward = np.vstack([pose.rotate(module.normals) for pose, module in mounted])
    links, found = hand.kinematics.link_poses(rest), []
    for shape in hand.body.shapes:
        points, normals, tangents = _sampled(shape, spacing)
        points, normals = shape.origin.apply(points), shape.origin.rotate(normals)
        in_hand = Pose.from_matrix(links[shape.link]).apply(points)
        gaps, nearest = taxels.query(in_hand)
        ahead = np.einsum("pi,pi->p", in_hand - taxels.data[nearest], outward[nearest])
        bare = (ahead < 0.5 * gaps) | (gaps > 0.014)
        own = Body(
            [other for other in hand.body.shapes if other.link == shape.link and other is not shape]
        )
        if own.shapes:
            bare &= own.distances(links, in_hand) > -spacing / 4
        found.append((points[bare], normals[bare], shape.origin.rotate(tangents)[bare]))
    return found


def _sampled(shape: Shape, spacing: float) -> tuple[Floats, Floats, Floats]:
    """One point per voxel that the outer surface crosses: on a corner or an edge if it has one."""
    mesh = shape.mesh
    count = int(6 * mesh.area / spacing**2) + 1
    on_faces, faces = trimesh.sample.sample_surface(mesh, count, seed=0)[:2]
    ends = mesh.vertices[mesh.face_adjacency_edges[mesh.face_adjacency_angles > _SHARP]]
    along = np.linspace(ends[:, 0], ends[:, 1], 2 + 2000 // (len(ends) + 1)).reshape(-1, 3)
    points = np.vstack([ends.reshape(-1, 3), along, on_faces])
    normals = np.zeros_like(points)
    normals[-len(faces) :] = mesh.face_normals[faces]
    tangents = np.zeros_like(points)
    directions = spacing * unit(ends[:, 1] - ends[:, 0])
    tangents[2 * len(ends) : -len(faces)] = np.resize(directions, along.shape)
    outer = np.arange(len(points))
    if shape.field:  # A vendor's link is an assembly, with many faces buried.
        outer = outer[shape.field.query(points)[0] > -0.001]
    chosen = outer[np.unique(np.floor(points[outer] / spacing), axis=0, return_index=True)[1]]
    return points[chosen], normals[chosen], tangents[chosen]
