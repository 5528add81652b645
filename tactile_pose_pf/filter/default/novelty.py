"""How much of each part's evidence is new, so that it may join the prior.

A row's error belongs to a place on the skin and on the object. It is drawn afresh as the part
slides over the object, and not as frames go by. When a contact ends, the rest of it counts.
"""

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints

_JITTER = 0.006  # Metres per second of sliding that are only noise.
_STRIDE = 0.012  # Metres of sliding after which a row's error is new.


class Novelty:
    def __init__(self, parts: int, sources: int) -> None:
        self._parts = parts
        self.fractions = np.zeros(sources)  # Of the last frame's rows.
        self._uncounted = np.ones(sources)

    def slid(self, slides: Floats, seconds: float) -> None:
        """Take in how far each part moved over the object in this frame."""
        self.fractions[:] = 0.0
        self.fractions[: self._parts] = (slides - _JITTER * seconds).clip(0.0, _STRIDE) / _STRIDE
        self._uncounted = np.minimum(self._uncounted + self.fractions, 1.0)

    def ended(self, sources: Ints) -> None:
        """A contact that flickers in one place has nothing left to add the second time."""
        self.fractions[sources] = self._uncounted[sources]
        self._uncounted[sources] = 0.0
