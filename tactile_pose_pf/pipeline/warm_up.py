"""Compiling an estimator's kernels before any real frame has to wait for them."""

import numpy as np

from tactile_pose_pf.filter.estimator import Estimator
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import Reading, make_frame
from tactile_pose_pf.hand.model import Hand

_FRAMES = 3


def exercise(estimator: Estimator, hand: Hand) -> None:
    """Show the estimator a made-up grasp with moving fingers. Its belief is then worthless."""
    forces = np.zeros((hand.taxel_starts[-1], 3), np.float32)
    forces[hand.taxel_starts[:-1][:4], 2] = 5.0
    for n in range(_FRAMES):
        reading = Reading(n * NS // 30, hand.module_names, hand.taxel_counts, forces, np.zeros(0))
        joints = np.full(len(hand.joint_names), 0.5 + 0.02 * n)
        estimator.update(make_frame(hand, reading, joints, Pose(), hand.root_link))
