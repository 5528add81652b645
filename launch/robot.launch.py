"""The nodes beside a running Allegro Hand driver. The other launch files include this one."""

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription

PACKAGE = "tactile_pose_pf"
FLAG = ["true", "false"]
TAG_SOURCES = ["image", "compressed", "tf"]

# Handed to the nodes under the same names. Left empty, each keeps the node's default.
PARAMETERS = {
    "hand": "A hand file, or the name of a stock hand.",
    "method": "The estimator.",
    "seed": "The estimator's random seed.",
    "config": "A settings file.",
    "source": "serial, or topic if another node publishes tactile/reading.",
    "board_folder": "A folder of ports named as the boards, in place of the hand file's.",
    "publish_tf": "Whether to broadcast the object in tf.",
    "object_frame": "The object's name in tf.",
    "camera_pose": "The optical frame in world_frame, as 'x y z roll pitch yaw', if not in tf.",
    "out": "The folder for the evaluator's results.",
}
RECORDED = [
    *("tactile/reading", "object/initialpose", "object/pose", "object/status"),
    *("ground_truth/pose", "/tf", "/tf_static"),
]


def generate_launch_description() -> LaunchDescription:
    declare = DeclareLaunchArgument
    return LaunchDescription(
        [
            declare("object", description="An object file, a mesh, or a stock object's name."),
            *(declare(name, default_value="", description=d) for name, d in PARAMETERS.items()),
            declare("world_frame", default_value="world", description="The frame of all outputs."),
            declare(
                "joint_states",
                default_value="/allegroHand_0/joint_states",
                description="The topic of the hand's joints.",
            ),
            declare(
                "ground_truth",
                default_value="none",
                choices=["none", *TAG_SOURCES, "topic"],
                description="Score against tags, or against ground_truth/pose from elsewhere.",
            ),
            declare(
                "image",
                default_value="/camera/image_raw",
                description="The camera's image topic, with camera_info beside it.",
            ),
            declare("record", default_value="", description="A new folder to record a bag in."),
            declare("rviz", default_value="false", choices=FLAG, description="Open RViz."),
            declare("namespace", default_value="", description="Of all nodes and their topics."),
            declare("use_sim_time", default_value="false", choices=FLAG, description="Use /clock."),
            OpaqueFunction(function=_processes),
        ]
    )


def _processes(context: LaunchContext) -> list[ExecuteProcess]:
    given = context.launch_configurations
    names = ["tactile_driver", "pose_filter"]
    names += ["tag_ground_truth"] * (given["ground_truth"] in TAG_SOURCES)
    names += ["evaluator"] * (given["ground_truth"] != "none")
    processes = [_node(name, given) for name in names]
    if given["record"]:
        processes.append(_recorder(given))
    if given["rviz"] == "true":
        processes.append(_rviz(given))
    return processes


def _node(name: str, given: dict[str, str]) -> Node:
    values = {key: given[key] for key in ("object", "world_frame", *PARAMETERS) if given[key]}
    if given["ground_truth"] in TAG_SOURCES:
        values["tag_source"] = given["ground_truth"]
    # As text, so that YAML cannot mistake a path for something else. The nodes read the numbers.
    parameters = {key: ParameterValue(value, value_type=str) for key, value in values.items()}
    image = given["image"].removesuffix("/compressed")
    folder, slash, _ = image.rpartition("/")
    return Node(
        package=PACKAGE,
        executable=name,
        namespace=given["namespace"],
        parameters=[parameters, {"use_sim_time": given["use_sim_time"] == "true"}],
        remappings=[
            ("joint_states", given["joint_states"]),
            ("camera/image_raw", image),
            ("camera/image_raw/compressed", f"{image}/compressed"),
            ("camera/camera_info", f"{folder}{slash}camera_info"),
        ],
        output="screen",
        # The evaluator writes its report on the way out.
        sigterm_timeout="30",
        on_exit=Shutdown(),
    )


def _recorder(given: dict[str, str]) -> ExecuteProcess:
    prefix = f"/{given['namespace'].strip('/')}".rstrip("/")
    topics = [t if t[0] == "/" else f"{prefix}/{t}" for t in (given["joint_states"], *RECORDED)]
    command = ["ros2", "bag", "record", "--output", given["record"], *topics]
    return ExecuteProcess(cmd=command, name="recorder", output="screen", on_exit=Shutdown())


def _rviz(given: dict[str, str]) -> Node:
    layout = f"{get_package_share_directory(PACKAGE)}/rviz/{PACKAGE}.rviz"
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=given["namespace"],
        arguments=["--display-config", layout, "--fixed-frame", given["world_frame"]],
        parameters=[{"use_sim_time": given["use_sim_time"] == "true"}],
    )
