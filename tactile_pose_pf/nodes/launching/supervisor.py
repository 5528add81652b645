"""What follows when a node is ready or a process ends, and how a failure is made known."""

import atexit
from collections.abc import Callable

from launch.action import Action
from launch.actions import EmitEvent, ExecuteProcess, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessExit, OnShutdown
from launch.events import IncludeLaunchDescription
from launch.events.process import ProcessExited, ShutdownProcess
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription

from tactile_pose_pf.exits import BAD_INPUT
from tactile_pose_pf.nodes.launching.reporter import FailureReporter
from tactile_pose_pf.nodes.lifecycle import READY, REFUSED, LifecyclePipe

RESPAWN_DELAY = 2.0  # Seconds.

Listener = Callable[[str, str], list[Action]]  # Takes a node's full name and its word.


class Supervisor:
    """Applies `on_failure`. Any failure makes `ros2 launch` exit with status 1 when it ends."""

    def __init__(self, context: LaunchContext, policy: str, diagnostics_topic: str) -> None:
        self.policy = policy
        self.listeners: list[Listener] = []
        self.processes: list[ExecuteProcess] = []  # All that `end` stops.
        self._context = context
        self._failures: dict[str, str] = {}  # Those that stand, by full node name.
        self._refusals: dict[str, str] = {}
        self._pipes: dict[str, LifecyclePipe] = {}
        self._ending = False
        if policy != "shutdown":
            reporter = FailureReporter(context.asyncio_loop, diagnostics_topic, self._failures)
            context.register_event_handler(OnShutdown(on_shutdown=lambda *_: reporter.close()))

    def listen_to(self, name: str) -> dict[str, str]:
        """The environment that makes a node tell of its life."""
        self._pipes[name] = pipe = LifecyclePipe()
        atexit.register(pipe.close)
        self._context.asyncio_loop.add_reader(pipe.fileno(), self._hear, name)
        return pipe.environment

    def watch(self, process: ExecuteProcess, name: str) -> list[Action]:
        """The process with its handler. A node has failed until it is ready again."""

        def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
            status, is_node = event.returncode, name in self._pipes
            if is_node:
                self._hear(name)  # Its exit may overtake its last word.
            if self.is_ending and not (is_node and status > 0):
                return []  # Told to stop. Only a node's own error, such as a full disk, counts.
            if status == 0 and self.policy == "shutdown":
                return self.end(f"{name} ended")
            cause = f"ended with status {status}" if status >= 0 else f"killed by signal {-status}"
            if name in self._refusals:
                cause += f": {self._refusals.pop(name)}"
            actions = self.fail(name, cause, is_error=status != 0)
            if is_node and status == BAD_INPUT and self.policy == "respawn":
                actions.append(_stop([process]))  # It would refuse the same input again.
            return actions

        self.processes.append(process)
        return [
            RegisterEventHandler(OnProcessExit(target_action=process, on_exit=on_exit)),
            process,
        ]

    @property
    def is_ending(self) -> bool:
        return self._ending or bool(self._context.is_shutdown)

    def fail(self, name: str, cause: str, is_error: bool = True) -> list[Action]:
        name, cause = (text.encode(errors="replace").decode() for text in (name, cause))
        if is_error:
            # launch logs this and sets its exit status. Raising would do so too, but would also
            # stop the whole bringup, and leave the processes that are just starting as orphans.
            self._context.asyncio_loop.call_exception_handler(
                {"message": f"[ERROR] [{name}]: {cause}"}
            )
        self._failures[name] = cause
        return self.end(f"{name}: {cause}") if self.policy == "shutdown" else []

    def end(self, reason: str) -> list[Action]:
        """Stop our processes, and under `shutdown` the whole launch.

        At most once, because launch_ros raises an error at a second shutdown.
        """
        if self.is_ending:
            return []
        self._ending = True
        return [Shutdown(reason=reason) if self.policy == "shutdown" else _stop(self.processes)]

    def _hear(self, name: str) -> None:
        for word, detail in self._pipes[name].take().items():
            if word == READY:
                self._failures.pop(name, None)
            elif word == REFUSED:
                self._refusals[name] = detail
            actions = [action for listen in self.listeners for action in listen(name, word)]
            if actions:
                self._context.emit_event_sync(IncludeLaunchDescription(LaunchDescription(actions)))


def _stop(processes: list[ExecuteProcess]) -> Action:
    return EmitEvent(event=ShutdownProcess(process_matcher=lambda process: process in processes))
