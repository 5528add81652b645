"""Messages to the core's own types. Each takes an rclpy message or a rosbags one alike."""

import re
from typing import Any

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.estimator import Prior
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import Reading, TaxelFrame, check_frame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.tags.camera import Camera
from tactile_pose_pf.tags.image import Grey, grey_from_compressed, grey_from_raw
from tactile_pose_pf.tags.locator import TagLocator


def to_stamp(header: Any) -> int:
    return int(header.stamp.sec) * NS + int(header.stamp.nanosec)


def to_frame_id(name: str) -> str:
    """Drop the leading slash that frame names had in ROS 1."""
    return name.lstrip("/")


def to_pose(message: Any) -> Pose:
    """Read a Pose or a Transform, or any message that wraps one. NaN raises InputError."""
    while (inner := getattr(message, "pose", getattr(message, "transform", None))) is not None:
        message = inner
    if hasattr(message, "position"):
        t, q = message.position, message.orientation
    else:
        t, q = message.translation, message.rotation
    return Pose.from_quaternion((t.x, t.y, t.z), (q.x, q.y, q.z, q.w))


def to_prior(message: Any) -> Prior:
    """Read a PoseWithCovarianceStamped."""
    covariance = np.array(message.pose.covariance, float).reshape(6, 6)
    return Prior(to_pose(message), covariance, to_frame_id(message.header.frame_id))


def to_joints(message: Any) -> tuple[int, list[str], list[float]]:
    """Read a JointState as the arguments of `FrameAssembler.add_joints`."""
    return to_stamp(message.header), list(message.name), list(map(float, message.position))


def to_reading(message: Any) -> Reading:
    return Reading(
        to_stamp(message.header),
        tuple(message.modules),
        np.array(message.taxel_counts, np.int64),
        np.asarray(message.forces, np.float32),
        np.asarray(message.resultants, np.float32),
    )


def to_taxel_frame(message: Any, hand: Hand) -> TaxelFrame:
    """Read a TaxelArray, which must have been made for this hand."""
    layout = list(zip(message.modules, map(int, message.taxel_counts), strict=False))
    if layout != list(zip(hand.module_names, hand.taxel_counts.tolist(), strict=True)):
        raise InputError("the taxels' modules, counts or order differ from the hand file's")
    angles = dict(zip(message.joint_names, message.joint_positions, strict=False))
    if missing := [name for name in hand.joint_names if name not in angles]:
        raise InputError(f"the taxels come without the joint '{missing[0]}'")
    frame = TaxelFrame(
        to_stamp(message.header),
        to_frame_id(message.header.frame_id),
        to_pose(message.palm),
        np.array([angles[name] for name in hand.joint_names], float),
        _vectors(message.positions),
        _vectors(message.normals),
        _vectors(message.forces),
        np.asarray(message.valid, np.uint8) != 0,
        _vectors(message.resultants),
        np.asarray(message.resultant_valid, np.uint8) != 0,
    )
    check_frame(hand, frame)
    return frame


def to_grey(message: Any) -> Grey:
    """Read an Image or a CompressedImage as (height, width) bytes."""
    if hasattr(message, "format"):
        return grey_from_compressed(message.data)
    size = message.width, message.height, message.step
    return grey_from_raw(message.data, *size, message.encoding, message.is_bigendian)


def to_camera(message: Any, image_topic: str) -> Camera:
    """Read a CameraInfo. By ROS's convention, rectified images have 'rect' in their topic."""
    rectified = bool(re.search(r"(^|[/_])rect", image_topic))
    lens = message.k, message.d, message.distortion_model
    full = Camera.from_info(message.width, message.height, *lens, message.p if rectified else None)
    # By ROS's convention both cameras of a stereo pair have the first one's frame, but some
    # drivers give the second its own.
    own_frame = re.search(r"right|infra2", message.header.frame_id.rpartition("/")[2].lower())
    full = full.placed(message.r, message.p, rectified, in_first_cameras_frame=not own_frame)
    roi = message.roi
    window = roi.x_offset, roi.y_offset, roi.width, roi.height
    return full.reduced(window, (message.binning_x, message.binning_y))


def check_same_camera(info: Any, image: Any) -> None:
    own, seen = (to_frame_id(message.header.frame_id) for message in (info, image))
    if own and seen and own != seen:
        raise InputError(f"the CameraInfo is for '{own}', but the images' frame is '{seen}'")


def locate_tag_frames(locator: TagLocator, message: Any) -> tuple[Any, Pose | None]:
    """The header and the object's pose, from a TFMessage with the tags of one image, or Nones."""
    links = {to_frame_id(link.child_frame_id): link for link in message.transforms}
    if not (seen := [name for name in locator.frames if name in links]):
        return None, None
    header = links[seen[0]].header
    poses = {
        name: to_pose(links[name])
        for name in seen
        if links[name].header.frame_id == header.frame_id
    }
    return header, locator.from_tag_poses(to_stamp(header), poses)


def _vectors(flat: Any) -> Floats:
    if len(flat) % 3:
        raise InputError(f"{len(flat)} values are not a whole number of vectors")
    # A copy, since kernels would compile anew for a bag's read-only, unaligned arrays.
    return np.array(flat, np.float32).reshape(-1, 3)
