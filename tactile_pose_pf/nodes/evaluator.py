"""Estimates and ground truth in; their errors out, and the result files at the end."""

import contextlib
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.atomic import refuse_overwriting
from tactile_pose_pf.filter.estimator import CameraPose
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.messages import contacts, convert, estimates
from tactile_pose_pf.msg import ExternalContact, FilterStatus, ObjectBelief, PoseError, TaxelArray
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.camera_poses import CameraPoseInput
from tactile_pose_pf.nodes.common.contact_topics import CONTACT_TOPIC
from tactile_pose_pf.nodes.common.objects import FollowedObject
from tactile_pose_pf.nodes.common.parameters import required
from tactile_pose_pf.nodes.common.peers import PeerSettings
from tactile_pose_pf.nodes.common.placer import Placer
from tactile_pose_pf.nodes.common.results_folder import claimed_folder
from tactile_pose_pf.nodes.common.scene import SceneInput
from tactile_pose_pf.nodes.common.transforms import Transforms
from tactile_pose_pf.nodes.drawing.truth_view import TruthView
from tactile_pose_pf.scoring.metrics import Scorer
from tactile_pose_pf.scoring.recorder import Recorder, Scored

_DEPTH = 100


class Evaluator(BaseNode):
    niceness = 5

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._hand, self._out = self.load_hand(), Path(self.given.out).expanduser()
        self._scene = SceneInput(self, self._hand.root_link)
        self._scorer = self._scorer_for(load_object(required(self.given.object, "object")))
        self._peers = PeerSettings(self)
        self._writer = self.resources.enter_context(ThreadPoolExecutor(1))
        self._begin()
        self.resources.callback(self._finish)

        self._errors = self.advertise(PoseError, "evaluation/error", _DEPTH)
        self._view = TruthView(self, self._hand.root_link, self._scorer.model)
        self._object = FollowedObject(self, self._change_object)
        self._tf = tf = Transforms(self)
        self._camera = CameraPoseInput(
            self, self._hand.root_link, tf, self._add_camera_pose, lambda: self._scorer.model.names
        )
        self._statuses = _Companions(self, FilterStatus, "object/status")
        self._beliefs = _Companions(self, ObjectBelief, "object/belief")
        self._contacts = _Companions(self, ExternalContact, CONTACT_TOPIC)
        self._diagnoses = _Companions(self, DiagnosticArray, "object/diagnoses")
        self._taxels = _Companions(self, TaxelArray, "tactile/taxels")
        self._truth = self.expect(PoseStamped, "ground_truth/pose", self._on_truth, _DEPTH)
        self._truths: Placer[Pose] = Placer(self, tf, self._truth.topic)
        self._poses = self.expect(PoseWithCovarianceStamped, "object/pose", self._on_pose, _DEPTH)
        self.offer("~/reset", self._reset)

    def check(self) -> Mapping[str, object]:
        self._peers.ask()
        self._object.check()
        return {
            "object": " or ".join(self._scorer.model.names),
            "estimates": self._estimates,
            "scored": self._scored,
            "folder": self._folder,
            **self._camera.check(),
        }

    def _scorer_for(self, model: ObjectModel) -> Scorer:
        scene_files = self._scene.model.sources if self._scene.model else ()
        refuse_overwriting([self._out], [*self._hand.sources, *model.sources, *scene_files])
        scorer = Scorer(model)
        for candidate in model.candidates:  # Builds the tables before any pose waits.
            scorer.of(candidate).errors(Pose(), np.eye(6), Pose())
        return scorer

    def _begin(self) -> None:
        """A new folder each time, so that no reset, restart or second hand costs any results."""
        self._claim = contextlib.ExitStack()
        self._folder = self._claim.enter_context(claimed_folder(self._out))
        self._recorder = Recorder(
            self._folder, self._scorer, self._hand, self.given.truth_gap, self._scene.model
        )
        self._frame_id: str | None = None
        self._estimates = self._scored = self._bare = 0

    def _reset(self) -> None:
        self._finish()
        self._begin()

    def _change_object(self, _: str, model: ObjectModel) -> None:
        scorer = self._scorer_for(model)
        self._write().add_done_callback(self._report_failure)
        self._scorer = scorer
        self._view.change_object(model)
        self._begin()

    def _finish(self) -> None:
        self._poses.catch_up()
        self._write().result()

    def _write(self) -> Future[None]:
        """On a thread, since a long episode's report takes seconds."""
        self._truth.catch_up()
        notes = [f"{self._bare} poses came with no status, so have no state or update time"]
        facts = {**self._peers.facts, "namespace": self.get_namespace()}
        facts["notes"] = notes if self._bare else []
        recorder, claim, folder = self._recorder, self._claim, self._folder
        settings = self._peers.settings

        def close() -> None:
            with claim:
                written = recorder.close(facts, settings)
            self.get_logger().info(f"results are in {folder}" if written else "no poses came")

        return self._writer.submit(close)

    def _report_failure(self, writing: Future[None]) -> None:
        if error := writing.exception():
            self.get_logger().error(f"the last object's results were not written: {error}")

    def _add_camera_pose(self, measured: CameraPose) -> None:
        self._recorder.add_camera_pose(measured)

    def _on_truth(self, message: PoseStamped) -> None:
        frame_id = convert.to_frame_id(message.header.frame_id)
        self._truths.add(convert.to_stamp(message.header), frame_id, convert.to_pose(message))
        self._take_truths()

    def _take_truths(self) -> None:
        if self._frame_id is not None:
            for stamp_ns, move, pose in self._truths.take(self._frame_id):
                self._view.add_truth(stamp_ns, truth := move @ pose)
                self._publish(self._recorder.add_truth(stamp_ns, truth))

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        stamp_ns = convert.to_stamp(message.header)
        if not self._object.is_right_at(stamp_ns):
            return
        frame, status = self._frame_at(stamp_ns), self._statuses.at(stamp_ns)
        palm = frame.palm if frame else Pose()
        estimate = estimates.to_estimate(message, palm, status, self._diagnoses.at(stamp_ns))
        if belief := self._beliefs.at(stamp_ns):
            estimate = estimates.with_belief(estimate, belief)
        if contact := self._contacts.at(stamp_ns):
            estimate = replace(estimate, external=contacts.to_contact(contact))
        self._estimates, self._bare = self._estimates + 1, self._bare + (status is None)
        self._frame_id = estimate.frame_id
        self._camera.catch_up(estimate.frame_id)
        scene_frames = self._scene.at(self._tf, stamp_ns, estimate.frame_id, palm)
        self._publish(self._recorder.add_estimate(estimate, frame, scene_frames))
        self._take_truths()

    def _frame_at(self, stamp_ns: int) -> TaxelFrame | None:
        try:
            taxels = self._taxels.at(stamp_ns)
            return taxels and convert.to_taxel_frame(taxels, self._hand)
        except InputError as error:
            self.health.warn("the report will show no hand", error)
            return None

    def _publish(self, scored: list[Scored]) -> None:
        for estimate, errors, true_object in scored:
            self._errors.send(estimates.pose_error(estimate, asdict(errors)))
            self._view.show(estimate, errors, true_object)
        self._scored += len(scored)


class _Companions:
    """Recent messages that are sent just before the pose with the same stamp."""

    def __init__(self, node: BaseNode, kind: Any, topic: str) -> None:
        self._recent: deque[Any] = deque(maxlen=_DEPTH)
        self._input = node.listen(kind, topic, self._recent.appendleft, _DEPTH)
        self._input.urgent = lambda: False

    def at(self, stamp_ns: int) -> Any:
        """Take the message, so that it cannot stand for the same stamp on a bag's next lap."""
        self._input.catch_up()
        for number, message in enumerate(self._recent):
            if convert.to_stamp(message.header) == stamp_ns:
                del self._recent[number]
                return message
        return None
