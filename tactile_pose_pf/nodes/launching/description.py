"""From launch arguments to processes. All is checked before the first one starts."""

import contextlib
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.action import Action
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from rclpy.exceptions import NameValidationException
from rclpy.validate_full_topic_name import validate_full_topic_name
from rclpy.validate_namespace import validate_namespace

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.values import to_flag
from tactile_pose_pf.nodes.launching import arguments, parameters, topics
from tactile_pose_pf.nodes.launching.arguments import POLICIES, TAG_SOURCES, Argument
from tactile_pose_pf.nodes.launching.rviz import rviz_node
from tactile_pose_pf.nodes.launching.supervisor import RESPAWN_DELAY, Supervisor
from tactile_pose_pf.nodes.launching.topics import Scope

PACKAGE = "tactile_pose_pf"
_STOP_SECONDS = "30"  # The evaluator writes its report on the way out.


class NodeSet:
    """One hand's nodes. It keeps what it needs, as a group's settings go when it ends."""

    def __init__(
        self,
        context: LaunchContext,
        declared: Mapping[str, Argument],
        scope: Scope,
        supervisor: Supervisor,
    ) -> None:
        self.scope, self.supervisor = scope, supervisor
        self._environment = dict(context.environment)
        self._share = Path(get_package_share_directory(PACKAGE))
        groups = arguments.setting_groups(self._share / "config")
        self.given = given = arguments.read_arguments(
            context.launch_configurations, declared, groups
        )
        _check_names(given, scope)
        self.names = ["tactile_driver", "pose_filter"]
        self.names += ["tag_ground_truth"] * (given["ground_truth"] in TAG_SOURCES)
        self.names += ["evaluator"] * (given["ground_truth"] != "none")
        self._sections = (
            parameters.read_sections(given["params_file"]) if given["params_file"] else []
        )
        self._warn_of_ignored(context)

    def full_name(self, name: str) -> str:
        return self.scope.resolve(name)

    def parameters(self, name: str) -> dict[str, object]:
        """A parameter file names the node as it is on the robot."""
        on_robot = topics.full_name(name, self.scope.namespace)
        return parameters.parameters_of(on_robot, self._sections, self.given)

    def node(
        self, name: str, more: Mapping[str, str] | None = None, **options: Any
    ) -> list[Action]:
        """One of ours, supervised."""
        values = self.parameters(name) | dict(more or {})
        node = Node(
            package=PACKAGE,
            executable=name,
            namespace=self.scope.resolve(""),
            parameters=[{key: ParameterValue(v, value_type=type(v)) for key, v in values.items()}],
            remappings=topics.remappings(self.given, self.scope),
            additional_env=self.supervisor.listen_to(self.full_name(name)),
            output="screen",
            sigterm_timeout=_STOP_SECONDS,
            **options,
        )
        return self.supervisor.watch(node, self.full_name(name))

    def process(self, name: str, command: list[str], **options: Any) -> ExecuteProcess:
        """It has the environment of now, even if it starts after the including group has ended."""
        process = ExecuteProcess(
            cmd=command, name=name, output="screen", env=self._environment, **options
        )
        self.supervisor.processes.append(process)
        return process

    def start(self) -> list[Action]:
        actions: list[Action] = []
        respawn = self.supervisor.policy == "respawn"
        for name in self.names:
            actions += self.node(name, respawn=respawn, respawn_delay=RESPAWN_DELAY)
        if self.given["record"]:  # Never respawned: its folder would exist.
            recorder = self.process("recorder", topics.record_command(self.given, self.scope))
            actions += self.supervisor.watch(recorder, self.full_name("recorder"))
        return actions + (self._rviz() if self.given["rviz"] == "true" else [])

    def _rviz(self) -> list[Action]:
        layout = self._share / "rviz" / f"{PACKAGE}.rviz"
        try:
            rviz = rviz_node(layout, self.scope, self.parameters("tactile_driver"))
        except InputError as error:
            if self.supervisor.policy == "shutdown":
                raise
            return self.supervisor.fail(self.full_name("rviz2"), str(error))
        self.supervisor.processes.append(rviz)
        return [rviz]

    def _warn_of_ignored(self, context: LaunchContext) -> None:
        warn = get_logger(PACKAGE).warning
        for line in arguments.ignored_arguments(context.argv, self.given, PACKAGE in sys.argv):
            warn(line)
        ours = [topics.full_name(name, self.scope.namespace) for name in self.names]
        named = (parameters.names_node(p, node) for p, _ in self._sections for node in ours)
        if self._sections and not any(named):
            warn(f"{self.given['params_file']}: no section is for {', '.join(ours)}; try /**")


def describe(
    declared: Mapping[str, Argument],
    start: Callable[[NodeSet], list[Action]] = NodeSet.start,
    root: str = "",
) -> LaunchDescription:
    """A launch file that takes the arguments `declared`, and runs what `start` returns.

    With a `root`, it also declares `isolate`, which moves all its names under that.
    """

    def checked(context: LaunchContext) -> list[Action]:
        policy = context.launch_configurations["on_failure"].strip().lower()
        if policy not in POLICIES:  # It is refused below, and may have been meant as respawn.
            policy = "continue" if policy else "shutdown"
        scope = _scope(context, root)
        supervisor = Supervisor(context, policy, scope.resolve("/diagnostics"))
        try:
            return start(NodeSet(context, declared, scope, supervisor))
        except Exception as error:  # Whatever reached launch would end the whole bringup.
            cause = str(error) if isinstance(error, InputError) else repr(error)
            return supervisor.fail(scope.resolve(PACKAGE), cause)

    declarations = [
        DeclareLaunchArgument(
            name, default_value=argument.default, description=argument.description
        )
        for name, argument in declared.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=checked)])


def _scope(context: LaunchContext, root: str) -> Scope:
    """Our namespace is inside any that the including file has pushed."""
    given = context.launch_configurations
    namespace = topics.full_name(given["namespace"], given.get("ros_namespace") or "")
    with contextlib.suppress(InputError):  # Refused with the other arguments.
        if root and not to_flag(given["isolate"], "isolate"):
            return Scope(namespace)
    return Scope(namespace, root)


def _check_names(given: Mapping[str, str], scope: Scope) -> None:
    """launch would raise an error at a bad namespace only while it starts the processes."""
    checks = [("namespace", validate_namespace, scope.resolve(""))]
    for name in ("joint_states", "camera_topic", "image"):
        checks.append((name, validate_full_topic_name, scope.resolve(given[name].lstrip("~"))))
    for name, validate, resolved in checks:
        try:
            validate(resolved.encode(errors="replace").decode())
        except NameValidationException as error:
            rule = str(error).splitlines()[0].rstrip(":")
            raise InputError(f"{name}: '{given[name]}' is no ROS name. {rule}") from None
