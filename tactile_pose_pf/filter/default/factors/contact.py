"""A module that feels a contact lies on the object, and faces it.

With d the signed distance to the object, p the contact's point and F its force, in the world:

    distance:  d(p) + compliance F = 0
    normal:    d(a) - d(b) = 0, for two pairs of points along the skin and just behind it
    evenness:  mean d(q) - d(p) = 0, over the taxels q of a patch that is wider than its blur

One patch is one contact, however many taxels it covers. Metres and newtons.
"""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.contacts.patches import Contacts
from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.factors.distance import (
    HandErrors,
    add_joint_slopes,
    add_object_slope,
    placed_object,
)
from tactile_pose_pf.filter.default.factors.rows import Rows, Term, add_error_slope, add_row
from tactile_pose_pf.filter.default.settings import TouchSettings
from tactile_pose_pf.filter.default.shapes.collision import (
    Placement,
    distance_to,
)
from tactile_pose_pf.filter.default.shapes.hand_surface import HandSurface, surface_of
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.poses import (
    Vector,
    added,
    cross,
    difference,
    dot,
    norm,
    scaled,
    vector,
)
from tactile_pose_pf.hand.model import Hand

DISTANCE, NORMAL, EVENNESS = Term(0), Term(1, is_shape=True), Term(9, is_shape=True)

_POINT_NOISE = 0.00033  # The scatter of a firm contact's distance, apart from calibration.
RADIUS = 0.008  # Of the skin against the object: a point that is off by s is s^2 / 2r too high.
_SLOPE = 0.1  # At a module's rim or the object's edge, it is also off by this times s.
ARM = 0.01  # Over which an angle becomes a height.
_BLUR_RADIUS = 0.014  # Taxels that a blur b activates in error are about b^2 over this too high.
_BEHIND, _HALF_WIDTH = 0.005, 0.002  # The place and the least size of a pair: a few voxels each.
_SHARP = 0.0025  # With less blur, the skin's normal may be that of a taxel beside the contact.
_FAR, _UNLIKELY = 0.007, 0.2
_STEPS_BACK = 0.003, 0.008, 0.016
_WEAKEST = 0.3  # A force below this says nothing more about how light a contact is.
_CLUTTER = 0.033  # Over which the distances of contacts with other things are spread.
_SHAPE_CAP = 2.5  # Nats. An edge or a corner of the object may break these rows.


class _Tolerances(NamedTuple):
    light_force: float
    patch_sigma: float
    normal_sigma: float
    outlier_cost: float
    compliances: Floats  # (modules,)


class _Measured(NamedTuple):
    """Per contact. The four columns are its rows: the distance, two normals and the evenness."""

    offsets: (
        Floats  # (contacts, 4) The indentation, and the factors from a pair's rise to a height.
    )
    variances: Floats
    caps: Floats
    pairs: Floats  # (contacts, 4, 3) The points a, b, a, b.


class ContactFactor:
    def __init__(
        self, hand: Hand, solid: SolidObject, errors: HandErrors, settings: TouchSettings
    ) -> None:
        self._solid, self._errors, self._surface = solid, errors, surface_of(hand)
        self._tolerances = _Tolerances(
            settings.light_force,
            settings.patch_sigma,
            math.radians(settings.normal_sigma),
            settings.outlier_cost,
            np.array([module.sensor.compliance or 0.0 for module in hand.modules]),
        )
        self.capacity = 0

    def observe(self, touch: Touch) -> None:
        self._touch, self.capacity = touch, 4 * len(touch.contacts.modules)
        self._measured = _measure(touch.contacts, self._errors, self._tolerances)

    def linearize(self, rows: Rows) -> None:
        touch = self._touch
        _linearize(
            rows,
            self._solid,
            self._surface,
            self._errors,
            touch.links,
            touch.contacts,
            self._measured,
        )


@kernel
def _measure(contacts: Contacts, errors: HandErrors, given: _Tolerances) -> _Measured:
    count = len(contacts.modules)
    found = _Measured(
        np.zeros((count, 4)), np.empty((count, 4)), np.zeros((count, 4)), np.empty((count, 4, 3))
    )
    for c in range(count):
        module, force = contacts.modules[c], norm(vector(contacts.forces, c))
        sigma, blur, tilt = contacts.sigmas[c], contacts.blurs[c], errors.tilts[module]
        lightness, height = lightness_of(force, given.light_force), sigma**2 / (2 * RADIUS)
        variance = (_POINT_NOISE * lightness) ** 2 + height**2 + (_SLOPE * sigma) ** 2
        odds = contacts.probabilities[c] / (1 - contacts.probabilities[c])
        cap = min(math.log1p(odds * _CLUTTER / 0.001), given.outlier_cost)
        found.offsets[c, 0], found.variances[c, 0] = given.compliances[module] * force, variance
        found.caps[c, 0] = cap + math.log(max(0.001 / math.sqrt(variance), 1.0))

        height += errors.part_sigmas[module] ** 2 / RADIUS  # The module may also lie to one side.
        # The normal is known from the skin's own, and from a patch that is wider than its blur.
        by_skin = (given.normal_sigma * math.hypot(1.0, (_SHARP / (blur + 1e-6)) ** 2)) ** 2
        by_skin += (sigma / RADIUS) ** 2
        uneven = (given.patch_sigma * lightness) ** 2 + height**2 + (blur**2 / _BLUR_RADIUS) ** 2
        behind = added(vector(contacts.points, c), vector(contacts.normals, c), -_BEHIND)
        for side, (axis, extent) in enumerate(_patch_axes(contacts, c)):
            angle = 1 / (1 / by_skin + extent**2 / uneven) + tilt**2 + (contacts.leans[c] / 2) ** 2
            if extent > blur:
                found.variances[c, 3], found.caps[c, 3] = (
                    uneven / 2,
                    min(math.log1p(odds), _SHAPE_CAP),
                )
            half_width = max(_HALF_WIDTH, extent)
            found.offsets[c, 1 + side] = ARM / (2 * half_width)
            found.variances[c, 1 + side] = angle * ARM**2
            found.caps[c, 1 + side] = min(math.log1p(odds), _SHAPE_CAP)
            for i in range(3):
                found.pairs[c, 2 * side, i] = behind[i] + half_width * axis[i]
                found.pairs[c, 2 * side + 1, i] = behind[i] - half_width * axis[i]
    return found


