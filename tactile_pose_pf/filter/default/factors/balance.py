"""A force that no module feels comes from some part of the hand, which then touches the object.

    d(q) = 0, for the inactive part whose push best matches the net force and its moment

The parts and their distances are those of the clearance rows, so this factor comes after that one.
The force may also come from outside the hand, so the row is only as sure as its cap.
"""

import math

from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts.net_force import NetForce, moment_about
from tactile_pose_pf.filter.default.factors.clearance import CLEARANCE
from tactile_pose_pf.filter.default.factors.rows import Rows, Term, add_row
from tactile_pose_pf.filter.poses import added, dot, norm, scaled, vector

BALANCE = Term(8, False)

_LARGEST_CAP = 4.0  # Nats.
_ARM_SIGMA = 0.02  # Metres, with friction, and with several parts that push.
_LEAST_COSINE = 0.5  # Between a part's normal and the force.
_GAP_SIGMA = 0.002
_NOWHERE = 1.0  # Metres: the residual when no part can supply the force.


class BalanceFactor:
    def __init__(self, source: int) -> None:
        """`source`: that of a row which found no part."""
        self._source, self.capacity = source, 0

    def observe(self, net: NetForce | None) -> None:
        self._net, self._cap = net, 0.0
        if net is not None:
            self._cap = min(3 * (math.hypot(*net.force) / net.sigma - 1.5), _LARGEST_CAP)
        self.capacity = int(self._cap > 0)

    def linearize(self, rows: Rows) -> None:
        assert self._net is not None
        _linearize(rows, self._net, self._cap, self._source)


@kernel
def _linearize(rows: Rows, net: NetForce, cap: float, nowhere: int) -> None:
    size = norm(net.force)
    for k in range(len(rows.poses)):
        lever = scaled(moment_about(net, vector(rows.poses, k)), 1 / size)
        best, least = -1, math.inf
        for r in range(rows.counts[k]):
            # A clearance row's Jacobian is the wrench of a unit push by its part.
            j = rows.jacobians[k, r]
            cosine = dot((j[0], j[1], j[2]), net.force) / size
            if rows.terms[k, r] == CLEARANCE.code and cosine > _LEAST_COSINE:
                miss = norm(added((j[3], j[4], j[5]), lever, -1.0)) / _ARM_SIGMA
                cost = miss**2 + (max(rows.residuals[k, r], 0.0) / _GAP_SIGMA) ** 2
                if miss < 2 and cost < least:
                    best, least = r, cost
        if best < 0:
            add_row(rows, k, BALANCE, nowhere, _NOWHERE, _GAP_SIGMA**2, cap)
            continue
        residual, variance = rows.residuals[k, best], rows.variances[k, best]
        add_row(rows, k, BALANCE, rows.sources[k, best], residual, variance, cap)
        for column in range(rows.jacobians.shape[2]):
            rows.jacobians[k, rows.counts[k] - 1, column] = rows.jacobians[k, best, column]
