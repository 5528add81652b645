"""Negative evidence: the points of the hand that the object must stay out of.

There are thousands, on silent taxels and on the links, but only a part's nearest point counts.
A few scout poses find which points are nearest, and all the particles then ask just those.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import trimesh
from scipy.spatial import cKDTree

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts import Touch
from tactile_pose_pf.filter.lookup import (
    BLOCK,
    DISTANCE,
    PackedField,
    load_poses,
    look_up,
    new_block,
)
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.body import Shape
from tactile_pose_pf.hand.model import Hand

_SPACING = 0.004  # Between points on a link.
_PATCH = 0.014  # Points are skipped a patch of this size at a time.
_MATTERS = 0.003  # Beyond this from the object, it is all the same how far a silent part lies.
_ROUND = 4  # Frames in which a routine patrol visits every part once.
_MEMORY = 3 * _ROUND  # Frames for which a point stays chosen.


class Guards(NamedTuple):
    """Points in the hand's frame, by part: first the modules, then the collision shapes."""

    points: Floats
    starts: Ints


class _Layout(NamedTuple):
    """Points are numbered taxels first, then link points; `members` sorts them by patch."""

    link_points: Floats  # In their links.
    links: Ints
    members: Ints
    patch_starts: Ints  # Into `members`. A patch's first member is its hub.
    radii: Floats  # About the hub.
    part_starts: Ints  # Into the patches.


class Sentry:
    def __init__(self, hand: Hand, field: PackedField) -> None:
        self._layout, self._field = _lay_out(hand), field
        count = len(self._layout.members)
        self._points, self._usable = np.empty((count, 3)), np.ones(count, bool)
        self._patrols, self._chosen_at = 0, np.full(count, -_MEMORY, np.int32)

    def place(self, touch: Touch) -> None:
        taxels = len(touch.taxels)
        self._points[:taxels], self._usable[:taxels] = touch.taxels, touch.silent
        _place(self._layout.link_points, self._layout.links, touch.links, self._points[taxels:])
        self._reach = np.full(len(self._layout.part_starts) - 1, _MATTERS)
        self._reach[touch.contacts.modules[touch.contacts.scattered]] = np.inf

    def sparse(self) -> Guards:
        """One point for every other patch: enough to tell a pose that is nowhere near possible."""
        hubs = np.zeros(len(self._points), bool)
        hubs[self._layout.members[self._layout.patch_starts[:-1:2]]] = True
        return _gathered(self._layout, self._points, hubs & self._usable)

    def nearest_to(self, scouts: Floats) -> Guards:
        """The points nearest to these poses."""
        return _gathered(self._layout, self._points, self._scouted(scouts, 1))

    def patrol(self, scouts: Floats, thorough: bool) -> Guards:
        """The points nearest to these poses, or to those of the last few patrols."""
        self._patrols += 1
        self._chosen_at[self._scouted(scouts, 1 if thorough else _ROUND)] = self._patrols
        return _gathered(
            self._layout, self._points, self._usable & (self._chosen_at > self._patrols - _MEMORY)
        )

    def _scouted(self, scouts: Floats, stride: int) -> Mask:
        parts = self._patrols % stride, stride
        return _nearest_points(
            self._field, scouts, self._layout, self._points, self._usable, self._reach, parts
        )


@lru_cache(maxsize=2)
def _lay_out(hand: Hand) -> _Layout:
    on_links = _link_points(hand)
    parts = [module.positions for module in hand.modules] + on_links
    members: list[Ints] = []
    radii, part_starts, first = [], [0], 0
    for points in parts:
        cells = np.unique(np.floor(points / _PATCH), axis=0, return_inverse=True)[1].ravel()
        for cell in np.unique(cells):
            own = np.flatnonzero(cells == cell)
            own = own[np.argsort(np.linalg.norm(points[own] - points[own].mean(axis=0), axis=1))]
            members.append(first + own)
            radii.append(np.linalg.norm(points[own] - points[own[0]], axis=1).max())
        part_starts.append(len(members))
        first += len(points)
    return _Layout(
        np.vstack([np.zeros((0, 3)), *on_links]),
        np.repeat([s.link for s in hand.body.shapes], [len(p) for p in on_links]).astype(np.int64),
        np.concatenate(members),
        np.cumsum([0, *map(len, members)]),
        np.array(radii),
        np.array(part_starts),
    )


