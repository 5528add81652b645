"""The object is not inside the hand.

    d(q) + slack >= 0, for the nearest point q of each bare part and of each inactive module

d is the signed distance to the object, in metres. While the object tumbles on the hand, the physics
already keeps it out. These rows would then only lift the estimate off what it lies on, so they
fade, and a module's silence is all that is left of them.
"""

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.factors.distance import (
    HandErrors,
    add_joint_slopes,
    add_object_slope,
    placed_object,
)
from tactile_pose_pf.filter.default.factors.rows import Rows, Term, add_error_slope, add_row
from tactile_pose_pf.filter.default.settings import TouchSettings
from tactile_pose_pf.filter.default.shapes.collision import along_edge, deepest_in_part, seen_from
from tactile_pose_pf.filter.default.shapes.hand_surface import HandSurface, surface_of
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.poses import out_of
from tactile_pose_pf.hand.model import Hand

CLEARANCE = Term(3, True)

_REACH = 0.003  # Metres. A part that is farther from the object says nothing.
_SLACK = 0.0008  # Parts that bear a load do touch, and give a little.
_CAP, _UNFELT_CAP = 6.0, 1.5  # Nats.


class ClearanceFactor:
    def __init__(
        self, hand: Hand, solid: SolidObject, errors: HandErrors, settings: TouchSettings
    ) -> None:
        self._solid, self._errors, self._surface = solid, errors, surface_of(hand)
        self._variances = errors.part_sigmas**2 + settings.clearance_sigma**2
        self._variances[: len(hand.modules)] = (settings.silent_sigma * 1.5) ** 2
        self.capacity = len(self._variances)

    def observe(self, touch: Touch, simulated: float) -> None:
        """`simulated`: from 0 to 1, how far the physics has kept the object out of the hand."""
        self._touch = touch
        self._caps = np.full(len(self._variances), _CAP * (1 - simulated) ** 2)
        self._caps[: len(self._errors.tilts)] += _UNFELT_CAP * simulated

    def linearize(self, rows: Rows) -> None:
        touch = self._touch
        _linearize(
            rows,
            self._solid,
            self._surface,
            self._errors,
            touch.links,
            touch.inactive,
            touch.contacts.modules[touch.contacts.probabilities > 0.3],
            self._variances,
            self._caps,
        )


@kernel
def _linearize(
    rows: Rows,
    solid: SolidObject,
    surface: HandSurface,
    errors: HandErrors,
    links: Floats,
    inactive: Mask,
    touching: Ints,
    variances: Floats,
    caps: Floats,
) -> None:
    bounds, free = np.empty(surface.largest_cell, np.float32), np.ones(len(variances), np.bool_)
    for module in touching:
        free[module] = False
    for k in range(len(rows.poses)):
        body = placed_object(rows, k, solid)
        for part in range(len(variances)):
            if not free[part] or caps[part] < 0.05:
                continue
            link = surface.links[part]
            in_link = seen_from(links[link], body)
            n, distance, normal = deepest_in_part(
                solid.field, in_link, surface, part, inactive, _REACH, bounds
            )
            if n < 0:
                continue
            point, distance, normal = along_edge(
                solid.field, in_link, surface, n, (distance, normal)
            )
            point = out_of(links[link], point, 1.0)
            normal = out_of(links[link], normal, 0.0)
            add_row(rows, k, CLEARANCE, part, distance + _SLACK, variances[part], caps[part])
            add_object_slope(rows, k, solid, point, (distance, normal), 1.0)
            add_joint_slopes(rows, k, errors, links, link, point, normal)
            if part < len(errors.tilts):
                add_error_slope(rows, k, errors.first_module + part, -errors.part_sigmas[part])
