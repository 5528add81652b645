"""Whether the hand carries the object, or something unseen does, such as a table or a person."""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.settings import GraspSettings
from tactile_pose_pf.filter.default.shapes.collision import distance_to, placement
from tactile_pose_pf.filter.default.shapes.hand_surface import HandSurface
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.poses import difference, out_of, vector

_LONGEST_FALL = 0.02  # Metres to the part of the hand that an object is taken to lie on.
_OPENED = 0.002  # Metres.
_LEVEL = 0.7  # The cosine between the vertical and a surface that can bear it.


class Hold:
    """The hand carries what it grips, or did a moment ago, and what lies on it."""

    def __init__(self, solid: SolidObject, surface: HandSurface, settings: GraspSettings) -> None:
        self._solid, self._surface, self._settings = solid, surface, settings
        self.held = False
        self.released = False  # In this frame,
        self.dropped = False  # or earlier, and not taken again.
        self.falls = False  # Gravity acts, since the object lies on the hand.
        self._alone = self._untouched = math.inf  # Seconds since two contacts, and since one.
        self._since_grip = math.inf  # Metres that the fingers have moved.

    def advance(
        self,
        touch: Touch,
        fingers: float,
        on_object: bool,
        pose: Floats,
        has_gravity: bool,
        seconds: float,
    ) -> None:
        """`fingers`: how far they moved in this frame. `on_object`: a contact was, in the last."""
        count, s = np.count_nonzero(touch.contacts.probabilities > 0.3), self._settings
        gripped = touch.grip > 0.5
        self._alone = 0.0 if count > 1 else self._alone + seconds
        self._untouched = 0.0 if count else self._untouched + seconds
        self._since_grip = 0.0 if gripped else self._since_grip + fingers
        lately = self.held and self._alone <= s.regrasp and self._untouched <= s.dropout
        # A grip that fades while the fingers stay where they are has had its object taken away.
        is_there = gripped or lately or (self._since_grip > _OPENED and (self.held or on_object))
        slack = 2.0 if self.falls else 1.0
        self.falls = (
            has_gravity
            and is_there
            and _is_below(self._solid, self._surface, touch.links, pose, slack)
        )
        was_held, self.held = self.held, gripped or lately or self.falls
        self.released = was_held and not self.held
        self.dropped = (self.dropped or self.released) and not self.held


@kernel
def _is_below(
    solid: SolidObject, surface: HandSurface, links: Floats, pose: Floats, slack: float
) -> bool:
    """Some part of the hand lies under the object's middle, and close to it."""
    body = placement(pose, 0, 1.0)
    for part in range(len(surface.links)):
        for cell in range(surface.part_starts[part], surface.part_starts[part + 1]):
            point = out_of(links[surface.links[part]], vector(surface.cell_boxes, cell), 1.0)
            x, y, z = difference(point, body.centre)
            if z < 0 and math.hypot(x, y) < slack * solid.radius / 2:
                distance, outward = distance_to(solid.field, body, point)
                if distance < slack * _LONGEST_FALL and -outward[2] * slack > _LEVEL:
                    return True
    return False
