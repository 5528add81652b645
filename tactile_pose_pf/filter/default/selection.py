"""Which object the hand holds: the candidates' probabilities, and which of them get any work."""

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.default.candidate import Candidate, FrameInput
from tactile_pose_pf.filter.estimator import Prior

_TRUST = 0.4  # The power on the evidence, whose rows are less independent than their model says.
_DROPPED = 25.0  # Nats below the leader, at which a candidate is no longer updated.
_RETURN = 15.0  # Nats below the leader, at which one starts again when the leader stops fitting.
_RETRY = 0.2  # Seconds between two such returns.


class Selection:
    """All candidates weigh the same touches, and each against the same other shape."""

    def __init__(self, candidates: list[Candidate]) -> None:
        self.candidates = candidates
        self._active = np.ones(len(candidates), bool)
        self._offsets, self._evidences = np.zeros((2, len(candidates)))
        self._since_return, self._next = 0.0, 0

    @property
    def leader(self) -> Candidate:
        return self.candidates[int(self._evidences.argmax())]

    @property
    def probabilities(self) -> Floats:
        """Given that the object is one of them."""
        weights = np.exp(_TRUST * (self._evidences - self._evidences.max()))
        return weights / weights.sum()

    def start(self, prior: Prior | None, in_hand: bool) -> None:
        for candidate in self.candidates:
            candidate.start(prior, in_hand)
        self._active[:], self._offsets[:], self._evidences[:] = True, 0.0, 0.0

    def update(self, now: FrameInput) -> None:
        if len(self.candidates) == 1:
            self.candidates[0].update(now)
            return
        leader, evidences = self.leader, self._evidences
        lead = int(evidences.argmax())
        for n in np.flatnonzero(self._active):
            self.candidates[n].update(now)
            evidences[n] = self._evidence(int(n))
        best = evidences[self._active].max()
        evidences[~self._active] = best - _DROPPED
        self._since_return += now.activity.seconds
        if leader.hold.released:  # The next grasp may be of another object.
            for n in np.flatnonzero(~self._active):
                self.candidates[n].start(None, in_hand=False)
            self._active[:] = True
            self._offsets += np.where(
                [c.belief is not None for c in self.candidates], -evidences, -self._offsets
            )
            self._offsets[lead] += 1e-3
            evidences[:] = [self._evidence(n) for n in range(len(evidences))]
        elif leader.belief and leader.belief.support < 0 and self._since_return > _RETRY:
            self._bring_back(now, best)
        if not any(self.candidates[n].explorer.is_searching for n in np.flatnonzero(self._active)):
            self._active &= evidences > evidences.max() - _DROPPED

    def _evidence(self, n: int) -> float:
        belief = self.candidates[n].belief
        return belief.total_support + belief.present_support + self._offsets[n] if belief else 0.0

    def _bring_back(self, now: FrameInput, best: float) -> None:
        """Let the next dropped candidate search for itself."""
        dropped = np.flatnonzero(~self._active)
        if not len(dropped) or now.touch.grip < 0.5:
            return
        n = self._next = int(dropped[np.searchsorted(dropped, self._next + 1) % len(dropped)])
        self.candidates[n].start(None, in_hand=False)
        self.candidates[n].update(now)
        self._active[n], self._since_return = True, 0.0
        self._offsets[n] += best - _RETURN - self._evidence(n)
        self._evidences[n] = self._evidence(n)
