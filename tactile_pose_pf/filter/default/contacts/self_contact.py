"""Telling from the kinematics that a finger is pressing on the hand itself."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts.hand_errors import error_sources, position_sigma
from tactile_pose_pf.filter.default.contacts.patches import Contacts
from tactile_pose_pf.filter.default.settings import TouchSettings
from tactile_pose_pf.filter.poses import difference, dot, vector
from tactile_pose_pf.hand.body import PlacedShapes, shape_distance
from tactile_pose_pf.hand.model import Hand

_JOINTS_APART = 3  # Links fewer joints apart than this cannot fold onto each other.
_CERTAINTY = 0.9  # A corner of the object may still lie between two fingers that meet.
_LEAST_TOLERANCE, _TOLERANCE = 0.0015, 2.2  # Metres, plus sigmas of the module's position.
_WITHIN_REACH = 0.02
_BETWEEN_TAXELS = 0.002  # The farthest that a point of the skin is from a taxel.


class _Reachable(NamedTuple):
    """What each module can press on."""

    modules: Mask  # (modules, modules)
    shapes: Mask  # (modules, shapes)
    taxel_starts: Ints
    tolerances: Floats  # (modules,) The gap, in metres, that calibration errors can close.


class SelfContact:
    def __init__(self, hand: Hand, settings: TouchSettings) -> None:
        self._body, self._reachable = hand.body, _reachable(hand, settings)

    def discount(self, contacts: Contacts, taxels: Floats, links: Floats) -> None:
        """Lower the contacts' probabilities by the chance that the hand itself is what they feel.

        P(self) = 0.9 / (1 + (gap / tolerance)^6), for the gap to the nearest part in reach.
        """
        if len(contacts.modules):
            _discount(contacts, taxels, self._body.placed(links), self._reachable)


@lru_cache(maxsize=4)
def _reachable(hand: Hand, settings: TouchSettings) -> _Reachable:
    sources, count = error_sources(hand, settings), len(hand.kinematics.link_names)
    moved_by = np.zeros((count, count), bool)
    for n, joint in enumerate(hand.kinematics.joints, 1):
        moved_by[n] = moved_by[sources.parents[n]]
        moved_by[n, n] = joint.kind != "fixed"
    own, other = moved_by[hand.module_links, None], moved_by[None]
    on_two_branches = (own & ~other).any(axis=2) & (other & ~own).any(axis=2)
    reachable = on_two_branches | ((own ^ other).sum(axis=2) >= _JOINTS_APART)
    sigmas = [
        position_sigma(hand, sources, count + m, module.positions.mean(axis=0))
        for m, module in enumerate(hand.modules)
    ]
    return _Reachable(
        np.ascontiguousarray(reachable[:, hand.module_links]),
        np.ascontiguousarray(reachable[:, [shape.link for shape in hand.body.shapes]]),
        hand.taxel_starts,
        _LEAST_TOLERANCE + _TOLERANCE * np.array(sigmas),
    )


@kernel
def _discount(contacts: Contacts, taxels: Floats, shapes: PlacedShapes, near: _Reachable) -> None:
    for c in range(len(contacts.modules)):
        own, point, squared = contacts.modules[c], vector(contacts.points, c), 1.0
        for m in range(len(near.modules)):
            for k in range(near.taxel_starts[m], near.taxel_starts[m + 1] * near.modules[own, m]):
                arm = difference(vector(taxels, k), point)
                if dot(arm, arm) < _WITHIN_REACH**2:
                    height = dot(arm, vector(contacts.normals, c))
                    aside = math.sqrt(max(dot(arm, arm) - height**2, 0.0)) - _BETWEEN_TAXELS
                    squared = min(squared, height**2 + max(aside, 0.0) ** 2)
        gap = math.sqrt(squared)
        for n in range(len(shapes.kinds)):
            if near.shapes[own, n]:
                gap = min(gap, max(shape_distance(shapes, n, *point), 0.0))
        contacts.probabilities[c] *= 1 - _CERTAINTY / (1 + (gap / near.tolerances[own]) ** 6)
