"""The life of a node's process: start-up, signals, and the exit status."""

import contextlib
import gc
import importlib
import os
import signal
import sys
import tempfile
from collections.abc import Callable

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.exits import BAD_INPUT
from tactile_pose_pf.nodes.libraries import explain_failed_import
from tactile_pose_pf.nodes.lifecycle import REFUSED, announce
from tactile_pose_pf.progress import progress_to

# Idle worker threads spin by default, on the cores that the other nodes need.
_QUIET_THREADS = {"OMP_WAIT_POLICY": "PASSIVE", "OPENBLAS_NUM_THREADS": "1"}


def main(name: str, installer: str = "install_libraries") -> int:
    """Run the node of the module `name` until it is done or is told to stop.

    `installer` is the program to advise if a library is lacking.
    """
    for variable, value in _QUIET_THREADS.items():
        os.environ.setdefault(variable, value)
    if "ROS_HOME" not in os.environ and not os.access(os.environ.get("HOME", ""), os.W_OK):
        os.environ.setdefault("ROS_LOG_DIR", tempfile.gettempdir())  # Or ROS would not start.
    # There is nothing to save yet, and compiling cannot be interrupted cleanly.
    _on_signals(lambda: os._exit(0))
    try:
        _run(name)
    except InputError as error:
        return _refuse(f"{name}: {error}")
    except Exception as error:
        if not (advice := explain_failed_import(error, installer)):
            raise
        return _refuse(f"{name}: {advice}")
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):  # A terminal and launch each send one.
            signal.signal(number, signal.SIG_IGN)
    return 0


def _refuse(line: str) -> int:
    print(line, file=sys.stderr)
    announce(REFUSED, line)
    return BAD_INPUT


def _run(name: str) -> None:
    # Imported late, so that the thread settings and signal handlers are in force first.
    import rclpy
    from rclpy.logging import get_logger
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS cannot start: {error}") from error
    with contextlib.ExitStack() as stack:
        stack.callback(rclpy.shutdown)
        stack.enter_context(progress_to(get_logger(name).info))
        module = importlib.import_module(f"tactile_pose_pf.nodes.{name}")
        node = getattr(module, name.title().replace("_", ""))(name)
        stack.callback(node.destroy_node)
        _on_signals(node.stop)
        gc.freeze()  # Sweeping numba's many objects would hold up a frame.
        node.run()


def _on_signals(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())
