"""The core's own types as messages, for a bag or a publisher."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import Reading, TaxelFrame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.messages import catalog
from tactile_pose_pf.tags.camera import Camera
from tactile_pose_pf.tags.image import Grey

_FLOAT32 = 7  # The datatype of a PointField.


def message(kind: str, *fields: Any, **named: Any) -> Any:
    return catalog.typestore().types[kind](*fields, **named)


def header(stamp_ns: int, frame_id: str = "") -> Any:
    stamp = message("builtin_interfaces/msg/Time", *divmod(int(stamp_ns), NS))
    return message("std_msgs/msg/Header", stamp, frame_id)


def pose(placed: Pose) -> Any:
    return _pose(placed.translation, placed.quaternion)


def reading(sample: Reading) -> Any:
    return message(
        catalog.READING,
        header(sample.stamp_ns),
        list(sample.modules),
        _flat(sample.taxel_counts, np.uint16),
        _flat(sample.forces, np.float32),
        _flat(sample.resultants, np.float32),
    )


def taxels(frame: TaxelFrame, hand: Hand) -> Any:
    return message(
        catalog.TAXELS,
        header(frame.stamp_ns, frame.frame_id),
        pose(frame.palm),
        list(hand.joint_names),
        _flat(frame.joints),
        list(hand.module_names),
        _flat(hand.taxel_counts, np.uint16),
        *(_flat(vectors, np.float32) for vectors in (frame.positions, frame.normals, frame.forces)),
        _flat(frame.valid, np.uint8),
        _flat(frame.resultants, np.float32),
        _flat(frame.resultant_valid, np.uint8),
    )


def taxel_cloud(frame: TaxelFrame) -> Any:
    """A PointCloud2 of the taxels that gave a reading, each with the size of its force."""
    rows = np.column_stack([frame.positions, np.linalg.norm(frame.forces, axis=1)])[frame.valid]
    return message(
        "sensor_msgs/msg/PointCloud2",
        header=header(frame.stamp_ns, frame.frame_id),
        height=1,
        width=len(rows),
        fields=[
            message("sensor_msgs/msg/PointField", name, 4 * n, _FLOAT32, 1)
            for n, name in enumerate(("x", "y", "z", "force"))
        ],
        is_bigendian=False,
        point_step=16,
        row_step=16 * len(rows),
        data=_flat(rows, np.float32).view(np.uint8),
        is_dense=True,
    )


def image(stamp_ns: int, frame_id: str, grey: Grey) -> Any:
    height, width = grey.shape
    layout = height, width, "mono8", False, width
    return message(catalog.IMAGE, header(stamp_ns, frame_id), *layout, _flat(grey, np.uint8))


def camera_info(stamp_ns: int, frame_id: str, camera: Camera) -> Any:
    """Of a camera with the plumb_bob model's five coefficients."""
    return message(
        catalog.CAMERA_INFO,
        header=header(stamp_ns, frame_id),
        height=camera.height,
        width=camera.width,
        distortion_model=camera.model,
        d=_flat(camera.distortion[:5]),
        k=_flat(camera.matrix),
        r=_flat(np.eye(3)),
        p=_flat(camera.matrix @ np.eye(3, 4)),
        binning_x=0,
        binning_y=0,
        roi=message("sensor_msgs/msg/RegionOfInterest", 0, 0, 0, 0, False),
    )


def object_switch(stamp_ns: int, source: str) -> Any:
    return message("tactile_pose_pf/msg/ObjectSwitch", header(stamp_ns), source)


def joints(stamp_ns: int, names: Sequence[str], positions: ArrayLike) -> Any:
    unknown = np.zeros(0)
    return message(
        catalog.JOINTS, header(stamp_ns), list(names), _flat(positions), unknown, unknown
    )


def transform(stamp_ns: int, parent: str, child: str, pose: Pose) -> Any:
    """A TFMessage of one link."""
    translation, rotation = (
        _geometry("Vector3", *pose.translation),
        _geometry("Quaternion", *pose.quaternion),
    )
    link = _geometry("Transform", translation, rotation)
    return message(
        catalog.TF, [_geometry("TransformStamped", header(stamp_ns, parent), child, link)]
    )


def pose_stamped(stamp_ns: int, frame_id: str, pose: Pose) -> Any:
    placed = _pose(pose.translation, pose.quaternion)
    return message(catalog.POSE, header(stamp_ns, frame_id), placed)


def pose_with_covariance(stamp_ns: int, frame_id: str, pose: Pose, covariance: Floats) -> Any:
    placed = _pose(pose.translation, pose.quaternion)
    spread = _geometry("PoseWithCovariance", placed, _flat(covariance))
    return message(catalog.POSE_WITH_COVARIANCE, header(stamp_ns, frame_id), spread)


def pose_array(stamp_ns: int, frame_id: str, rows: Floats) -> Any:
    """From rows of x y z qx qy qz qw."""
    poses = [_pose(row[:3], row[3:]) for row in rows.tolist()]
    return _geometry("PoseArray", header(stamp_ns, frame_id), poses)


def _pose(xyz: Any, xyzw: Any) -> Any:
    return _geometry("Pose", _geometry("Point", *xyz), _geometry("Quaternion", *xyzw))


def _geometry(name: str, *fields: Any) -> Any:
    return message(f"geometry_msgs/msg/{name}", *fields)


def _flat(values: ArrayLike, dtype: type = np.float64) -> Any:
    return np.ascontiguousarray(values, dtype).ravel()
