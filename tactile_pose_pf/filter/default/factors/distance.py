"""What rows about distances share: how a distance changes with the object and with the hand.

The hand's calibration errors are states, so that contacts along one finger, and contacts of one
module at different times, share them: each joint's zero, each module's height on its link, and
one error of the skin's compliance.
"""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import inner_kernel
from tactile_pose_pf.filter.default.contacts.hand_errors import error_sources, position_sigma
from tactile_pose_pf.filter.default.factors.rows import Rows, add_error_slope, add_pose_slope
from tactile_pose_pf.filter.default.settings import TouchSettings
from tactile_pose_pf.filter.default.shapes.collision import Placement, placement
from tactile_pose_pf.filter.default.shapes.hand_surface import surface_of
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.default.state import SIZE, Columns
from tactile_pose_pf.filter.poses import Vector, cross, difference, dot, out_of, vector
from tactile_pose_pf.hand.model import Hand

_ROWS_PER_TILT = 3  # A module's tilt is no state, so the rows that share it each take it so wide.


class HandErrors(NamedTuple):
    parents: Ints  # (links,) -1 for the root.
    axes: Floats  # (links, 3) Of the joint that places each link, times the sigma of its zero.
    joint_columns: Ints  # (links,) -1 if that joint does not turn.
    shifts: Floats  # (links,) One sigma of each joint's position, per axis.
    shift_columns: Ints  # (links,) The first of three, or -1 if the position is exact.
    part_sigmas: Floats  # (parts,) What the other errors add up to, per axis, in metres.
    tilts: Floats  # (modules,) One sigma of the skin's orientation, per axis, in radians.
    compliance_sigmas: Floats  # (modules,) In metres per newton.
    first_module: int  # Columns: one for each module,
    compliance: int  # and the last one.


def hand_errors(hand: Hand, settings: TouchSettings, columns: Columns) -> HandErrors:
    sources, links = error_sources(hand, settings), len(hand.kinematics.link_names)
    axes, joint_columns, others = np.zeros((links, 3)), np.full(links, -1), sources.turns.copy()
    for link, joint in enumerate(hand.kinematics.joints, 1):
        if joint.kind not in ("fixed", "prismatic"):
            axes[link], joint_columns[link] = sources.turns[link] @ joint.axis, columns.reserve(1)
            others[link] -= np.outer(axes[link], joint.axis)
    shifts = sources.shifts[:links]
    shift_columns = np.array([columns.reserve(3) if shift > 0 else -1 for shift in shifts])
    rest = sources._replace(turns=others, shifts=np.append(0 * shifts, sources.shifts[links:]))
    centres = [(links + m, module.positions.mean(axis=0)) for m, module in enumerate(hand.modules)]
    surface = surface_of(hand)
    centres += list(zip(surface.links, surface.part_boxes[:, :3], strict=True))[len(centres) :]
    variances = (sources.turns**2).sum(axis=(1, 2)) / 3
    for row in range(1, len(variances)):
        variances[row] += variances[sources.parents[row]]
    return HandErrors(
        sources.parents[:links],
        axes,
        joint_columns,
        shifts,
        shift_columns,
        np.array([position_sigma(hand, rest, *at) for at in centres]),
        np.sqrt(_ROWS_PER_TILT * variances[links:]),
        sources.compliances,
        columns.reserve(len(hand.modules)),
        columns.reserve(1),
    )


@inner_kernel
def placed_object(rows: Rows, k: int, solid: SolidObject) -> Placement:
    return placement(rows.poses, k, math.exp(solid.scale_sigma * rows.errors[k, SIZE]))


@inner_kernel
def add_object_slope(
    rows: Rows,
    k: int,
    solid: SolidObject,
    point: Vector,
    found: tuple[float, Vector],
    weight: float,
) -> None:
    """The last row holds `weight` times the distance of `point`, as `distance_to` found it."""
    distance, normal = found
    arm = difference(point, vector(rows.poses, k))
    add_pose_slope(rows, k, arm, normal, -weight)
    slope = weight * solid.scale_sigma * (distance - dot(normal, arm))
    rows.jacobians[k, rows.counts[k] - 1, SIZE] += slope


@inner_kernel
def add_joint_slopes(
    rows: Rows, k: int, errors: HandErrors, links: Floats, link: int, point: Vector, normal: Vector
) -> None:
    """The last row holds the distance of a point of this link, which grows along `normal`."""
    while link > 0:
        if errors.joint_columns[link] >= 0:
            frame = links[link]
            arm = difference(point, (frame[0, 3], frame[1, 3], frame[2, 3]))
            axis = out_of(frame, vector(errors.axes, link), 0.0)
            add_error_slope(rows, k, errors.joint_columns[link], dot(normal, cross(axis, arm)))
        for i in range(3 if errors.shift_columns[link] >= 0 else 0):
            axis = links[link, 0, i], links[link, 1, i], links[link, 2, i]
            add_error_slope(
                rows, k, errors.shift_columns[link] + i, errors.shifts[link] * dot(normal, axis)
            )
        link = errors.parents[link]
