"""Finding a hand's faults: the force balance proposes them, and the contacts' geometry decides."""

from collections.abc import Iterator, Sequence

import numpy as np

from tactile_pose_pf.arrays import Floats, Mask, unit
from tactile_pose_pf.calibration.balance import ForceBalance
from tactile_pose_pf.calibration.faults import Fault, possible_faults, taxel_signs
from tactile_pose_pf.calibration.grasps import Grasp
from tactile_pose_pf.calibration.hypotheses import ParameterBelief, optimised
from tactile_pose_pf.calibration.problem import Problem
from tactile_pose_pf.calibration.residuals import NOISE
from tactile_pose_pf.calibration.search import starting_poses
from tactile_pose_pf.hand.model import Hand

_MOST_FAULTS = 8
# In nats, by which a fault must improve the balance to be looked at, and all the evidence to be
# believed. Unsensed contacts repeat from grasp to grasp, so the balance counts half.
_SUSPECT, _CONVINCING, _BALANCE_WEIGHT = 6.0, 8.0, 0.5
_DECISIVE = 40.0  # A lead in the balance that geometry could not overturn.
_CANDIDATES, _GRASPS, _STEPS = 4, 12, 6
_FEWEST_TOUCHES = 3
_OPPOSED = -0.6  # A correlation between a module's taxels and its resultant.


def find_faults(hand: Hand, grasps: Sequence[Grasp]) -> list[Fault]:
    """Gravest first. Each one's `hand` has it and all before it put right."""
    balance = ForceBalance(hand, grasps)
    faults: list[Fault] = []
    while len(faults) < _MOST_FAULTS and (fault := _likeliest(hand, grasps, balance)):
        faults.append(fault)
        hand = fault.hand
    return faults + list(_taxel_sign_faults(hand, grasps, balance))


def _likeliest(hand: Hand, grasps: Sequence[Grasp], balance: ForceBalance) -> Fault | None:
    touches, unchanged = balance.touching.sum(axis=0), balance.cost(hand)
    testable = (
        f for f in possible_faults(hand) if touches[list(f.modules)].sum() >= _FEWEST_TOUCHES
    )
    ranked = sorted(((unchanged - balance.cost(f.hand), f) for f in testable), key=lambda x: -x[0])
    if not ranked or (lead := ranked[0][0]) < _SUSPECT:
        return None
    candidates = [
        (gain, f) for gain, f in ranked[:_CANDIDATES] if gain > max(lead - _DECISIVE, _SUSPECT)
    ]
    if len(candidates) == 1 and lead > _DECISIVE:
        return candidates[0][1]
    involved = balance.touching[:, [m for _, fault in candidates for m in fault.modules]].sum(
        axis=1
    )
    chosen = [grasps[n] for n in np.argsort(-involved, kind="stable")[:_GRASPS] if involved[n]]
    costs = _geometric_costs([hand, *(fault.hand for _, fault in candidates)], chosen)
    gains = _BALANCE_WEIGHT * np.array([gain for gain, _ in candidates]) + costs[0] - costs[1:]
    return candidates[int(np.argmax(gains))][1] if gains.max() > _CONVINCING else None


def _geometric_costs(hands: Sequence[Hand], grasps: Sequence[Grasp]) -> Floats:
    """Each hand's negative log evidence. They share their starting poses, so none wins by luck."""
    problems, rng = [Problem(hand, grasps) for hand in hands], np.random.default_rng(0)
    sigmas = problems[0].unknowns.sigmas.copy()
    for block in problems[0].unknowns.setup_errors.values():
        sigmas[block] = 0.0  # Grasps are judged one by one here, and each would take its own.
    prior = ParameterBelief(np.zeros_like(sigmas), np.diag(sigmas**2))
    points = [problem.points(prior.step, NOISE) for problem in problems]
    costs = np.zeros(len(hands))
    for n in range(len(grasps)):
        variants = [
            (problem.grasps[n], own[n]) for problem, own in zip(problems, points, strict=True)
        ]
        if (starts := variants[0][0].tag_pose) is None:
            found = (
                optimised(grasp, starting_poses(grasp, at, prior, rng), at, prior, _STEPS)
                for grasp, at in variants
            )
            starts = np.vstack([hypotheses.poses[:2] for hypotheses in found])
        costs += [optimised(grasp, starts, at, prior, _STEPS).costs[0] for grasp, at in variants]
    return costs


def _taxel_sign_faults(
    hand: Hand, grasps: Sequence[Grasp], balance: ForceBalance
) -> Iterator[Fault]:
    """With the resultants right, the taxels should push the same way along each of their axes."""
    for m, module in enumerate(hand.modules):
        touched = [g.reading for g, on in zip(grasps, balance.touching[:, m], strict=True) if on]
        if len(touched) < _FEWEST_TOUCHES:
            continue
        own = hand.taxels_of(m)
        taxels = np.nan_to_num([reading.forces[own] for reading in touched])
        resultants = np.nan_to_num([reading.resultants[m] for reading in touched])
        along_axes = np.einsum("kij,gi->gkj", module.force_axes, resultants @ module.resultant_axes)
        expected = np.sum(np.abs(taxels[..., 2:]) * along_axes, axis=1)
        opposed = _opposed(expected, taxels.sum(axis=1))
        if opposed.any():
            yield (fault := taxel_signs(hand, m, np.where(opposed, -1.0, 1.0)))
            hand = fault.hand


def _opposed(expected: Floats, reported: Floats) -> Mask:
    """Per axis, of (grasps, 3) forces. Some taxels report a shear that is a fixed share of their
    pressure, plus noise, so that share must vary against the expected one, and not by chance."""
    shears = [f[:, :2] / (np.abs(f[:, 2:]) + 1e-9) for f in (expected, reported)]
    one, other = (unit((shear - shear.mean(axis=0)).T) for shear in shears)
    threshold = min(_OPPOSED, -3 / np.sqrt(len(expected)))
    pulls = np.median(expected[:, 2] * reported[:, 2]) < 0
    return np.append(np.sum(one * other, axis=1) < threshold, pulls)
