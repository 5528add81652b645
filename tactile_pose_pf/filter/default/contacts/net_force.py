"""The force on the object that no module feels: a bare link's, a dead module's or a tool's.

With f_c the force on the sensor at p_c, and g the object's weight, equilibrium leaves

    force = sum f_c - g,        moment about o = sum (p_c - o) x f_c - (centre - o) x g

Gains are a tenth off and the forces dwarf the weight, so this is rough. World frame, in newtons.
"""

import math
from typing import NamedTuple

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.contacts.patches import Contacts
from tactile_pose_pf.filter.poses import Vector, added, cross, difference, dot, vector

_FORCE_NOISE = 0.4  # With the object's acceleration.


class NetForce(NamedTuple):
    force: Vector
    felt: Vector  # sum f_c
    moment: Vector  # sum p_c x f_c
    sigma: float  # Of the force.


@kernel
def net_force(
    contacts: Contacts, counted: Floats, weight: float, weight_sigma: float, gain_sigma: float
) -> NetForce:
    """`counted`: per contact, the probability that it is with the object."""
    felt, moment, squared = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    for c in range(len(counted)):
        if counted[c] < 0.5:
            continue
        force = vector(contacts.forces, c)
        felt, squared = added(felt, force, 1.0), squared + dot(force, force)
        moment = added(moment, cross(vector(contacts.points, c), force), 1.0)
    sigma = gain_sigma * math.sqrt(squared) + _FORCE_NOISE + weight_sigma
    return NetForce((felt[0], felt[1], felt[2] + weight), felt, moment, sigma)


@inner_kernel
def moment_about(net: NetForce, centre: Vector) -> Vector:
    """Of the unfelt force, about the point at which the weight acts."""
    return difference(net.moment, cross(centre, net.felt))
