"""A bag of raw readings played through the nodes, to watch them in RViz."""

import re
from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnProcessIO
from launch.events.process import ProcessIO
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from launch import LaunchContext, LaunchDescription

DISCOVERY_SECONDS = "2"


def generate_launch_description() -> LaunchDescription:
    included = PythonLaunchDescriptionSource(str(Path(__file__).with_name("robot.launch.py")))
    declare = DeclareLaunchArgument
    robot = {"object": LaunchConfiguration("object"), "source": "topic", "use_sim_time": "true"}
    return LaunchDescription(
        [
            declare("bag", description="The bag to play."),
            declare("object", description="An object file, a mesh, or a stock object's name."),
            declare("rate", default_value="1.0", description="The speed of playing."),
            declare("loop", default_value="false", description="Start again at the end."),
            declare("ground_truth", default_value="topic", description="As for the robot."),
            # The bag's tf may hold the object as it was estimated while recording.
            declare("object_frame", default_value="replayed_object", description="Its name in tf."),
            IncludeLaunchDescription(included, launch_arguments=robot.items()),
            OpaqueFunction(function=_play_when_ready),
        ]
    )


def _play_when_ready(context: LaunchContext) -> list[RegisterEventHandler]:
    """The filter subscribes only once it has compiled, which may take a minute."""
    given = context.launch_configurations
    awaited = {"tactile_driver", "pose_filter"}
    awaited |= {"evaluator"} if given["ground_truth"] != "none" else set()

    def on_output(event: ProcessIO) -> list[ExecuteProcess]:
        ready = set(re.findall(r"(\w+)\]: ready", event.text.decode(errors="replace"))) & awaited
        awaited.difference_update(ready)
        return [_player(given)] if ready and not awaited else []

    return [RegisterEventHandler(OnProcessIO(on_stdout=on_output, on_stderr=on_output))]


def _player(given: dict[str, str]) -> ExecuteProcess:
    """Plays the inputs alone, whether they were recorded in the namespace or in none."""
    prefix = f"/{given['namespace'].strip('/')}".rstrip("/")
    inputs = ["/tactile/reading", "/object/initialpose"]
    inputs += ["/ground_truth/pose"] * (given["ground_truth"] == "topic")
    renamed = {topic: prefix + topic for topic in inputs}
    renamed |= dict.fromkeys(("/joint_states", f"{prefix}/joint_states"), given["joint_states"])
    image = given["image"]
    camera = [image, f"{image}/compressed", f"{image.rpartition('/')[0]}/camera_info"]
    command = ["ros2", "bag", "play", given["bag"], "--clock", "--rate", given["rate"]]
    command += ["--delay", DISCOVERY_SECONDS, "--disable-keyboard-controls"]
    command += ["--loop"] * (given["loop"] == "true")
    command += ["--topics", *sorted({*renamed, *renamed.values(), *camera, "/tf", "/tf_static"})]
    command += ["--remap", *(f"{old}:={new}" for old, new in renamed.items())]
    last_frames = TimerAction(period=1.0, actions=[Shutdown()])
    return ExecuteProcess(cmd=command, name="player", output="screen", on_exit=last_frames)
