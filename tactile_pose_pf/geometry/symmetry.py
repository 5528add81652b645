"""The rotations that leave an object's shape unchanged, declared or found."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.pose import Pose

CONTINUOUS = 0
_LARGEST_GROUP = 120
_TOLERANCE = 0.0004  # Metres by which a turned surface may leave the original.


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Rotations about `centre`: each of `rotations`, after any angle about `axis`, if given."""

    centre: Floats
    rotations: Floats  # (n, 3, 3), the identity first
    axis: Floats | None = None

    @classmethod
    def generated(cls, centre: Floats, axes: list[tuple[Floats, int]]) -> "Symmetry":
        """Close (axis, order) pairs into a group. The order CONTINUOUS allows any angle."""
        spin = next((unit(axis) for axis, order in axes if order == CONTINUOUS), None)
        matrices = [_rotation_about(axis, 2 * np.pi / (order or 2)) for axis, order in axes]
        if spin is not None:
            flips = [matrix for matrix in matrices if spin @ matrix @ spin < -0.999]
            return cls(centre, np.array([np.eye(3), *flips[:1]]), spin)
        group = [np.eye(3)]
        for member in group:
            for matrix in matrices:
                if np.abs(np.array(group) - matrix @ member).max(axis=(1, 2)).min() > 0.04:
                    group.append(matrix @ member)
            if len(group) > _LARGEST_GROUP:
                raise InputError("these axes and orders do not form a finite symmetry group")
        return cls(centre, np.array(group))

    def poses(self, steps: int = 315) -> list[Pose]:
        """Every symmetry as a transform of the mesh frame, with `steps` for a continuous axis."""
        spins: list[Floats] = [np.eye(3)]
        if self.axis is not None:
            spins = [_rotation_about(self.axis, 2 * np.pi * step / steps) for step in range(steps)]
        matrices = [rotation @ spin for rotation in self.rotations for spin in spins]
        return [Pose(matrix, self.centre - matrix @ self.centre) for matrix in matrices]


def find_symmetry(
    field: DistanceField, surface: Floats, normals: Floats, centre: Floats, axes: Floats
) -> Symmetry:
    """Try rotations about the principal `axes` (rows) and other likely ones, and their flips."""

    def misses(axis: Floats, angle: float, count: int | None = None) -> Floats:
        return np.abs(
            field.query((surface[:count] - centre) @ _rotation_about(axis, angle).T + centre)[0]
        )

    def holds(axis: Floats, angle: float) -> bool:
        return all(np.quantile(misses(axis, angle, n), 0.995) < _TOLERANCE for n in (64, None))

    def roughness(candidate: tuple[Floats, int]) -> int:
        axis, order = candidate
        return round(10 * misses(axis, 2 * np.pi / (order or 2), 400).mean() / _TOLERANCE)

    candidates = []
    # Equal moments leave the principal axes arbitrary, so the mesh's own axes and faces count too.
    for axis in (*np.eye(3), *axes, *_commonest(normals)):
        if all(holds(axis, angle) for angle in (0.3, 1.0, 2.2)):
            order = CONTINUOUS
        else:
            order = next((n for n in range(12, 1, -1) if holds(axis, 2 * np.pi / n)), 1)
        candidates += [(axis, order)] if order != 1 else []
        if order == CONTINUOUS or order > 2:
            flip = _best_across(axis, lambda across: misses(across, np.pi, 400).mean())
            candidates += [(flip, 2)] if holds(flip, np.pi) else []
    found: list[tuple[Floats, int]] = []
    symmetry = Symmetry.generated(centre, found)
    for candidate in sorted(candidates, key=roughness):  # An exact axis before one that is near it.
        try:
            symmetry = Symmetry.generated(centre, [*found, candidate])
            found.append(candidate)
        except InputError:
            continue  # A near miss, which does not close with the exact ones.
    return symmetry


def _commonest(normals: Floats) -> Floats:
    """The normals of the three largest flat faces that are not parallel."""
    unsigned = np.einsum("ni,nj->nij", normals, normals).round(3) + 0.0
    _, first, counts = np.unique(unsigned, axis=0, return_index=True, return_counts=True)
    return normals[first[np.argsort(-counts)[:3]]]


def _best_across(axis: Floats, cost: Callable[[Floats], float]) -> Floats:
    """Of the directions across an axis of order 3 or more, which repeat every 60 degrees."""
    best = unit(np.cross(axis, np.eye(3)[np.argmin(np.abs(axis))]))
    for degrees in (np.arange(0, 60, 1.0), np.arange(-0.6, 0.6, 0.05)):
        best = min([_rotation_about(axis, angle) @ best for angle in np.radians(degrees)], key=cost)
    return best


def _rotation_about(axis: Floats, angle: float) -> Floats:
    return Rotation.from_rotvec(unit(axis) * angle).as_matrix()
