"""The evaluator's topic for RViz: the truth as an outline, to hold against the solid estimate."""

import math

from visualization_msgs.msg import MarkerArray

from tactile_pose_pf.filter.estimator import Estimate
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.sized_object import SizedObject
from tactile_pose_pf.geometry.timeline import NS, Timeline
from tactile_pose_pf.messages.markers import Drawn, MarkerType, marker_array
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.drawing import shapes, style
from tactile_pose_pf.scoring.metrics import PoseErrors

_LIFETIME = 1.0  # Seconds, so that the outline goes soon after the tags are hidden.
_WIDTH = 0.0007


class TruthView:
    def __init__(self, node: BaseNode, root_link: str, model: ObjectModel) -> None:
        self._node, self._root_link = node, root_link
        self._markers = node.advertise(MarkerArray, "evaluation/markers", 1)
        self._pace = style.Pace()
        self.change_object(model)

    def change_object(self, model: ObjectModel) -> None:
        self._outlines = {one.name: shapes.outline(one) for one in model.candidates}
        self._truths: Timeline[Pose] = Timeline(Pose.toward, 256)

    def add_truth(self, stamp_ns: int, pose: Pose) -> None:
        self._truths.add(stamp_ns, pose)

    def show(self, estimate: Estimate, errors: PoseErrors, true: SizedObject) -> None:
        if not (self._markers.subscribers and self._pace.is_due()):
            return
        gap_ns = int(self._node.given.truth_gap * NS)
        if (truth := self._truths.at(estimate.stamp_ns, gap_ns, hold=True)) is None:
            return
        # With no taxels the palm's pose is not known, and with no tf its frame is not.
        in_tf = estimate.palm.translation.any() and self._node.count_publishers("/tf")
        frame_id, move = style.drawing_frame(estimate, self._root_link if in_tf else None)
        kind, scale = MarkerType.LINE_LIST, (_WIDTH, 0, 0)
        outline = true.size * self._outlines[true.model.name]
        text = f"from the truth: ADD-S {errors.adds_mm:.1f} mm, "
        is_misnamed = math.isnan(errors.rotation_deg)
        text += f"it is {true.model.name}" if is_misnamed else f"{errors.rotation_deg:.1f} deg"
        drawing = [
            Drawn("truth", 0, kind, style.TRUTH, move @ truth, scale, outline),
            style.caption("error", 2, text, style.TRUTH, estimate.palm, move),
        ]
        self._markers.send(marker_array(frame_id, drawing, _LIFETIME))
