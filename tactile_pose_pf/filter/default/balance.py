"""Where the hand must be touching the object without feeling it.

Links and dead modules push too. The measured forces and gravity then fail to balance, and the
missing force has a line of action, near which some silent part must meet the object. The balance
is too rough to place the object directly: gains are a tenth off, and the forces dwarf its weight.
"""

from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Mask
from tactile_pose_pf.filter.default.contacts import Contacts

_GAIN_ERROR = 0.12
_FORCE_NOISE = 0.4  # Newtons, with the object's acceleration.
_UNKNOWN_WEIGHT = 1.5  # Newtons.
_ARM = 0.04  # Turns the error in force into one in torque.
_LINE_WIDTH = 0.012  # Several unfelt contacts need not lie on their common line.
_MOST_AT_STAKE = 4.0  # Nats. The push may also come from a table, or from another hand.


class MissingPush(NamedTuple):
    through: Floats
    direction: Floats
    tolerance: float  # Of the line's place.
    stake: float  # The cost of a pose that nothing unfelt touches.

    def deviations(self, points: Floats) -> Floats:
        """How far each point lies from the line."""
        arms = points - self.through
        squared = np.einsum("pi,pi->p", arms, arms) - (arms @ self.direction) ** 2
        return np.sqrt(np.maximum(squared, 0.0)) / self.tolerance


BALANCED = MissingPush(np.zeros(3), np.zeros(3), 1.0, 0.0)


def missing_push(contacts: Contacts, trusted: Mask, weight: Floats | None) -> MissingPush:
    """Balance the contacts of the `trusted` modules. The weight acts near their middle."""
    forces = contacts.forces * trusted[contacts.modules, None]
    missing = forces.sum(axis=0) - (0.0 if weight is None else weight)
    size = float(np.linalg.norm(missing))
    error = _GAIN_ERROR * float(np.linalg.norm(forces)) + _FORCE_NOISE
    error += _UNKNOWN_WEIGHT if weight is None else 0.0
    stake = min(3 * (size / error - 1.5), _MOST_AT_STAKE)
    if stake <= 0:
        return BALANCED
    middle = contacts.centres.mean(axis=0)
    moments = (contacts.centres - middle).T @ forces
    # The cross product of the missing force with the missing torque.
    through = middle + (moments - moments.T) @ missing / size**2
    return MissingPush(through, missing / size, _LINE_WIDTH + _ARM * error / size, stake)
