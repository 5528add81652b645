"""Which frames the ground truth really ties together, where that is too far out for a local fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.calibration.grasps import Grasp
from tactile_pose_pf.calibration.problem import Problem
from tactile_pose_pf.calibration.residuals import NOISE
from tactile_pose_pf.calibration.search import best_placement, placed_contacts
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose

_RIGID = np.repeat([0.002, 0.01], 3)  # Metres and radians by which a fixed frame seems to move.
_ROUGH_GAP = 0.005  # Metres: the median gap that a rough hand and a misplaced camera may leave.
_FEWEST_CONTACTS = 20


def in_camera_mounts(grasps: Sequence[Grasp], root_link: str) -> list[Grasp]:
    """Where the camera rides on the moving hand, its error is fixed in the root link."""
    riding = set()
    for recording in {grasp.recording for grasp in grasps}:
        own = [grasp for grasp in grasps if grasp.recording == recording]
        cameras, palms = [g.camera for g in own if g.camera], [g.palm for g in own]
        if cameras and _is_fixed(cameras) and not _is_fixed(palms):
            riding.add(recording)
    return [
        replace(grasp, frame_id=root_link, palm=Pose()) if grasp.recording in riding else grasp
        for grasp in grasps
    ]


def _is_fixed(poses: Sequence[Pose]) -> bool:
    return all((np.abs(pose.minus(poses[0])) < _RIGID).all() for pose in poses)


def find_truth_offsets(problem: Problem) -> dict[ObjectModel, Pose]:
    """The mesh's frame in the truth's, for each object whose truth is another frame on it.

    In such a frame the contacts of all grasps still lie on one copy of the object.
    """
    offsets, rng = {}, np.random.default_rng(0)
    nominal = problem.points(np.zeros_like(problem.unknowns.sigmas), NOISE)
    for model in problem.unknowns.seen_models:
        touches = []
        for grasp, at in zip(problem.grasps, nominal, strict=True):
            if grasp.model is model and grasp.seen_pose:
                points, normals = placed_contacts(grasp, at)
                to_truth = grasp.seen_pose.inverse()
                touches.append((to_truth.apply(points), to_truth.rotate(normals)))
        points, normals = map(np.vstack, zip(*touches, strict=True))
        as_given = _median_gap(model, Pose(), points)
        if len(points) >= _FEWEST_CONTACTS and as_given > _ROUGH_GAP:
            offset = best_placement(model, points, normals, rng)
            if _median_gap(model, offset, points) < min(_ROUGH_GAP, as_given / 2):
                twins = (offset @ symmetry for symmetry in model.symmetry.poses())
                offsets[model] = max(twins, key=lambda twin: np.trace(twin.rotation))
    return offsets


def with_truth_offsets(grasps: Sequence[Grasp], offsets: Mapping[ObjectModel, Pose]) -> list[Grasp]:
    return [
        replace(grasp, tag_pose=grasp.tag_pose @ offsets[grasp.model])
        if grasp.tag_pose and grasp.model in offsets
        else grasp
        for grasp in grasps
    ]


def _median_gap(model: ObjectModel, pose: Pose, points: Floats) -> float:
    return float(np.median(np.abs(model.field.query(pose.inverse().apply(points))[0])))
