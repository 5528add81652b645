"""What the three drawings agree on: colours, pace, frame and the place of their words."""

import time

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import Estimate, State
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.messages.markers import Colour, Drawn, MarkerType

STATE_COLOURS: dict[State, Colour] = {
    State.WAITING: (0.45, 0.6, 0.9, 1.0),
    State.SEARCHING: (0.85, 0.6, 0.1, 1.0),
    State.TRACKING: (0.2, 0.8, 0.45, 1.0),
    State.NO_CONTACT: (0.45, 0.6, 0.9, 1.0),
    State.LOST: (1.0, 0.2, 0.2, 1.0),
}
STOPPED: Colour = (0.55, 0.55, 0.55, 1.0)
PARTICLE: Colour = (1.0, 0.95, 0.3, 1.0)
MODE: Colour = (0.85, 0.5, 1.0, 1.0)
TRUTH: Colour = (1.0, 1.0, 1.0, 1.0)
LINK: Colour = (0.75, 0.78, 0.85, 0.22)
SKIN: Colour = (0.5, 0.55, 0.65, 1.0)
CONTACT: Colour = (1.0, 0.35, 0.1, 1.0)
SCENE: Colour = (0.8, 0.65, 0.45, 0.35)
EXTERNAL: Colour = (1.0, 0.35, 0.55, 1.0)

LIFETIME = 2.0  # Seconds, after which the drawing of a node that has died is gone.
_PERIOD = 0.09
_CAPTION_HEIGHT, _LINE_HEIGHT = 0.145, 0.014  # Metres above the root link, and of a line.


class Pace:
    """About ten drawings a second, whatever the rate of the data."""

    def __init__(self) -> None:
        self._drawn = 0.0

    def is_due(self) -> bool:
        if due := time.monotonic() > self._drawn + _PERIOD:
            self._drawn = time.monotonic()
        return due


def drawing_frame(estimate: Estimate, root_link: str | None) -> tuple[str, Pose]:
    """A frame in which the object is still, and the pose in it of the estimate's frame.

    RViz moves a drawing with its frame, so a held object keeps up with the hand between drawings.
    `root_link` is None if tf may not know it.
    """
    if root_link and estimate.state not in (State.WAITING, State.NO_CONTACT):
        return root_link, estimate.palm.inverse()
    return estimate.frame_id, Pose()


def caption(ns: str, line: int, text: str, colour: Colour, palm: Pose, move: Pose) -> Drawn:
    """A line of words above the hand. `move` is as `drawing_frame` gives it."""
    height = _CAPTION_HEIGHT - 1.15 * line * _LINE_HEIGHT
    place = move.apply(palm.translation + np.array([0, 0, height]))
    return words(ns, line, text, colour, place, _LINE_HEIGHT if line == 0 else 0.75 * _LINE_HEIGHT)


def words(ns: str, number: int, text: str, colour: Colour, place: Floats, height: float) -> Drawn:
    scale = (0.45 * height, 0.0, height)  # RViz takes x as the width of a space.
    kind = MarkerType.TEXT_VIEW_FACING
    return Drawn(ns, number, kind, colour, Pose(translation=place), scale, text=text)
