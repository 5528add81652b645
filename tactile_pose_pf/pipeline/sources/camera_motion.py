"""A gripped object moves with the palm. If a camera says otherwise, one of the two has frozen."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.pipeline.sources.moments import HandMoment

_WINDOW, _MEDIAN = 40, 5  # Poses, at about 10 Hz.
_IN_A_ROW = 2
_LEAST_GAP, _SIGMAS = 0.02, 4.0  # Metres, and the camera's sigmas, that make a disagreement.
_STILL = 0.4  # Of the motion that the palm implies.
_PALM_STILL = 1e-5  # Metres. No arm that carries a load is steadier.
_PALM_STILL_NS = NS // 2
_FLIPPED = 1 + 2 * math.cos(math.radians(45))  # The trace of a rotation.

_Point = list[float]


class _Seen(NamedTuple):
    """The object's centre by the camera: the medians of the last few poses."""

    in_world: _Point
    in_hand: _Point
    rotation: Floats
    moment: HandMoment


class CameraMotionCheck:
    def __init__(self, model: ObjectModel) -> None:
        self._model = self._held = model
        self._in_world: deque[_Point] = deque(maxlen=_MEDIAN)
        self._in_hand: deque[_Point] = deque(maxlen=_MEDIAN)
        self._seen: deque[_Seen] = deque(maxlen=_WINDOW)
        self._grip = self._disagreements = 0
        self._stuck_at: _Point | None = None  # In the world.
        self._held_at: _Point | None = None  # In the hand, before the palm froze.
        self._palm: _Point = []
        self._palm_moved_ns: int | None = None

    @property
    def camera_is_stuck(self) -> bool:
        return self._stuck_at is not None

    @property
    def palm_is_frozen(self) -> bool:
        return self._held_at is not None

    @property
    def palm_has_moved(self) -> bool:
        """If it never has, the hand may be on a stand, with the object sliding through it."""
        return self._palm_moved_ns is not None

    def follow_palm(self, moment: HandMoment) -> None:
        """Call it for every frame."""
        position = moment.palm.translation.tolist()
        if not self._palm:
            self._palm = position
        elif math.dist(position, self._palm) > _PALM_STILL:
            self._palm, self._palm_moved_ns = position, moment.stamp_ns
            if self._held_at:
                self._start_again()
        if self._held_at and not (moment.grip or self.palm_has_moved):
            self._start_again()

    def examine(self, pose: Pose, sigma: float, moment: HandMoment) -> None:
        held = moment.held_object(self._model).model
        if held is not self._held and not (self._stuck_at or self._held_at):
            self._held = held  # Its centre is another point, so the earlier poses do not compare.
            self._in_world.clear()
            self._start_again()
        gate, centre = max(_LEAST_GAP, _SIGMAS * sigma), pose.apply(self._held.centre)
        self._in_world.append(centre.tolist())
        if self._stuck_at:
            if math.dist(_median(self._in_world), self._stuck_at) > 2 * gate:
                self._stuck_at = None
            return
        if moment.grip != self._grip:
            self._grip = moment.grip
            self._in_hand.clear()
            self._seen.clear()
        if not moment.grip:
            return
        self._in_hand.append(((centre - moment.palm.translation) @ moment.palm.rotation).tolist())
        if len(self._in_hand) < _MEDIAN:
            return
        now = _Seen(_median(self._in_world), _median(self._in_hand), pose.rotation, moment)
        self._seen.append(now)
        if self._held_at is None:
            self._compare(self._seen[0], now, gate)
        elif math.dist(now.in_hand, self._held_at) < gate / 2:
            self._start_again()

    def _start_again(self) -> None:
        self._held_at, self._disagreements = None, 0
        self._in_hand.clear()
        self._seen.clear()

    def _compare(self, then: _Seen, now: _Seen, gate: float) -> None:
        if (gap := math.dist(now.in_hand, then.in_hand)) > gate:  # Fingers move an object too.
            gap -= math.dist(_grip_centre(then.moment), _grip_centre(now.moment))
        self._disagreements = (self._disagreements + 1) * (gap > gate)
        if self._disagreements < _IN_A_ROW:
            return
        if self._palm_moved_ns is None:
            is_still = gap > 2 * gate and any(self._palm)
        else:
            is_still = now.moment.stamp_ns - self._palm_moved_ns > _PALM_STILL_NS
        if is_still:
            traces = (np.vdot(seen.rotation, now.rotation) for seen in list(self._seen)[:_MEDIAN])
            if min(traces) > _FLIPPED and self._moved_since_palm_did(now, gate):
                self._held_at = then.in_hand
                return
        for earlier in self._seen:  # It may have stuck at any time since.
            in_hand = math.dist(now.in_hand, earlier.in_hand)
            if in_hand > gate and math.dist(now.in_world, earlier.in_world) < _STILL * in_hand:
                self._start_again()
                self._stuck_at = now.in_world
                return

    def _moved_since_palm_did(self, now: _Seen, gate: float) -> bool:
        since_ns = -math.inf if self._palm_moved_ns is None else self._palm_moved_ns
        first = next(seen for seen in self._seen if seen.moment.stamp_ns >= since_ns)
        return math.dist(now.in_world, first.in_world) > gate


def _median(points: Sequence[_Point]) -> _Point:
    return [sorted(axis)[len(axis) // 2] for axis in zip(*points, strict=True)]


def _grip_centre(moment: HandMoment) -> Floats:
    return (moment.contacts.mean(axis=0) - moment.palm.translation) @ moment.palm.rotation
