"""What one pass through a bag shows of a moving tf link."""

import math
from typing import Any

from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.messages.convert import to_stamp

_SAME = 1e-5  # Metres, or half radians.
_FASTEST, _JITTER = 5.0, 0.05  # Per second, and at once, in the same units. No wrist is quicker.


class LinkSurvey:
    def __init__(self, link: Any) -> None:
        self.first = link
        self.count, self.jumps, self.changes = 1, 0, False
        self._start = self._last = _coordinates(link)
        self._last_ns, self._longest_pause_ns = to_stamp(link.header), 0

    def add(self, link: Any) -> None:
        now, stamp_ns = _coordinates(link), to_stamp(link.header)
        pause_ns = abs(stamp_ns - self._last_ns)
        self.count += 1
        self.changes = self.changes or not _distance(now, self._start) <= _SAME
        self.jumps += (
            stamp_ns > 0 and _distance(now, self._last) > _JITTER + _FASTEST * pause_ns / NS
        )
        self._last, self._last_ns = now, stamp_ns
        self._longest_pause_ns = max(self._longest_pause_ns, pause_ns)

    def is_fixed(self, max_gap_ns: int) -> bool:
        """Whether it never changes, and comes once or too seldom to be a measurement."""
        return not self.changes and not 0 < self._longest_pause_ns <= max_gap_ns


def _coordinates(link: Any) -> tuple[float, ...]:
    t, q = link.transform.translation, link.transform.rotation
    return t.x, t.y, t.z, q.x, q.y, q.z, q.w


def _distance(a: tuple[float, ...], b: tuple[float, ...]) -> float:
    rotation = min(math.dist(a[3:], b[3:]), math.dist(a[3:], [-value for value in b[3:]]))
    return math.hypot(math.dist(a[:3], b[:3]), rotation)
