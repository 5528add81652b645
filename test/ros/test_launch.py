"""The launch files, under the real `ros2 launch`."""

import contextlib
import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from sensor_msgs.msg import JointState
from tactile_pose_pf.msg import TactileReading

from tactile_pose_pf.files.stock import DEMO_BAG, DEMO_OBJECT
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.nodes.common.transforms import stamped_transform
from tactile_pose_pf.sim.board import EmulatedBoards

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("ros2launch") and find_spec("tf2_ros")),
    reason="ros2 launch and tf2_ros come only with a full ROS install",
)
needs_rosbag2 = pytest.mark.skipif(not find_spec("rosbag2_py"), reason="ros2 bag is not installed")


# A user's bringup, with a process of its own that must outlive our failures.
BRINGUP = """<launch>
  <executable name="arm" cmd="sleep 600"/>
  <group>
    <push-ros-namespace namespace="{namespace}"/>
    <include file="$(find-pkg-share tactile_pose_pf)/launch/robot.launch.py"/>
  </group>
</launch>"""
ROOT = Path(__file__).parents[2]
SHARED = {"/rosout", "/parameter_events"}
# Either would hide a word that launch looked for in the nodes' output.
ODD_LOGS = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "{severity}", "RCUTILS_LOGGING_USE_STDOUT": "1"}
NO_HARDWARE = {"source": "topic", "world_frame": "palm_link", "publish_tf": "False"}


@contextlib.contextmanager
def launched(folder, file, status=0, environment=(), **arguments):
    """`file` is ours by name, or a path. The process has `log()`, which gives its output."""
    words = [f"{name}:={value}" for name, value in arguments.items()]
    target = ["tactile_pose_pf", file] if isinstance(file, str) else [file]
    log = folder / f"{Path(file).name}.log"
    with log.open("w") as output:
        command = ["ros2", "launch", "--noninteractive", *target, *words]
        process = subprocess.Popen(
            command, stdout=output, stderr=output, cwd=folder, env=os.environ | dict(environment)
        )
        process.log = log.read_text
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            process.wait(60)
            print(log.read_text())
    assert process.returncode == status
    assert "Traceback" not in log.read_text()
    assert status or "process has died" not in log.read_text()
    assert not any(Path(f"/proc/{pid}").exists() for pid in pids(process, r"\w+"))


def pids(launch, name):
    started = re.findall(rf"\[{name}-\d+\]: process started with pid \[(\d+)", launch.log())
    return [int(pid) for pid in started]


def wait_until_ready(launch, name):
    """The first start compiles, for longer than the probe would wait."""
    deadline = time.monotonic() + 600
    while f"{name}]: ready" not in launch.log():
        assert launch.poll() is None and time.monotonic() < deadline
        time.sleep(0.1)


@pytest.fixture
def bringup(probe, tmp_path):
    (path := tmp_path / "bringup.launch.xml").write_text(BRINGUP.format(namespace=probe.namespace))
    return path


def published_elsewhere(probe):
    node = probe.node
    return {
        topic
        for topic, _ in node.get_topic_names_and_types()
        if any(o.node_name != "probe" for o in node.get_publishers_info_by_topic(topic))
    }


def scored(probe, file, **arguments):
    """Run a launch file to its own end. Returns its metrics, and the `topics` it published."""
    out, topics = probe.folder / file, set()
    with launched(probe.folder, file, environment=ODD_LOGS, out=out, **arguments) as process:
        probe.until(
            lambda: topics.update(published_elsewhere(probe)) or process.poll() is not None,
            600,
            0.2,
        )
    summary = json.loads((out / "metrics.json").read_text())
    assert summary["frame_id"] == "world" and summary["paired_frames"] > 100
    assert summary["errors"]["adds_mm"]["median"] < 4
    return summary | {"topics": topics - SHARED}


