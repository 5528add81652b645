"""The parameter `scene`, and the poses of its frames from tf."""

from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene_file import load_scene
from tactile_pose_pf.geometry.scene_poses import scene_frames
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.inputs import START_UP
from tactile_pose_pf.nodes.common.transforms import Transforms


class SceneInput:
    """No frame waits for tf: one that tf has not reached yet takes its newest pose, if near."""

    def __init__(self, node: BaseNode, root_link: str) -> None:
        self.model = load_scene(node.given.scene) if node.given.scene else None
        self._health, self._root_link = node.health, root_link
        self._max_gap_ns = int(node.settings.sync.max_gap * NS)
        self._frames = scene_frames(self.model)
        self._missing: dict[str, tuple[str, int]] = {}  # Since the last report: where, and when.

    def at(self, tf: Transforms, stamp_ns: int, frame_id: str, palm: Pose) -> dict[str, Pose]:
        """The poses in `frame_id` of those frames that can be placed."""
        known = {self._root_link: palm, frame_id: Pose()}
        if any(name not in known for name in self._frames):
            tf.catch_up()
        placed = {}
        for name in self._frames:
            if pose := known.get(name) or tf.lookup(
                frame_id, name, stamp_ns, self._max_gap_ns, hold=True
            ):
                placed[name] = pose
                self._missing.pop(name, None)
            else:
                self._missing[name] = frame_id, stamp_ns
        return placed

    def report_missing(self, tf: Transforms) -> None:
        while self._missing:
            name, (frame_id, stamp_ns) = self._missing.popitem()
            why = tf.no_path(frame_id, name, stamp_ns)
            self._health.warn(f"scene frame '{name}'", why, START_UP)
