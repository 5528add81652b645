"""The sensor model: from the modules' readings to contacts, in the hand's frame.

loads.py judges which modules carry a load, patches.py finds where on the skin, and self_contact.py
discounts the fingers that press on each other.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from tactile_pose_pf.arrays import Floats, Mask
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts.grip import weigh_by_grip
from tactile_pose_pf.filter.default.contacts.loads import (
    Loads,
    Recent,
    Response,
    Sensed,
    record,
    weigh_loads,
)
from tactile_pose_pf.filter.default.contacts.patches import (
    Contacts,
    Skin,
    find_contacts,
    lean_over_rims,
)
from tactile_pose_pf.filter.default.contacts.self_contact import SelfContact
from tactile_pose_pf.filter.default.settings import PERIOD, DefaultSettings
from tactile_pose_pf.filter.default.shapes.hand_surface import surface_of
from tactile_pose_pf.filter.poses import out_of, transformed, vector
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand

_NEIGHBOURS = 1.6  # Times the pitch: reaches a grid's diagonal, but not the taxel after next.
_WAS_HELD = 0.9  # A bare link may have taken the place of the opposing finger.
_SLOTS_PER_PERIOD = 4  # Room in the window for frames at up to 120 Hz.


class Touch(NamedTuple):
    """One measurement, in the frame of the `TaxelFrame`, which is called the world here."""

    contacts: Contacts
    grip: float  # The probability that two contacts oppose each other.
    inactive: Mask  # Per point of the `HandSurface`: it is not part of any contact.
    links: Floats  # (links, 4, 4)
    links_in_palm: Floats
    active: int  # Taxels that report a force, on modules that are probably loaded.
    flat_seconds: Floats  # (modules,) For how long each has read exactly zero.
    complete: bool  # Every module gave a resultant.


class SensorModel:
    """Call `measure` with every frame, in order. A new model's first call uses that frame alone."""

    def __init__(self, hand: Hand, settings: DefaultSettings, thin_object: bool = False) -> None:
        """Fingers that meet are taken to touch each other, unless a `thin_object` fits between."""
        self._hand, self._settings = hand, settings
        sensors = [module.sensor for module in hand.modules]
        keys = "floor", "zero_drift", "hysteresis", "release_time"
        columns = (np.array([getattr(sensor, key) for sensor in sensors]) for key in keys)
        self._response = Response(hand.taxel_starts, *columns)
        self._blurs = np.array([sensor.blur for sensor in sensors], float)
        wanted = settings.touch.self_contact and not thin_object
        self._self_contact = SelfContact(hand, settings.touch) if wanted else None
        slots, modules = _SLOTS_PER_PERIOD * settings.window, len(sensors)
        readings = np.zeros((slots, hand.taxel_starts[-1])), np.zeros((slots, modules, 3))
        self._recent = Recent(*readings, np.zeros(modules), np.zeros(modules))
        self._ages, self._slot = np.full(slots, np.inf), 0  # In periods.
        self._stamp_ns: int | None = None
        taxels = surface_of(hand).taxels
        self._taxels, self._bare = taxels[taxels >= 0], taxels < 0

    def measure(self, frame: TaxelFrame, held: bool = False) -> Touch:
        """`held`: the hand held the object a moment ago."""
        (contacts, loads, links, skin), palm = self.read(frame), frame.palm.matrix
        lean_over_rims(skin, contacts)
        grip = weigh_by_grip(contacts, _WAS_HELD * held)
        _move(contacts, palm)
        inactive = self._bare.copy()
        inactive[: len(self._taxels)] = loads.pressures[self._taxels] == 0
        flat_seconds = self._recent.flat_seconds
        return Touch(
            contacts,
            grip,
            inactive,
            palm @ links,
            links,
            loads.active,
            flat_seconds,
            loads.complete,
        )

    def read(self, frame: TaxelFrame) -> tuple[Contacts, Loads, Floats, Skin]:
        """In the palm's frame: the contacts, each judged by itself, and what they came from."""
        hand, s, to_hand = self._hand, self._settings, frame.palm.inverse().matrix
        seconds = PERIOD if self._stamp_ns is None else (frame.stamp_ns - self._stamp_ns) / NS
        self._stamp_ns, self._slot = frame.stamp_ns, (self._slot + 1) % len(self._ages)
        self._ages += seconds / PERIOD
        self._ages[self._slot] = 0.0
        weights = s.forgetting**self._ages * (self._ages < s.window - 0.5)
        sensed = Sensed(
            frame.forces, frame.normals, frame.valid, frame.resultants, frame.resultant_valid
        )
        record(sensed, to_hand, hand.taxel_starts, s.touch.contact_force, self._recent, self._slot)
        loads = weigh_loads(self._recent, weights, self._slot, self._response, seconds)

        taxels = transformed(to_hand, frame.positions, 1.0)
        normals = transformed(to_hand, frame.normals, 0.0)
        skin = Skin(
            taxels, normals, hand.taxel_starts, _reaches(hand), self._response.floors, self._blurs
        )
        contacts = find_contacts(skin, loads.pressures, loads.forces, loads.probabilities)
        links = hand.kinematics.link_poses(frame.joints)
        if self._self_contact:
            self._self_contact.discount(contacts, taxels, links)
        return contacts, loads, links, skin


@kernel
def _move(contacts: Contacts, by: Floats) -> None:
    patches = contacts.patches.reshape(-1, 3)
    for rows, w in (
        (contacts.points, 1.0),
        (patches, 1.0),
        (contacts.normals, 0.0),
        (contacts.forces, 0.0),
    ):
        for n in range(len(rows)):
            rows[n, 0], rows[n, 1], rows[n, 2] = out_of(by, vector(rows, n), w)


@lru_cache(maxsize=2)
def _reaches(hand: Hand) -> Floats:
    return np.array([_NEIGHBOURS * _pitch(module.positions) for module in hand.modules])


def _pitch(positions: Floats) -> float:
    """The distance within which nearly every taxel has a neighbour."""
    distinct = np.unique(positions, axis=0)
    if len(distinct) < 2:
        return 0.0
    return float(np.percentile(cKDTree(distinct).query(distinct, 2)[0][:, 1], 90))
