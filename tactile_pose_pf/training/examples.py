"""Many training examples from one grasp, by geometry, which is far cheaper than physics.

The object is slid and turned in the grasp, each pad closes on it again, and the whole is moved a
little in the hand.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats, Mask
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.training.grasps import HeldObject

POINTS = 24  # Per cloud.
_SLIDE = 0.07  # Sigma along the principal axis, as a share of the diagonal.
_TRANSLATION, _ROTATION = 0.002, 0.08  # Sigmas of the object in the grasp, in m and rad.
_ANY_ROLL = 0.3  # The chance that the object may have any side toward the palm.
_HAND_TRANSLATION, _HAND_ROTATION = 0.015, 0.3  # Of the whole grasp: the planner's own vary little.
_MOUNT_ERROR = 0.0008
_REACH = 0.02  # How far a pad may travel to find the surface.
_INDENTATION, _BLUR = 0.0004, 0.005  # The most by which a patch reaches in depth and sideways.
_PAD_LOST, _TAXEL_LOST = 0.1, 0.2


class Examples(NamedTuple):
    """In the hand's root link. Poses are of the object's centre."""

    clouds: Floats  # (n, POINTS, 3)
    rotations: Floats  # (n, 3, 3)
    translations: Floats  # (n, 3)


def varied(held: HeldObject, model: ObjectModel, count: int, rng: np.random.Generator) -> Examples:
    """Up to `count` examples: those in which fewer than two pads touch are left out."""
    field = model.field.about(model.centre)
    regrasp_rotations, regrasp_translations = _regrasps(model, count, rng)
    # From here on, points are in the frame of each varied object.
    pads = [
        (held.pose.inverse().apply(pad) - regrasp_translations[:, None]) @ regrasp_rotations
        for pad in held.pads
    ]
    closed, touching = zip(*(_closed_on(field, pad, rng) for pad in pads), strict=True)
    kept = np.sum([own.any(axis=1) for own in touching], axis=0) >= 2
    clouds = _sampled(np.hstack(closed)[kept], np.hstack(touching)[kept], rng)

    count = len(clouds)
    in_hand = Rotation.from_rotvec(rng.normal(0, _HAND_ROTATION, (len(kept), 3))).as_matrix()
    rotations = (in_hand @ held.pose.rotation @ regrasp_rotations)[kept]
    translations = held.pose.apply(regrasp_translations[kept]) + rng.normal(
        0, _HAND_TRANSLATION, (count, 3)
    )
    clouds = clouds @ rotations.transpose(0, 2, 1) + translations[:, None]
    return Examples(clouds, rotations, translations)


def _regrasps(model: ObjectModel, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Other poses of the object in its own frame: either way up, either way round, and slid."""
    along, across, _ = model.principal_axes
    half_turns = np.pi * rng.integers(0, 2, (2, count, 1))
    any_roll = rng.uniform(0, np.pi, (count, 1)) * (rng.random((count, 1)) < _ANY_ROLL)
    regrasp_rotations = (
        Rotation.from_rotvec(rng.normal(0, _ROTATION, (count, 3)))
        * Rotation.from_rotvec((half_turns[0] + any_roll) * along)
        * Rotation.from_rotvec(half_turns[1] * across)
    ).as_matrix()
    pivot = model.centre_of_mass - model.centre  # Grasps are planned about it.
    slides = rng.normal(0, _SLIDE * model.diagonal, (count, 1)) * along
    return regrasp_rotations, pivot - regrasp_rotations @ pivot + slides + rng.normal(
        0, _TRANSLATION, (count, 3)
    )


def _closed_on(field: DistanceField, pads: Floats, rng: np.random.Generator) -> tuple[Floats, Mask]:
    """Move each of (n, taxels, 3) pads until it just touches. Also says which taxels then do."""
    count, start = len(pads), pads[:, 0]
    each = np.arange(count)
    for _ in range(3):
        distances, normals = field.query(pads.reshape(-1, 3))
        distances, normals = distances.reshape(count, -1), normals.reshape(pads.shape)
        nearest = distances.argmin(axis=1)
        pads = pads - (distances[each, nearest, None] * normals[each, nearest])[:, None]
    heights = distances - distances[each, nearest, None]
    apart = np.linalg.norm(pads - pads[each, nearest, None], axis=2)
    touching = heights <= rng.uniform(0, _INDENTATION, (count, 1))
    touching |= apart <= rng.uniform(0, _BLUR, (count, 1))
    touching &= rng.random(touching.shape) > _TAXEL_LOST
    reached = np.linalg.norm(pads[:, 0] - start, axis=1) < _REACH
    touching &= (reached & (rng.random(count) > _PAD_LOST))[:, None]
    return pads + rng.normal(0, _MOUNT_ERROR, (count, 1, 3)), touching


def _sampled(points: Floats, chosen: Mask, rng: np.random.Generator) -> Floats:
    """POINTS of each row's chosen points, with as few repeats as can be."""
    shuffled = np.argsort(rng.random(chosen.shape) - chosen, axis=1)
    picks = np.take_along_axis(shuffled, np.arange(POINTS) % chosen.sum(axis=1, keepdims=True), 1)
    return np.take_along_axis(points, picks[..., None], axis=1)
