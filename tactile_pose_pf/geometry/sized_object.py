"""One candidate of an object file, at an estimated size."""

from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.geometry.object_model import ObjectModel


class SizedObject(NamedTuple):
    model: ObjectModel
    size: float = 1.0  # The factor on `model.mesh`, about its origin. That has the file's `scale`.

    @property
    def centre(self) -> Floats:
        return self.size * self.model.centre

    def distances(self, points: Floats) -> Floats:
        """Unsigned, from (n, 3) points in the mesh's frame to the surface: s |d(p / s)|."""
        return self.size * np.abs(self.model.field.query(points / self.size)[0])


def sized_object(model: ObjectModel, name: str, scale: float) -> SizedObject:
    """The candidate that an estimate's `object` and `scale` mean, or else the first as it is."""
    for candidate in model.candidates:
        if candidate.name == name:
            return SizedObject(candidate, scale / candidate.scale)
    return SizedObject(model)
