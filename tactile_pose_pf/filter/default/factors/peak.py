"""The pressure peaks where the object comes nearest to the skin.

    d(q) - d(p) - margin >= 0

p is a contact's point, q the nearest inactive taxel of its module, and d the signed distance to
the object, in metres. The module's own error is in both distances, and so drops out.
"""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats, Mask
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts.patches import Contacts
from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.factors.contact import ARM, RADIUS, has_shape, lightness_of
from tactile_pose_pf.filter.default.factors.distance import (
    HandErrors,
    add_object_slope,
    placed_object,
)
from tactile_pose_pf.filter.default.factors.rows import Rows, Term, add_row
from tactile_pose_pf.filter.default.settings import TouchSettings
from tactile_pose_pf.filter.default.shapes.collision import (
    deepest_in_part,
    distance_to,
    point_of,
    seen_from,
)
from tactile_pose_pf.filter.default.shapes.hand_surface import HandSurface
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.poses import norm, out_of, vector

PEAK = Term(2, is_inequality=True, is_shape=True)

# The nearest inactive taxel clears the object by more if the blob is wide and the skin curves away.
_MARGIN, _MARGIN_PER_BLUR, _MARGIN_PER_DROP = 0.0003, 0.08, 0.3
_CAP = 4.0  # Nats.


class PeakFactor:
    def __init__(
        self, surface: HandSurface, solid: SolidObject, errors: HandErrors, settings: TouchSettings
    ) -> None:
        self._surface, self._solid, self._errors = surface, solid, errors
        self._given, self.capacity = (settings.silent_sigma, settings.light_force), 0

    def observe(self, touch: Touch) -> None:
        self._touch, self.capacity = touch, len(touch.contacts.modules)

    def linearize(self, rows: Rows) -> None:
        touch = self._touch
        _linearize(
            rows,
            self._solid,
            self._surface,
            self._errors,
            touch.links,
            touch.inactive,
            touch.contacts,
            *self._given,
        )


@kernel
def _linearize(
    rows: Rows,
    solid: SolidObject,
    surface: HandSurface,
    errors: HandErrors,
    links: Floats,
    inactive: Mask,
    contacts: Contacts,
    silent_sigma: float,
    light_force: float,
) -> None:
    bounds = np.empty(surface.largest_cell, np.float32)
    for c in range(len(contacts.modules)):
        module, point, chance = (
            contacts.modules[c],
            vector(contacts.points, c),
            contacts.probabilities[c],
        )
        link, cap = links[surface.links[module]], min(-math.log1p(-chance), _CAP)
        margin = (
            _MARGIN + _MARGIN_PER_BLUR * contacts.blurs[c] + _MARGIN_PER_DROP * contacts.drops[c]
        )
        own_sigma = silent_sigma * lightness_of(norm(vector(contacts.forces, c)), light_force)
        height = (contacts.sigmas[c] ** 2 / 2 + errors.part_sigmas[module] ** 2) / RADIUS
        variance = own_sigma**2 + height**2 + (errors.tilts[module] * ARM) ** 2
        for k in range(len(rows.poses)):
            body = placed_object(rows, k, solid)
            own = distance_to(solid.field, body, point)
            if not has_shape(contacts, c, own[0], errors):
                continue
            reach = own[0] + margin + 2 * math.sqrt(variance)
            n, distance, normal = deepest_in_part(
                solid.field, seen_from(link, body), surface, module, inactive, reach, bounds
            )
            if n >= 0:
                taxel = out_of(link, point_of(surface, n), 1.0)
                add_row(rows, k, PEAK, module, distance - own[0] - margin, variance, cap)
                add_object_slope(rows, k, solid, taxel, (distance, out_of(link, normal, 0.0)), 1.0)
                add_object_slope(rows, k, solid, point, own, -1.0)
