"""The surroundings: the object stays out of them, or lies on them, and a finger may feel them.

With s the signed distance to an obstacle, whose position has an error that is a state:

    apart:    s(q) >= 0, for the object's nearest point q
    pressed:  s(q)  = 0, for that point, when the object is known to bear on it
    finger:   s(p)  = 0, for a contact p whose skin faces it

A contact thus has a row on the object and one on the obstacle. Each may be an outlier, and their
product is the mixture of the two explanations. The table is an obstacle of unknown height.
"""

import math
from typing import NamedTuple

from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.contacts.patches import Contacts
from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.factors.distance import placed_object
from tactile_pose_pf.filter.default.factors.rows import (
    Rows,
    Term,
    add_error_slope,
    add_pose_slope,
    add_row,
)
from tactile_pose_pf.filter.default.shapes.collision import distance_to
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.default.shapes.obstacles import (
    Obstacle,
    nearest_point,
    obstacle_distance,
)
from tactile_pose_pf.filter.default.state import SIZE, Columns
from tactile_pose_pf.filter.poses import Vector, added, difference, dot, vector

APART, PRESSED, FINGER = Term(5, True), Term(6, False), Term(7, False)

_REACH = 0.012  # Metres, beyond three sigmas of its position, at which an obstacle says nothing.
_SIGMA = 0.0005  # Of the object's touching point, between the points that stand for its surface.
_FINGER_SIGMA = 0.0015  # With the hand's calibration errors.
_FACING = 0.3  # The least cosine between the skin's normal and the obstacle's.
_FACED, _HIGHEST_ODDS = 10.0, 30.0  # Skin that faces an obstacle there seldom feels anything else.
_COVERING, _COVERED = 0.7, 0.1  # A cosine, and the factor on the odds there.
_CLUTTER = 0.033  # As for a contact with the object.


class Bearing(NamedTuple):
    """What is known of the object and one obstacle."""

    obstacle: Obstacle
    pressed: bool
    resting: bool  # On a face, so that tilting it hardly changes its height.
    cap: float  # Nats. With zero, the object has no row.


class SceneFactor:
    """For obstacles that share one error of position."""

    def __init__(self, solid: SolidObject, columns: Columns, source: int, axes: int = 3) -> None:
        """`axes`: 3, or 1 if only the height is in doubt."""
        self._solid, self.source = solid, source
        self.first_column, self._axes = columns.reserve(axes), axes
        self.capacity = 0

    def observe(self, touch: Touch, bearings: list[Bearing], fingers: bool) -> None:
        self._contacts, self._bearings, self._fingers = touch.contacts, bearings, fingers
        self.capacity = len(bearings) * (1 + len(touch.contacts.modules))

    def linearize(self, rows: Rows) -> None:
        for bearing in self._bearings:
            _linearize(
                rows,
                self._solid,
                bearing,
                self._contacts,
                self._fingers,
                self.source,
                self.first_column,
                self._axes,
            )


@kernel
def _linearize(
    rows: Rows,
    solid: SolidObject,
    bearing: Bearing,
    contacts: Contacts,
    fingers: bool,
    source: int,
    first: int,
    axes: int,
) -> None:
    obstacle = bearing.obstacle
    reach = _REACH + 3 * obstacle.sigma
    for k in range(len(rows.poses)):
        body = placed_object(rows, k, solid)
        if bearing.cap > 0:
            point, distance, normal = nearest_point(obstacle, body, solid.extremes)
            if bearing.pressed or distance < reach:
                term = PRESSED if bearing.pressed else APART
                add_row(rows, k, term, source, distance, _SIGMA**2, bearing.cap)
                arm = difference(point, body.centre)
                add_pose_slope(rows, k, added(arm, arm, -1.0 * bearing.resting), normal, 1.0)
                rows.jacobians[k, rows.counts[k] - 1, SIZE] = solid.scale_sigma * dot(normal, arm)
                _add_position_slopes(rows, k, obstacle.sigma, normal, first, axes)
        for c in range(len(contacts.modules) if fingers else 0):
            distance, normal = obstacle_distance(obstacle, vector(contacts.points, c))
            if abs(distance) < reach and -dot(normal, vector(contacts.normals, c)) > _FACING:
                chance = contacts.probabilities[c]
                gap, outward = distance_to(solid.field, body, vector(contacts.points, c))
                # Where the object covers the obstacle, a finger meets the object first.
                is_covered = gap < 0 or abs(dot(outward, normal)) > _COVERING
                odds = min(
                    (_COVERED if is_covered else _FACED) * chance / (1 - chance), _HIGHEST_ODDS
                )
                cap = math.log1p(odds * _CLUTTER / _FINGER_SIGMA)
                add_row(rows, k, FINGER, contacts.modules[c], distance, _FINGER_SIGMA**2, cap)
                _add_position_slopes(rows, k, obstacle.sigma, normal, first, axes)


@inner_kernel
def _add_position_slopes(
    rows: Rows, k: int, sigma: float, normal: Vector, first: int, axes: int
) -> None:
    for i in range(axes):
        add_error_slope(rows, k, first + i, -sigma * normal[2 - i])
