"""The hand's recent joint positions, from one publisher or from several that each give a part."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.geometry.timeline import Timeline

_MOST_PARTS = 64


class JointHistory:
    """Each set of joints that come together has its own timeline, so parts may differ in delay."""

    def __init__(self, names: Sequence[str], span_ns: int = 0, lead_ns: int = 0) -> None:
        self._names = tuple(names)
        self._new_timeline = partial(Timeline[Floats], _blend, span_ns=span_ns, lead_ns=lead_ns)
        self._parts: dict[tuple[int, ...], Timeline[Floats]] = {}
        self._heard: set[int] = set()

    @property
    def missing(self) -> list[str]:
        return [name for n, name in enumerate(self._names) if n not in self._heard]

    def add(self, stamp_ns: int, given: Mapping[int, float]) -> None:
        """Positions by their place in `names`."""
        self._heard.update(given)
        if part := tuple(sorted(given)):
            timeline = self._parts.pop(part, None) or self._new_timeline()
            timeline.add(stamp_ns, np.array([given[n] for n in part]))
            self._parts[part] = timeline
            if len(self._parts) > _MOST_PARTS:
                del self._parts[next(iter(self._parts))]

    def at(self, stamp_ns: int, max_gap_ns: int, hold: bool) -> Floats | None:
        """As `Timeline.at`. A joint that is in several parts comes from the nearest in time."""
        positions = np.full(len(self._names), np.nan)
        for part, timeline in sorted(self._parts.items(), key=lambda p: -p[1].gap_ns(stamp_ns)):
            if (found := timeline.at(stamp_ns, max_gap_ns, hold)) is not None:
                positions[list(part)] = found
        return None if np.isnan(positions).any() else positions

    def gaps_ns(self, stamp_ns: int) -> dict[str, float]:
        """For each joint that has been given, how far its nearest sample is from this instant."""
        parts = [(part, timeline.gap_ns(stamp_ns)) for part, timeline in self._parts.items()]
        nearest_last = sorted(parts, key=lambda entry: -entry[1])
        return {self._names[n]: gap for part, gap in nearest_last for n in part}


def _blend(before: Floats, after: Floats, fraction: float) -> Floats:
    return before + fraction * (after - before)
