"""Which candidate the ground truth is a pose of. It does not say, so the touch must."""

import numpy as np

from tactile_pose_pf.filter.estimator import Estimate, State
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.sized_object import SizedObject, sized_object
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.scoring.truth_check import MISS, pressed_taxels

_FARTHEST = 0.02  # Metres. A taxel farther from the surface touches something else.
_MARGIN = 0.001  # Metres of mean distance by which another candidate must fit better.
_MEMORY = 60  # Frames.


class TrueObject:
    """The candidate whose surface, at the true pose, lies nearest to this grasp's pressed taxels.

    It is the one that the estimate names if that fits about as well, or if none fits, as when the
    truth itself is wrong.
    """

    def __init__(self, model: ObjectModel) -> None:
        self._model = model
        self._distances = np.zeros(len(model.candidates))  # Running means.
        self._frames, self._is_released = 0, False

    def at(self, estimate: Estimate, frame: TaxelFrame | None, truth: Pose) -> SizedObject | None:
        """None if it cannot be told yet, or if the estimate is of an object not in the file."""
        model, candidates = self._model, self._model.candidates
        named = sized_object(model, estimate.object, estimate.scale)
        if not model.alternatives and len(estimate.candidates) <= 1:
            return named
        if named.model.name != estimate.object:
            return None
        options = [named if other is named.model else SizedObject(other) for other in candidates]
        self._is_released |= estimate.state is State.NO_CONTACT
        if frame and estimate.contacts and len(points := pressed_taxels(frame)):
            self._frames, self._is_released = 1 if self._is_released else self._frames + 1, False
            own = truth.inverse().apply(points)
            now = [np.minimum(option.distances(own), _FARTHEST).mean() for option in options]
            self._distances += (now - self._distances) / min(self._frames, _MEMORY)
        if not self._frames:
            return None if frame and model.alternatives else named
        best, own_distance = self._distances.min(), self._distances[candidates.index(named.model)]
        is_another = best < min(own_distance - _MARGIN, MISS)
        return options[self._distances.argmin()] if is_another else named
