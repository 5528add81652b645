"""The joints: against their limits, and against the pads, whose contacts need motion."""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats, Mask
from tactile_pose_pf.hand.joint_gate import BEYOND_A_TURN, FEWEST_ZEROS, JITTER, LIMIT_MARGIN
from tactile_pose_pf.hand.model import Hand

_LONGEST_BLANK = 0.25  # Seconds. Zeros that last longer may be true.
_HAND_STILL, _FINGER_STILL = 0.5, 1.5  # Seconds without one encoder step, as a contact switches.
_LOST_STILL = 1.0  # The same, as the filter loses the object.
_SUSPICIOUS = 0.2  # Seconds.
_LIVELY = 10  # Frames with a change, which show that the encoders resolve a finger's tremor.
_SLIDE_MARGIN = 0.05  # Metres.


class JointCheck:
    """Its attributes describe the newest frame."""

    def __init__(self, hand: Hand) -> None:
        self._hand, joints = hand, hand.measured_joints
        low, high = np.reshape([joint.limits for joint in joints], (-1, 2)).T
        self._is_revolute = np.array([joint.kind != "prismatic" for joint in joints], bool)
        # CAD exporters write limits of zero.
        self._limited = (high > low) & np.array([j.kind != "continuous" for j in joints], bool)
        margin = np.where(self._is_revolute, LIMIT_MARGIN, _SLIDE_MARGIN)
        self._middle = (low + high) / 2
        self._reach = np.where(self._limited, (high - low) / 2 + margin, np.inf)
        self._is_many = len(joints) >= FEWEST_ZEROS  # A probe's one joint may well stand still.
        self._zeros = hand.joint_offsets.tobytes() if self._is_many else None
        self._last: Floats | None = None
        self._now = self._blank_seconds = 0.0
        self._changed_at, self._changes = np.zeros(len(joints)), np.zeros(len(joints))
        self._switches: dict[int, tuple[float, int]] = {}  # By module: still since, and how many.
        self._frozen: tuple[Mask, float] | None = None  # Which joints, and since when.
        self._switched_at = -math.inf
        self.blank = self.unusable = False
        self.finding = ""

    def examine(self, joints: Floats, seconds: float, switched: Mask | None, lost: bool) -> None:
        """`switched`: the modules that made or broke a contact. `lost`: the touch fits no pose."""
        self.blank, self.unusable, self.finding = False, False, ""
        if not len(joints):
            return
        self._now += seconds
        if self._is_blank(joints, seconds):
            self.blank = self.unusable = True
            self.finding = (
                "joint_states gave all zeros, which no joint could reach so fast; dropped"
            )
            return
        if self._last is not None:
            changed = joints != self._last
            self._changed_at[changed] = self._now
            self._changes += changed
        self._last = joints.copy()
        if self._frozen and self._changed_at[self._frozen[0]].max() > self._frozen[1]:
            self._frozen = None
        if not self._frozen and (lost or switched is not None):
            self._look_for_frozen(switched, lost)
        if np.count_nonzero(np.abs(joints - self._middle) > self._reach):
            self._judge_range(joints)
        if self._frozen and not self.unusable:
            self.unusable, self.finding = True, self._describe_frozen(*self._frozen)

    @property
    def may_be_frozen(self) -> bool:
        """Too still to blame anything else yet."""
        since = self._changed_at.max(initial=0.0)
        if self._changes.max(initial=0) >= _LIVELY:
            return bool(self._now - since > _SUSPICIOUS)
        return bool(self._is_many and self._switched_at - since >= _HAND_STILL)

    def _is_blank(self, joints: Floats, seconds: float) -> bool:
        if self._last is None or joints.tobytes() != self._zeros:
            self._blank_seconds = 0.0
            return False
        self._blank_seconds += seconds
        return self._blank_seconds < _LONGEST_BLANK and np.abs(joints - self._last).max() > JITTER

    def _look_for_frozen(self, switched: Mask | None, lost: bool) -> None:
        """Joints that never did change may be exact, as a simulator's, so they need both signs."""
        chains, since = self._hand.module_chains, self._changed_at.max()
        on_fingers: list[int] = []
        if switched is not None:
            on_fingers = np.flatnonzero(switched & chains.any(axis=1)).tolist()
        if on_fingers:
            self._switched_at = self._now
        by_touch = self._switched_at - since >= _HAND_STILL
        by_filter = lost and self._now - since >= _LOST_STILL
        is_lively = self._changes.max() >= _LIVELY
        if (by_touch or by_filter) if is_lively else (by_touch and by_filter and self._is_many):
            self._frozen = np.ones(chains.shape[1], bool), since
            return
        for m in on_fingers:
            since = self._changed_at[chains[m]].max()
            if self._now - since >= _FINGER_STILL and self._changes[chains[m]].max() >= _LIVELY:
                before, count = self._switches.get(m, (since, 0))
                self._switches[m] = since, count * (before == since) + 1
                if self._switches[m][1] > 1 or lost:
                    self._frozen = chains[m], since

    def _describe_frozen(self, which: Mask, since: float) -> str:
        named = "no joint" if which.all() else f"none of {self._names(which)}"
        return (
            f"joint_states is frozen: {named} has changed for {self._now - since:.1f} s, though "
            "the touch has. Check the hand's driver and its bus"
        )

    def _judge_range(self, joints: Floats) -> None:
        away = joints - self._middle
        wild = self._limited & (np.abs(joints) > BEYOND_A_TURN)
        wrapped = np.where(self._is_revolute & ~wild, (away + np.pi) % (2 * np.pi) - np.pi, away)
        if not (outside := np.abs(wrapped) > self._reach).any():
            return
        self.unusable = bool(wild.any() or 2 * outside.sum() > max(self._limited.sum(), 2))
        worst = int(np.argmax(np.abs(wrapped) - self._reach))
        reported = joints - self._hand.joint_offsets
        low, high = self._hand.measured_joints[worst].limits
        self.finding = (
            f"joint_states puts {outside.sum()} of {len(joints)} joints far outside their limits, "
            f"such as {self._hand.joint_names[worst]} at {reported[worst]:.3g} for {low:.3g} to "
            f"{high:.3g}. {self._cause(reported)}"
        )

    def _cause(self, reported: Floats) -> str:
        def fits(positions: Floats) -> bool:
            away = positions + self._hand.joint_offsets - self._middle
            return bool(np.mean(np.abs(away) <= self._reach) > 0.75)

        if self.unusable and fits(reported - np.pi):
            return "The driver seems to add pi; give each joint -3.1416 in 'joint_offsets'"
        if self.unusable and fits(np.radians(reported)):
            return "They seem to be degrees; publish radians"
        return "Publish radians from the URDF's zero, or set 'joint_offsets' in the hand file"

    def _names(self, which: Mask) -> str:
        return ", ".join(self._hand.joint_names[n] for n in np.flatnonzero(which))
