"""Telling that the held object presses on its surroundings, where, and how hard.

The press is the net force on the object, less what that force was while nothing was near: gain
errors and bare links add a bias that lasts as long as the grip does. It counts if an obstacle is
within reach and the force is one that the obstacle could exert.
"""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts.net_force import NetForce, moment_about
from tactile_pose_pf.filter.default.shapes.collision import placement
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.default.shapes.obstacles import Obstacle, nearest_point, point_gap
from tactile_pose_pf.filter.estimator import ExternalContact
from tactile_pose_pf.filter.poses import Vector, added, cross, difference, norm, scaled

_EVEN_ODDS = 0.8  # Newtons along the obstacle's normal.
_STEEPNESS = 4
_GAP_SIGMA = 0.006
_BIAS_TIME = 0.3  # Seconds.
_CLEAR = 0.003  # Metres from where the object is surely free.
_FARTHEST = 0.02  # A force felt so far from an obstacle may still mean that it is out of place.
_UNLISTED = 2.0  # Newtons.
_FLUSH = 0.0008  # Points whose gaps differ by this are about as likely to be the contact.
_LINE_SIGMA = 0.012


class Press(NamedTuple):
    contact: ExternalContact
    obstacle: int  # Which of those near, or -1 if there is none within reach.
    gap: float  # Metres between it and the believed object.
    unlisted: bool  # A clear force came on with no obstacle to exert it.


class PressDetector:
    def __init__(self, solid: SolidObject) -> None:
        self._solid = solid
        self._bias: Floats | None = None  # In the palm's frame.
        self._bias_moment = np.zeros(3)

    def detect(
        self,
        net: NetForce | None,
        obstacles: list[Obstacle],
        pose: Floats,
        scale: float,
        palm: Floats,
        seconds: float,
    ) -> Press:
        """`net` is None unless the hand holds the object. `pose`: (1, 7). `palm`: its rotation."""
        nearest = [_nearest(obstacle, pose, scale, self._solid.extremes) for obstacle in obstacles]
        n = min(range(len(nearest)), key=lambda n: nearest[n][1], default=-1)
        point, gap, normal = nearest[n] if nearest else (pose[0, :3], math.inf, (0.0, 0.0, 1.0))
        if net is None:
            self._bias = None
            return Press(ExternalContact(0.0, np.array(point), np.zeros(3)), n, gap, False)
        raw = np.array([net.force, moment_about(net, tuple(pose[0, :3]))]) @ palm
        if self._bias is None:
            self._bias = raw * (gap > _CLEAR)
        force, moment = (raw - self._bias) @ palm.T
        push = max(float(force @ normal), 0.0) if gap < _FARTHEST else 0.0
        # The farther the obstacle seems, the more force it takes to believe in a contact.
        odds = (push / (_EVEN_ODDS * math.hypot(1, max(gap, 0.0) / _GAP_SIGMA))) ** _STEEPNESS
        probability, size = odds / (1 + odds), float(np.linalg.norm(force))
        unlisted = probability < 0.5 and size > _UNLISTED + net.sigma
        if probability < 0.3:
            time = _BIAS_TIME * (1 if gap > _CLEAR and size < _UNLISTED else 5)
            self._bias += -math.expm1(-seconds / time) * (raw - self._bias)
        if probability > 0.5:
            point = _contact_point(
                obstacles[n], pose, scale, self._solid.extremes, gap, force, moment
            )
        return Press(ExternalContact(probability, np.array(point), force), n, gap, unlisted)


@kernel
def _nearest(
    obstacle: Obstacle, pose: Floats, scale: float, points: Floats
) -> tuple[Vector, float, Vector]:
    return nearest_point(obstacle, placement(pose, 0, scale), points)


@kernel
def _contact_point(
    obstacle: Obstacle,
    pose: Floats,
    scale: float,
    points: Floats,
    gap: float,
    force: Floats,
    moment: Floats,
) -> Vector:
    """The mean of the points that are near the obstacle, and near the force's line of action."""
    body, mean, total = placement(pose, 0, scale), (0.0, 0.0, 0.0), 0.0
    push, turn = (force[0], force[1], force[2]), (moment[0], moment[1], moment[2])
    for n in range(len(points)):
        point, distance, normal = point_gap(obstacle, body, points, n)
        miss = norm(difference(cross(difference(point, body.centre), push), turn)) / norm(push)
        weight = math.exp((gap - distance) / _FLUSH) / (1 + (miss / _LINE_SIGMA) ** 2) ** 2
        mean, total = added(mean, added(point, normal, -distance), weight), total + weight
    return scaled(mean, 1 / total)
