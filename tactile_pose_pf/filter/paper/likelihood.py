"""The paper's seven likelihood terms, summed over the window."""

import math
from collections import namedtuple
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numba import prange

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import inner_kernel, parallel_kernel
from tactile_pose_pf.filter.paper.observation import Contacts, Observation, PackedWindow, pack
from tactile_pose_pf.filter.paper.settings import LikelihoodSettings
from tactile_pose_pf.filter.poses import (
    Vector,
    cross,
    difference,
    dot,
    inverse_rows,
    orientation,
    times,
    vector,
)
from tactile_pose_pf.filter.window import Window
from tactile_pose_pf.geometry.field import DistanceField, distance_and_normal

Axes = tuple[Vector, Vector, Vector]

# The settings as a tuple, which kernels can take.
Terms = namedtuple("Terms", [field.name for field in fields(LikelihoodSettings)])  # type: ignore[misc]

_GRID_ERROR = 1.05  # Over more than a voxel, the field is this close to a true distance.
_STEEPEST = 1.75  # No trilinear distance field changes faster than the root of three.


def window_scores(
    field: DistanceField,
    poses: Floats,
    window: Window[Observation],
    settings: LikelihoodSettings,
    centre_of_mass: Floats,
    weight: Floats | None,
) -> Floats:
    """Each pose's windowed log-likelihood. With no known `weight` vector there is no balance."""
    if weight is None:
        settings, weight = replace(settings, force_weight=0.0, torque_weight=0.0), np.zeros(3)
    terms = Terms(*vars(settings).values())
    return _scores(*field, poses, *pack(window), terms, np.array([centre_of_mass, weight]))


@parallel_kernel
def _scores(
    values: Floats,
    corner: Vector,
    voxel: float,
    poses: Floats,
    contacts: Contacts,
    window: PackedWindow,
    terms: Any,
    gravity: Floats,
) -> Floats:
    scores = np.empty(len(poses))
    # Threads take runs of indices and a mode's particles lie together, so deal them out evenly.
    stride = 1 if len(poses) % 7919 == 0 else 7919
    for turn in prange(len(poses)):
        n = int(np.int64(turn) * stride % len(poses))
        field = DistanceField(values, corner, voxel)  # A parallel loop takes no nested tuple.
        origin, axes = vector(poses, n), inverse_rows(orientation(poses, n))
        cost = _free_cost(field, origin, axes, window, terms) if terms.free_weight > 0 else 0.0
        for f in range(len(window.frame_weights)):
            span = window.contact_starts[f], window.contact_starts[f + 1]
            own = _contact_cost(field, origin, axes, contacts, span, terms, gravity)
            cost += window.frame_weights[f] * own
        scores[n] = -cost
    return scores


@inner_kernel
def _huber(residual: float, sigma: float, terms: Any) -> float:
    size = abs(residual) / sigma
    return size * size / 2 if size <= terms.huber else terms.huber * (size - terms.huber / 2)


@inner_kernel
def _free_cost(
    field: DistanceField, origin: Vector, axes: Axes, window: PackedWindow, terms: Any
) -> float:
    """The zero-force term. What is too far off to matter in any frame costs one look-up."""
    cost, points = 0.0, window.positions
    for group in range(len(window.group_radii)):
        x, y, z = times(axes, difference(vector(window.group_centres, group), origin))
        clearance = distance_and_normal(field, x, y, z)[0] - field.voxel - terms.free_margin
        if clearance > _GRID_ERROR * window.group_radii[group]:
            continue
        for k in range(window.group_starts[group], window.group_starts[group + 1]):
            for f in range(points.shape[1]):
                point = float(points[k, f, 0]), float(points[k, f, 1]), float(points[k, f, 2])
                x, y, z = times(axes, difference(point, origin))
                depth = terms.free_margin - distance_and_normal(field, x, y, z)[0]
                if depth > 0:
                    cost += window.free_weights[k, f] * _huber(depth, terms.free_sigma, terms)
                elif f == 0 and -depth > _STEEPEST * window.travel[k]:
                    break
    return terms.free_weight * cost


@inner_kernel
def _contact_cost(
    field: DistanceField,
    origin: Vector,
    axes: Axes,
    contacts: Contacts,
    span: tuple[int, int],
    terms: Any,
    gravity: Floats,
) -> float:
    """The six terms on one frame's contacts, worked in the object's frame."""
    cost = 0.0
    net_force, net_torque = times(axes, vector(gravity, 1)), (0.0, 0.0, 0.0)
    for k in range(span[0], span[1]):
        point = times(axes, difference(vector(contacts.positions, k), origin))
        force = times(axes, vector(contacts.forces, k))
        distance, nx, ny, nz = distance_and_normal(field, point[0], point[1], point[2])
        size, pressing = math.sqrt(dot(force, force)), dot(force, (nx, ny, nz))
        shear = math.sqrt(max(size * size - pressing * pressing, 0.0))
        ahead = -distance * dot((nx, ny, nz), times(axes, vector(contacts.fronts, k)))

        off_surface = distance + contacts.indentations[k]
        angle = math.degrees(math.acos(min(max(pressing / size, -1.0), 1.0)))
        slip = max(shear - terms.friction * max(pressing, 0.0), 0.0)
        behind = max(terms.front_margin - ahead, 0.0)
        cost += terms.outside_weight * (distance > terms.outside_distance)
        cost += contacts.weights[k] * (
            terms.distance_weight * _huber(off_surface, terms.distance_sigma, terms)
            + terms.angle_weight * _huber(angle, terms.angle_sigma, terms)
            + terms.friction_weight * _huber(slip, terms.friction_sigma, terms)
            + terms.front_weight * _huber(behind, terms.front_sigma, terms)
        )

        # The object feels the opposite of what the sensor does.
        gate = math.exp(-((off_surface / terms.gate_sigma) ** 2) / 2)
        gated = gate * force[0], gate * force[1], gate * force[2]
        net_force = difference(net_force, gated)
        net_torque = difference(net_torque, cross(difference(point, vector(gravity, 0)), gated))
    unbalanced = _huber(math.sqrt(dot(net_force, net_force)), terms.force_sigma, terms)
    twisting = _huber(math.sqrt(dot(net_torque, net_torque)), terms.torque_sigma, terms)
    return cost + terms.force_weight * unbalanced + terms.torque_weight * twisting
