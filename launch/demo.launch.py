"""The robot's launch file against emulated hardware."""

import shutil
import tempfile
from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from tactile_pose_pf.files.stock import DATA


def generate_launch_description() -> LaunchDescription:
    included = PythonLaunchDescriptionSource(str(Path(__file__).with_name("robot.launch.py")))
    declare = DeclareLaunchArgument
    robot = {
        "object": LaunchConfiguration("object"),
        "joint_states": "joint_states",
        "image": "camera/image_raw",
    }
    return LaunchDescription(
        [
            declare("bag", default_value="", description="Another recording to act out."),
            declare("object", default_value=f"{DATA}/demo/cuboid.yaml", description="Its object."),
            declare("loop", default_value="true", description="Start again at the end."),
            declare("ground_truth", default_value="image", description="image or none."),
            OpaqueFunction(function=_make_board_folder),
            IncludeLaunchDescription(included, launch_arguments=robot.items()),
            OpaqueFunction(function=_hardware),
        ]
    )


def _make_board_folder(_: LaunchContext) -> list[SetLaunchConfiguration]:
    return [SetLaunchConfiguration("board_folder", tempfile.mkdtemp(prefix="tactile_boards_"))]


def _hardware(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    names = ("hand", "object", "world_frame", "board_folder", "bag", "loop")
    parameters = {n: ParameterValue(given[n], value_type=str) for n in names if given[n]}

    def finish(*_: object) -> Shutdown:
        shutil.rmtree(given["board_folder"], ignore_errors=True)
        return Shutdown()

    hardware = Node(
        package="tactile_pose_pf",
        executable="emulated_hardware",
        namespace=given["namespace"],
        parameters=[parameters],
        output="screen",
        on_exit=finish,
    )
    return [hardware]