@inner_kernel
def lightness_of(force: float, light_force: float) -> float:
    """The factor by which a light contact is less precise than a firm one."""
    return math.hypot(1.0, light_force / max(force, _WEAKEST))


@inner_kernel
def has_shape(contacts: Contacts, c: int, distance: float, errors: HandErrors) -> bool:
    """An unlikely or a distant contact is an outlier as a whole, and pays for that only once."""
    is_near = abs(distance) < _FAR + 3 * errors.part_sigmas[contacts.modules[c]]
    return is_near and contacts.probabilities[c] > _UNLIKELY


@inner_kernel
def _facing_distance(
    solid: SolidObject, body: Placement, contacts: Contacts, c: int
) -> tuple[float, Vector]:
    """From a contact to the surface that faces it, which on a thin wall may not be the nearest."""
    point, normal, force = (
        vector(contacts.points, c),
        vector(contacts.normals, c),
        vector(contacts.forces, c),
    )
    nearest = distance_to(solid.field, body, point)
    if dot(nearest[1], normal) < 0 or dot(nearest[1], force) > 0:
        return nearest
    for back in _STEPS_BACK:
        distance, outward = distance_to(
            solid.field, body, added(point, normal, -back - abs(nearest[0]))
        )
        if dot(outward, normal) < 0:
            return distance + (back + abs(nearest[0])) * dot(outward, normal), outward
    return _CLUTTER + abs(nearest[0]), nearest[1]


@inner_kernel
def _patch_axes(contacts: Contacts, c: int) -> tuple[tuple[Vector, float], tuple[Vector, float]]:
    """The principal axes of a patch along the skin, each with the patch's rms extent."""
    normal = vector(contacts.normals, c)
    u = cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.7 else (0.0, 1.0, 0.0))
    u = scaled(u, 1 / norm(u))
    v, uu, uv, vv = cross(normal, u), 0.0, 0.0, 0.0
    for n in range(contacts.shares.shape[1]):
        arm = difference(vector(contacts.patches[c], n), vector(contacts.points, c))
        a, b, share = dot(arm, u), dot(arm, v), contacts.shares[c, n]
        uu, uv, vv = uu + share * a * a, uv + share * a * b, vv + share * b * b
    angle, spread = math.atan2(2 * uv, uu - vv) / 2, math.hypot(uv, (uu - vv) / 2)
    major = added(scaled(u, math.cos(angle)), v, math.sin(angle))
    longer, shorter = (uu + vv) / 2 + spread, max((uu + vv) / 2 - spread, 0.0)
    return (major, math.sqrt(longer)), (cross(normal, major), math.sqrt(shorter))


@kernel
def _linearize(
    rows: Rows,
    solid: SolidObject,
    surface: HandSurface,
    errors: HandErrors,
    links: Floats,
    contacts: Contacts,
    measured: _Measured,
) -> None:
    offsets, variances, caps, pairs = measured
    for k in range(len(rows.poses)):
        body = placed_object(rows, k, solid)
        for c in range(len(contacts.modules)):
            module, point = contacts.modules[c], vector(contacts.points, c)
            link, own = surface.links[module], _facing_distance(solid, body, contacts, c)
            add_row(rows, k, DISTANCE, module, own[0] + offsets[c, 0], variances[c, 0], caps[c, 0])
            add_object_slope(rows, k, solid, point, own, 1.0)
            add_joint_slopes(rows, k, errors, links, link, point, own[1])
            add_error_slope(rows, k, errors.first_module + module, -errors.part_sigmas[module])
            give = errors.compliance_sigmas[module] * norm(vector(contacts.forces, c))
            add_error_slope(rows, k, errors.compliance, give)

            if not has_shape(contacts, c, own[0], errors):
                continue
            for row in (1, 2):
                a, b = vector(pairs[c], 2 * row - 2), vector(pairs[c], 2 * row - 1)
                at_a, at_b = distance_to(solid.field, body, a), distance_to(solid.field, body, b)
                rise = offsets[c, row] * (at_a[0] - at_b[0])
                add_row(rows, k, NORMAL, module, rise, variances[c, row], caps[c, row])
                add_object_slope(rows, k, solid, a, at_a, offsets[c, row])
                add_object_slope(rows, k, solid, b, at_b, -offsets[c, row])

            if caps[c, 3] > 0:
                add_row(rows, k, EVENNESS, module, -own[0], variances[c, 3], caps[c, 3])
                add_object_slope(rows, k, solid, point, own, -1.0)
                for n in range(contacts.shares.shape[1]):
                    taxel, share = vector(contacts.patches[c], n), contacts.shares[c, n]
                    found = distance_to(solid.field, body, taxel)
                    rows.residuals[k, rows.counts[k] - 1] += share * found[0]
                    add_object_slope(rows, k, solid, taxel, found, share)
