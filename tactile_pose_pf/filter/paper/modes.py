"""Mode labels from the flip of the principal axis and the yaw about it."""

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.filter.poses import rotations


def mode_labels(poses: Floats, reference: Floats, principal_axes: Floats, bins: int) -> Ints:
    """Label poses against a (1, 7) reference, which lies in the middle of mode 0."""
    frames = rotations(poses) @ principal_axes.T
    relative = (rotations(reference)[0] @ principal_axes.T).T @ frames
    flipped = relative[:, 0, 0] < 0
    # Undo a flip by a half turn about the second axis, then take the twist about the first.
    sign = np.where(flipped, -1.0, 1.0)
    sine = sign * relative[:, 2, 1] - relative[:, 1, 2]
    cosine = relative[:, 1, 1] + sign * relative[:, 2, 2]
    yaw = np.rint(np.arctan2(sine, cosine) / (2 * np.pi) * bins).astype(np.int64) % bins
    return flipped * bins + yaw
