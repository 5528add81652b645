"""What a particle is: a rigid body to simulate, with a Gaussian on the errors about it.

The Gaussian's first columns are the same in every filter. Models reserve further ones for what
they share between rows, such as a joint's zero or a camera's bias, each scaled to unit variance.
"""

from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints

POSE = 6  # Columns: the translation of the object's centre and the rotation about it, in the world.
SIZE = 6  # The column of the log of the object's scale, in units of its `scale_sigma`.

FEWEST_SAMPLES = 4  # Fewer particles than this are modes, and not a sample.
_USUAL_FRICTION = 0.45


class GaussianSum(NamedTuple):
    """The particles. `poses` and `errors` are the posterior mean; `offsets` lead to the prior's.

    The prior holds the past, and the posterior also the present contacts. They are kept apart so
    that a contact which stays as it is counts once, however many frames show it.
    """

    poses: Floats  # (n, 7) Of the object's centre, in the world.
    errors: Floats  # (n, columns) Zero in the pose's columns.
    offsets: Floats  # (n, columns)
    covariances: Floats  # (n, columns, columns) Of the prior.
    log_weights: Floats  # (n,) Of the prior, not normalised.
    velocities: Floats  # (n, 6)
    frictions: Floats  # (n,) Coulomb's coefficient.
    ambiguous: Ints  # (n,) 1 if nothing has told this pose from its symmetric equivalents.
    variants: Ints  # (n,) Particles that assume different things are never merged.


def gaussian(pose: Floats, covariance: Floats, columns: int, log_weight: float = 0) -> GaussianSum:
    """One particle at rest that knows nothing but its (1, 7) pose."""
    full = np.eye(columns)[None]
    full[0, :POSE, :POSE] = covariance
    return GaussianSum(
        np.array(pose, float),
        np.zeros((1, columns)),
        np.zeros((1, columns)),
        full,
        np.full(1, float(log_weight)),
        np.zeros((1, POSE)),
        np.full(1, _USUAL_FRICTION),
        np.zeros(1, np.int64),
        np.zeros(1, np.int64),
    )


def taken(particles: GaussianSum, indices: Ints | list[int]) -> GaussianSum:
    return GaussianSum._make([column.take(indices, axis=0) for column in particles])


def joined(*sums: GaussianSum) -> GaussianSum:
    return GaussianSum(*map(np.concatenate, zip(*sums, strict=True)))


class Columns:
    """Hands out the Gaussian's columns."""

    def __init__(self) -> None:
        self.count = SIZE + 1

    def reserve(self, count: int) -> int:
        """The first of `count` new columns."""
        self.count += count
        return self.count - count
