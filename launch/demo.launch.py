"""The robot's nodes against emulated hardware."""

import atexit
import shutil
import tempfile

from launch.action import Action
from launch.launch_description import LaunchDescription

from tactile_pose_pf.files.stock import DEMO_OBJECT
from tactile_pose_pf.nodes.launching.arguments import Argument, isolated_under, with_defaults
from tactile_pose_pf.nodes.launching.description import NodeSet, describe
from tactile_pose_pf.nodes.launching.topics import DEMO_ROOT
from tactile_pose_pf.nodes.lifecycle import FINISHED


def generate_launch_description() -> LaunchDescription:
    robot = with_defaults(object=str(DEMO_OBJECT), ground_truth="image")
    own = {
        "bag": Argument("Another recording to act out; give its object too."),
        "loop": Argument("Whether to start again at the end.", "true"),
        "isolate": isolated_under(DEMO_ROOT),
    }
    return describe(robot | own, _with_hardware, DEMO_ROOT)


def _with_hardware(nodes: NodeSet) -> list[Action]:
    folder, supervisor = tempfile.mkdtemp(prefix="tactile_boards_"), nodes.supervisor
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    nodes.given |= {"joint_states": "joint_states", "image": "camera/image_raw"}
    nodes.given["board_folder"] = folder

    def on_word(_: str, word: str) -> list[Action]:
        """Stop the driver while its boards are still there."""
        return supervisor.end("the recording ended") if word == FINISHED else []

    supervisor.listeners.append(on_word)
    own = {name: nodes.given[name] for name in ("bag", "loop") if nodes.given[name]}
    hardware = nodes.node(
        "emulated_hardware", own, on_exit=lambda *_: supervisor.end("the emulated hardware ended")
    )
    return [*nodes.start(), *hardware]
