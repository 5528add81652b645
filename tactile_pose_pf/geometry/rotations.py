"""Conversions of a single rotation, in closed form. SciPy's overhead dominates for just one."""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats

Quaternion = tuple[float, float, float, float]  # x, y, z, w


def matrix_of(quaternion: Quaternion) -> Floats:
    """The quaternion may have any length but zero."""
    length = math.hypot(*quaternion)
    x, y, z, w = (part / length for part in quaternion)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )


def quaternion_of(matrix: Floats) -> Quaternion:
    """The unit quaternion with w >= 0."""
    (a, b, c), (d, e, f), (g, h, i) = matrix.tolist()
    # Each row is the quaternion times four of one of its parts; the largest is best conditioned.
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    x, y, z, w = rows[max(range(4), key=lambda n: rows[n][n])]
    length = math.copysign(math.hypot(x, y, z, w), w)
    return x / length, y / length, z / length, w / length


def matrix_of_rotvec(rotvec: Floats) -> Floats:
    x, y, z = rotvec.tolist()
    angle = math.hypot(x, y, z)
    if math.isinf(angle):
        return np.full((3, 3), np.nan)
    scale = math.sin(angle / 2) / angle if angle else 0.5
    return matrix_of((x * scale, y * scale, z * scale, math.cos(angle / 2)))


def rotvec_of(matrix: Floats) -> tuple[float, float, float]:
    x, y, z, w = quaternion_of(matrix)
    sine = math.hypot(x, y, z)
    scale = 2 * math.atan2(sine, w) / sine if sine else 2.0
    return x * scale, y * scale, z * scale
