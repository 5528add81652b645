"""From recent readings to each module's load: its pressures, its force, and whether it is real.

Readings are averaged over a short time, not multiplied as evidence: they share their calibration
errors, so a longer look at one grasp removes flicker and proves nothing more.
"""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.poses import dot, out_of, vector

_EVEN_ODDS = 1.5  # Times the force that a free module may show, a load is as likely as not.
_STEEPNESS = 6  # Of the odds in that ratio: 1 to 11 at the free level, 64 to 1 at three times it.
_NEGLIGIBLE = 0.1  # Odds. A load this unlikely makes no contact.


class Sensed(NamedTuple):
    """As in a `TaxelFrame`."""

    forces: Floats
    normals: Floats
    valid: Mask
    resultants: Floats
    resultant_valid: Mask


class Response(NamedTuple):
    """Per module, from the hand file's `sensor` keys."""

    starts: Ints  # Module m has the taxels `starts[m]` up to `starts[m + 1]`.
    floors: Floats
    zero_drifts: Floats
    hystereses: Floats
    release_times: Floats


class Recent(NamedTuple):
    """A ring of readings, in newtons and NaN where nothing was read, and each module's state."""

    pressures: Floats  # (slots, taxels)
    resultants: Floats  # (slots, modules, 3) In the hand's frame.
    lingering: Floats  # (modules,) The force that a released module may still show.
    flat_seconds: Floats  # (modules,) For how long it has read exactly zero.


class Loads(NamedTuple):
    pressures: Floats  # (taxels,) Zero on a module that is surely free.
    forces: Floats  # (modules, 3) Zero where there is no resultant.
    probabilities: Floats  # (modules,)
    active: int  # Taxels that report a force now, on modules that are probably loaded.
    complete: bool  # Every module gave a resultant.


@kernel
def record(
    sensed: Sensed, to_hand: Floats, starts: Ints, least_force: float, recent: Recent, slot: int
) -> None:
    """A taxel's pressure is its normal force: at the floor, its shear is all noise."""
    for m in range(len(starts) - 1):
        for k in range(starts[m], starts[m + 1]):
            force = vector(sensed.forces, k)
            squared, pressure = dot(force, force), abs(dot(force, vector(sensed.normals, k)))
            pressure = pressure if squared > least_force**2 else 0.0
            recent.pressures[slot, k] = pressure if sensed.valid[k] else math.nan
            if squared > 0:
                recent.flat_seconds[m] = 0.0
        in_hand = out_of(to_hand, vector(sensed.resultants, m), 0.0)
        for i in range(3):
            recent.resultants[slot, m, i] = in_hand[i] if sensed.resultant_valid[m] else math.nan


@kernel
def weigh_loads(
    recent: Recent, weights: Floats, newest: int, response: Response, seconds: float
) -> Loads:
    """Average the slots by their `weights`, and judge each module.

        lingering = max(lingering exp(-dt / release_time), hysteresis F)
        odds of a load = (F / (1.5 hypot(zero_drift, lingering)))^6

    F is the lesser of the newest force and the mean, so a release shows at once and a blip does
    not. With no resultant, the force is the sum of the taxels' pressures above the floor.
    """
    modules, starts = len(response.floors), response.starts
    pressures = _mean(recent.pressures, weights)
    resultants = _mean(recent.resultants.reshape(len(weights), -1), weights).reshape(modules, 3)
    probabilities, active, complete = np.zeros(modules), 0, True
    for m in range(modules):
        mean, now, own_active = 0.0, 0.0, 0
        for k in range(starts[m], starts[m + 1]):
            pressures[k] = pressures[k] if pressures[k] > 0 else 0.0
            latest = recent.pressures[newest, k]
            latest = pressures[k] if math.isnan(latest) else latest
            mean += max(pressures[k] - response.floors[m], 0.0)
            now, own_active = now + max(latest - response.floors[m], 0.0), own_active + (latest > 0)
        if math.isnan(resultants[m, 0]):
            resultants[m, 0] = resultants[m, 1] = resultants[m, 2] = 0.0
            complete = False
        else:
            latest_force = vector(recent.resultants[newest], m)
            mean = math.sqrt(dot(vector(resultants, m), vector(resultants, m)))
            now = math.sqrt(dot(latest_force, latest_force))
        force = now if now < mean else mean
        recent.lingering[m] *= math.exp(-seconds / max(response.release_times[m], 1e-6))
        free = _EVEN_ODDS * math.hypot(response.zero_drifts[m], recent.lingering[m]) + 1e-6
        odds = (force / free) ** _STEEPNESS
        recent.lingering[m] = max(recent.lingering[m], response.hystereses[m] * force)
        recent.flat_seconds[m] += seconds
        active += own_active if odds > 1 else 0
        if odds > _NEGLIGIBLE:
            probabilities[m] = odds / (1 + odds)
        else:
            pressures[starts[m] : starts[m + 1]] = 0.0
    return Loads(pressures, resultants, probabilities, active, complete)


@kernel
def _mean(rows: Floats, weights: Floats) -> Floats:
    """Of each column, leaving out NaN."""
    sums, totals = np.zeros(rows.shape[1]), np.zeros(rows.shape[1])
    for slot in range(len(weights)):
        for k in range(rows.shape[1] if weights[slot] > 0 else 0):
            read = not math.isnan(rows[slot, k])
            sums[k] += weights[slot] * rows[slot, k] if read else 0.0
            totals[k] += weights[slot] if read else 0.0
    for k in range(len(sums)):
        sums[k] /= totals[k]
    return sums
