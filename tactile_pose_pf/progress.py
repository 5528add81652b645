"""Telling the user that kernels are being compiled. Needs no numba."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator

COMPILING_LINE = "Compiling for this machine"

_PERIOD = 5.0  # Seconds of compiling before each line, so that a brief one goes unremarked.
_ADVICE = "This happens once; 'tactile-pose compile' does it ahead of time."

_outlets: list[Callable[[str], object]] = [logging.getLogger("tactile_pose_pf").warning]


@contextlib.contextmanager
def progress_to(outlet: Callable[[str], object]) -> Iterator[None]:
    """Send the lines to `outlet` for a while, in place of the logger `tactile_pose_pf`."""
    _outlets.append(outlet)
    try:
        yield
    finally:
        _outlets.remove(outlet)


class CompileProgress:
    """Counts kernels, which may nest, and the time spent on them. numba compiles one at a time."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._depth = self._done = 0
        self._began = self._spent = self._reported = 0.0

    def begin(self) -> None:
        if not self._depth:
            self._began = self._clock()
        self._depth += 1

    def end(self) -> None:
        self._done += 1
        self.report_if_due()
        self._depth -= 1
        if not self._depth:
            self._spent += self._clock() - self._began

    def report_if_due(self) -> None:
        spent = self._spent + self._clock() - self._began
        if self._depth and spent >= self._reported + _PERIOD:
            line = f"{COMPILING_LINE}: {self._done} kernels in {spent:.0f} s so far."
            _outlets[-1](line if self._reported else f"{line} {_ADVICE}")
            self._reported = spent
