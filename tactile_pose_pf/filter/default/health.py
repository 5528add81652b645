"""Whether the belief still explains the touch, and which module is to blame if it nearly does."""

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.default.contacts import Touch
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.hand.model import Hand

_USUAL_COST = 0.8  # Nats per contact at the best pose of a good fit.
_RATE = 0.2  # Of the running averages.


class Health:
    def __init__(self, hand: Hand, settings: DefaultSettings) -> None:
        self._names, self._settings = hand.module_names, settings
        self._level: float | None = None
        self._phantom = np.zeros(len(self._names))
        self.misfit = self.misfit_but_one = 0.0
        self.jumped = False

    def examine(self, touch: Touch, costs: Floats, gaps: Floats, anchor_cost: float) -> None:
        """Take each part's cost and gap at the best pose."""
        s, touching = self._settings, touch.contacts.modules
        self.misfit = costs.sum() + anchor_cost - _USUAL_COST * len(touching) - 3
        excused = costs[touching].max() if len(touching) > 3 else 0.0
        self.misfit_but_one = self.misfit - excused
        level = self.misfit if self._level is None else self._level
        # More than any one faulty module could add.
        self.jumped = self.misfit - level > 1.25 * s.touch.outlier_cost
        self._level = level + _RATE * (self.misfit - level)

        phantom = np.zeros(len(self._names))
        phantom[touching] = gaps[touching] > 3.5 * np.diag(touch.error_factor)
        self._phantom += _RATE * (phantom - self._phantom)

    @property
    def suspects(self) -> tuple[tuple[str, str], ...]:
        return tuple((self._names[m], "phantom") for m in np.flatnonzero(self._phantom > 0.6))