def test_the_robot_defaults_fit_the_topics_of_the_v5_driver(probe, hand, episode, tmp_path):
    import tf2_ros

    static = tf2_ros.StaticTransformBroadcaster(probe.node)
    static.sendTransform(stamped_transform(0, "world", "palm_link", Pose()))
    joints = convert.to_joints(episode.one("joint_states"))[1:]
    reading = convert.to_reading(episode.one("tactile/reading"))
    arguments = {"object": DEMO_OBJECT, "board_folder": tmp_path / "ports"}
    with (
        EmulatedBoards(hand, tmp_path / "ports") as boards,
        launched(tmp_path, "robot.launch.py", **arguments) as launch,
    ):
        wait_until_ready(launch, "pose_filter")
        probe.advertise(JointState, "/allegroHand_0/joint_states", 3)
        poses = probe.listen(PoseWithCovarianceStamped, "/object/pose")

        def press():
            boards.send(reading)
            probe.send("/allegroHand_0/joint_states", compose.joints(time.time_ns(), *joints))
            time.sleep(0.01)

        probe.until(lambda: press() or len(poses) >= 10)
    assert poses[-1].header.frame_id == "world"


def test_the_demo_scores_against_its_camera_and_keeps_off_a_robots_topics(probe):
    summary = scored(probe, "demo.launch.py", loop="false", seed=4, on_failure="respawn")
    assert summary["seed"] == 4
    assert {"/tactile_demo/tf", "/tactile_demo/object/pose"} <= summary["topics"]
    assert [topic for topic in summary["topics"] if not topic.startswith("/tactile_demo/")] == []


def test_one_argument_gives_the_demo_a_robots_names(probe, tmp_path):
    with launched(tmp_path, "demo.launch.py", isolate="false", ground_truth="none"):
        wanted = {"/tf", "/joint_states", "/object/pose", "/diagnostics"}
        probe.until(lambda: wanted <= published_elsewhere(probe))


