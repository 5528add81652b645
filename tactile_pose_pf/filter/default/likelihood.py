"""The cost of a pose, its negative log-likelihood: one robust term for each part of the hand.

A touching module should lie on the surface, evenly, with no silent taxel deeper than the patch
and its force inside the friction cone. Any other part should stay outside the object, and if a
force is missing, one of them should touch it. Each step below fills a row for a block of poses.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.balance import MissingPush
from tactile_pose_pf.filter.default.contacts import Contacts, Touch
from tactile_pose_pf.filter.default.guards import Guards
from tactile_pose_pf.filter.default.settings import TouchSettings
from tactile_pose_pf.filter.lookup import (
    BLOCK,
    DISTANCE,
    FREE,
    Block,
    PackedField,
    f32,
    load_poses,
    look_up,
    new_block,
)

# Backing this far off a contact along its force, the distance should grow by at least the cone's
# cosine times as much. Unlike a normal, that stays smooth where a pad meets an edge.
_CONE_PROBE = 0.006
_CONE_SIGMA = 0.08
_SILENT_GAP = 0.0003  # By which the nearest silent taxel usually clears a patch.
_TAILS = 4.0  # The smaller, the more forgiving of large deviations.
_PLAIN_SUPPORT = 5.0  # Squared deviations within which a part clearly supplies the missing force.
_OUTLIER = 4.0  # Deviations, beyond which a contact says nothing about its neighbours' errors.
_FAR = 1e3

_NEAREST, _MEAN, _SQUARE, _RISE, _COST, _SUPPORT, _INNOVATIONS = (
    FREE + row * BLOCK for row in range(7)
)


Costs = Callable[[Floats], Floats]


class _Scales(NamedTuple):
    patch: float
    silent: float
    clearance: float
    cone_cosine: float
    cap: float
    stake: float


class Fit(NamedTuple):
    """How one pose fits each part."""

    costs: Floats
    gaps: Floats  # To the object: a patch's mean, or else the nearest point's.
    supporter: int  # The part that supplies the missing force, or -1.


class Likelihood:
    def __init__(
        self, field: PackedField, touch: Touch, push: MissingPush, settings: TouchSettings
    ) -> None:
        s, contacts, self._push = settings, touch.contacts, push
        backed_off = contacts.centres + _CONE_PROBE * unit(contacts.forces)
        sigmas = s.patch_sigma, s.silent_sigma, s.clearance_sigma
        self._scales = _Scales(*sigmas, 1 / math.hypot(1, s.friction), s.outlier_cost, push.stake)
        self._evidence = field, contacts, touch.error_factor, backed_off, self._scales

    def costs(self, guards: Guards) -> Costs:
        """The function that gives each of many poses its cost, with these guards."""
        off_line = self._off_line(guards)
        return lambda poses: _part_costs(poses, guards, off_line, *self._evidence, False)[0]

    def fit(self, pose: Floats, guards: Guards) -> Fit:
        items = _part_costs(pose, guards, self._off_line(guards), *self._evidence, True)[1]
        costs, gaps, support = items[:, 0]
        plain = support[-1] < _PLAIN_SUPPORT and self._push.stake > 2
        return Fit(costs, gaps, int(np.argmin(support)) if plain else -1)

    def _off_line(self, guards: Guards) -> Floats:
        """Per guard: its squared deviation from the missing force's line, if there is one."""
        return self._push.deviations(guards.points) ** 2 if self._push.stake else np.zeros(0)


@inner_kernel
def _robust(size: f32) -> f32:
    """Half the square of a small deviation, and close to Student's t for a large one.

    Square roots vectorise where logarithms do not.
    """
    return f32(2 * _TAILS) * (np.sqrt(np.sqrt(f32(1) + size * size * f32(1 / _TAILS))) - f32(1))


@inner_kernel
def _excess(value: f32) -> f32:
    return value if value > f32(0) else f32(0)


@kernel
def _part_costs(
    poses: Floats,
    guards: Guards,
    off_line: Floats,
    field: PackedField,
    contacts: Contacts,
    error_factor: Floats,
    backed_off: Floats,
    scales: _Scales,
    itemise: bool,
) -> tuple[Floats, Floats]:
    parts = len(guards.starts) - 1
    totals, items = np.zeros(len(poses)), np.zeros((3, len(poses) * itemise, parts))
    block = new_block(6 + len(contacts.modules))
    for start in range(0, len(poses), BLOCK):
        lanes, count = load_poses(block, field, poses, start), min(BLOCK, len(poses) - start)
        c = 0
        for n in range(lanes):
            block.rows[_SUPPORT + n] = _FAR
        for part in range(parts):
            touches = c < len(contacts.modules) and contacts.modules[c] == part
            if not (touches or itemise or guards.starts[part] < guards.starts[part + 1]):
                continue
            may_support = off_line[: 0 if touches else len(off_line)]
            _find_nearest(block, lanes, field, guards, part, may_support, scales)
            if touches:
                if contacts.scattered[c]:
                    _measure_scatter(block.rows, lanes)
                else:
                    _measure_patch(block, lanes, field, contacts, backed_off, c)
                _contact_cost(block.rows, lanes, error_factor, c, contacts.vagueness[c], scales)
                c += 1
            else:
                _clearance_cost(block.rows, lanes, scales)
            for n in range(count):
                totals[np.uint64(start + n)] += block.rows[_COST + n]
            for n in range(count * itemise):
                items[0, start + n, part] = block.rows[_COST + n]
                items[1, start + n, part] = block.rows[(_MEAN if touches else _NEAREST) + n]
                items[2, start + n, part] = block.rows[_SUPPORT + n]
        for n in range(count):
            totals[start + n] += min(_robust(np.sqrt(block.rows[_SUPPORT + n])), scales.stake)
    return totals, items


