"""The default filter. `update` is the algorithm, and docs/method.md gives its equations."""

from collections.abc import Mapping

import numpy as np

from tactile_pose_pf.filter.default.candidate import Candidate, FrameInput
from tactile_pose_pf.filter.default.contacts.sensor_model import SensorModel
from tactile_pose_pf.filter.default.diagnoses import Diagnostics
from tactile_pose_pf.filter.default.motion.hand_motion import ActivityMonitor
from tactile_pose_pf.filter.default.selection import Selection
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.default.shapes.object_shape import shape_of
from tactile_pose_pf.filter.default.shapes.obstacles import SceneObstacles
from tactile_pose_pf.filter.default.sightings import CameraQueue
from tactile_pose_pf.filter.default.summary import Summariser
from tactile_pose_pf.filter.default.supervisor import Signs, StateSupervisor
from tactile_pose_pf.filter.estimator import (
    CameraPose,
    Estimate,
    ExternalContact,
    Prior,
    State,
    weight_in_world,
)
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand


class DefaultFilter:
    def __init__(
        self, hand: Hand, model: ObjectModel, settings: DefaultSettings, seed: int
    ) -> None:
        self._hand, self._model, self._settings = hand, model, settings
        self._rng = np.random.default_rng(seed)
        thin = any(shape_of(one, settings.keep_modes).thin for one in model.candidates)
        self._sensor_model = SensorModel(hand, settings, thin)
        self._activity = ActivityMonitor(hand, settings.motion)
        self._camera = CameraQueue(hand.root_link, settings.camera.max_age)
        self._summariser = Summariser(hand.uncertainty, settings.particles, self._rng)
        self._supervisor, self._diagnostics = StateSupervisor(settings), Diagnostics(hand)
        self._scene: SceneObstacles | None = None
        self._selection = self._new_selection()
        self._given: Prior | None = None
        self._is_started, self._requested = False, 0

    def _new_selection(self) -> Selection:
        hand, models = self._hand, self._model.candidates
        return Selection(
            [Candidate(hand, one, self._scene, self._settings, self._rng) for one in models]
        )

    def set_scene(self, scene: SceneModel) -> None:
        self._scene = SceneObstacles(scene)
        self._selection = self._new_selection()

    def place_scene(self, frames: Mapping[str, Pose]) -> None:
        if self._scene:
            self._scene.placed = frames

    def set_prior(self, prior: Prior) -> None:
        self._given, self._is_started = prior, False

    def relocalize(self) -> None:
        self._given, self._is_started = None, False
        self._requested += 1

    def add_camera_pose(self, measured: CameraPose) -> None:
        self._camera.add(measured)

    def update(self, frame: TaxelFrame) -> Estimate:
        if not self._is_started:
            self._start(frame)
        touch = self._sensor_model.measure(frame, self._selection.leader.hold.held)
        activity = self._activity.advance(touch, frame.stamp_ns)
        has_gravity = weight_in_world(1.0, frame.palm) is not None
        is_touching = self._supervisor.is_touching(touch, activity.seconds)
        sightings = list(self._camera.due(frame))
        now = FrameInput(frame.stamp_ns, touch, activity, sightings, has_gravity, is_touching)
        self._selection.update(now)
        return self._estimate(frame, now)

    def _start(self, frame: TaxelFrame) -> None:
        given = self._given
        in_hand = given is not None and given.frame_id == self._hand.root_link
        self._selection.start(
            given.moved(frame.palm, frame.frame_id) if given and in_hand else given, in_hand
        )
        self._supervisor, self._is_started = StateSupervisor(self._settings), True

    def _estimate(self, frame: TaxelFrame, now: FrameInput) -> Estimate:
        selection, touch, seconds = self._selection, now.touch, now.activity.seconds
        leader, shares = selection.leader, selection.probabilities
        belief, was_touched = leader.belief, self._supervisor.state is not State.WAITING
        found = self._summariser.summarise(leader, frame.palm, was_touched, 1 - shares.max())
        signs = Signs(
            felt=now.is_touching,
            gripped=touch.grip > 0.5,
            on_object=bool((leader.on_object > 0.5).any()),
            held=leader.hold.held,
            dropped=leader.hold.dropped,
            support=belief.support if belief else 0.0,
            expected_error=found.expected_error,
        )
        state = self._supervisor.advance(signs, seconds)
        diagnoses = (
            self._diagnostics.examine(leader, belief, touch, state, seconds) if belief else ()
        )
        shares *= 1 - belief.outlier_probability if belief else 1.0
        external = None
        if scene := leader.scene:
            external = (
                scene.press.contact
                if scene.press
                else ExternalContact(0.0, found.pose.translation, np.zeros(3))
            )
        weights = belief.weights if belief else np.ones(1)
        return Estimate(
            frame.stamp_ns,
            frame.frame_id,
            frame.palm,
            found.pose,
            found.covariance,
            state,
            contacts=max(touch.active, 1) if signs.on_object or signs.gripped else 0,
            modes=found.modes,
            particles=found.particles,
            suspects=self._diagnostics.suspects,
            relocalizations=self._requested
            + sum(c.explorer.relocalizations for c in selection.candidates),
            ess_ratio=1 / float(weights @ weights) / len(weights),
            best_score=float(belief.posterior.log_evidences[belief.best]) if belief else 0.0,
            diagnoses=diagnoses,
            expected_error=found.expected_error,
            object=leader.model.name,
            object_probability=float(shares.max()),
            candidates=tuple(
                zip((c.model.name for c in selection.candidates), shares.tolist(), strict=True)
            ),
            scale=found.scale * leader.model.scale,
            external=external,
        )
