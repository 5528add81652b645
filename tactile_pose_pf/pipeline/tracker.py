"""One call per frame, for any method, live or offline."""

import time
from collections.abc import Mapping
from dataclasses import replace

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.estimator import CameraPose, Estimate, Prior, UsesScene
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel
from tactile_pose_pf.geometry.timeline import RESTART_NS
from tactile_pose_pf.hand.frames import TaxelFrame, check_frame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.methods import make_estimator
from tactile_pose_pf.pipeline.priors import (
    at_hand_scale,
    best_known_centre,
    check_camera_pose,
    check_prior,
)
from tactile_pose_pf.pipeline.scene_placement import ScenePlacement
from tactile_pose_pf.pipeline.settings import Settings, to_settings
from tactile_pose_pf.pipeline.sources.checks import SourceChecks
from tactile_pose_pf.pipeline.warm_up import exercise, exercise_checks


class Tracker:
    """Checks the sources, the priors and the order of the frames for an estimator, and times it.

    The same frames and seed give the same estimates. Building one compiles the method's kernels,
    which takes some seconds the first time on a machine.
    """

    def __init__(
        self,
        hand: Hand,
        model: ObjectModel,
        method: str = "default",
        settings: Settings | Mapping[str, object] | None = None,
        seed: int = 0,
        scene: SceneModel | None = None,
    ) -> None:
        if not isinstance(scene, SceneModel | None):
            raise InputError(
                f"the scene must come from load_scene, not be a {type(scene).__name__}"
            )
        self.hand, self.model, self.method, self.seed = hand, model, method, seed
        self.settings, self.scene = to_settings(settings), scene
        self._placement = ScenePlacement(scene or SceneModel(), hand.root_link)
        self.scene_frames: dict[str, Pose] = {}  # As they were at the last frame.
        self.dropped = 0  # Late or repeated frames.
        self.restarts = 0  # Times that the stamps started again.
        self.held_prior: Prior | None = None  # Until a frame comes that it can be applied to.
        self.reset()
        exercise(self._estimator, hand, scene)
        exercise_checks(hand, model, self.settings)
        self.reset()

    def reset(self) -> None:
        """Forget the belief, the window and any prior."""
        self._estimator = make_estimator(
            self.method, self.hand, self.model, self.settings, self.seed
        )
        if self.scene:
            self._scene_user(self.scene).set_scene(self.scene)
        self._sources = SourceChecks(self._estimator, self.hand, self.model, self.settings)
        self._newest_ns: int | None = None
        self.held_prior = None

    def set_prior(self, prior: Prior) -> None:
        """Start again from a guess in the hand's root link or in the frames' own frame.

        A meaningless guess raises InputError and changes nothing.
        """
        check_prior(prior)
        centre = best_known_centre(prior, [model.centre for model in self.model.candidates])
        self.held_prior = at_hand_scale(prior, centre, self.settings.prior)

    def add_camera_pose(self, measured: CameraPose) -> None:
        """Take a camera's pose, in the hand's root link or the frames' own frame, as it arrives.

        A meaningless one raises InputError and changes nothing. Only `default` uses them.
        """
        check_camera_pose(measured)
        self._sources.add_camera_pose(measured)

    def place_scene(self, frames: Mapping[str, Pose]) -> None:
        """Give the poses of the scene's tf frames, in the frames' own frame, until the next call.

        Shapes in a frame that is left out are left out too. A meaningless pose raises InputError
        and changes nothing.
        """
        if self.scene is None:
            raise InputError("this tracker has no scene; give it one as scene=load_scene(...)")
        self._placement.place(frames)

    def relocalize(self) -> None:
        """Drop the belief and search from the contacts."""
        self._estimator.relocalize()

    def update(self, frame: TaxelFrame) -> Estimate | None:
        """Estimate the pose at this frame, or return None if the frame is late or repeated."""
        started = time.perf_counter()
        check_frame(self.hand, frame)
        prior = self.held_prior
        if self._newest_ns is not None and frame.stamp_ns <= self._newest_ns:
            if frame.stamp_ns >= self._newest_ns - RESTART_NS:
                self.dropped += 1
                return None
            self.restarts += 1
            self.reset()
        self._newest_ns = frame.stamp_ns
        if prior and prior.frame_id in (frame.frame_id, self.hand.root_link):
            self._estimator.set_prior(prior)
            prior = None
        self.held_prior = prior
        if self.scene:
            self.scene_frames = self._placement.at(frame)
            self._scene_user(self.scene).place_scene(self.scene_frames)
        estimate = self._placement.naming_missing(self._sources.update(frame), self.scene_frames)
        return replace(
            _with_object(estimate, self.model), update_ms=1e3 * (time.perf_counter() - started)
        )

    def _scene_user(self, scene: SceneModel) -> UsesScene:
        if not isinstance(self._estimator, UsesScene):
            source = f"{scene.sources[0]}: " if scene.sources else ""
            raise InputError(f"{source}the method '{self.method}' cannot use a scene")
        return self._estimator


def _with_object(estimate: Estimate, model: ObjectModel) -> Estimate:
    """A method that names no object has taken the file's, at the file's scale."""
    if estimate.object:
        return estimate
    candidates = ((model.name, estimate.object_probability),)
    return replace(estimate, object=model.name, candidates=candidates, scale=model.scale)
