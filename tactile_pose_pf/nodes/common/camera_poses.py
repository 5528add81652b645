"""A camera's poses of the object from a topic, each transformed as of its own stamp."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.estimator import CameraPose
from tactile_pose_pf.messages.camera_poses import placed, to_camera_pose
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.placer import Placer
from tactile_pose_pf.nodes.common.transforms import Transforms

_TYPES: list[Any] = [PoseWithCovarianceStamped, PoseStamped, PoseArray]
with contextlib.suppress(ImportError):  # Whoever publishes detections has the package.
    from vision_msgs.msg import Detection3DArray

    _TYPES.append(Detection3DArray)
_DEPTH = 30


class CameraPoseInput:
    """Hands each pose to `deliver` as it arrives, in the frames' frame or the hand's root link.

    Silence is no fault, since the hand hides the object for much of a task.
    """

    def __init__(
        self,
        node: BaseNode,
        root_link: str,
        tf: Transforms,
        deliver: Callable[[CameraPose], None],
        object_names: Callable[[], Sequence[str]] = tuple,
    ) -> None:
        self._object_names = object_names
        self._health, self._root_link, self._deliver = node.health, root_link, deliver
        self._input = node.listen(_TYPES[0], "object/camera_pose", self._on_pose, _DEPTH)
        self._input.needs_stamps = True
        self._placer: Placer[CameraPose] = Placer(node, tf, self._input.topic)
        self._frame_id: str | None = None

    def catch_up(self, frame_id: str) -> None:
        """Deliver all that has arrived. Call it before each frame, with the frame's own frame."""
        self._frame_id = frame_id
        self._input.catch_up()
        self._place()

    def forget(self) -> None:
        self._input.catch_up()
        self._placer.clear()

    def check(self) -> Mapping[str, object]:
        self._input.match_publishers(*_TYPES)
        return {"camera poses": self._input.received, "camera poses dropped": self._placer.dropped}

    def _on_pose(self, message: Any) -> None:
        if (measured := to_camera_pose(message, *self._object_names())) is None:
            return
        if measured.frame_id == self._root_link:
            self._deliver(measured)
        else:
            self._placer.add(measured.stamp_ns, measured.frame_id, measured)
            self._place()

    def _place(self) -> None:
        if self._frame_id is None:
            return
        for _, move, measured in self._placer.take(self._frame_id):
            try:
                is_placed = measured.frame_id in ("", self._frame_id)
                self._deliver(
                    replace(measured, frame_id=self._frame_id)
                    if is_placed
                    else placed(measured, move, self._frame_id)
                )
            except InputError as error:  # It must not cost the frame that is waiting.
                self._health.error(self._input.topic, f"refused: {error}")
