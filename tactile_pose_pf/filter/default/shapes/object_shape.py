"""What the filter needs to know of the object, about its centre."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.filter.default.shapes.stable_poses import StableFaces, stable_faces
from tactile_pose_pf.filter.poses import as_row
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose

_SPIN_STEPS = 6
_THIN = 0.004  # Metres.
_DENSITY = 500.0  # kg/m^3, of an object whose mass is not given.
_LIGHTEST = 0.01  # kg.
_DIRECTIONS, _OTHERS = 1000, 150


class SolidObject(NamedTuple):
    """As kernels take it."""

    field: DistanceField
    scale_sigma: float
    mass: float
    centre_of_mass: tuple[float, float, float]
    radius: float  # The root mean square distance of the surface from the centre.
    extremes: Floats  # (n, 3) The points with which it may touch its surroundings.


class ObjectShape(NamedTuple):
    solid: SolidObject
    points: Floats  # (n, 3) Evenly over the surface,
    normals: Floats  # and outward there.
    symmetries: Floats  # (n, 7) The rotations that leave the shape as it is, the identity first.
    stable_faces: StableFaces
    diagonal: float
    thin: bool  # Much of it would fit between two fingers that seem to touch.


@lru_cache(maxsize=2 * limits.CANDIDATES)
def shape_of(model: ObjectModel, symmetric: bool) -> ObjectShape:
    points, normals = model.surface(4096)
    symmetries = model.symmetry.poses(_SPIN_STEPS) if symmetric else [Pose()]
    moment = np.cov(points.T)
    x, y, z = (model.centre_of_mass - model.centre).tolist()
    mass = model.mass or max(_DENSITY * abs(float(model.mesh.volume)), _LIGHTEST)
    field, radius = model.field.about(model.centre), float(np.sqrt(np.trace(moment)))
    return ObjectShape(
        SolidObject(
            field,
            float(model.scale_sigma),
            float(mass),
            (x, y, z),
            radius,
            _extremes(model, points) - model.centre,
        ),
        points - model.centre,
        normals,
        np.vstack([as_row(Pose(symmetry.rotation)) for symmetry in symmetries]),
        stable_faces(model),
        model.diagonal,
        bool(np.mean(model.field.query(points - _THIN * normals)[0] > 0) > 0.2),
    )


def _extremes(model: ObjectModel, surface: Floats) -> Floats:
    """The farthest vertex in many directions, for planes, and some of the surface, for edges."""
    directions = unit(np.random.default_rng(0).standard_normal((_DIRECTIONS, 3)))
    corners = np.asarray(model.mesh.convex_hull.vertices)
    farthest = np.unique([np.argmax(corners @ direction) for direction in directions])
    return np.vstack([corners[farthest], surface[:_OTHERS]])