@inner_kernel
def _find_nearest(
    block: Block,
    lanes: int,
    field: PackedField,
    guards: Guards,
    part: int,
    off_line: Floats,
    scales: _Scales,
) -> None:
    """Also keep the least squared deviation of any guard from being the unfelt contact."""
    rows, per_gap = block.rows, f32(1 / scales.clearance)
    for n in range(lanes):
        rows[_NEAREST + n] = _FAR
    for g in range(guards.starts[part], guards.starts[part + 1]):
        look_up(block, lanes, field, guards.points, g)
        for n in range(lanes):
            distance, nearest = rows[DISTANCE + n], rows[_NEAREST + n]
            rows[_NEAREST + n] = distance if distance < nearest else nearest
        if len(off_line):
            aside = f32(off_line[g])
            for n in range(lanes):
                gap = _excess(rows[DISTANCE + n]) * per_gap
                own, least = gap * gap + aside, rows[_SUPPORT + n]
                rows[_SUPPORT + n] = own if own < least else least


@inner_kernel
def _measure_scatter(rows: Floats, lanes: int) -> None:
    """Stand the module's nearest taxel in for the patch, so that only its offset costs."""
    for n in range(lanes):
        rows[_MEAN + n], rows[_SQUARE + n] = rows[_NEAREST + n], 0.0
        rows[_NEAREST + n], rows[_RISE + n] = 2 * _FAR, _FAR


@inner_kernel
def _measure_patch(
    block: Block, lanes: int, field: PackedField, contacts: Contacts, backed_off: Floats, c: int
) -> None:
    rows = block.rows
    look_up(block, lanes, field, backed_off, c)
    for n in range(lanes):
        rows[_RISE + n] = rows[DISTANCE + n]
        rows[_MEAN + n] = rows[_SQUARE + n] = 0.0
    look_up(block, lanes, field, contacts.centres, c)
    for n in range(lanes):
        rows[_RISE + n] -= rows[DISTANCE + n]
    for k in range(contacts.starts[c], contacts.starts[c + 1]):
        look_up(block, lanes, field, contacts.points, k)
        share = f32(contacts.shares[k])
        for n in range(lanes):
            rows[_MEAN + n] += share * rows[DISTANCE + n]
            rows[_SQUARE + n] += share * rows[DISTANCE + n] * rows[DISTANCE + n]


@inner_kernel
def _contact_cost(
    rows: Floats, lanes: int, error_factor: Floats, c: int, vagueness: float, scales: _Scales
) -> None:
    """Modules on one finger share its joints' errors, so first take off what earlier ones show."""
    for n in range(lanes):
        rows[_COST + n] = rows[_MEAN + n]
    for earlier in range(c):
        shared, row = f32(error_factor[c, earlier]), _INNOVATIONS + earlier * BLOCK
        for n in range(lanes if shared else 0):
            rows[_COST + n] -= shared * rows[np.uint64(row + n)]
    per_offset, row = f32(1 / error_factor[c, c]), _INNOVATIONS + c * BLOCK
    for n in range(lanes):
        innovation = rows[_COST + n] * per_offset
        rows[np.uint64(row + n)] = innovation if abs(innovation) < f32(_OUTLIER) else f32(0)
    per_spread, per_depth = f32(1 / scales.patch / vagueness), f32(1 / scales.silent / vagueness)
    per_cosine = f32(1 / _CONE_SIGMA / vagueness)
    for n in range(lanes):
        mean = rows[_MEAN + n]
        spread = np.sqrt(_excess(rows[_SQUARE + n] - mean * mean))
        depth = _excess(mean + f32(_SILENT_GAP) - rows[_NEAREST + n])
        slip = _excess(f32(scales.cone_cosine) - rows[_RISE + n] * f32(1 / _CONE_PROBE))
        cost = _robust(rows[_COST + n] * per_offset) + _robust(spread * per_spread)
        cost += _robust(depth * per_depth) + _robust(slip * per_cosine)
        rows[_COST + n] = cost if cost < f32(scales.cap) else f32(scales.cap)


@inner_kernel
def _clearance_cost(rows: Floats, lanes: int, scales: _Scales) -> None:
    """Not capped: a sensor can lie about a touch, but no fault lets the object through the hand."""
    per_depth = f32(1 / scales.clearance)
    for n in range(lanes):
        rows[_COST + n] = _robust(_excess(-rows[_NEAREST + n] * per_depth))
