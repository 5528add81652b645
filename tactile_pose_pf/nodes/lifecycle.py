"""How a node tells the process that started it that it is ready, has finished or has refused.

The words go through a named pipe, so no log format, log level or DDS domain can hide them.
"""

import contextlib
import os
import tempfile
from pathlib import Path

READY, FINISHED, REFUSED = "ready", "finished", "refused"

_VARIABLE = "TACTILE_POSE_LIFECYCLE"
_LONGEST = 4000  # Bytes. Linux never splits a write to a pipe that is this short.


def announce(word: str, detail: str = "") -> None:
    """Does nothing if nobody listens."""
    line = f"{word} {' '.join(detail.splitlines())}".encode(errors="replace")[:_LONGEST]
    with contextlib.suppress(KeyError, OSError):
        pipe = os.open(os.environ[_VARIABLE], os.O_WRONLY | os.O_NONBLOCK)
        try:
            os.write(pipe, line + b"\n")
        finally:
            os.close(pipe)


class LifecyclePipe:
    """Hears a node that is started with `environment`, through all its restarts."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="tactile_node_")
        os.mkfifo(path := Path(self._folder.name, "lifecycle"))
        self.environment = {_VARIABLE: str(path)}
        # Open for writing too, or it would signal its end whenever the node has closed it.
        self._pipe = os.fdopen(os.open(path, os.O_RDWR | os.O_NONBLOCK), "rb", 0)

    def fileno(self) -> int:
        return self._pipe.fileno()

    def take(self) -> dict[str, str]:
        """The words that have come since the last call, each with its detail."""
        lines = (self._pipe.read() or b"").decode(errors="replace").splitlines()
        return {word: detail for word, _, detail in (line.partition(" ") for line in lines)}

    def close(self) -> None:
        self._pipe.close()
        self._folder.cleanup()
