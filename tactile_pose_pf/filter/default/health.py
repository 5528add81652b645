"""Whether the belief still explains the touch, and which module is to blame if it nearly does."""

import numpy as np

from tactile_pose_pf.arrays import Mask
from tactile_pose_pf.filter.default.contacts import Touch
from tactile_pose_pf.filter.default.likelihood import Fit
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.hand.model import Hand

_USUAL_COST = 1.3  # Nats per contact that a right pose may well cost.
_RATE = 0.2  # Of the running averages.
_SUSPECT = 0.6  # The share of recent frames in which a module must look wrong.
_PHANTOM = 3.5  # Deviations between a touching module and the object.
_ON_THE_SURFACE = 0.002
_FLAT_FRAMES = 20
_JUMP_FRAMES = 3
_MOST_FLICKER = 3.0  # Nats.


class Health:
    def __init__(self, hand: Hand, settings: DefaultSettings) -> None:
        self._names, self._settings = hand.module_names, settings
        self._phantom, self._dead = np.zeros((2, len(self._names)))
        self._misfits: tuple[float, float] | None = None
        self._flicker, self._frames_risen = 0.0, 0

    @property
    def misfit(self) -> float:
        """The cost beyond that of a good fit."""
        return self._misfits[0] if self._misfits else 0.0

    @property
    def lost(self) -> bool:
        """Too poor a fit, even with the worst module excused."""
        return self._misfits is not None and self._misfits[1] > self._settings.search.misfit

    @property
    def jumped(self) -> bool:
        """The fit has worsened at once, by more than its flicker or one faulty module explains."""
        return self._frames_risen >= _JUMP_FRAMES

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
        self._follow(misfit, but_one)
        phantom = np.zeros(len(self._names))
        phantom[touching] = fit.gaps[touching] > _PHANTOM * np.diag(touch.error_factor)
        self._phantom += _RATE * (phantom * (not self.lost) - self._phantom)
        self._dead += _RATE * (self._seems_dead(touch, fit) * (not self.lost) - self._dead)

    def _follow(self, misfit: float, but_one: float) -> None:
        usual, usual_but_one = self._misfits or (misfit, but_one)
        rise = but_one - usual_but_one
        if rise > self._settings.search.misfit + 3 * self._flicker and but_one > 0:
            self._frames_risen += 1
            return
        self._frames_risen = 0
        self._flicker += _RATE / 2 * (min(abs(rise), _MOST_FLICKER) - self._flicker)
        self._misfits = usual + _RATE * (misfit - usual), usual_but_one + _RATE * rise

    def _seems_dead(self, touch: Touch, fit: Fit) -> Mask:
        """On the surface, and supplying the missing force or flat where the others show noise."""
        modules = len(self._names)
        idle = np.ones(modules, bool)
        idle[touch.contacts.modules] = False
        flat = touch.flat_frames >= _FLAT_FRAMES
        others_are_noisy = 2 * np.count_nonzero(flat) < np.count_nonzero(idle)
        wrong = (flat & others_are_noisy) | (np.arange(modules) == fit.supporter)
        return idle & wrong & (fit.gaps[:modules] < _ON_THE_SURFACE)
