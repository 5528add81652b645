"""The tag node and the evaluator, each fed by an outside program."""

import array
import io
import itertools
import json
import signal
import time

import numpy as np
import PIL.Image
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from sensor_msgs.msg import CameraInfo, CompressedImage
from std_msgs.msg import Header
from tactile_pose_pf.msg import PoseError

from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.sim.camera import TagCamera, looking_at

MOUNT = [0.1, -0.2, 0.3, 0.4, 0.5, -0.6]


def test_compressed_images_give_the_pose_and_hidden_tags_give_a_gap(probe, cuboid):
    probe.start("tag_ground_truth", tag_source="compressed", camera_pose=MOUNT)
    truths = probe.listen(PoseStamped, "ground_truth/pose")
    images = probe.advertise(
        CompressedImage, "camera/image_raw/compressed", qos_profile_sensor_data
    )
    infos = probe.advertise(CameraInfo, "camera/camera_info", qos_profile_sensor_data)
    camera, stamps = TagCamera(cuboid), itertools.count(NS, NS // 10)
    lens = camera.camera
    info = CameraInfo(width=lens.width, height=lens.height, k=lens.matrix.ravel())
    info.distortion_model, info.d = lens.model, lens.distortion[:5].tolist()

    def show(grey):
        PIL.Image.fromarray(grey).save(file := io.BytesIO(), "JPEG", quality=95)
        header = Header(
            stamp=Time(nanoseconds=(stamp_ns := next(stamps))).to_msg(), frame_id="lens"
        )
        infos.publish(info)
        images.publish(CompressedImage(header=header, data=array.array("B", file.getvalue())))
        time.sleep(0.05)  # A camera's pace.
        return stamp_ns

    seen = looking_at((0.16, 0.16, 0.22), (0, 0, 0.06)).inverse()
    picture = camera.render(seen)
    info.header.frame_id = "depth"
    probe.diagnostic("tag_ground_truth", "CameraInfo is for 'depth'", lambda: show(picture))
    assert not truths
    info.header.frame_id = "lens"
    probe.until(lambda: show(picture) and truths)
    error = (Pose.from_rpy(MOUNT[:3], MOUNT[3:]) @ seen).minus(convert.to_pose(truths[0]))
    assert np.abs(error[:3]).max() < 0.001 and np.abs(error[3:]).max() < np.radians(0.5)
    assert truths[0].header.frame_id == "palm_link"

    hidden_ns = show(blank := np.full_like(picture, 128))
    status = probe.diagnostic("tag_ground_truth", "no pose from tag36h11:0", lambda: show(blank))
    assert int(status.facts["no tag in view"]) > 0
    assert convert.to_stamp(truths[-1].header) < hidden_ns


def test_the_evaluator_scores_any_poses_and_writes_them_on_sigterm(probe, tmp_path):
    probe.start("evaluator")
    errors = probe.listen(PoseError, "evaluation/error")
    probe.advertise(PoseWithCovarianceStamped, "object/pose")
    probe.advertise(PoseStamped, "ground_truth/pose")
    off = Pose(translation=np.array([0.003, 0.004, 0]))
    for stamp_ns in (NS, 2 * NS, 3 * NS):
        probe.send("object/pose", compose.pose_with_covariance(stamp_ns, "map", off, np.eye(6)))
    for stamp_ns in (NS + NS // 100, 2 * NS + NS // 2, 3 * NS):  # The second is too far in time.
        probe.send("ground_truth/pose", compose.pose_stamped(stamp_ns, "map", Pose()))
    probe.until(lambda: len(errors) == 2)
    assert [error.header.stamp.sec for error in errors] == [1, 3]
    assert errors[0].translation_mm == pytest.approx(5)

    assert probe.nodes["evaluator"].stop(signal.SIGTERM) == 0
    summary = json.loads((tmp_path / "out" / "metrics.json").read_text())
    assert (summary["frames"], summary["paired_frames"]) == (3, 2)
    assert "3 poses came with no status" in summary["notes"][0]
