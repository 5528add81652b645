"""A frame's taxels sorted into contacts and free ones, and a window of them packed for kernels."""

from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.filter.paper.settings import LikelihoodSettings
from tactile_pose_pf.filter.window import Window
from tactile_pose_pf.hand.frames import TaxelFrame


class Contacts(NamedTuple):
    positions: Floats
    forces: Floats  # On the sensor, so along the object's outward normal.
    fronts: Floats
    weights: Floats  # omega_k
    indentations: Floats  # delta_k


class Observation(NamedTuple):
    contacts: Contacts
    positions: Floats  # Of all taxels.
    free: Mask


class PackedWindow(NamedTuple):
    contact_starts: Ints  # Where each frame's contacts begin.
    frame_weights: Floats
    positions: Floats  # Taxel after taxel, each in every frame.
    free_weights: Floats  # (taxels, frames): the frame's weight where the taxel is free, else 0.
    travel: Floats  # How far each taxel strays from its newest position.


def observe(frame: TaxelFrame, settings: LikelihoodSettings) -> Observation:
    size = _lengths(frame.forces)
    touching = np.flatnonzero(frame.valid & (size > settings.contact_force))
    contacts = Contacts(
        frame.positions[touching].astype(float),
        frame.forces[touching].astype(float),
        frame.normals[touching].astype(float),
        np.minimum(size[touching] / settings.reference_force, settings.max_contact_weight),
        np.clip(
            settings.compliance * size[touching], settings.min_indentation, settings.max_indentation
        ),
    )
    return Observation(contacts, frame.positions, frame.valid & (size <= settings.zero_force))


def pack(window: Window[Observation]) -> tuple[Contacts, PackedWindow]:
    """All the contacts, frame after frame, and the rest."""
    seen = window.observations
    contacts = Contacts(*map(np.concatenate, zip(*(one.contacts for one in seen), strict=True)))
    positions = np.stack([one.positions for one in seen], axis=1)
    return contacts, PackedWindow(
        np.cumsum([0, *(len(one.contacts.weights) for one in seen)]),
        window.weights,
        positions.reshape(-1, 3),
        np.stack([one.free for one in seen], axis=1) * window.weights,
        _lengths(positions - positions[:, :1]).max(axis=1),
    )


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors), dtype=float)
