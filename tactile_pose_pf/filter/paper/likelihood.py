"""The paper's seven likelihood terms, summed over the window."""

import math
from collections import namedtuple
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numba import prange

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import inner_kernel, parallel_kernel
from tactile_pose_pf.filter.lookup import (
    BLOCK,
    DISTANCE,
    FREE,
    Block,
    PackedField,
    f32,
    load_poses,
    look_up,
    new_block,
    packed_field,
)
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
from tactile_pose_pf.geometry.object_model import ObjectModel

Axes = tuple[Vector, Vector, Vector]

# The settings as a tuple, which kernels can take.
Terms = namedtuple("Terms", [field.name for field in fields(LikelihoodSettings)])  # type: ignore[misc]

_STEEPEST = 1.75  # No distance read from a grid changes faster than the root of three.


class PaperLikelihood:
    def __init__(self, model: ObjectModel, settings: LikelihoodSettings) -> None:
        self._field = model.field.about(model.centre)
        self._packed, self._settings = packed_field(self._field), settings
        self._centre_of_mass = model.centre_of_mass - model.centre

    def scores(self, poses: Floats, window: Window[Observation], weight: Floats | None) -> Floats:
        """Each pose's windowed log-likelihood. With no known `weight` there is no balance."""
        settings, (contacts, packed) = self._settings, pack(window)
        if weight is None:
            settings, weight = replace(settings, force_weight=0.0, torque_weight=0.0), np.zeros(3)
        terms, gravity = Terms(*vars(settings).values()), np.array([self._centre_of_mass, weight])
        # A parallel loop takes no nested tuple, so the fields go in piece by piece.
        costs = _contact_costs(*self._field, poses, contacts, packed, terms, gravity)
        if settings.free_weight:
            costs += _free_costs(*self._packed, poses, packed, terms)
        return -costs


@parallel_kernel
def _contact_costs(
    values: Floats,
    corner: Vector,
    voxel: float,
    poses: Floats,
    contacts: Contacts,
    window: PackedWindow,
    terms: Any,
    gravity: Floats,
) -> Floats:
    costs = np.empty(len(poses))
    for n in prange(len(poses)):
        field, total = DistanceField(values, corner, voxel), 0.0
        origin, axes = vector(poses, n), inverse_rows(orientation(poses, n))
        for f in range(len(window.frame_weights)):
            span = window.contact_starts[f], window.contact_starts[f + 1]
            own = _contact_cost(field, origin, axes, contacts, span, terms, gravity)
            total += window.frame_weights[f] * own
        costs[n] = total
    return costs


@parallel_kernel
def _free_costs(
    nodes: Ints,
    shape: tuple[int, int, int],
    corner: Vector,
    voxel: float,
    poses: Floats,
    window: PackedWindow,
    terms: Any,
) -> Floats:
    costs = np.empty(len(poses))
    for b in prange((len(poses) + BLOCK - 1) // BLOCK):
        field, block = PackedField(nodes, shape, corner, voxel), new_block(1)
        start = int(np.int64(b)) * BLOCK
        _add_free_cost(block, load_poses(block, field, poses, start), field, window, terms)
        for n in range(min(BLOCK, len(poses) - start)):
            costs[start + n] = terms.free_weight * block.rows[FREE + n]
    return costs


@inner_kernel
def _huber(residual: float, sigma: float, terms: Any) -> float:
    size = abs(residual) / sigma
    return size * size / 2 if size <= terms.huber else terms.huber * (size - terms.huber / 2)


@inner_kernel
def _add_free_cost(
    block: Block, lanes: int, field: PackedField, window: PackedWindow, terms: Any
) -> None:
    """The zero-force term. A taxel that is far from every pose is looked up in one frame only."""
    rows, frames = block.rows, len(window.frame_weights)
    margin, per_sigma, delta = f32(terms.free_margin), f32(1 / terms.free_sigma), f32(terms.huber)
    for k in range(len(window.travel)):
        reach = f32(terms.free_margin + field.voxel + _STEEPEST * window.travel[k])
        for f in range(frames):
            look_up(block, lanes, field, window.positions, k * frames + f)
            weight, near = f32(window.free_weights[k, f]), 0
            for n in range(lanes):
                near += rows[DISTANCE + n] < reach
                size = (margin - rows[DISTANCE + n]) * per_sigma
                size = size if size > f32(0) else f32(0)
                held = size if size < delta else delta
                rows[FREE + n] += weight * held * (size - f32(0.5) * held)
            if f == 0 and not near:
                break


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
