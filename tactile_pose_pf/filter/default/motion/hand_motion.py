"""What the hand did since the last frame, as far as it rises above the sensors' jitter."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts.patches import Contacts
from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.motion.contact_set import HandMotion
from tactile_pose_pf.filter.default.motion.hold import Hold
from tactile_pose_pf.filter.default.settings import PERIOD, MotionSettings
from tactile_pose_pf.filter.default.shapes.hand_surface import HandSurface, surface_of
from tactile_pose_pf.filter.poses import (
    as_row_of_matrix,
    composed,
    difference,
    into,
    inverted,
    norm,
    out_of,
    vector,
)
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.model import Hand

_MOST_SUBSTEPS = 4
_LONGEST_MOVE = 0.035  # Metres in one frame.
_LONGEST_STEP = 0.1  # Seconds. After a gap in the data, the physics is that of a short one.
_SUBSTEP, _REACH, _LONGEST_REACH = 0.004, 0.002, 0.005  # Metres.
_SETTLING = 0.0015  # Metres of the fingers' travel in which a gripped object settles against them.
_LOAD_JITTER, _GAIN_JITTER = 0.3, 0.05  # Newtons, and a share of the load.
_FINGER = 0.17  # Metres that a fingertip jitters, per radian at each of its joints.
_UNFELT = 0.5  # Newtons that a module may bear without showing it.


class Activity(NamedTuple):
    seconds: float
    before: Floats  # (links, 4, 4) In the world, without the jitter.
    carried: Floats  # The same, moved with the palm.
    after: Floats
    palm_step: Floats  # (1, 7) In the world.
    palm: float  # Metres that the palm's own motion moved any part.
    fingers: float  # Metres that the farthest part moved in the palm's frame.
    load_change: float  # Newtons, summed over the modules.
    felt_before: Floats  # (modules,) Newtons.
    felt: Floats
    ended: Ints  # The modules whose contact has ended.

    def is_resolved(self, held: bool) -> bool:
        """A hand that jumps, as after a gap in the data, may have taken any path."""
        return self.fingers + (0.0 if held else self.palm) < _LONGEST_MOVE


class ActivityMonitor:
    """Motion counts from where the fingers last counted as moving, so a slow one adds up."""

    def __init__(self, hand: Hand, settings: MotionSettings) -> None:
        self._surface, self._jitter = surface_of(hand), _FINGER * math.radians(settings.joint_noise)
        self._loads = np.zeros((len(hand.modules), 3))
        self._stamp_ns: int | None = None
        self._palm: Floats  # These three are set by the first frame.
        self._links: Floats
        self._after: Floats
        self._felt: Floats = np.zeros(len(hand.modules))

    def advance(self, touch: Touch, stamp_ns: int) -> Activity:
        palm, felt_before, parts = (
            touch.links[0],
            self._felt,
            (self._surface.links, self._surface.part_boxes),
        )
        self._felt, change = _load_change(touch.contacts, palm, self._loads)
        if self._stamp_ns is None:
            self._stamp_ns, change = stamp_ns - round(PERIOD * NS), 0.0
            self._palm, self._links, self._after = (
                as_row_of_matrix(palm),
                touch.links_in_palm,
                touch.links,
            )
        before, carried = self._after, palm @ self._links
        fingers = _farthest(self._links, touch.links_in_palm, *parts)
        if fingers > self._jitter:
            self._links, self._after = touch.links_in_palm, touch.links
        else:
            fingers, self._after = 0.0, carried
        seconds, self._stamp_ns = (stamp_ns - self._stamp_ns) / NS, stamp_ns
        was, self._palm = self._palm, as_row_of_matrix(palm)
        return Activity(
            seconds,
            before,
            carried,
            self._after,
            composed(self._palm, inverted(was)),
            _farthest(before, carried, *parts),
            fingers,
            change,
            felt_before,
            self._felt,
            np.flatnonzero((felt_before > 0) & (self._felt == 0)),
        )


def hand_motion(
    surface: HandSurface, touch: Touch, activity: Activity, travel: float, hold: Hold
) -> HandMotion:
    """`travel`: by how much the object moved in the hand in the last frame."""
    pushed = activity.fingers + (0.0 if hold.held else activity.palm)
    travel = max(pushed, travel)
    substeps = min(1 + int(travel / _SUBSTEP), _MOST_SUBSTEPS)
    shares = (np.arange(substeps + 1) / substeps)[:, None, None, None]
    start = activity.carried if hold.held else activity.before
    limits = np.full(len(surface.links), math.inf)
    limits[: len(activity.felt)] = np.maximum(activity.felt, activity.felt_before) + _UNFELT
    return HandMotion(
        start + shares * (activity.after - start),
        min(activity.seconds, _LONGEST_STEP),
        _REACH + min(travel / substeps / 2, _LONGEST_REACH),
        limits,
        *_kept_contacts(
            touch.contacts, touch.links, surface.links, activity.felt_before * hold.held
        ),
        hold.falls and (travel > _SETTLING / 2 or touch.grip < 0.5),  # A still grip does not creep.
        hold.held,
        1.0 if hold.falls and touch.grip < 0.5 else min(pushed / _SETTLING, 1.0),
    )


@kernel
def _farthest(before: Floats, after: Floats, links: Ints, centres: Floats) -> float:
    most = 0.0
    for part in range(len(links)):
        link, centre = links[part], vector(centres, part)
        move = difference(out_of(after[link], centre, 1.0), out_of(before[link], centre, 1.0))
        most = max(most, norm(move))
    return most


@kernel
def _load_change(contacts: Contacts, palm: Floats, loads: Floats) -> tuple[Floats, float]:
    """Each module's force, and by how much they have left `loads`, which follow with some play."""
    now, felt, total = np.zeros_like(loads), np.zeros(len(loads)), 0.0
    for c in range(len(contacts.modules)):
        if contacts.probabilities[c] > 0.3:
            force = into(palm, vector(contacts.forces, c), 0.0)
            for i in range(3):
                now[contacts.modules[c], i] += force[i]
    for m in range(len(loads)):
        felt[m], change = norm(vector(now, m)), difference(vector(now, m), vector(loads, m))
        excess = norm(change) - _LOAD_JITTER - _GAIN_JITTER * felt[m]
        if excess > 0:
            total += excess
            for i in range(3):
                loads[m, i] += change[i] * excess / norm(change)
    return felt, total


@kernel
def _kept_contacts(
    contacts: Contacts, links: Floats, module_links: Ints, felt_before: Floats
) -> tuple[Ints, Floats, Floats]:
    count = len(contacts.modules)
    on, points, forces, kept = np.empty(count, np.int64), np.empty((count, 3)), np.empty(count), 0
    for c in range(count):
        module = contacts.modules[c]
        if contacts.probabilities[c] > 0.3 and felt_before[module] > 0:
            on[kept], forces[kept] = module_links[module], norm(vector(contacts.forces, c))
            point = into(links[on[kept]], vector(contacts.points, c), 1.0)
            points[kept, 0], points[kept, 1], points[kept, 2] = point
            kept += 1
    return on[:kept], points[:kept], forces[:kept]
