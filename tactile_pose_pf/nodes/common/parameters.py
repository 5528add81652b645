"""Every node's parameters, and how they follow from their declarations."""

from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from tactile_pose_pf.declared import Declaration, declarations, overridden, setting
from tactile_pose_pf.errors import InputError, unknown_name
from tactile_pose_pf.files.values import to_number
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.hand_file import DEFAULT_HAND
from tactile_pose_pf.nodes.launching.arguments import ROS_PARAMETERS, TAG_SOURCES
from tactile_pose_pf.pipeline.methods import METHODS
from tactile_pose_pf.pipeline.settings import Settings, load_settings
from tactile_pose_pf.scoring.pairing import MAX_GAP


@dataclass(frozen=True)
class Parameters:
    """One list for all nodes, so that one parameter file may serve them all."""

    hand: str = setting(DEFAULT_HAND, "A hand file, or the name of a stock hand.")
    object: str = setting("", "An object file, a mesh, or the name of a stock object.")
    scene: str = setting("", "A scene file: known surfaces that the object may touch.")
    config: str = setting("", "A settings file. Parameters override it.")
    world_frame: str = setting("world", "The frame of all outputs. Gravity is along its -z.")
    frame_prefix: str = setting("", "Put before the hand's root link and object_frame in tf.")
    palm_source: str = setting(
        "tf", "Where the root link's pose in world_frame comes from.", choices=("tf", "topic")
    )
    source: str = setting("serial", "Where readings come from.", choices=("serial", "topic"))
    board_folder: str = setting("", "A folder of ports named as the boards, to use instead.")
    method: str = setting("default", "The estimator.", choices=tuple(METHODS))
    seed: int = setting(0, "The same frames and seed give the same poses.", "", (0, 2**31 - 1))
    max_lag: float = setting(
        0.05, "Waiting frames are skipped if they would take longer to work off.", "s", (0.0, 10.0)
    )
    publish_tf: bool = setting(
        True, "Broadcast the object in the hand's root link, while tracking."
    )
    object_frame: str = setting("object", "The object's name in tf.")
    tag_source: str = setting("image", "Images, or apriltag_ros frames.", choices=TAG_SOURCES)
    camera_pose: str = setting(
        "", "The optical frame in world_frame, as 'x y z roll pitch yaw'; empty asks tf.", "m, rad"
    )
    out: str = setting("results/live", "The folder for the results.")
    truth_gap: float = setting(
        MAX_GAP, "An estimate with no ground truth this near is not scored.", "s", (0.001, 10.0)
    )
    bag: str = setting("", "The recording to act out; empty is the demo's.")
    loop: bool = setting(False, "Start again at the end of the recording.")


# The parameters, and the groups of settings, that each node takes. The filter has all other groups.
_SENSING, _TAGS = ("sync", "stream"), ("tags",)
_FILTERING = tuple(group for group in vars(Settings()) if group not in _SENSING + _TAGS)
_HAND = ("hand", "frame_prefix")
_WORLD = ("world_frame", "palm_source")
TAKEN = {
    "tactile_driver": (*_HAND, *_WORLD, "config", "source", "board_folder", *_SENSING),
    "pose_filter": (
        *(*_HAND, "object", "scene", "config", "method", "seed", "max_lag"),
        *("publish_tf", "object_frame", *_FILTERING),
    ),
    "tag_ground_truth": (
        *(*_HAND, "object", "config", "world_frame", "tag_source", "camera_pose"),
        *_TAGS,
    ),
    "evaluator": (*_HAND, "object", "scene", "out", "truth_gap"),
    "emulated_hardware": (*_HAND, *_WORLD, "object", "board_folder", "bag", "loop"),
}
_SWITCHING = ("pose_filter", "tag_ground_truth", "evaluator")  # Their `object` can be set.


def taken_by(node: str, *groups: Any) -> list[Declaration]:
    everything = (declared for group in groups for declared in declarations(group))
    return [declared for declared in everything if declared.name.split(".")[0] in TAKEN[node]]


def read_parameters(node: Node, name: str) -> tuple[Parameters, Settings]:
    """Check what the node was given, and declare what it takes, with the values in force.

    The node must have declared its overrides as they came, whatever their types.
    """
    known = [item.name for group in (Parameters(), Settings()) for item in declarations(group)]
    own: dict[str, object] = {}
    changes: dict[str, object] = {}
    for key, parameter in node.get_parameters_by_prefix("").items():
        if key.split(".")[0] in ROS_PARAMETERS:
            continue
        if key not in known:
            meant = [full for full in known if full.endswith(f".{key}")]
            raise InputError(unknown_name("parameter", key, meant or known))
        node.undeclare_parameter(key)
        if key.split(".")[0] in TAKEN[name]:
            (changes if "." in key else own)[key] = parameter.value
    parameters = overridden(Parameters(), own)
    settings = overridden(load_settings(parameters.config or None), changes)
    for declared in taken_by(name, parameters, settings):
        descriptor = _describe(declared)
        descriptor.read_only = not (declared.name == "object" and name in _SWITCHING)
        node.declare_parameter(declared.name, declared.value, descriptor, True)
    return parameters, settings


def required(value: str, name: str) -> str:
    if not value:
        raise InputError(f"the parameter '{name}' is not set")
    return value


def parse_pose(text: str, name: str) -> Pose:
    """Read 'x y z roll pitch yaw', which may have come as a list."""
    numbers = [to_number(word.strip("[],"), name) for word in text.split()]
    if len(numbers) != 6:
        raise InputError(f"{name}: expected 'x y z roll pitch yaw', got '{text}'")
    return Pose.from_rpy(numbers[:3], numbers[3:])


def _describe(declared: Declaration) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=declared.meaning + (f" [{declared.unit}]" if declared.unit else ""),
        additional_constraints=" | ".join(declared.choices),
    )
    if declared.bounds and isinstance(declared.value, int):
        low, high = map(int, declared.bounds)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    elif declared.bounds:
        least, most = map(float, declared.bounds)
        descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
    return descriptor
