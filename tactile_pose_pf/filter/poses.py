"""Algebra on many poses at once, each a row of x y z qx qy qz qw.

Steps and errors are rows of `[shift, rotvec]` in the parent frame, as in `Pose.minus`.
"""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.rotations import Quaternion

Vector = tuple[float, float, float]


def as_row(pose: Pose) -> Floats:
    """One pose as a (1, 7) array."""
    return _row(np.ascontiguousarray(pose.rotation, float), np.asarray(pose.translation, float))


def as_row_of_matrix(matrix: Floats) -> Floats:
    return _row(np.ascontiguousarray(matrix[:3, :3]), matrix[:3, 3].copy())


def as_pose(row: Floats) -> Pose:
    return Pose(rotations(row.reshape(1, 7))[0], row.reshape(7)[:3].copy())


@inner_kernel
def orientation(poses: Floats, n: int) -> Quaternion:
    return poses[n, 3], poses[n, 4], poses[n, 5], poses[n, 6]


@inner_kernel
def conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@inner_kernel
def product(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1],
        a[3] * b[1] - a[0] * b[2] + a[1] * b[3] + a[2] * b[0],
        a[3] * b[2] + a[0] * b[1] - a[1] * b[0] + a[2] * b[3],
        a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2],
    )


@inner_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def vector(rows: Floats, n: int) -> Vector:
    return float(rows[n, 0]), float(rows[n, 1]), float(rows[n, 2])


@inner_kernel
def difference(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner_kernel
def scaled(v: Vector, factor: float) -> Vector:
    return factor * v[0], factor * v[1], factor * v[2]


@inner_kernel
def added(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner_kernel
def norm(v: Vector) -> float:
    return math.sqrt(dot(v, v))


@inner_kernel
def inverse_rows(q: Quaternion) -> tuple[Vector, Vector, Vector]:
    """The rows of the transposed rotation matrix: the child's axes in the parent frame."""
    x, y, z, w = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)),
        (2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)),
        (2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)),
    )


@inner_kernel
def times(rows: tuple[Vector, Vector, Vector], v: Vector) -> Vector:
    return dot(rows[0], v), dot(rows[1], v), dot(rows[2], v)


@inner_kernel
def transposed_times(rows: tuple[Vector, Vector, Vector], v: Vector) -> Vector:
    return added(added(scaled(rows[0], v[0]), rows[1], v[1]), rows[2], v[2])


@inner_kernel
def rotate(q: Quaternion, v: Vector) -> Vector:
    return times(inverse_rows(conjugate(q)), v)


@inner_kernel
def exponential(turn: Vector) -> Quaternion:
    angle = math.sqrt(dot(turn, turn))
    scale = math.sin(angle / 2) / angle if angle > 1e-12 else 0.5
    return scale * turn[0], scale * turn[1], scale * turn[2], math.cos(angle / 2)


@inner_kernel
def store(poses: Floats, n: int, position: Vector, q: Quaternion) -> None:
    """Write a pose, shedding the rounding that a long chain of products gathers."""
    scale = 1 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    for i in range(3):
        poses[n, i] = position[i]
    for i in range(4):
        poses[n, 3 + i] = scale * q[i]


@inner_kernel
def step_pose(poses: Floats, n: int, shift: Vector, turn: Vector) -> None:
    moved = poses[n, 0] + shift[0], poses[n, 1] + shift[1], poses[n, 2] + shift[2]
    store(poses, n, moved, product(exponential(turn), orientation(poses, n)))


@kernel
def stepped(poses: Floats, steps: Floats) -> Floats:
    """Shift each pose and turn it about its own origin."""
    moved = poses.copy()
    for n in range(len(poses)):
        step_pose(moved, n, vector(steps, n), (steps[n, 3], steps[n, 4], steps[n, 5]))
    return moved


