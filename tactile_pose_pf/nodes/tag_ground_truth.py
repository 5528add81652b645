"""Camera images or apriltag_ros frames in; the object's true pose out."""

import time
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.nodes.common.base import BaseNode
from tactile_pose_pf.nodes.common.inputs import COMPILING, SILENCE, lossy
from tactile_pose_pf.nodes.common.objects import FollowedObject
from tactile_pose_pf.nodes.common.parameters import parse_pose, required
from tactile_pose_pf.nodes.common.placer import Placer
from tactile_pose_pf.nodes.common.transforms import Transforms, require_tf2
from tactile_pose_pf.tags.camera import Camera
from tactile_pose_pf.tags.locator import TagLocator

_MOST_NAMED = 12
_IMAGES = {
    "image": (Image, "camera/image_raw"),
    "compressed": (CompressedImage, "camera/image_raw/compressed"),
}


class TagGroundTruth(BaseNode):
    niceness = 5

    def __init__(self, name: str) -> None:
        super().__init__(name)
        given = self.given
        self._truth = self.advertise(PoseStamped, "ground_truth/pose", 30)
        self._change_object(given.object, load_object(required(given.object, "object")))
        self._object = FollowedObject(self, self._change_object)
        self._world = convert.to_frame_id(given.world_frame)
        if given.frame_prefix:
            self._world = self.world_frame(self.load_hand())
        self._mount = parse_pose(given.camera_pose, "camera_pose") if given.camera_pose else None
        self._cameras: dict[str, tuple[CameraInfo, Camera]] = {}  # By frame.
        self._found = time.monotonic()

        if given.tag_source == "tf":
            require_tf2("set tag_source to image")
            self._tf = Transforms(self, self._on_tf, urgent=lambda: True)
        else:
            self._tf = Transforms(self)
            self._images = self.expect(*_IMAGES[given.tag_source], self._on_image, 2)
            self._info = self.listen(CameraInfo, "camera/camera_info", self._on_info, lossy(10))
            self._info.urgent = lambda: False
        self._placer: Placer[Pose] = Placer(self, self._tf, "tags")

    def check(self) -> Mapping[str, object]:
        if self._object.check():
            self._report()
        return self._locator.counts

    def _report(self) -> None:
        from_tf = self.given.tag_source == "tf"
        if not from_tf and not self._images.received:
            return  # The silence of the images is reported already.
        if not from_tf and not self._cameras:
            self._info.warn_if_silent()
        elif self._locator.warning:
            self.health.warn("tags", self._locator.warning)
        elif time.monotonic() > self._found + SILENCE:
            tags_first = sorted(self._tf.moving_frames, key=lambda frame: "tag" not in frame)
            found = ", ".join(tags_first[:_MOST_NAMED]) or "nothing"
            where = f"/tf, which has {found}" if from_tf else self._images.topic
            sought = self._locator.frames
            grace = 0.0 if self._locator.counts else COMPILING
            self.health.warn("tags", f"no pose from {', '.join(sought)} on {where}", grace)

    def _change_object(self, source: str, model: ObjectModel) -> None:
        with blaming(source):
            self._locator = TagLocator(model.distinct_tags, self.settings.tags)

    def _on_info(self, message: CameraInfo) -> None:
        camera = convert.to_camera(message, self._images.topic)
        self._cameras[convert.to_frame_id(message.header.frame_id)] = message, camera

    def _camera_of(self, image: Image | CompressedImage) -> Camera:
        own = self._cameras.get(convert.to_frame_id(image.header.frame_id))
        info, camera = own or next(iter(self._cameras.values()))
        with blaming(self._info.topic):
            convert.check_same_camera(info, image)
        return camera

    def _on_image(self, message: Image | CompressedImage) -> None:
        self._info.catch_up()
        stamp_ns = convert.to_stamp(message.header)
        if self._object.is_right_at(stamp_ns) and self._cameras:
            camera, grey = self._camera_of(message), convert.to_grey(message)
            self._publish(message.header, self._locator.from_image(stamp_ns, grey, camera))

    def _on_tf(self, message: Any) -> None:
        links = message.transforms
        if links and self._object.is_right_at(convert.to_stamp(links[0].header)):
            self._publish(*convert.locate_tag_frames(self._locator, message))

    def _publish(self, header: Any, seen: Pose | None) -> None:
        if seen:
            self._found, stamp_ns = time.monotonic(), convert.to_stamp(header)
            if self._mount:
                self._placer.add(stamp_ns, self._world, self._mount @ seen)
            else:
                self._placer.add(stamp_ns, convert.to_frame_id(header.frame_id), seen)
        for stamp_ns, move, pose in self._placer.take(self._world):
            self._truth.send(compose.pose_stamped(stamp_ns, self._world, move @ pose))
