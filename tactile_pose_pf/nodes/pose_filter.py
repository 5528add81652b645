"""Taxels in; the object's pose out."""

import statistics
import time
from collections import deque
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped

from tactile_pose_pf.filter.estimator import CameraPose, Estimate, State
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.messages import compose, convert, estimates
from tactile_pose_pf.msg import FilterStatus, ObjectBelief, ObjectSwitch, TaxelArray
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.camera_poses import CameraPoseInput
from tactile_pose_pf.nodes.common.contact_topics import ContactTopics
from tactile_pose_pf.nodes.common.inputs import latched
from tactile_pose_pf.nodes.common.objects import SWITCH_TOPIC, ObjectParameter
from tactile_pose_pf.nodes.common.parameters import required
from tactile_pose_pf.nodes.common.priors import PriorInput
from tactile_pose_pf.nodes.common.scene import SceneInput
from tactile_pose_pf.nodes.common.shared_frames import FrameClaim
from tactile_pose_pf.nodes.common.transforms import Transforms, require_tf2, stamped_transform
from tactile_pose_pf.nodes.drawing.belief_view import BeliefView
from tactile_pose_pf.nodes.drawing.scene_view import SceneView
from tactile_pose_pf.pipeline.tracker import Tracker

_DEPTH = 30
_TIMED_FRAMES = 9


