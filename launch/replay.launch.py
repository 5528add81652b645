"""A bag of raw readings played through the nodes, to watch them in RViz."""

from launch.action import Action
from launch.actions import OpaqueFunction, TimerAction
from launch.events.process import ProcessExited
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.nodes.launching.arguments import Argument, isolated_under, with_defaults
from tactile_pose_pf.nodes.launching.description import NodeSet, describe
from tactile_pose_pf.nodes.launching.topics import REPLAY_ROOT, play_command
from tactile_pose_pf.nodes.lifecycle import READY

LAST_FRAMES_SECONDS = 1.0


def generate_launch_description() -> LaunchDescription:
    # The bag's tf may hold the object as it was estimated while recording.
    robot = with_defaults(ground_truth="topic", object_frame="replayed_object")
    own = {
        "bag": Argument("The bag to play."),
        "rate": Argument("The speed of playing.", "1.0"),
        "loop": Argument("Whether to start again at the end.", "false"),
        "isolate": isolated_under(REPLAY_ROOT),
    }
    return describe(robot | own, _with_player, REPLAY_ROOT)


def _with_player(nodes: NodeSet) -> list[Action]:
    """The player waits for the nodes: the filter subscribes only once it has compiled."""
    if not nodes.given["bag"]:
        raise InputError("give the bag to play, as bag:=FOLDER")
    nodes.given |= {"source": "topic", "use_sim_time": "true"}
    supervisor, awaited = nodes.supervisor, {nodes.full_name(name) for name in nodes.names}

    def on_word(name: str, word: str) -> list[Action]:
        if word != READY or name not in awaited or supervisor.is_ending:
            return []
        awaited.remove(name)
        return [] if awaited else [player]

    def on_exit(event: ProcessExited, _: LaunchContext) -> list[Action]:
        if supervisor.is_ending:
            return []
        if status := event.returncode:
            failed = supervisor.fail(nodes.full_name("player"), f"ended with status {status}")
            return failed + supervisor.end("the player failed")
        end = OpaqueFunction(function=lambda _: supervisor.end("the bag has ended"))
        return [TimerAction(period=LAST_FRAMES_SECONDS, actions=[end])]

    player = nodes.process("player", play_command(nodes.given, nodes.scope), on_exit=on_exit)
    supervisor.listeners.append(on_word)
    return nodes.start()
