"""A signed distance field on a grid: distance, outward normal and nearest point from one read."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import inner_kernel, kernel


class DistanceField(NamedTuple):
    """Distances, negative inside, at `corner + voxel * index`. A tuple, so kernels can take it."""

    values: Floats
    corner: tuple[float, float, float]
    voxel: float

    def about(self, point: Floats) -> "DistanceField":
        """The same field in a frame whose origin is `point`."""
        x, y, z = np.subtract(self.corner, point).tolist()
        return self._replace(corner=(x, y, z))

    def query(self, points: Floats) -> tuple[Floats, Floats]:
        """Signed distances and outward unit normals at (n, 3) points."""
        return _query(self, np.ascontiguousarray(points, float))

    def nearest(self, points: Floats) -> Floats:
        distances, normals = self.query(points)
        return points - distances[:, None] * normals


@inner_kernel
def _cell(coordinate: float, corner: float, voxel: float, size: int) -> tuple[int, float, float]:
    """Along one axis: the cell, the fraction across it, and the metres beyond the grid."""
    exact = (coordinate - corner) / voxel
    held = min(exact, size - 1.001) if exact > 0.0 else 0.0
    cell = int(held)
    return cell, held - cell, (exact - held) * voxel


@inner_kernel
def distance_and_normal(
    field: DistanceField, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """Trilinear distance and its unit gradient. Beyond the grid, go by its border."""
    v, voxel = field.values, field.voxel
    i, a, beyond_x = _cell(x, field.corner[0], voxel, v.shape[0])
    j, b, beyond_y = _cell(y, field.corner[1], voxel, v.shape[1])
    k, c, beyond_z = _cell(z, field.corner[2], voxel, v.shape[2])
    # Unsigned indices spare numba's test for negative ones.
    i0, j0, k0 = np.uint64(i), np.uint64(j), np.uint64(k)
    i1, j1, k1 = np.uint64(i + 1), np.uint64(j + 1), np.uint64(k + 1)
    dz00, dz01 = v[i0, j0, k1] - v[i0, j0, k0], v[i0, j1, k1] - v[i0, j1, k0]
    dz10, dz11 = v[i1, j0, k1] - v[i1, j0, k0], v[i1, j1, k1] - v[i1, j1, k0]
    v00, v01 = v[i0, j0, k0] + c * dz00, v[i0, j1, k0] + c * dz01
    v10, v11 = v[i1, j0, k0] + c * dz10, v[i1, j1, k0] + c * dz11
    v0, v1 = v00 + b * (v01 - v00), v10 + b * (v11 - v10)
    distance = v0 + a * (v1 - v0)
    gx = v1 - v0
    gy = (1 - a) * (v01 - v00) + a * (v11 - v10)
    gz = (1 - a) * (dz00 + b * (dz01 - dz00)) + a * (dz10 + b * (dz11 - dz10))
    scale = 1.0 / math.sqrt(gx * gx + gy * gy + gz * gz + 1e-30)
    gx, gy, gz = gx * scale, gy * scale, gz * scale
    if beyond_x == 0.0 and beyond_y == 0.0 and beyond_z == 0.0:
        return distance, gx, gy, gz
    gx, gy, gz = beyond_x + distance * gx, beyond_y + distance * gy, beyond_z + distance * gz
    distance = math.sqrt(gx * gx + gy * gy + gz * gz)
    return distance, gx / distance, gy / distance, gz / distance


@kernel
def _query(field: DistanceField, points: Floats) -> tuple[Floats, Floats]:
    distances, normals = np.empty(len(points)), np.empty((len(points), 3))
    for n in range(len(points)):
        found = distance_and_normal(field, points[n, 0], points[n, 1], points[n, 2])
        distances[n], normals[n, 0], normals[n, 1], normals[n, 2] = found
    return distances, normals
