"""The solids around the object, as kernels take them: the scene's shapes, and an assumed table."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.shapes.collision import Placement, seen_from
from tactile_pose_pf.filter.poses import (
    Vector,
    added,
    into,
    out_of,
    scaled,
    transposed_times,
    vector,
)
from tactile_pose_pf.geometry.field import DistanceField, distance_and_normal
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel, SceneShape

_BOX, _CYLINDER, _MESH, _PLANE = range(4)
_KINDS = "box", "cylinder", "mesh", "plane"
_NO_FIELD = DistanceField(np.zeros((2, 2, 2), np.float32), (0.0, 0.0, 0.0), 1.0)


class Obstacle(NamedTuple):
    kind: int
    pose: Floats  # (4, 4) In the world.
    half_size: Vector
    field: DistanceField
    sigma: float  # Of its position, per axis.


def level_plane(height: float, sigma: float) -> Obstacle:
    pose = Pose(translation=np.array([0.0, 0.0, height]))
    return Obstacle(_PLANE, pose.matrix, (0.0, 0.0, 0.0), _NO_FIELD, sigma)


class SceneObstacles:
    """A scene, placed anew in each frame. Only the shapes near the hand cost anything."""

    def __init__(self, scene: SceneModel) -> None:
        self._shapes = scene.shapes
        self._frames = sorted({shape.frame for shape in scene.shapes})
        self._frame_of = np.array([self._frames.index(s.frame) for s in scene.shapes], np.int64)
        self._centres = np.reshape([[*s.origin.translation, 1.0] for s in scene.shapes], (-1, 4, 1))
        self._radii = np.array([np.linalg.norm(shape.size) / 2 for shape in scene.shapes])
        self.placed: Mapping[str, Pose] = {}

    def near(self, point: Floats, reach: float) -> list[tuple[str, Obstacle]]:
        """By name, the nearest first."""
        poses = {**self.placed, "": Pose()}
        missing = np.full((4, 4), np.nan)
        frames = np.reshape(
            [poses[f].matrix if f in poses else missing for f in self._frames], (-1, 4, 4)
        )
        centres = (frames[self._frame_of] @ self._centres)[:, :3, 0]
        found = []
        for n in np.flatnonzero(np.linalg.norm(centres - point, axis=1) < self._radii + reach):
            shape = self._shapes[n]
            obstacle = _obstacle(shape, frames[self._frame_of[n]])
            if (distance := gap_at(obstacle, point)[0]) < reach:
                found.append((distance, shape.name, obstacle))
        return [(name, obstacle) for _, name, obstacle in sorted(found, key=lambda item: item[0])]


def _obstacle(shape: SceneShape, frame: Floats) -> Obstacle:
    x, y, z = (shape.size / 2).tolist()
    pose, field = frame @ shape.origin.matrix, shape.field or _NO_FIELD
    return Obstacle(_KINDS.index(shape.kind), pose, (x, y, z), field, float(shape.sigma))


@inner_kernel
def _own_distance(obstacle: Obstacle, point: Vector) -> tuple[float, Vector]:
    """Signed distance and outward normal, in the obstacle's own frame."""
    x, y, z = point
    if obstacle.kind == _PLANE:
        return z, (0.0, 0.0, 1.0)
    if obstacle.kind == _MESH:
        distance, nx, ny, nz = distance_and_normal(obstacle.field, x, y, z)
        return distance, (nx, ny, nz)
    half, up = obstacle.half_size, (0.0, 0.0, math.copysign(1.0, z))
    if obstacle.kind == _CYLINDER:
        radius = math.hypot(x, y) + 1e-12
        a, b, first, second = radius - half[0], -math.inf, (x / radius, y / radius, 0.0), up
    else:
        a, b = abs(x) - half[0], abs(y) - half[1]
        first, second = (math.copysign(1.0, x), 0.0, 0.0), (0.0, math.copysign(1.0, y), 0.0)
    c = abs(z) - half[2]
    deepest = max(a, b, c)
    if deepest <= 0:
        if deepest == a:
            return a, first
        return (b, second) if deepest == b else (c, up)
    a, b, c = max(a, 0.0), max(b, 0.0), max(c, 0.0)
    distance = math.sqrt(a * a + b * b + c * c)
    return distance, scaled(added(added(scaled(first, a), second, b), up, c), 1 / distance)


@inner_kernel
def obstacle_distance(obstacle: Obstacle, point: Vector) -> tuple[float, Vector]:
    """Signed distance and outward normal, in the world."""
    distance, normal = _own_distance(obstacle, into(obstacle.pose, point, 1.0))
    return distance, out_of(obstacle.pose, normal, 0.0)


@kernel
def gap_at(obstacle: Obstacle, point: Floats) -> tuple[float, Vector]:
    return obstacle_distance(obstacle, (point[0], point[1], point[2]))


@inner_kernel
def point_gap(
    obstacle: Obstacle, body: Placement, points: Floats, n: int
) -> tuple[Vector, float, Vector]:
    """Point n of the object in the world, its distance from the obstacle and the normal there."""
    point = added(body.centre, transposed_times(body.axes, vector(points, n)), body.scale)
    distance, normal = obstacle_distance(obstacle, point)
    return point, distance, normal


@inner_kernel
def nearest_point(
    obstacle: Obstacle, body: Placement, points: Floats
) -> tuple[Vector, float, Vector]:
    """`point_gap` for the one of the object's `points` that is nearest."""
    own, best, least = seen_from(obstacle.pose, body), 0, math.inf
    for n in range(len(points)):
        point = added(own.centre, transposed_times(own.axes, vector(points, n)), own.scale)
        distance = _own_distance(obstacle, point)[0]
        if distance < least:
            best, least = n, distance
    return point_gap(obstacle, body, points, best)
