"""Running the installed nodes as processes, where there may be no `ros2 launch`."""

import contextlib
import json
import os
import re
import signal
import subprocess
import time
import weakref
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import rclpy
from ament_index_python.packages import get_package_prefix
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from tactile_pose_pf.nodes.lifecycle import READY, LifecyclePipe
from tactile_pose_pf.progress import COMPILING_LINE

_PACKAGE = "tactile_pose_pf"
_START_TIMEOUT, _STOP_TIMEOUT = 600.0, 30.0


class NodeError(Exception):
    """A node failed. The message ends with the last lines of its log."""


class NodeProcess:
    """Starts at once. Its output is appended to `log_folder/<name>.log`."""

    def __init__(
        self,
        name: str,
        parameters: Mapping[str, object],
        log_folder: Path,
        ros_arguments: Sequence[str] = (),
    ) -> None:
        self.name = name
        command = [f"{get_package_prefix(_PACKAGE)}/lib/{_PACKAGE}/{name}", "--ros-args"]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={json.dumps(value, default=str, ensure_ascii=False)}"]
        log_folder.mkdir(parents=True, exist_ok=True)
        self._log = log_folder / f"{name}.log"
        self._pipe, self._words = LifecyclePipe(), set[str]()
        weakref.finalize(self, self._pipe.close)
        with self._log.open("ab") as log:
            self._log_start = log.tell()
            self.process = subprocess.Popen(
                [*command, *ros_arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | self._pipe.environment | {"ROS_LOG_DIR": str(log_folder / "ros")},
            )

    @property
    def output(self) -> str:
        return self._log.read_bytes()[self._log_start :].decode(errors="replace")

    def has_said(self, word: str) -> bool:
        self._words.update(self._pipe.take())
        return word in self._words

    def is_running(self) -> bool:
        """Raises NodeError if it has failed."""
        if status := self.process.poll():
            ending = "\n".join(self.output.splitlines()[-15:])
            raise NodeError(f"{self.name} ended with status {status}:\n{ending}")
        return status is None

    def wait_until_ready(self) -> None:
        """Prints the node's progress, if it has to compile."""
        deadline, shown = time.monotonic() + _START_TIMEOUT, 0
        while not self.has_said(READY):
            for line in re.findall(f"({COMPILING_LINE}.*)\n", self.output)[shown:]:
                print(line, flush=True)
                shown += 1
            if not self.is_running() or time.monotonic() > deadline:
                raise NodeError(f"{self.name} never became ready:\n{self.output}")
            time.sleep(0.05)

    def stop(self, number: signal.Signals = signal.SIGINT) -> int:
        """Return the exit status."""
        self.process.send_signal(number)
        try:
            return self.process.wait(_STOP_TIMEOUT)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()


@contextlib.contextmanager
def observer(name: str) -> Iterator[Node]:
    """A node in this process, to watch the others with."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield Node(name)
    finally:
        rclpy.shutdown()


def keep_traffic_local() -> None:
    """Emulated joint states must not reach a real robot. Call this before ROS starts."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ.setdefault("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
