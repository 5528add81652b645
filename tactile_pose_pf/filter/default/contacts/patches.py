"""From the pressures on a module's taxels to its contacts: where they are, and how well known.

A real module spreads a point contact over a blob of taxels, and pads it with a halo at its floor
value. An active taxel therefore need not touch. What a blurred and a sharp sensor have in common is
that the pressure peaks where the skin is pressed deepest, so only that place is measured.
"""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.poses import added, difference, dot, norm, scaled, vector

PATCH_TAXELS = 8  # The strongest taxels of a patch stand for it.
_PER_MODULE = 2  # A fingertip can touch the object and the table at once.
_CUT = 0.45  # Of the peak. GEN3 firmware cuts firm blobs at about a half, so no less may count.
_RIM = 0.1  # Of the peak: weaker taxels are not part of its patch.
_GAP = 1.5  # Times a taxel's reach. A patch may have a hole, where one taxel flickers.
_FAINT = 1.7  # Times the floor.
_DEEPEST_DROP = 0.003
_CENTROID_ERROR = 0.15  # Of a firm blob's radius.
_SURROUNDINGS = 0.004
_INSIDE, _ON_THE_RIM = 0.0009, 0.0021  # How far to one side the surroundings lie.
_RIM_LEAN, _RIM_SHIFT = 0.4, 0.001  # The usual tangent of the normal's lean there, and the shift.


class Skin(NamedTuple):
    """The taxels, in one frame, with what the hand file says of their modules. Metres, newtons."""

    positions: Floats  # (taxels, 3)
    normals: Floats  # (taxels, 3)
    starts: Ints  # Module m has the taxels `starts[m]` up to `starts[m + 1]`.
    reaches: Floats  # (modules,) Active taxels this near each other are in one patch.
    floors: Floats  # (modules,)
    blurs: Floats  # (modules,) NaN where it is to be inferred.


class Contacts(NamedTuple):
    """One row per contact, in order of module, in the frame of the `Skin`. Metres and newtons."""

    modules: Ints
    points: Floats  # (contacts, 3) On the skin.
    normals: Floats  # (contacts, 3) Of the skin there, outward.
    forces: Floats  # (contacts, 3) On the sensor.
    sigmas: Floats  # Of the point, along the skin.
    blurs: Floats  # The radius within which active taxels need not touch.
    drops: (
        Floats  # By how much the nearest inactive taxel lies below the tangent plane at the point.
    )
    probabilities: Floats  # That it is a contact with the object, before the pose is considered.
    patches: Floats  # (contacts, PATCH_TAXELS, 3) Taxel positions, strongest first.
    shares: Floats  # (contacts, PATCH_TAXELS) Of the squared pressure. Zero pads a row.
    leans: Floats  # Radians by which the normal was turned outward at a module's rim.


@kernel
def find_contacts(skin: Skin, pressures: Floats, forces: Floats, loaded: Floats) -> Contacts:
    """Make a contact of each patch of active taxels.

        w_k = max(p_k / peak - cut, 0)^2,   point = sum w_k q_k / sum w_k, lifted onto the skin

    pressures: (taxels,). forces: (modules, 3), the resultants, zero where there is none.
    loaded: (modules,), the probability that a module carries a load; with zero it is skipped.
    """
    most = _PER_MODULE * len(forces)
    found = Contacts(
        np.zeros(most, np.int64),
        np.zeros((most, 3)),
        np.zeros((most, 3)),
        np.zeros((most, 3)),
        np.zeros(most),
        np.zeros(most),
        np.zeros(most),
        np.zeros(most),
        np.zeros((most, PATCH_TAXELS, 3)),
        np.zeros((most, PATCH_TAXELS)),
        np.zeros(most),
    )
    left, members, loads = pressures.copy(), np.empty(len(pressures), np.int64), np.zeros(most)
    count = 0
    for m in range(len(forces)):
        first, top, total = count, 0.0, 0.0
        while loaded[m] > 0 and count < first + _PER_MODULE:
            peak = skin.starts[m]
            for k in range(skin.starts[m], skin.starts[m + 1]):
                peak = k if left[k] > left[peak] else peak
            top = max(top, left[peak])
            if left[peak] <= _CUT * top:
                break
            size = _grow_patch(skin, m, peak, left, members)
            loads[count] = _measure_patch(skin, m, pressures, members[:size], found, count)
            found.modules[count], found.probabilities[count] = m, loaded[m]
            total, count = total + loads[count], count + 1
        strength = math.sqrt(dot(vector(forces, m), vector(forces, m)))
        for c in range(first, count):
            for i in range(3):
                if strength > 0 and count == first + 1:
                    found.forces[c, i] = forces[m, i]
                else:  # The shear of single taxels says little, so take the skin's normal.
                    found.forces[c, i] = -found.normals[c, i] * loads[c]
                    found.forces[c, i] *= strength / total if strength > 0 else 1.0
    _settle_blurs(skin, found, count)
    return Contacts(
        found.modules[:count],
        found.points[:count],
        found.normals[:count],
        found.forces[:count],
        found.sigmas[:count],
        found.blurs[:count],
        found.drops[:count],
        found.probabilities[:count],
        found.patches[:count],
        found.shares[:count],
        found.leans[:count],
    )


