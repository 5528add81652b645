"""The poses of a scene's frames: checked as they come, and named while they are missing."""

from collections.abc import Mapping
from dataclasses import replace

from tactile_pose_pf.errors import InputError, unknown_name
from tactile_pose_pf.filter.estimator import Diagnosis, Estimate
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel
from tactile_pose_pf.geometry.scene_poses import scene_frames
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.pipeline.priors import check_pose


class ScenePlacement:
    def __init__(self, scene: SceneModel, root_link: str) -> None:
        self._scene, self._root_link, self._frames = scene, root_link, scene_frames(scene)
        self._given: dict[str, Pose] = {}

    def place(self, frames: Mapping[str, Pose]) -> None:
        if not isinstance(frames, Mapping):
            raise InputError("place_scene takes a mapping from a frame's name to its Pose")
        given = {str(name).lstrip("/"): pose for name, pose in frames.items()}
        for name, pose in given.items():
            if name not in self._frames:
                raise InputError(unknown_name("scene frame", name, self._frames))
            check_pose(f"the scene frame '{name}'", pose)
        self._given = given

    def at(self, frame: TaxelFrame) -> dict[str, Pose]:
        """Those given, and the two that a tactile frame places by itself."""
        known = {**self._given, self._root_link: frame.palm, frame.frame_id: Pose()}
        return {name: known[name] for name in self._frames if name in known}

    def naming_missing(self, estimate: Estimate, placed: Mapping[str, Pose]) -> Estimate:
        """With a diagnosis of the kind "scene", which takes in the estimator's own."""
        texts = [self._missing(name) for name in self._frames if name not in placed]
        if not texts:
            return estimate
        texts += [text for kind, text in estimate.diagnoses if kind == "scene"]
        others = [diagnosis for diagnosis in estimate.diagnoses if diagnosis.kind != "scene"]
        return replace(estimate, diagnoses=(*others, Diagnosis("scene", "; ".join(texts))))

    def _missing(self, name: str) -> str:
        shapes = ", ".join(f"'{s.name}'" for s in self._scene.shapes if s.frame == name)
        return f"the frame '{name}' has no pose, so the scene lacks {shapes} meanwhile"
