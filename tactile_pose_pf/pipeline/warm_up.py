"""Compiling an estimator's kernels before any real frame has to wait for them."""

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import CameraPose, Estimator, Prior, UsesCamera, UsesScene
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import Reading, TaxelFrame, make_frame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.pipeline.sources.pads import PadCheck

_WORLD = "world"
_PERIOD_NS = NS // 20
_WITHOUT_PRIOR = (True, True)  # Whether each frame is one of a grasp.
_WITH_PRIOR = (False, False, True, True, True, *[False] * 7)


def exercise(estimator: Estimator, hand: Hand, scene: SceneModel | None = None) -> None:
    """Show the estimator a made-up pick, with and without a prior. Its belief is then worthless."""
    for n, grasping in enumerate(_WITHOUT_PRIOR + _WITH_PRIOR):
        frame, spread = _frame(hand, n, grasping), diagonal(0.01, 0.1)
        near = Pose(translation=frame.positions[0].astype(float))
        if n == len(_WITHOUT_PRIOR):
            estimator.set_prior(Prior(near, spread, _WORLD))
        if n > len(_WITHOUT_PRIOR) and isinstance(estimator, UsesCamera):
            seen = near.plus(np.full(6, 0.5 * (n % 2)))  # Every other one is an outlier.
            estimator.add_camera_pose(CameraPose(frame.stamp_ns - 1, seen, _WORLD, spread))
        if scene and isinstance(estimator, UsesScene):  # Within reach, where its frame allows.
            shapes = (shape for shape in scene.shapes if shape.frame)
            estimator.place_scene({s.frame: near @ s.origin.inverse() for s in shapes})
        estimator.update(frame)


def exercise_checks(hand: Hand, model: ObjectModel, settings: Settings) -> None:
    PadCheck(hand, settings.checks).examine(_frame(hand, 0, grasping=True), 0.0)
    model.field.query(np.zeros((1, 3)))


def _frame(hand: Hand, n: int, grasping: bool) -> TaxelFrame:
    """The fingers and the wrist move, and up to four modules push in unbalanced directions."""
    forces: Floats = np.zeros((hand.taxel_starts[-1], 3), np.float32)
    resultants: Floats = np.zeros((len(hand.modules), 3), np.float32)
    forces[hand.taxel_starts[:-1][:4], 2] = 5.0 * grasping
    resultants[:4:2, 2], resultants[1:4:2, 2] = 9.0 * grasping, -3.0 * grasping
    reading = Reading(n * _PERIOD_NS, hand.module_names, hand.taxel_counts, forces, resultants)
    joints = np.full(len(hand.joint_names), 0.5 + 0.02 * n)
    palm = Pose().plus(np.full(6, 0.001 * n))
    return make_frame(hand, reading, joints, palm, _WORLD)
