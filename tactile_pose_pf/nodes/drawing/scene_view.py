"""The scene's topic for RViz."""

from collections.abc import Mapping

from visualization_msgs.msg import MarkerArray

from tactile_pose_pf.filter.estimator import Estimate
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel
from tactile_pose_pf.messages.markers import marker_array
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.drawing.scene import SceneDrawing
from tactile_pose_pf.nodes.drawing.style import LIFETIME, Pace


class SceneView:
    """Shows the shapes where the filter took them to be, so it goes when the frames stop."""

    def __init__(self, node: BaseNode, scene: SceneModel) -> None:
        self._markers = node.advertise(MarkerArray, "scene/markers", 1)
        self._drawing, self._pace = SceneDrawing(scene), Pace()

    def show(self, estimate: Estimate, frames: Mapping[str, Pose]) -> None:
        if self._markers.subscribers and self._pace.is_due():
            drawing = self._drawing.markers(frames, estimate.external)
            self._markers.send(marker_array(estimate.frame_id, drawing, LIFETIME))
