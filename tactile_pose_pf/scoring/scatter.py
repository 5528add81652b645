"""The ground truth's own scatter, which an error cannot be measured below."""

from collections import deque

import numpy as np

from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.scoring.even_sample import EvenSample
from tactile_pose_pf.scoring.metrics import Scorer
from tactile_pose_pf.scoring.summary import Metrics

_WINDOW, _MIDDLE = 9, 4
_REACH = 0.15  # Seconds to each side over which motion is taken to be cubic.
_LONGEST_WINDOW_NS = 2 * NS
_FEWEST, _MOST = 5, 256  # Windows that the figures rest on.
_NOTABLE = 0.4  # Of the median error.


class TruthScatter:
    """Measures how far each true pose lies from the cubic fitted to its neighbours.

    With that cubic's weights w, white noise of sigma s leaves residuals of s sqrt(1 + w.w),
    and smooth motion leaves none. A steady bias, such as a camera out of place, does not show.
    """

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._recent: deque[tuple[int, Pose]] = deque(maxlen=_WINDOW)
        self._windows: EvenSample[tuple[tuple[int, Pose], ...]] = EvenSample(_MOST)

    def add(self, stamp_ns: int, pose: Pose) -> None:
        if self._recent and stamp_ns <= self._recent[-1][0]:
            self._recent.clear()
        self._recent.append((stamp_ns, pose))
        if len(self._recent) == _WINDOW and stamp_ns - self._recent[0][0] <= _LONGEST_WINDOW_NS:
            self._windows.add(tuple(self._recent))

    def medians(self, scorer: Scorer | None = None) -> dict[str, float] | None:
        """The errors that the scatter alone would give a perfect estimate. None if too few.

        `scorer` is for the candidate that the truth turned out to be of.
        """
        self._scorer = scorer or self._scorer
        if len(windows := self._windows.kept) < _FEWEST:
            return None
        errors = [self._scorer.errors(self._noise(w), np.eye(6), Pose()) for w in windows]
        names = ("adds_mm", "translation_mm", "rotation_deg")
        return {name: float(np.median([getattr(e, name) for e in errors])) for name in names}

    def _noise(self, window: tuple[tuple[int, Pose], ...]) -> Pose:
        """The middle pose's noise, as a motion of the object in its own frame."""
        middle_ns, middle = window[_MIDDLE]
        others = [
            (stamp_ns, pose)
            for n, (stamp_ns, pose) in enumerate(window)
            if n != _MIDDLE and (abs(n - _MIDDLE) <= 2 or abs(stamp_ns - middle_ns) < _REACH * NS)
        ]
        times = np.array([stamp_ns - middle_ns for stamp_ns, _ in others]) / NS
        weights = np.linalg.pinv(np.vander(times / np.ptp(times), 4, increasing=True))[0]
        centre = Pose(translation=self._scorer.model.centre)
        offsets = [(middle.inverse() @ pose @ centre).minus(centre) for _, pose in others]
        return centre.plus(weights @ offsets / np.sqrt(1 + weights @ weights)) @ centre.inverse()


def scatter_notes(summary: Metrics) -> list[str]:
    """A line if the summary's `truth_scatter` rivals its error."""
    scatter, error = summary["truth_scatter"], summary["errors"].get("adds_mm")
    if not (scatter and error) or scatter["adds_mm"] <= max(_NOTABLE * error["median"], 0.1):
        return []
    return [
        f"the ground truth's own scatter is {scatter['adds_mm']:.1f} mm of ADD-S, which rivals the "
        f"error of {error['median']:.1f} mm; the estimate may be better than its score"
    ]
