"""How errors in the hand's calibration move its contacts.

The errors e are independent and Gaussian, and scaled here to unit variance: a shift and a turn for
each joint and each mount, in their own frames, and one for the compliance that all the skin shares.
To first order a contact's distance from the object is off by J e, so two contacts, at the same
time or at different times, have the covariance J_a J_b^T.
"""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.filter.default.settings import TouchSettings
from tactile_pose_pf.hand.model import Hand


class ErrorSources(NamedTuple):
    """One row per frame that can be out of place: first the links, then the modules' mounts."""

    parents: Ints  # The row that carries this one, or -1.
    links: Ints  # The link that it is fixed in.
    placements: Floats  # (rows, 4, 4) In that link.
    shifts: Floats  # One sigma per axis, in metres.
    turns: Floats  # (rows, 3, 3) A square root of the turn's covariance, in its own frame.
    compliances: Floats  # (modules,) One sigma, in metres per newton.


def error_sources(hand: Hand, settings: TouchSettings) -> ErrorSources:
    """As the hand file states them. Where it is silent, as the settings do."""
    stated, joints, names = hand.uncertainty, hand.kinematics.joints, hand.kinematics.link_names
    turns: list[Floats] = [np.zeros((3, 3))]
    for joint, angle in zip(joints, stated.joint_angle, strict=True):
        about_axis = np.outer(joint.axis, joint.axis) * (joint.kind != "prismatic")
        zero_only = math.radians(settings.joint_sigma) * about_axis
        turns.append(zero_only if np.isnan(angle) else angle * np.eye(3))
    mount_angles = np.nan_to_num(stated.mount_angle, nan=math.radians(settings.mount_angle_sigma))
    mount_shifts = np.nan_to_num(stated.mount_position, nan=settings.mount_sigma)
    unknown = np.array([module.sensor.compliance is None for module in hand.modules])
    return ErrorSources(
        np.array([-1, *(names.index(joint.parent) for joint in joints), *hand.module_links]),
        np.concatenate([np.arange(len(names)), hand.module_links]),
        np.array([np.eye(4)] * len(names) + [module.mount.matrix for module in hand.modules]),
        np.concatenate([[0.0], np.nan_to_num(stated.joint_position), mount_shifts]),
        np.array(turns + [angle * np.eye(3) for angle in mount_angles]),
        unknown * settings.compliance_sigma,
    )


def position_sigma(hand: Hand, sources: ErrorSources, row: int, point: Floats) -> float:
    """Per axis, of a point in the frame of `sources`' row, with the hand open."""
    links = hand.kinematics.link_poses(np.zeros(len(hand.joint_names)))
    frames = links[sources.links] @ sources.placements
    placed, variance = frames[row] @ np.append(point, 1.0), 0.0
    while row >= 0:
        arm = np.linalg.solve(frames[row], placed)[:3]
        variance += sources.shifts[row] ** 2 + np.sum(np.cross(sources.turns[row], arm) ** 2) / 3
        row = sources.parents[row]
    return math.sqrt(variance)
