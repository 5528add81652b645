"""What each pad reads, reduced to what the checks need. One pass over the taxels."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.compiled import inner_kernel, kernel

FINE, UNREAD, TOO_LARGE, SATURATED, BIASED = range(5)

_UNIFORM, _FEWEST_UNIFORM = 0.98, 4  # Of the peak; taxels.
_EXACT = 1e-4  # Relative. What rotating a float32 force leaves of a repeated reading.
_NOISE = 0.22  # N. Two counts of a sensor at rest.
_LARGEST_DRIFT = 4.0  # N. A firmer load may be steady since the finger's torque is.
_STEADY_PATTERN = 0.3  # Summed change of the taxels over their sum.
_STEADY_TRAVEL, _STEADY_TIME = 0.4, 0.25  # Summed rad of the pad's own finger, and seconds.
_STEADY_SWITCHES = 3  # Contacts made or broken by other pads, which would shift a true load.
_EXACT_TRAVEL, _EXACT_TIME = 0.2, 0.5  # Summed rad of the hand, and seconds.
_EXACT_CHANGES = 30  # Frames in which two other loaded pads changed.
_MADE, _BROKEN = 2.0, 0.6  # N at which a contact has surely begun, and ended.
_BLIP = 0.12  # Seconds. A shorter change is no switch.
_STUCK_HIGH = 10.0  # N. A taxel that is stuck above this is at the end of its range.
_GRIP, _OPPOSED = 1.0, -0.5  # N, and the cosine between two pads' normals.


class PadLayout(NamedTuple):
    starts: Ints
    free: Floats  # (modules,) N that a pad may show with nothing on it.
    chains: Floats  # (modules, joints) 1 where the joint moves the pad.
    max_force: float


class PadMemory(NamedTuple):
    """Row 0 is of the spell for which a reading has been exactly the same, and 1 nearly so."""

    patterns: Floats  # (3, taxels) Force magnitudes in each spell; row 2 is the bias.
    loads: Floats  # (3, modules) The same of the pads' loads. No bias is 0.
    joints: Floats  # (2, modules, joints)
    seconds: Floats  # (3, modules) Row 2 is for how long `touching` has seemed wrong.
    # (3, modules) Frames of the exact spell in which other pads changed; and of the steady one,
    # contacts that switched, and frames with no grip.
    changes: Floats
    touching: Mask  # (modules,)
    faults: Ints  # (modules,) Of the newest frame.
    switched: Mask  # (modules,) Made or broke a contact in the newest frame.

    @classmethod
    def blank(cls, taxels: int, modules: int, joints: int) -> "PadMemory":
        shapes = (3, taxels), (3, modules), (2, modules, joints), (3, modules), (3, modules)
        patterns, loads, angles, seconds, changes = map(np.zeros, shapes)
        touching, switched = np.zeros((2, modules), bool)
        faults = np.zeros(modules, np.int64)
        return cls(patterns, loads, angles, seconds, changes, touching, faults, switched)


@kernel
def examine_pads(
    layout: PadLayout,
    memory: PadMemory,
    positions: Floats,
    normals: Floats,
    forces: Floats,
    valid: Mask,
    resultants: Floats,
    joints: Floats,
    seconds: float,
) -> tuple[Floats, bool, int, int]:
    """Returns the sound, loaded pads' centres of pressure, whether two of them are opposed, and
    how many pads are faulty and have switched. `memory` says which.
    """
    modules = len(layout.free)
    sizes, loads = np.empty(len(forces)), np.zeros(modules)
    contacts = np.zeros((modules, 6))
    count = changing = faulty = switched = 0
    for m in range(modules):
        first, end = layout.starts[m], layout.starts[m + 1]
        peak = total = 0.0
        read = uniform = 0
        for k in range(first, end):
            squared = forces[k, 0] ** 2 + forces[k, 1] ** 2 + forces[k, 2] ** 2
            sizes[k] = math.sqrt(squared)
            peak, total, read = max(peak, sizes[k]), total + sizes[k], read + valid[k]
        resultant = math.sqrt(resultants[m, 0] ** 2 + resultants[m, 1] ** 2 + resultants[m, 2] ** 2)
        load = loads[m] = resultant if resultant > 0 else total
        if total > layout.max_force / 2:
            for k in range(first, end):
                uniform += sizes[k] > _UNIFORM * peak
        fault = FINE
        if read == 0:
            fault = UNREAD
        elif max(peak, resultant) > layout.max_force:
            fault = TOO_LARGE
        elif uniform >= _FEWEST_UNIFORM and 2 * uniform >= read:
            fault = SATURATED
        elif total > 20 * layout.max_force:
            fault = TOO_LARGE
        elif _is_biased(layout, memory, m, sizes, total, load, joints, seconds):
            fault = SATURATED if peak > _STUCK_HIGH else BIASED
        memory.faults[m], memory.switched[m] = fault, False
        faulty += fault != FINE
        if fault != FINE:
            continue
        changing += load > layout.free[m] and memory.seconds[0, m] == 0
        is_other = load < _BROKEN if memory.touching[m] else load > _MADE
        memory.seconds[2, m] = (memory.seconds[2, m] + min(seconds, _BLIP / 2)) * is_other
        if memory.seconds[2, m] > _BLIP:
            memory.seconds[2, m] = 0.0
            memory.touching[m], memory.switched[m] = not memory.touching[m], True
            switched += 1
        if load > _GRIP and peak > 0:
            weights = 0.0
            for k in range(first, end):
                if sizes[k] > peak / 2:
                    weights += sizes[k]
                    for i in range(3):
                        contacts[count, i] += sizes[k] * positions[k, i]
                        contacts[count, 3 + i] += sizes[k] * normals[k, i]
            for i in range(6):
                contacts[count, i] /= weights
            count += 1
    opposed = False
    for a in range(count):
        for b in range(a):
            cosine = 0.0
            for i in range(3, 6):
                cosine += contacts[a, i] * contacts[b, i]
            opposed |= cosine < _OPPOSED
    for m in range(modules):
        # A switch is known late, so only one well into a spell has happened during it.
        during = switched * (memory.seconds[1, m] > 2 * _BLIP)
        for row, news in enumerate((int(changing >= 2), during)):
            memory.changes[row, m] = memory.changes[row, m] + news if memory.seconds[row, m] else 0
        memory.changes[2, m] = memory.changes[2, m] + (not opposed) if memory.seconds[1, m] else 0
    return contacts[:count, :3], opposed, faulty, switched


@inner_kernel
def _is_biased(
    layout: PadLayout,
    memory: PadMemory,
    m: int,
    sizes: Floats,
    total: float,
    load: float,
    joints: Floats,
    seconds: float,
) -> bool:
    """A true load changes with its finger's motion and with other contacts, and it flickers.

    One that does not is remembered, and known again whenever the pad reads no more than that.
    """
    first, end = layout.starts[m], layout.starts[m + 1]
    if load < memory.loads[2, m] - 2 * _NOISE:
        memory.loads[2, m] = 0.0
    if load <= layout.free[m]:
        memory.loads[2, m] = 0.0
        memory.seconds[0, m] = memory.seconds[1, m] = memory.loads[0, m] = memory.loads[1, m] = 0.0
        return False
    is_stuck = False
    for row in range(2):
        change = travel = 0.0
        for k in range(first, end):
            change += abs(sizes[k] - memory.patterns[row, k])
        force, pattern = (_NOISE, _STEADY_PATTERN) if row else (_EXACT * load, _EXACT)
        if abs(load - memory.loads[row, m]) > force or change > pattern * total:
            memory.loads[row, m], memory.seconds[row, m] = load, 0.0
            for k in range(first, end):
                memory.patterns[row, k] = sizes[k]
            for j in range(len(joints)):
                memory.joints[row, m, j] = joints[j]
            continue
        memory.seconds[row, m] += seconds
        if row:  # The spell's mean, so that one noisy reading is not the yardstick.
            share = seconds / (memory.seconds[1, m] + seconds + 1e-9)
            memory.loads[1, m] += share * (load - memory.loads[1, m])
            for k in range(first, end):
                memory.patterns[1, k] += share * (sizes[k] - memory.patterns[1, k])
        for j in range(len(joints)):
            travel += abs(joints[j] - memory.joints[row, m, j]) * (
                layout.chains[m, j] if row else 1
            )
        if row:
            spans_grasp = memory.changes[1, m] >= _STEADY_SWITCHES and memory.changes[2, m] > 0
            has_cause = travel > _STEADY_TRAVEL or spans_grasp
            is_stuck |= memory.seconds[1, m] >= _STEADY_TIME and has_cause and load < _LARGEST_DRIFT
        else:
            has_cause = travel > _EXACT_TRAVEL or memory.changes[0, m] >= _EXACT_CHANGES
            is_stuck |= memory.seconds[0, m] >= _EXACT_TIME and has_cause
    if is_stuck:
        memory.loads[2, m] = memory.loads[1, m]
    change = 0.0
    for k in range(first, end):
        if is_stuck:
            memory.patterns[2, k] = memory.patterns[1, k]
        change += abs(sizes[k] - memory.patterns[2, k])
    bias = memory.loads[2, m]
    return bias > 0 and load < bias + 2 * _NOISE and change <= 2 * _STEADY_PATTERN * total