@inner_kernel
def _grow_patch(skin: Skin, m: int, peak: int, left: Floats, members: Ints) -> int:
    """Move the taxels that are joined to the peak from `left` to `members`, and count them.

    At the floor value the pattern has no shape, and all the active taxels are one patch.
    """
    least = _RIM * left[peak]
    reach = _GAP * skin.reaches[m] if left[peak] > _FAINT * skin.floors[m] else math.inf
    members[0], left[peak], size, visited = peak, 0.0, 1, 0
    while visited < size:
        centre = vector(skin.positions, members[visited])
        for k in range(skin.starts[m], skin.starts[m + 1]):
            if left[k] > least:
                arm = difference(vector(skin.positions, k), centre)
                if dot(arm, arm) < reach * reach:
                    members[size], left[k] = k, 0.0
                    size += 1
        visited += 1
    return size


@inner_kernel
def _measure_patch(
    skin: Skin, m: int, pressures: Floats, members: Ints, found: Contacts, c: int
) -> float:
    """Fill row c of `found` with a patch's geometry, and return its summed pressure."""
    peak, total, load = pressures[members[0]], 0.0, 0.0
    for k in members:
        weight = max(pressures[k] / peak - _CUT, 0.0) ** 2
        total, load = total + weight, load + pressures[k]
        for i in range(3):
            found.points[c, i] += weight * skin.positions[k, i]
            found.normals[c, i] += weight * skin.normals[k, i]
        _rank(found, c, (pressures[k] / peak) ** 2, vector(skin.positions, k))
    length = math.sqrt(dot(vector(found.normals, c), vector(found.normals, c))) + 1e-12
    for i in range(3):
        found.points[c, i] /= total
        found.normals[c, i] /= length
    # The mean of points on a curved skin lies under it, by half their mean height over it.
    spread, lift = 0.0, 0.0
    for k in members:
        weight = max(pressures[k] / peak - _CUT, 0.0) ** 2 / total
        arm = difference(vector(skin.positions, k), vector(found.points, c))
        spread += weight * dot(arm, arm)
        lift += weight * dot(arm, vector(skin.normals, k)) / 2
    for i in range(3):
        found.points[c, i] += lift * found.normals[c, i]
    found.drops[c] = _DEEPEST_DROP
    for k in range(skin.starts[m], skin.starts[m + 1]):
        if pressures[k] == 0:
            arm = difference(vector(found.points, c), vector(skin.positions, k))
            found.drops[c] = min(found.drops[c], max(dot(arm, vector(found.normals, c)), 0.0))
    kept, width = 0.0, 0.0
    for n in range(PATCH_TAXELS):
        kept += found.shares[c, n]
    for n in range(PATCH_TAXELS):
        found.shares[c, n] /= kept
        arm = difference(vector(found.patches[c], n), vector(found.points, c))
        width += found.shares[c, n] * dot(arm, arm)
    radius, faintness = math.sqrt(spread), min(skin.floors[m] / peak, 1.0) ** 2
    found.blurs[c] = max(radius, math.sqrt(width))  # A real blob may be a narrow core on a skirt.
    # One taxel alone places a contact to a third of the pitch; a patch at the floor, to its width.
    pitch_error = skin.reaches[m] / 5 / math.sqrt(len(members))
    found.sigmas[c] = math.hypot(radius * math.hypot(_CENTROID_ERROR, faintness), pitch_error)
    return load


@kernel
def lean_over_rims(skin: Skin, contacts: Contacts) -> None:
    for c in range(len(contacts.modules)):
        _lean_over_rim(skin, contacts.modules[c], contacts, c)


@inner_kernel
def _lean_over_rim(skin: Skin, m: int, found: Contacts, c: int) -> None:
    """A patch that the module's rim cuts off is of a contact farther out, on the rounded edge.

    The taxels about such a point lie to one side of it, which tells the way out and how near it is.
    """
    point, normal = vector(found.points, c), vector(found.normals, c)
    outward, total = (0.0, 0.0, 0.0), 1e-12
    for k in range(skin.starts[m], skin.starts[m + 1]):
        arm = difference(point, vector(skin.positions, k))
        weight = math.exp(-dot(arm, arm) / (2 * _SURROUNDINGS**2))
        outward, total = added(outward, arm, weight), total + weight
    outward = added(outward, normal, -dot(outward, normal))
    share = min(max((norm(outward) / total - _INSIDE) / (_ON_THE_RIM - _INSIDE), 0.0), 1.0)
    outward = scaled(outward, 1 / (norm(outward) + 1e-12))
    found.leans[c] = share * _RIM_LEAN
    for i in range(3):
        found.points[c, i] += share * _RIM_SHIFT * outward[i]
        found.normals[c, i] = (normal[i] + found.leans[c] * outward[i]) / math.hypot(
            1, found.leans[c]
        )


@inner_kernel
def _settle_blurs(skin: Skin, found: Contacts, count: int) -> None:
    """Replace the patches' radii with their sensor's blur.

    A blurred sensor never shows a narrow patch, so unless the hand file says, take the narrowest.
    """
    narrowest = math.inf
    for c in range(count):
        narrowest = min(narrowest, found.blurs[c]) if found.probabilities[c] > 0.5 else narrowest
    for c in range(count):
        stated = skin.blurs[found.modules[c]]
        found.blurs[c] = min(narrowest, found.blurs[c]) if math.isnan(stated) else stated


@inner_kernel
def _rank(found: Contacts, c: int, weight: float, position: tuple[float, float, float]) -> None:
    """Insert a taxel among the patch's strongest."""
    n = PATCH_TAXELS
    while n > 0 and found.shares[c, n - 1] < weight:
        n -= 1
        if n + 1 < PATCH_TAXELS:
            found.shares[c, n + 1] = found.shares[c, n]
            for i in range(3):
                found.patches[c, n + 1, i] = found.patches[c, n, i]
    if n < PATCH_TAXELS:
        found.shares[c, n] = weight
        for i in range(3):
            found.patches[c, n, i] = position[i]
