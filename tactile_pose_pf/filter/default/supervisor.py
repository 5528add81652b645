"""The filter's state, decided in one place from a few facts about each frame."""

from collections.abc import Callable
from typing import NamedTuple

from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.estimator import State

WAITING, SEARCHING, TRACKING = State.WAITING, State.SEARCHING, State.TRACKING
NO_CONTACT, LOST = State.NO_CONTACT, State.LOST


class Facts(NamedTuple):
    touched: bool  # There is a grip, or a contact with the object.
    felt: bool  # Some module feels the object, or anything else for more than a blip.
    let_go: bool  # None has for longer than a dropout.
    refuted: bool  # For longer than a blip, it has been likelier that none of the poses is right.
    explained: bool  # For as long, the belief has explained contacts with the object.
    safe: bool  # It is touched and was not dropped, and the expected error is within the tolerance.


# The first row that applies gives the next state. If none does, the state stays.
TRANSITIONS: tuple[tuple[set[State], Callable[[Facts], bool], State], ...] = (
    ({WAITING}, lambda now: now.touched, SEARCHING),
    ({NO_CONTACT}, lambda now: now.felt, SEARCHING),
    ({SEARCHING, TRACKING, LOST}, lambda now: now.let_go, NO_CONTACT),
    ({SEARCHING, TRACKING}, lambda now: now.refuted, LOST),
    ({SEARCHING, LOST}, lambda now: now.explained and now.safe, TRACKING),
    ({LOST}, lambda now: now.explained, SEARCHING),
    ({TRACKING}, lambda now: not now.safe, SEARCHING),
)


def next_state(state: State, now: Facts) -> State:
    return next((to for starts, holds, to in TRANSITIONS if state in starts and holds(now)), state)


class Timer:
    """For how long something has been true without a break."""

    def __init__(self) -> None:
        self._seconds = 0.0

    def advance(self, true: bool, seconds: float) -> float:
        self._seconds = self._seconds + seconds if true else 0.0
        return self._seconds


class Signs(NamedTuple):
    """What the filter saw in one frame."""

    felt: bool
    gripped: bool
    on_object: bool
    held: bool
    dropped: bool
    support: float  # The log odds of the belief against none of its poses being right.
    expected_error: float


class StateSupervisor:
    def __init__(self, settings: DefaultSettings) -> None:
        self._settings, self.state, self._is_first = settings, WAITING, True
        self._felt, self._silent, self._apart = Timer(), Timer(), Timer()
        self._refuted, self._explained = Timer(), Timer()

    def is_touching(self, touch: Touch, seconds: float) -> bool:
        """Call first in each frame. A recording may begin in the middle of a touch."""
        count = int((touch.contacts.probabilities > 0.5).sum())
        lasted = self._felt.advance(count > 0, seconds) > self._settings.grasp.blip
        goes_on = self._is_first or self.state in (SEARCHING, TRACKING, LOST)
        return lasted or count > 1 or (count > 0 and goes_on)

    def advance(self, now: Signs, seconds: float) -> State:
        blip, dropout = self._settings.grasp.blip, self._settings.grasp.dropout
        apart = self._apart.advance(not now.on_object, seconds) > dropout and not now.held
        facts = Facts(
            touched=now.gripped or (now.felt and now.on_object),
            felt=now.felt or now.on_object,
            let_go=self._silent.advance(not now.felt, seconds) > dropout,
            refuted=self._refuted.advance(now.felt and now.support < 0, seconds) > blip,
            explained=self._explained.advance(now.on_object and now.support > 0, seconds) > blip,
            safe=not (apart or now.dropped) and now.expected_error < self._settings.tolerance,
        )
        self.state, self._is_first = next_state(self.state, facts), False
        return self.state