@pytest.mark.skipif("tf2_ros" not in get_packages_with_prefixes(), reason="needs tf2's programs")
def test_two_hands_get_poses_at_their_own_mounts_beside_wonik_s_tf(probe, episode, tmp_path):
    import tf2_ros

    static = tf2_ros.StaticTransformBroadcaster(probe.node)
    static.sendTransform(stamped_transform(0, "world", "palm_link", Pose()))
    sides, arguments = ("right", "left"), {"source": "topic", "left_hand": "allegro_v5_right_b"}
    arguments["right_hand"] = arguments["left_hand"]  # So that they differ by their mounts alone.
    joints = convert.to_joints(episode.one("joint_states"))[1:]
    reading, stamps = (
        convert.to_reading(episode.one("tactile/reading")),
        itertools.count(NS, NS // 30),
    )
    with launched(tmp_path, ROOT / "examples/two_hands.launch.xml", **arguments) as launch:
        for number, side in enumerate(sides):
            wait_until_ready(launch, f"{side}.pose_filter")
            probe.advertise(JointState, f"/allegroHand_{number}/joint_states", 3)
            probe.advertise(TactileReading, f"/{side}/tactile/reading")
        poses = [probe.listen(PoseWithCovarianceStamped, f"/{side}/object/pose") for side in sides]

        def press():
            stamp_ns = next(stamps)
            for number, side in enumerate(sides):
                probe.send(f"/allegroHand_{number}/joint_states", compose.joints(stamp_ns, *joints))
                probe.send(
                    f"/{side}/tactile/reading", compose.reading(replace(reading, stamp_ns=stamp_ns))
                )
            time.sleep(0.03)

        probe.until(lambda: press() or min(map(len, poses)) >= 10)
    assert {heard[-1].header.frame_id for heard in poses} == {"world"}
    right, left = (convert.to_pose(heard[-1]).translation for heard in poses)
    np.testing.assert_allclose(left - right, [0, 0.4, 0], atol=0.15)  # A cuboid's length.
    assert "uses it too" not in launch.log()


def test_the_manuals_include_keeps_the_environment_and_drops_other_arguments(probe, tmp_path):
    """The launch starts in another DDS domain than the one that its file sets, the probe's."""
    group = (ROOT / "docs/launch.md").read_text().split("```xml")[1].split("```")[0]
    domain = int(os.environ["ROS_DOMAIN_ID"])
    (tmp_path / "params.yaml").write_text(
        "/**: {ros__parameters: {object: absent, source: topic, world_frame: palm_link}}"
    )
    (path := tmp_path / "bringup.launch.xml").write_text(f"""<launch>
      <arg name="namespace" default="the-arms-own"/>
      <group>
        <set_env name="ROS_DOMAIN_ID" value="{domain}"/>
        {group.replace("/opt/robot/my_params.yaml", "params.yaml")}
      </group>
      <log message="afterwards: $(var namespace)"/>
    </launch>""")
    with launched(tmp_path, path, 1, {"ROS_DOMAIN_ID": str(domain + 1)}) as launch:
        probe.until(lambda: probe.heard["/tactile_driver"] and probe.heard["/pose_filter"])
    assert "absent" in probe.heard["/pose_filter"][0].message
    assert "afterwards: the-arms-own" in launch.log()


def test_a_bringup_outlives_any_bad_argument_and_nothing_of_ours_starts(probe, tmp_path):
    (tmp_path / "odd.yaml").write_text("/**: {ros__parameters: {use_sim_time: '[1]'}}")
    cases = [
        ("robot", "namespace", "left-hand", "namespace: 'left-hand' is no ROS name"),
        ("robot", "namespace", "2nd", "namespace: '2nd' is no ROS name"),
        ("robot", "joint_states", "my joints", "joint_states: 'my joints' is no ROS name"),
        ("robot", "on_failure", "respwan", "did you mean 'respawn'"),
        ("robot", "params_file", "odd.yaml", "use_sim_time: cannot read"),
        ("robot", "params_file", "~nobody-here/a.yaml", ""),
        ("demo", "isolate", "maybe", "isolate: expected true or false"),
        ("replay", "namespace", "größe", "is no ROS name"),
    ]
    includes = "".join(
        f"""<group><include file="$(find-pkg-share tactile_pose_pf)/launch/{file}.launch.py">
        <arg name="{name}" value="{value}"/></include></group>"""
        for file, name, value, _ in cases
    )
    path = tmp_path / "bringup.launch.xml"
    path.write_text(f'<launch><executable name="arm" cmd="sleep 600"/>{includes}</launch>')
    with launched(tmp_path, path, 1, on_failure="respawn") as launch:
        probe.until(lambda: len(probe.heard["/left-hand/tactile_pose_pf"]) >= 2)
        assert launch.poll() is None and pids(launch, r"\w+") == pids(launch, "arm") != []
        assert "[arm-1]: process has" not in launch.log()
    assert launch.log().count("tactile_pose_pf]: ") >= len(cases)
    assert [complaint for *_, complaint in cases if complaint not in launch.log()] == []


def test_under_shutdown_a_bad_namespace_leaves_no_process_behind(bringup, tmp_path):
    with launched(tmp_path, bringup, 1, namespace="left-hand") as launch:
        launch.wait(60)
    assert "is no ROS name" in launch.log() and pids(launch, "arm")


def test_by_default_a_wrong_path_ends_the_launch_with_a_failure(tmp_path):
    with launched(tmp_path, "robot.launch.py", 1, object="absent.yaml", **NO_HARDWARE) as launch:
        launch.wait(60)
    assert "[/pose_filter]: ended with status 2: pose_filter: absent.yaml" in launch.log()


@pytest.mark.parametrize("policy", ["respawn", "continue"])
def test_a_bringup_outlives_a_wrong_path_and_reports_it(policy, probe, bringup, tmp_path):
    arguments = {"object": "absent.yaml", "on_failure": policy, **NO_HARDWARE}
    with launched(tmp_path, bringup, 1, **arguments) as launch:
        assert probe.diagnostic("pose_filter", "absent.yaml").level == b"\x02"
        reports = probe.heard[f"{probe.namespace}/pose_filter"]
        probe.until(lambda: len(reports) > 6)  # At 2 Hz, these outlast the delay of a respawn.
        probe.diagnostic("tactile_driver")
        assert "[arm-1]: process has" not in launch.log()
        assert len(pids(launch, "pose_filter")) == 1


def test_a_killed_node_is_reported_and_respawned(probe, bringup, tmp_path):
    arguments = {"object": "cuboid", "on_failure": "Respawn", **NO_HARDWARE}
    with launched(tmp_path, bringup, 1, ODD_LOGS, **arguments) as launch:
        probe.diagnostic("tactile_driver")
        os.kill(pids(launch, "tactile_driver")[0], signal.SIGKILL)
        probe.diagnostic("tactile_driver", "killed by signal 9")
        reports = probe.heard[f"{probe.namespace}/tactile_driver"]
        probe.until(lambda: reports[3:] and not any("killed" in r.message for r in reports[-4:]))
        assert len(pids(launch, "tactile_driver")) == 2


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"params_file": "absent.yaml"}, "absent.yaml: no such file"),
        ({"ground_truth": "imag"}, "did you mean 'image'"),
        ({"rviz": "True"}, "rviz2 is not installed"),
    ],
)
def test_a_bad_argument_starts_nothing(arguments, complaint, tmp_path):
    if "rviz" in arguments and "rviz2" in get_packages_with_prefixes():
        pytest.skip("RViz is installed")
    with launched(tmp_path, "demo.launch.py", 1, **arguments) as launch:
        launch.wait(60)
    assert complaint in launch.log() and not pids(launch, r"\w+")