class PoseFilter(BaseNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        given = self.given
        tf2 = require_tf2("set publish_tf to false") if given.publish_tf else None
        # First, so that the other nodes can tell a filter that is starting from a missing one.
        self._pose = self.advertise(PoseWithCovarianceStamped, "object/pose", _DEPTH)
        self._status = self.advertise(FilterStatus, "object/status", _DEPTH)
        self._belief = self.advertise(ObjectBelief, "object/belief", _DEPTH)
        self._diagnoses = self.advertise(DiagnosticArray, "object/diagnoses", _DEPTH)
        self._particles = self.advertise(PoseArray, "object/particles", 1)
        self._switches = self.advertise(ObjectSwitch, SWITCH_TOPIC, latched())
        self._switches.send(compose.object_switch(0, ""))

        self._hand, model = self.load_hand(), load_object(required(given.object, "object"))
        self._scene = SceneInput(self, self._hand.root_link)
        scene = self._scene.model
        self._contact = scene and ContactTopics(self, _DEPTH)
        self._scene_view = scene and SceneView(self, scene)
        self.log_warnings([*self._hand.body.warnings, *model.warnings])
        self.log_warnings(scene.warnings if scene else ())
        self.get_logger().info(f"loading or compiling '{given.method}'")
        self._tracker = self._tracker_for(model)
        self._estimate: Estimate | None = None  # The newest since the last check.
        self._frame_costs = deque([0.0], maxlen=_TIMED_FRAMES)  # Seconds.
        self._frames = self._skipped = self._answered_ns = 0

        root_link, self._object_frame = self._hand.root_link, self.prefixed(given.object_frame)
        self._view = BeliefView(self, root_link, model)
        self._broadcaster = tf2.TransformBroadcaster(self) if tf2 else None
        self._claim = FrameClaim(self, "object frame", self._object_frame) if tf2 else None
        self._tf = tf = Transforms(self)
        self._priors = PriorInput(self, "object/initialpose", root_link, tf)
        self._camera = CameraPoseInput(
            self, root_link, tf, self._add_camera_pose, lambda: self._tracker.model.names
        )
        self._taxels = self.expect(TaxelArray, "tactile/taxels", self._on_taxels, _DEPTH)
        self.offer("~/reset", self._reset)
        self.offer("~/relocalize", lambda: self._tracker.relocalize())
        ObjectParameter(self, self._change_object)

    def check(self) -> Mapping[str, object]:
        self._priors.look_for_latched()
        self._view.repeat()
        self._scene.report_missing(self._tf)
        facts: dict[str, object] = {
            "object": " or ".join(self._tracker.model.names),
            "frames": self._frames,
            "skipped to keep up": self._skipped,
            "late or repeated": self._tracker.dropped,
            "restarts of the stamps": self._tracker.restarts,
            **self._camera.check(),
            **(self._claim.check() if self._claim else {}),
        }
        estimate, self._estimate = self._estimate, None
        if estimate is None:
            return facts
        if estimate.state is State.LOST and not estimate.diagnoses:
            self.health.warn("lost", "no pose in the belief explains the touch")
        for module, fault in estimate.suspects:
            self.health.warn(f"module '{module}'", f"seems {fault}")
        facts |= {"object": estimate.object, "state": estimate.state.value}
        return facts | {"update_ms": f"{estimate.update_ms:.2f}"}

    def _tracker_for(self, model: ObjectModel) -> Tracker:
        given, scene = self.given, self._scene.model
        return Tracker(self._hand, model, given.method, self.settings, given.seed, scene)

    def _change_object(self, source: str, model: ObjectModel) -> None:
        with ThreadPoolExecutor(1) as thread:
            building = thread.submit(self._tracker_for, model)
            if _kernels_may_overlap():
                self.work_until(building)
        tracker = building.result()
        self._reset()
        self._tracker = tracker
        self.log_warnings(model.warnings)
        self._view.change_object(model)
        self._switches.send(compose.object_switch(self._answered_ns, source))

    def _reset(self) -> None:
        self._priors.forget()
        self._camera.forget()
        self._tracker.reset()

    def _add_camera_pose(self, measured: CameraPose) -> None:
        self._tracker.add_camera_pose(measured)

    def _on_taxels(self, oldest: TaxelArray) -> None:
        """Work off a short backlog, such as jitter leaves, but skip frames rather than lag."""
        backlog = [oldest, *self._taxels.waiting()]
        # The median, since one slow frame, such as a first touch's search, foretells no others.
        cost = max(statistics.median(self._frame_costs), 1e-3)
        kept = max(int(self.given.max_lag / cost), 1)
        if len(backlog) > kept:
            self._report_skipping(len(backlog) - kept, len(backlog) * cost)
        for message in backlog[-kept:]:
            started = time.perf_counter()
            self._update(convert.to_taxel_frame(message, self._hand))
            self._frame_costs.append(time.perf_counter() - started)

    def _report_skipping(self, count: int, lag: float) -> None:
        self._skipped += count
        why = f"the backlog would take {lag:.3f} s, and max_lag is {self.given.max_lag:g} s"
        self.health.warn(self._taxels.topic, f"{count} frames skipped: {why}")

    def _update(self, frame: TaxelFrame) -> None:
        if prior := self._priors.due(frame):
            self._tracker.set_prior(prior)
        self._camera.catch_up(frame.frame_id)
        if self._scene.model:
            instant = frame.stamp_ns, frame.frame_id, frame.palm
            self._tracker.place_scene(self._scene.at(self._tf, *instant))
        if (estimate := self._tracker.update(frame)) is None:
            return
        if np.isfinite(estimate.pose.matrix).all() and np.isfinite(estimate.covariance).all():
            self._publish(estimate)
        else:
            self.health.error("estimate", "not finite; starting again")
            self._tracker.reset()

    def _publish(self, estimate: Estimate) -> None:
        # These go first, so that whoever gets a pose can already tell what it is worth.
        if self._contact:
            self._contact.send(estimate)
        if estimate.diagnoses:
            self._diagnoses.send(estimates.diagnoses(estimate))
        self._belief.send(estimates.belief(estimate))
        self._status.send(estimates.status(estimate))
        self._pose.send(estimates.pose(estimate))
        self._estimate, self._answered_ns = estimate, estimate.stamp_ns
        self._frames += 1
        if self._broadcaster and estimate.state is State.TRACKING:
            frames = self._hand.root_link, self._object_frame
            in_hand = estimate.palm.inverse() @ estimate.pose
            self._broadcaster.sendTransform(stamped_transform(estimate.stamp_ns, *frames, in_hand))
        if self._particles.subscribers:
            self._particles.send(estimates.particles(estimate))
        for kind, text in estimate.diagnoses:
            self.health.warn(kind, text, varies=True)
        self._view.show(estimate)
        if self._scene_view:
            self._scene_view.show(estimate, self._tracker.scene_frames)


def _kernels_may_overlap() -> bool:
    """numba's fallback thread pool aborts the process if two threads enter parallel kernels."""
    try:
        return bool(numba.threading_layer() != "workqueue")
    except ValueError:  # No parallel kernel has run, so the method has none.
        return True
