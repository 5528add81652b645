"""Recognising a measured position that is not in metres, by its distance from the hand."""

import math

from tactile_pose_pf.arrays import Floats

FARTHEST = 5.0  # Metres. Nothing tracks a graspable object from further away.
_WORKSPACE = 1.5  # Metres from the hand.
_METRES_PER = {"millimetres": 1e-3, "centimetres": 1e-2, "inches": 0.0254}


def likely_unit(position: Floats, hand: Floats) -> tuple[str, float] | None:
    """The unit that brings the position nearest to the hand, and its length; None if none does.

    Both are in the frame of the measurement, the hand in metres.
    """
    if math.dist(position, hand) < FARTHEST or math.hypot(*position) < FARTHEST:
        return "metres", 1.0
    unit = min(_METRES_PER.items(), key=lambda unit: math.dist(position * unit[1], hand))
    return unit if math.dist(position * unit[1], hand) < _WORKSPACE else None