def test_arguments_and_the_parameter_file_reach_the_node(probe, tmp_path):
    (tmp_path / "params.yaml").write_text(
        "/**/pose_filter: {ros__parameters: {seed: 3, max_lag: 1, default: {particles: 300}}}\n"
        "/**: {ros__parameters: {object: cuboid, seed: 2, use_sim_time: true}}"
    )
    arguments = {"params_file": "params.yaml", "namespace": probe.namespace, **NO_HARDWARE}
    arguments |= {"max_lag": 0.25, "paper.particles": 200, "max_lga": 1}
    wanted = {"seed": 3, "max_lag": 0.25, "default.particles": 300, "paper.particles": 200}
    wanted |= {"publish_tf": False, "use_sim_time": True}
    with launched(tmp_path, "robot.launch.py", **arguments) as launch:
        wait_until_ready(launch, "pose_filter")
        answer = probe.call("pose_filter/get_parameters", GetParameters, names=list(wanted))
    assert [parameter_value_to_python(value) for value in answer.values] == list(wanted.values())
    assert "'max_lga'; did you mean 'max_lag'" in launch.log()


@needs_rosbag2
def test_a_bag_plays_through_the_nodes_and_keeps_off_a_robots_topics(probe):
    summary = scored(probe, "replay.launch.py", bag=DEMO_BAG, object=DEMO_OBJECT, namespace="left")
    assert summary["frames"] > 200
    assert {"/tactile_replay/clock", "/tactile_replay/left/object/pose"} <= summary["topics"]
    assert [topic for topic in summary["topics"] if not topic.startswith("/tactile_replay/")] == []


@needs_rosbag2
def test_what_is_recorded_replays_live_and_offline(probe, tmp_path):
    scored(probe, "demo.launch.py", loop="false", record=tmp_path / "bag")
    scored(probe, "replay.launch.py", bag=tmp_path / "bag", object=DEMO_OBJECT)
    options = ["--hand=allegro_v5_right_b", f"--object={DEMO_OBJECT}", "--out=offline"]
    subprocess.run(["tactile-pose", "replay", "bag", *options], cwd=tmp_path, check=True)
    summary = json.loads((tmp_path / "offline" / "bag" / "metrics.json").read_text())
    assert summary["errors"]["adds_mm"]["median"] < 4
