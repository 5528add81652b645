"""What the physics leaves open.

Each point at which the hand holds the object slips by an unknown amount, whose variance grows with
the distance travelled and with changes of load. The object's noise is the least-squares motion
that follows, Q = variance (mean J^T J)^-1, so that a pinch is loose about its own axis. With many
particles, a share of Q is drawn and not added, which lets the physics act on it.
"""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.settings import PERIOD
from tactile_pose_pf.filter.default.state import POSE, GaussianSum
from tactile_pose_pf.filter.gaussians import factor_in_place, solve_factored
from tactile_pose_pf.filter.poses import step_pose

_FRICTIONS = 0.1, 1.2
_USUAL_SLIP = 0.5  # The default of the setting that scales this noise.
_FRICTION_WALK = 0.8  # Of its logarithm, in a second.
_DIFFUSION = 4.5e-5  # Square metres of slip per metre of travel.
_SPEED_ERROR = 0.18
_FIRMNESS = 0.3  # Keeps Q finite in the directions that no contact holds.
_DRAWN = 0.4


@kernel
def add_process_noise(
    particles: GaussianSum,
    grips: Floats,
    travels: Floats,
    seconds: float,
    slip: float,
    need: float,
    radius: float,
    noise: Floats,
) -> None:
    """grips: (n, 6, 6), sum J^T J in the lower triangle. noise: (n, 7), standard normal."""
    column, drawn = np.empty(POSE), _DRAWN * need
    for k in range(len(travels)):
        grip = grips[k]
        points = grip[0, 0] + 1e-9
        # An error in the velocity lasts for some frames, so its part grows with the speed.
        variance = _DIFFUSION * travels[k] + (_SPEED_ERROR * travels[k]) ** 2 * PERIOD / seconds
        variance *= (slip / _USUAL_SLIP) ** 2 * points
        for i in range(POSE):
            grip[i, i] += _FIRMNESS * points * (1.0 if i < 3 else radius**2)
        factor_in_place(grip)
        for j in range(POSE):
            for i in range(POSE):
                column[i] = i == j
            solve_factored(grip, column)
            for i in range(POSE):
                particles.covariances[k, i, j] += (1 - drawn) * variance * column[i]
        for i in range(POSE):  # With grip = L L^T, grip^-1 L z has the covariance grip^-1.
            column[i] = 0.0
            for j in range(i + 1):
                column[i] += grip[i, j] * noise[k, j] * math.sqrt(drawn * variance)
        solve_factored(grip, column)
        step_pose(
            particles.poses, k, (column[0], column[1], column[2]), (column[3], column[4], column[5])
        )
        walk = _FRICTION_WALK * math.sqrt(need * seconds) * noise[k, POSE]
        particles.frictions[k] = min(
            max(particles.frictions[k] * math.exp(walk), _FRICTIONS[0]), _FRICTIONS[1]
        )
