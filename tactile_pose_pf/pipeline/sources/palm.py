"""The palm's pose, against what an arm can do."""

import math

from tactile_pose_pf.geometry.pose import Pose

_FASTEST, _JITTER = 5.0, 0.05  # m/s, and metres at once.
_MILLIMETRES = 20.0  # Metres from the origin, beyond which a leaping palm suggests the unit.
_UNIT_MEMORY = 60.0  # Seconds. An arm at rest does not leap, whatever its unit.
_FEWEST_LEAPS = 5


class PalmCheck:
    def __init__(self) -> None:
        self._last: list[float] | None = None
        self._leaps, self._since_leap = 0, 0.0
        self.finding = ""

    def examine(self, palm: Pose, seconds: float) -> None:
        position = palm.translation.tolist()
        step, self._last = math.dist(position, self._last or position), position
        self._since_leap += seconds
        self.finding = ""
        if math.hypot(*position) < _MILLIMETRES or self._since_leap > _UNIT_MEMORY:
            self._leaps = 0
        if step > _JITTER + _FASTEST * seconds:
            self._leaps, self._since_leap = self._leaps + 1, 0.0
            self.finding = (
                f"the palm's tf leapt {step:.2f} m between two frames, faster than an arm can; "
                "check that one node publishes it, in metres"
            )
        if self._leaps >= _FEWEST_LEAPS:
            self.finding = (
                f"the palm's tf keeps leaping, {math.hypot(*position):.0f} m from the origin, so "
                "it seems to be in millimetres; publish metres"
            )