def _link_points(hand: Hand) -> list[Floats]:
    """Per shape, its surface, less whatever covers a module: the skin must be outermost."""
    rest = np.zeros(len(hand.joint_names))
    mounted = list(zip(map(Pose.from_matrix, hand.module_poses(rest)), hand.modules, strict=True))
    taxels = cKDTree(np.vstack([pose.apply(module.positions) for pose, module in mounted]))
    normals = np.vstack([pose.rotate(module.normals) for pose, module in mounted])
    links, found = hand.kinematics.link_poses(rest), []
    for shape in hand.body.shapes:
        points = shape.origin.apply(_surface_points(shape))
        in_hand = Pose.from_matrix(links[shape.link]).apply(points)
        gaps, nearest = taxels.query(in_hand)
        ahead = np.einsum("pi,pi->p", in_hand - taxels.data[nearest], normals[nearest])
        found.append(points[(ahead < 0.5 * gaps) | (gaps > _PATCH)])
    return found


def _surface_points(shape: Shape) -> Floats:
    """One point per cell that the outer surface crosses: on a corner or an edge if there is one."""
    mesh = shape.mesh
    dense = trimesh.sample.sample_surface(mesh, int(12 * mesh.area / _SPACING**2) + 1, seed=0)[0]
    edges = mesh.vertices[mesh.face_adjacency_edges[mesh.face_adjacency_angles > 0.7]]
    along = np.linspace(edges[:, 0], edges[:, 1], 2 + 2000 // (len(edges) + 1)).reshape(-1, 3)
    points = np.vstack([mesh.vertices, along, dense])
    if shape.field:  # A vendor's link is an assembly, with many faces buried.
        points = points[shape.field.query(points)[0] > -_SPACING / 4]
    return points[np.unique(np.floor(points / _SPACING), axis=0, return_index=True)[1]]


@kernel
def _place(points: Floats, links: Ints, poses: Floats, placed: Floats) -> None:
    for p in range(len(points)):
        x, y, z, n = points[p, 0], points[p, 1], points[p, 2], links[p]
        for i in range(3):
            turned = poses[n, i, 0] * x + poses[n, i, 1] * y + poses[n, i, 2] * z
            placed[p, i] = turned + poses[n, i, 3]


@kernel
def _nearest_points(
    field: PackedField,
    scouts: Floats,
    layout: _Layout,
    points: Floats,
    usable: Mask,
    reach: Floats,
    parts: tuple[int, int],
) -> Mask:
    chosen = np.zeros(len(points), np.bool_)
    block, least, winner = new_block(0), np.empty(BLOCK, np.float32), np.empty(BLOCK, np.int32)
    for start in range(0, len(scouts), BLOCK):
        lanes, count = load_poses(block, field, scouts, start), min(BLOCK, len(scouts) - start)
        for part in range(parts[0], len(reach), parts[1]):
            least[:], winner[:] = reach[part], -1
            for patch in range(layout.part_starts[part], layout.part_starts[part + 1]):
                first = layout.patch_starts[patch]
                for member in range(first, layout.patch_starts[patch + 1]):
                    p = layout.members[member]
                    look_up(block, lanes, field, points, p)
                    could_win = 0
                    for n in range(count):
                        distance = block.rows[DISTANCE + n]
                        could_win += distance - layout.radii[patch] < least[n]
                        wins = usable[p] & (distance < least[n])
                        winner[n] = p if wins else winner[n]
                        least[n] = distance if wins else least[n]
                    if member == first and not could_win:
                        break
            for n in range(count):
                if winner[n] >= 0:
                    chosen[winner[n]] = True
    return chosen


@kernel
def _gathered(layout: _Layout, points: Floats, chosen: Mask) -> Guards:
    gathered, starts = np.empty((chosen.sum(), 3)), np.zeros(len(layout.part_starts), np.int64)
    count = 0
    for part in range(len(starts) - 1):
        first, last = layout.part_starts[part], layout.part_starts[part + 1]
        for p in layout.members[layout.patch_starts[first] : layout.patch_starts[last]]:
            if chosen[p]:
                for i in range(3):
                    gathered[count, i] = points[p, i]
                count += 1
        starts[part + 1] = count
    return Guards(gathered, starts)
