"""The object's contact with the scene as messages, and back again."""

from typing import Any

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import ExternalContact
from tactile_pose_pf.geometry.scene_poses import LIKELY_CONTACT
from tactile_pose_pf.messages.compose import header, message


def contact(stamp_ns: int, frame_id: str, felt: ExternalContact) -> Any:
    fields = felt.probability, _xyz("Point", felt.point), _xyz("Vector3", felt.force)
    return message("tactile_pose_pf/msg/ExternalContact", header(stamp_ns, frame_id), *fields)


def point(stamp_ns: int, frame_id: str, felt: ExternalContact) -> Any:
    place = _xyz("Point", felt.point)
    return message("geometry_msgs/msg/PointStamped", header(stamp_ns, frame_id), place)


def wrench(stamp_ns: int, frame_id: str, felt: ExternalContact) -> Any:
    """On the object, with the torque p x f about the frame's origin. Zero unless it is likely."""
    is_likely = felt.probability > LIKELY_CONTACT
    force, torque = (
        (felt.force, np.cross(felt.point, felt.force)) if is_likely else np.zeros((2, 3))
    )
    load = message("geometry_msgs/msg/Wrench", _xyz("Vector3", force), _xyz("Vector3", torque))
    return message("geometry_msgs/msg/WrenchStamped", header(stamp_ns, frame_id), load)


def to_contact(sent: Any) -> ExternalContact:
    place, force = (np.array([v.x, v.y, v.z]) for v in (sent.point, sent.force))
    return ExternalContact(sent.probability, place, force)


def _xyz(kind: str, vector: Floats) -> Any:
    return message(f"geometry_msgs/msg/{kind}", *vector.tolist())