@kernel
def errors(poses: Floats, references: Floats, labels: Ints) -> Floats:
    """The step from `references[labels[n]]` to each pose n."""
    found = np.empty((len(poses), 6))
    for n in range(len(poses)):
        q = product(orientation(poses, n), conjugate(orientation(references, labels[n])))
        sine = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2])
        scale = 2 * math.asin(min(sine, 1.0)) / sine if sine > 1e-12 else 2.0
        for i in range(3):
            found[n, i] = poses[n, i] - references[labels[n], i]
            found[n, 3 + i] = math.copysign(scale, q[3]) * q[i]
    return found


@kernel
def composed(parents: Floats, children: Floats) -> Floats:
    """`parent @ child`, row by row. A single row on either side serves for all."""
    count = len(children) if len(parents) == 1 else len(parents)
    found = np.empty((count, 7))
    for n in range(count):
        a, b = min(n, len(parents) - 1), min(n, len(children) - 1)
        x, y, z = rotate(orientation(parents, a), vector(children, b))
        position = parents[a, 0] + x, parents[a, 1] + y, parents[a, 2] + z
        store(found, n, position, product(orientation(parents, a), orientation(children, b)))
    return found


@kernel
def inverted(poses: Floats) -> Floats:
    found = np.empty_like(poses)
    for n in range(len(poses)):
        q = conjugate(orientation(poses, n))
        store(found, n, scaled(rotate(q, vector(poses, n)), -1.0), q)
    return found


@kernel
def rotations(poses: Floats) -> Floats:
    matrices = np.empty((len(poses), 3, 3))
    for n in range(len(poses)):
        axes = inverse_rows(orientation(poses, n))
        for i in range(3):
            for j in range(3):
                matrices[n, j, i] = axes[i][j]
    return matrices


@kernel
def _row(r: Floats, translation: Floats) -> Floats:
    """Of the four multiples of the quaternion that a matrix gives, use the longest."""
    trace = r[0, 0] + r[1, 1] + r[2, 2]
    xw, yw, zw = r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]
    xy, xz, yz = r[0, 1] + r[1, 0], r[0, 2] + r[2, 0], r[1, 2] + r[2, 1]
    multiples = (
        (1 + 2 * r[0, 0] - trace, xy, xz, xw),
        (xy, 1 + 2 * r[1, 1] - trace, yz, yw),
        (xz, yz, 1 + 2 * r[2, 2] - trace, zw),
        (xw, yw, zw, 1 + trace),
    )
    best = 3
    for i in range(3):
        if multiples[i][i] > multiples[best][best]:
            best = i
    row = np.empty((1, 7))
    store(row, 0, (translation[0], translation[1], translation[2]), multiples[best])
    return row


@inner_kernel
def out_of(matrix: Floats, v: Vector, w: float) -> Vector:
    """Apply a 4 x 4 transform to a point (w = 1) or a direction (w = 0)."""
    return (
        dot(vector(matrix, 0), v) + w * matrix[0, 3],
        dot(vector(matrix, 1), v) + w * matrix[1, 3],
        dot(vector(matrix, 2), v) + w * matrix[2, 3],
    )


@inner_kernel
def into(matrix: Floats, v: Vector, w: float) -> Vector:
    """The inverse of `out_of`."""
    x, y, z = v[0] - w * matrix[0, 3], v[1] - w * matrix[1, 3], v[2] - w * matrix[2, 3]
    return (
        matrix[0, 0] * x + matrix[1, 0] * y + matrix[2, 0] * z,
        matrix[0, 1] * x + matrix[1, 1] * y + matrix[2, 1] * z,
        matrix[0, 2] * x + matrix[1, 2] * y + matrix[2, 2] * z,
    )


@kernel
def transformed(matrix: Floats, vectors: Floats, w: float) -> Floats:
    """`out_of` for (n, 3) vectors."""
    moved = np.empty((len(vectors), 3))
    for n in range(len(vectors)):
        moved[n, 0], moved[n, 1], moved[n, 2] = out_of(matrix, vector(vectors, n), w)
    return moved
