"""One call per frame, for any method, live or offline."""

import time
from collections.abc import Mapping
from dataclasses import replace

from tactile_pose_pf.filter.estimator import CameraPose, Estimate, Prior
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.timeline import RESTART_NS
from tactile_pose_pf.hand.frames import TaxelFrame, check_frame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.methods import make_estimator
from tactile_pose_pf.pipeline.priors import at_hand_scale, check_camera_pose, check_prior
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
    ) -> None:
        self.hand, self.model, self.method, self.seed = hand, model, method, seed
        self.settings = to_settings(settings)
        self.dropped = 0  # Late or repeated frames.
        self.restarts = 0  # Times that the stamps started again.
        self.held_prior: Prior | None = None  # Until a frame comes that it can be applied to.
        self.reset()
        exercise(self._estimator, hand)
        exercise_checks(hand, model, self.settings)
        self.reset()

    def reset(self) -> None:
        """Forget the belief, the window and any prior."""
        self._estimator = make_estimator(
            self.method, self.hand, self.model, self.settings, self.seed
        )
        self._sources = SourceChecks(self._estimator, self.hand, self.model, self.settings)
        self._newest_ns: int | None = None
        self.held_prior = None

    def set_prior(self, prior: Prior) -> None:
        """Start again from a guess in the hand's root link or in the frames' own frame.

        A meaningless guess raises InputError and changes nothing.
        """
        check_prior(prior)
        self.held_prior = at_hand_scale(prior, self.model.centre, self.settings.prior)

    def add_camera_pose(self, measured: CameraPose) -> None:
        """Take a camera's pose, in the hand's root link or the frames' own frame, as it arrives.

        A meaningless one raises InputError and changes nothing. Only `default` uses them.
        """
        check_camera_pose(measured)
        self._sources.add_camera_pose(measured)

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
        estimate = self._sources.update(frame)
        return replace(estimate, update_ms=1e3 * (time.perf_counter() - started))
