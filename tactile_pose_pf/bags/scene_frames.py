"""The tf frames that carry a scene's shapes, looked up at each tactile frame's stamp."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tactile_pose_pf.bags.survey import Survey
from tactile_pose_pf.geometry.pose import Pose


class PlacedScene(NamedTuple):
    frames: dict[str, Pose]  # Those that tf has, at the next tactile frame and in its frame.


class SceneFrames:
    def __init__(self, found: Survey, names: Sequence[str], max_gap_ns: int) -> None:
        self._found, self._names, self._max_gap_ns = found, names, max_gap_ns
        self._unplaced: Counter[str] = Counter()

    @property
    def notes(self) -> list[str]:
        tree, target = self._found.tree, self._found.frame_id
        return [
            f"the scene's shapes in '{name}' were left out of {count} frames: "
            + tree.why_not(target, name, self._max_gap_ns)
            for name, count in self._unplaced.items()
        ]

    def at(self, stamp_ns: int) -> PlacedScene:
        tree, target, frames = self._found.tree, self._found.frame_id, {}
        for name in self._names:
            if pose := tree.lookup(target, name, stamp_ns, self._max_gap_ns, True):
                frames[name] = pose
            else:
                self._unplaced[name] += 1
        return PlacedScene(frames)
