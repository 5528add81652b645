"""The launch arguments: what they are, and reading them."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from tactile_pose_pf.files.document import read_document
from tactile_pose_pf.files.values import to_choice, to_flag

TAG_SOURCES = ("image", "compressed", "tf")
ROS_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides")
POLICIES = ("shutdown", "respawn", "continue")
_FLAGS = ("rviz", "use_sim_time", "publish_tf", "loop", "isolate")
_CHOICES = {"ground_truth": ("none", *TAG_SOURCES, "topic"), "on_failure": POLICIES}
_LAUNCHS_OWN = ("launch-prefix", "launch-prefix-filter", "emulate_tty", "sigkill_timeout")


class Argument(NamedTuple):
    description: str
    default: str = ""


# Handed to the nodes under the same names. Left empty, params_file or the node decides.
PARAMETERS = {
    "hand": Argument("A hand file, or the name of a stock hand."),
    "object": Argument("An object file, a mesh, or the name of a stock object."),
    "scene": Argument("A scene file: known surfaces that the object may touch."),
    "config": Argument("A settings file. One setting can also be given as dotted.name:=value."),
    "world_frame": Argument("The frame of all outputs; world, if not given."),
    "frame_prefix": Argument("Put before the hand's root link and object_frame, as in left/."),
    "palm_source": Argument("tf, or topic if the root link's pose comes on palm_pose."),
    "source": Argument("serial, or topic if another node publishes tactile/reading."),
    "board_folder": Argument("A folder of ports named as the boards, in place of the hand file's."),
    "method": Argument("The estimator."),
    "seed": Argument("The estimator's random seed."),
    "max_lag": Argument("Seconds of work that may wait before frames are skipped."),
    "publish_tf": Argument("Whether to broadcast the object in tf."),
    "object_frame": Argument("The object's name in tf."),
    "camera_pose": Argument("The tag camera in world_frame, as 'x y z roll pitch yaw'."),
    "out": Argument("The folder for the evaluator's results."),
    "truth_gap": Argument("Seconds within which an estimate needs ground truth to be scored."),
    "use_sim_time": Argument("Whether to use /clock."),
}
ARGUMENTS = PARAMETERS | {
    "params_file": Argument("A ROS parameter file for the nodes. Launch arguments override it."),
    "namespace": Argument("Of all nodes and their topics."),
    "on_failure": Argument("When a node ends: shutdown, respawn or continue.", "shutdown"),
    "joint_states": Argument("The topic of the hand's joints.", "/allegroHand_0/joint_states"),
    "camera_topic": Argument("The topic of object poses from a camera.", "object/camera_pose"),
    "ground_truth": Argument("Score against: none, image, compressed, tf or topic.", "none"),
    "image": Argument("The tag camera's images, with camera_info beside.", "/camera/image_raw"),
    "record": Argument("A new folder to record a bag in."),
    "rviz": Argument("Whether to open RViz.", "false"),
}


def with_defaults(**defaults: str) -> dict[str, Argument]:
    """The robot's arguments, for a launch file that has other defaults."""
    return ARGUMENTS | {n: ARGUMENTS[n]._replace(default=value) for n, value in defaults.items()}


def isolated_under(root: str) -> Argument:
    return Argument(
        f"Whether to move every topic, tf too, under {root}, away from a robot.", "true"
    )


def read_arguments(
    configurations: Mapping[str, object], declared: Mapping[str, Argument], groups: Collection[str]
) -> dict[str, str]:
    """Pick ours from launch's configurations, with flags and choices in their plain spelling.

    Ours are those declared, and dotted names in one of the `groups` of settings.
    """
    given = {name: str(configurations.get(name) or a.default) for name, a in declared.items()}
    given |= {n: str(value) for n, value in configurations.items() if _is_setting(n, groups)}
    for name in _FLAGS:
        if given.get(name):
            given[name] = str(to_flag(given[name], name)).lower()
    return given | {name: to_choice(given[name], name, known) for name, known in _CHOICES.items()}


def setting_groups(config_folder: Path) -> set[str]:
    """From the generated settings files, since the settings' own modules need numba."""
    return {group for path in config_folder.glob("*.yaml") for group in read_document(path)}


def ignored_arguments(
    command_line: Iterable[str], given: Collection[str], standalone: bool
) -> Iterator[str]:
    """A warning for each name that is not ours. In a bringup, only for those that nearly are."""
    for name in (word.partition(":=")[0] for word in command_line):
        if name not in given and name not in _LAUNCHS_OWN:
            if nearest := difflib.get_close_matches(name, given, 1, 0.6 if standalone else 0.85):
                yield f"ignoring the argument '{name}'; did you mean '{nearest[0]}'?"
            elif standalone:
                yield f"ignoring the argument '{name}'; --show-args lists the known ones"


def _is_setting(name: str, groups: Collection[str]) -> bool:
    return "." in name and name.partition(".")[0] in groups
