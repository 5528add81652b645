"""Where a scene's shapes are at one instant."""

from collections.abc import Mapping

from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel

LIKELY_CONTACT = 0.5  # The probability above which the object is shown and counted as touching.


def scene_frames(scene: SceneModel | None) -> list[str]:
    """The tf frames that carry shapes, once each."""
    shapes = scene.shapes if scene else ()
    return list(dict.fromkeys(shape.frame for shape in shapes if shape.frame))


def shape_poses(scene: SceneModel, frames: Mapping[str, Pose]) -> list[Pose | None]:
    """Each shape's pose, or None if its frame is missing."""
    known = {**frames, "": Pose()}
    return [known[s.frame] @ s.origin if s.frame in known else None for s in scene.shapes]
