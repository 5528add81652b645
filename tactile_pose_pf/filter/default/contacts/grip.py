"""Whether contacts oppose each other. A lone one may be with a table, or be a faulty pad."""

import math

import numpy as np

from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts.patches import Contacts
from tactile_pose_pf.filter.poses import dot, vector

_ALONE, _IN_A_GRIP = 0.6, 0.999  # The chance that a load comes from the object.


@kernel
def weigh_by_grip(contacts: Contacts, least: float) -> float:
    """Scale the contacts' probabilities, and return that of a grip, which is at `least` this."""
    probabilities = contacts.probabilities
    grips = np.zeros(len(probabilities) + 1)
    for a in range(len(probabilities)):
        for b in range(a):
            one, other = vector(contacts.forces, a), vector(contacts.forces, b)
            by_force = dot(one, other) / math.sqrt(dot(one, one) * dot(other, other) + 1e-12)
            cosine = min(by_force, dot(vector(contacts.normals, a), vector(contacts.normals, b)))
            # None at 80 degrees apart, and full at 120, as in a tripod.
            opposed = min(max((0.2 - cosine) / 0.7, 0.0), 1.0)
            grips[a] = max(grips[a], probabilities[b] * opposed)
            grips[b] = max(grips[b], probabilities[a] * opposed)
            grips[-1] = max(grips[-1], probabilities[a] * probabilities[b] * opposed)
    for c in range(len(probabilities)):
        probabilities[c] *= _ALONE + (_IN_A_GRIP - _ALONE) * max(grips[c], least)
    return grips[-1]
