"""Screening joint messages as they come: other names, degrees, and leaps that no joint makes."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.model import Hand

FASTEST, JITTER = 20.0, 0.1  # rad/s, and rad for stamps that bunch up. No finger is quicker.
BEYOND_A_TURN = 7.0  # rad. No limited joint reports more.
FEWEST_ZEROS = 3  # Joints that all read exactly zero only in a driver's blank message.
LIMIT_MARGIN = 0.6  # rad. Real joints do pass their URDF's limits.
_FEWEST_JUMPS = 3
_MOST_LISTED = 24

_Angles = dict[int, float]  # By place in the hand's `joint_names`.


class JointGate:
    def __init__(self, hand: Hand) -> None:
        self.jumps: Counter[str] = Counter()  # Messages dropped, by the joint that leapt furthest.
        self.other_names: dict[str, None] = {}  # Heard, but not the hand's. An ordered set.
        self.in_degrees = False
        self._hand, self._converted = hand, 0
        self._latest: dict[int, tuple[int, float]] = {}
        self._turning = {
            n for n, joint in enumerate(hand.measured_joints) if joint.kind != "prismatic"
        }
        self._limited = {
            n for n, joint in enumerate(hand.measured_joints) if joint.kind == "revolute"
        }

    def findings(self) -> Iterator[str]:
        """What was wrong since `forget`, to follow the topic's name."""
        if self._converted:
            yield "is in degrees, which were converted; publish radians"
        if count := self.jumps.total():
            many = "; does a second node, such as joint_state_publisher, publish on it?"
            yield (
                f"jumps faster than a joint can ({self.jumps.most_common(1)[0][0]}), so "
                f"{count} of its messages {'was' if count == 1 else 'were'} dropped"
                + many
                * (count >= _FEWEST_JUMPS)
            )

    def forget(self) -> None:
        self.jumps.clear()
        self._converted = 0

    def admit(self, stamp_ns: int, names: Sequence[str], positions: Sequence[float]) -> _Angles:
        """The hand's joints in a message, in radians. None of them, if it cannot be true."""
        index, given = self._hand.joint_index, {}
        for name, position in zip(names, positions, strict=False):
            if name not in index:
                if len(self.other_names) < _MOST_LISTED:
                    self.other_names[name] = None
            elif abs(position) < 1e6:
                given[index[name]] = position
        given = self._in_radians(stamp_ns, given)
        if (leaper := self._leaper(stamp_ns, given)) is not None:
            self.jumps[self._hand.joint_names[leaper]] += 1
            return {}
        self._latest |= {n: (stamp_ns, position) for n, position in given.items()}
        return given

    def _in_radians(self, stamp_ns: int, given: _Angles) -> _Angles:
        too_large = any(abs(given[n]) > BEYOND_A_TURN for n in self._limited & given.keys())
        if not (too_large or self.in_degrees):
            return given
        converted = {n: math.radians(q) if n in self._turning else q for n, q in given.items()}
        if too_large and not self.in_degrees and self._within_limits(converted):
            # One wild value among radians is a leap, not a change of unit.
            wild = sum(abs(q) > BEYOND_A_TURN for q in given.values())
            self.in_degrees = wild > 1 or self._step(converted) < JITTER
            if self.in_degrees:
                self._latest.clear()
        elif not too_large and self._step(converted) > max(JITTER, self._step(given)):
            self.in_degrees = False
        self._converted += self.in_degrees and bool(given)
        return converted if self.in_degrees else given

    def _within_limits(self, given: _Angles) -> bool:
        """Whether most are."""
        joints, offsets = self._hand.measured_joints, self._hand.joint_offsets
        inside = [
            joints[n].limits[0] - LIMIT_MARGIN < q + offsets[n] < joints[n].limits[1] + LIMIT_MARGIN
            for n, q in given.items()
        ]
        return 4 * sum(inside) >= 3 * len(inside)

    def _step(self, given: _Angles) -> float:
        steps = (abs(q - self._latest[n][1]) for n, q in given.items() if n in self._latest)
        return max(steps, default=0.0)

    def _leaper(self, stamp_ns: int, given: _Angles) -> int | None:
        """The joint that is furthest beyond where it could have got to, if any is.

        What is allowed grows with time, so a lasting change is taken after a moment. Only a blank
        message never is, and whatever follows one is.
        """
        known = [(n, q, *self._latest[n]) for n, q in given.items() if n in self._latest]
        if len(known) >= FEWEST_ZEROS and not any(before for *_, before in known):
            return None
        speed = 0.0 if len(given) >= FEWEST_ZEROS and not any(given.values()) else FASTEST / NS
        worst, leaper = JITTER, None
        for n, position, before_ns, before in known:
            step = abs(position - before)
            if step < BEYOND_A_TURN or n not in self._limited:  # A joint may wrap round.
                step = abs(math.remainder(step, math.tau))
            if (excess := step - speed * abs(stamp_ns - before_ns)) > worst:
                worst, leaper = excess, n
        return leaper
