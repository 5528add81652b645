"""The cost of a pose, its negative log-likelihood: one bounded term for each part of the hand.

A touching module should lie on the surface, evenly, with no silent taxel deeper than the patch
and its force inside the friction cone. Any other part should stay outside the object.
"""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.contacts import Contacts, Touch
from tactile_pose_pf.filter.default.guards import Guards
from tactile_pose_pf.filter.default.lookup import (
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
from tactile_pose_pf.filter.default.settings import TouchSettings

# Backing this far off a contact along its force, the distance should grow by at least the cone's
# cosine times as much. Unlike a normal, that stays smooth where a pad meets an edge.
_CONE_PROBE = 0.006
_CONE_SIGMA = 0.08
_SILENT_GAP = 0.0003  # By which the nearest silent taxel usually clears a patch.
_QUADRATIC = 1.5  # Deviations, beyond which a cost grows only linearly.
_OUTLIER = 4.0  # Deviations, beyond which a contact says nothing about its neighbours' errors.
_FAR = 1.0

_NEAREST, _MEAN, _SQUARE, _RISE, _COST, _INNOVATIONS = (FREE + row * BLOCK for row in range(6))


class _Scales(NamedTuple):
    patch: float
    silent: float
    clearance: float
    cone_cosine: float
    cap: float


class Likelihood:
    def __init__(self, field: PackedField, touch: Touch, settings: TouchSettings) -> None:
        s, contacts = settings, touch.contacts
        backed_off = contacts.centres + _CONE_PROBE * unit(contacts.forces)
        cosine = 1 / math.hypot(1, s.friction)
        scales = _Scales(s.patch_sigma, s.silent_sigma, s.clearance_sigma, cosine, s.outlier_cost)
        self._evidence = field, contacts, touch.error_factor, backed_off, scales

    def costs(self, poses: Floats, guards: Guards) -> Floats:
        return _part_costs(poses, guards, *self._evidence)[0]

    def by_part(self, poses: Floats, guards: Guards) -> tuple[Floats, Floats]:
        """(poses, parts) costs, and gaps to the object: a patch's mean, else the nearest point's."""
        return _part_costs(poses, guards, *self._evidence, True)[1]


@inner_kernel
def _huber(size: f32) -> f32:
    size = abs(size)
    held = size if size < f32(_QUADRATIC) else f32(_QUADRATIC)
    return held * (size - f32(0.5) * held)


@inner_kernel
def _excess(value: f32) -> f32:
    return value if value > f32(0) else f32(0)


@kernel
def _part_costs(
    poses: Floats,
    guards: Guards,
    field: PackedField,
    contacts: Contacts,
    error_factor: Floats,
    backed_off: Floats,
    scales: _Scales,
    itemise: bool = False,
) -> tuple[Floats, Floats]:
    parts = len(guards.starts) - 1
    totals, items = np.zeros(len(poses)), np.zeros((2, len(poses) * itemise, parts))
    block = new_block(5 + len(contacts.modules))
    for start in range(0, len(poses), BLOCK):
        lanes, count = load_poses(block, field, poses, start), min(BLOCK, len(poses) - start)
        c = 0
        for part in range(parts):
            touches = c < len(contacts.modules) and contacts.modules[c] == part
            if not (touches or itemise or guards.starts[part] < guards.starts[part + 1]):
                continue
            _find_nearest(block, lanes, field, guards, part)
            if touches:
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
    return totals, items


@inner_kernel
def _find_nearest(block: Block, lanes: int, field: PackedField, guards: Guards, part: int) -> None:
    rows = block.rows
    for n in range(lanes):
        rows[_NEAREST + n] = _FAR
    for g in range(guards.starts[part], guards.starts[part + 1]):
        look_up(block, lanes, field, guards.points, g)
        for n in range(lanes):
            distance, nearest = rows[DISTANCE + n], rows[_NEAREST + n]
            rows[_NEAREST + n] = distance if distance < nearest else nearest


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
        cost = _huber(rows[_COST + n] * per_offset) + _huber(spread * per_spread)
        cost += _huber(depth * per_depth) + _huber(slip * per_cosine)
        rows[_COST + n] = cost if cost < f32(scales.cap) else f32(scales.cap)


@inner_kernel
def _clearance_cost(rows: Floats, lanes: int, scales: _Scales) -> None:
    """Not capped: a sensor can lie about a touch, but no fault lets the object through the hand."""
    per_depth = f32(1 / scales.clearance)
    for n in range(lanes):
        rows[_COST + n] = _huber(_excess(f32(0.5) - rows[_NEAREST + n] * per_depth))
