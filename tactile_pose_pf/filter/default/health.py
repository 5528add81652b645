"""Whether the belief still explains the touch, and which module is to blame if it nearly does."""

import numpy as np

from tactile_pose_pf.arrays import Mask
from tactile_pose_pf.filter.default.contacts import Touch
from tactile_pose_pf.filter.default.likelihood import Fit
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.hand.model import Hand

_USUAL_COST = 0.8  # Nats per contact at the best pose of a good fit.
_RATE = 0.2  # Of the running averages.
_SUSPECT = 0.6  # The share of recent frames in which a module must look wrong.
_PHANTOM = 3.5  # Deviations between a touching module and the object.
_ON_THE_SURFACE = 0.002
_FLAT_FRAMES = 20


class Health:
    def __init__(self, hand: Hand, settings: DefaultSettings) -> None:
        self._names, self._settings = hand.module_names, settings
        self._phantom, self._dead = np.zeros((2, len(self._names)))
        self._misfits: tuple[float, float] | None = None
        self.jumped = False

    @property
    def misfit(self) -> float:
        """The cost beyond that of a good fit."""
        return self._misfits[0] if self._misfits else 0.0

    @property
    def lost(self) -> bool:
        """Too poor a fit, even with the worst module excused."""
        return self._misfits is not None and self._misfits[1] > self._settings.search.misfit

    @property
    def trusted(self) -> Mask:
        return self._phantom < _SUSPECT

    @property
    def suspects(self) -> tuple[tuple[str, str], ...]:
        faults = ("phantom", self._phantom), ("dead", self._dead)
        return tuple(
            (self._names[m], fault)
            for fault, share in faults
            for m in np.flatnonzero(share >= _SUSPECT)
        )

    def examine(self, touch: Touch, fit: Fit, anchor_cost: float) -> None:
        """Take in how the best pose fits this frame."""
        touching = touch.contacts.modules
        misfit = fit.costs.sum() + anchor_cost - _USUAL_COST * len(touching) - 3
        but_one = misfit - (fit.costs[touching].max() if len(touching) > 3 else 0.0)
        usual, usual_but_one = self._misfits or (misfit, but_one)
        # A fault explains a rise in one module's cost, but not in the others'.
        self.jumped = but_one - max(usual_but_one, 0.0) > self._settings.search.misfit
        self._misfits = (
            usual + _RATE * (misfit - usual),
            usual_but_one + _RATE * (but_one - usual_but_one),
        )
        phantom = np.zeros(len(self._names))
        phantom[touching] = fit.gaps[touching] > _PHANTOM * np.diag(touch.error_factor)
        self._phantom += _RATE * (phantom * (not self.lost) - self._phantom)
        self._dead += _RATE * (self._seems_dead(touch, fit) * (not self.lost) - self._dead)

    def _seems_dead(self, touch: Touch, fit: Fit) -> Mask:
        """On the surface, and supplying the missing force or flat where the others show noise."""
        modules = len(self._names)
        idle = np.ones(modules, bool)
        idle[touch.contacts.modules] = False
        flat = touch.flat_frames >= _FLAT_FRAMES
        others_are_noisy = 2 * np.count_nonzero(flat) < np.count_nonzero(idle)
        wrong = (flat & others_are_noisy) | (np.arange(modules) == fit.supporter)
        return idle & wrong & (fit.gaps[:modules] < _ON_THE_SURFACE)
