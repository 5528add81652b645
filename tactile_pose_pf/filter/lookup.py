"""The distance from one point to the object at a whole block of poses, in vector instructions.

Each grid node packs its distance and gradient into 32 bits, so a look-up is one load, not eight.
All rows of a block share one array at fixed offsets: only then can the compiler prove that they
do not overlap, and vectorise the loops.
"""

from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.poses import dot, inverse_rows, orientation, vector
from tactile_pose_pf.geometry.field import DistanceField

BLOCK = 128
# Rows 0 to 11 hold the transforms into the grid. Callers may use the rows from FREE on.
_OFFSET = 12 * BLOCK
DISTANCE = 15 * BLOCK
FREE = 16 * BLOCK

_DISTANCE_STEP = 8e-6  # With 14 bits, distances reach 65 mm.
_SLOPE_STEPS = 31
f32 = np.float32
i32 = np.int32


class PackedField(NamedTuple):
    nodes: Ints  # Flat. From the top bit down: 14 of distance, then 6 for each slope.
    shape: tuple[int, int, int]
    corner: tuple[float, float, float]
    voxel: float


class Block(NamedTuple):
    rows: Floats
    nodes: Ints


def packed_field(field: DistanceField) -> PackedField:
    values, corner, voxel = field
    return PackedField(_pack(values, voxel).ravel(), values.shape, corner, voxel)


@kernel
def _pack(values: Floats, voxel: float) -> Ints:
    nodes = np.empty(values.shape, np.int32)
    for i in range(values.shape[0]):
        i0, i1 = max(i - 1, 0), min(i + 1, values.shape[0] - 1)
        for j in range(values.shape[1]):
            j0, j1 = max(j - 1, 0), min(j + 1, values.shape[1] - 1)
            for k in range(values.shape[2]):
                k0, k1 = max(k - 1, 0), min(k + 1, values.shape[2] - 1)
                bits = round(min(max(values[i, j, k] / _DISTANCE_STEP, -8191.0), 8191.0))
                for rise in (
                    (values[i1, j, k] - values[i0, j, k]) / (i1 - i0),
                    (values[i, j1, k] - values[i, j0, k]) / (j1 - j0),
                    (values[i, j, k1] - values[i, j, k0]) / (k1 - k0),
                ):
                    bits = bits << 6 | round(min(max(rise / voxel, -1.0), 1.0) * _SLOPE_STEPS) + 32
                nodes[i, j, k] = bits
    return nodes


@kernel
def new_block(free_rows: int) -> Block:
    return Block(np.zeros(FREE + free_rows * BLOCK, np.float32), np.zeros(BLOCK, np.int32))


@inner_kernel
def load_poses(block: Block, field: PackedField, poses: Floats, start: int) -> int:
    """Load the poses from `start` on. Returns how many lanes to run: a whole number of vectors."""
    count = min(BLOCK, len(poses) - start)
    for n in range(count):
        axes = inverse_rows(orientation(poses, start + n))
        for i in range(3):
            for j in range(3):
                block.rows[(4 * i + j) * BLOCK + n] = axes[i][j] / field.voxel
            shift = dot(axes[i], vector(poses, start + n)) + field.corner[i]
            block.rows[(4 * i + 3) * BLOCK + n] = -shift / field.voxel
    return (count + 31) // 32 * 32


@inner_kernel
def _node_along(
    rows: Floats, axis: int, n: int, point: tuple[f32, f32, f32], size: int
) -> np.int32:
    row = 4 * axis * BLOCK + n
    exact = rows[row] * point[0] + rows[row + BLOCK] * point[1]
    exact += rows[row + 2 * BLOCK] * point[2] + rows[row + 3 * BLOCK]
    held = exact if exact > f32(0) else f32(0)
    held = held if held < f32(size - 1) else f32(size - 1)
    node = i32(held + f32(0.5))
    rows[_OFFSET + axis * BLOCK + n] = exact - f32(node)
    return node


@inner_kernel
def look_up(block: Block, lanes: int, field: PackedField, points: Floats, p: int) -> None:
    """Fill the DISTANCE row for point p, following the nearest node's slope."""
    rows, nodes = block
    point = f32(points[p, 0]), f32(points[p, 1]), f32(points[p, 2])
    size_x, size_y, size_z = field.shape
    for n in range(lanes):
        i = _node_along(rows, 0, n, point, size_x)
        j = _node_along(rows, 1, n, point, size_y)
        k = _node_along(rows, 2, n, point, size_z)
        nodes[n] = (i * size_y + j) * size_z + k
    for n in range(lanes):
        nodes[n] = field.nodes[np.uint32(nodes[n])]
    slope_step = f32(field.voxel / _SLOPE_STEPS)
    for n in range(lanes):
        bits = nodes[n]
        rise = f32(i32((bits >> 12 & 63) - 32)) * rows[_OFFSET + n]
        rise += f32(i32((bits >> 6 & 63) - 32)) * rows[_OFFSET + BLOCK + n]
        rise += f32(i32((bits & 63) - 32)) * rows[_OFFSET + 2 * BLOCK + n]
        rows[DISTANCE + n] = f32(i32(bits >> 18)) * f32(_DISTANCE_STEP) + rise * slope_step
