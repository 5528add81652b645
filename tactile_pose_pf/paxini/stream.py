"""The hand's PaXini boards as one stream of readings."""

import concurrent.futures
import dataclasses
import functools
import queue
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from tactile_pose_pf.declared import setting
from tactile_pose_pf.errors import InputError, unknown_name
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import Reading
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.paxini.board import Board, BoardStatus
from tactile_pose_pf.paxini.merger import PATIENCE_NS, BoardFrame, Merger
from tactile_pose_pf.paxini.payload import ModuleForces

UNREAD = "frames never read"
_MOST_UNREAD = 1000
_TARE_TIMEOUT = 3.0


@dataclass(frozen=True)
class StreamSettings:
    latency: float = setting(
        0.0, "How old a board's frame is when it arrives; taken off its stamp.", "s", (0.0, 0.09)
    )


class ReadingStream:
    """Connects at once, and again whenever a board is lost. `ports` overrides those in the file."""

    def __init__(
        self,
        hand: Hand,
        settings: StreamSettings | None = None,
        ports: Mapping[str, str] | None = None,
        clock: Callable[[], int] = time.time_ns,
    ) -> None:
        ports = ports or {}
        _check_wiring(hand, ports)
        self._clock, self._latency_ns = clock, int((settings or StreamSettings()).latency * NS)
        self._frames: queue.Queue[BoardFrame] = queue.Queue(_MOST_UNREAD)
        self._stamping = threading.Lock()
        self._boards = {
            board.name: Board(
                dataclasses.replace(board, port=str(ports.get(board.name, board.port))),
                hand.wiring(board.name),
                functools.partial(self._arrived, board.name),
            )
            for board in hand.boards
            if hand.wiring(board.name)
        }
        self._merger = Merger(hand.module_names, len(self._boards))

    def __enter__(self) -> "ReadingStream":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def read(self, timeout: float) -> list[Reading]:
        """Wait up to `timeout` seconds for a frame, then return all readings so far, in order."""
        readings: list[Reading] = []
        while True:
            wait = PATIENCE_NS / NS if self._merger.waiting else 0 if readings else timeout
            try:
                readings += self._merger.add(self._frames.get(timeout=wait))
            except queue.Empty:
                return readings + self._merger.flush()
            if readings and self._frames.empty():
                return readings

    def tare(self) -> None:
        """Zero every module at its present load, so the hand must be empty."""
        for status in self.status():
            if not status.streaming:
                raise InputError(f"{status.port}: cannot tare: {status.problem}")
        requests = [board.request_tare() for board in self._boards.values()]
        concurrent.futures.wait(requests, _TARE_TIMEOUT)
        failures = ["no answer" if r.cancel() else r.exception() for r in requests]
        for status, failure in zip(self.status(), failures, strict=True):
            if failure:
                raise InputError(f"{status.port}: cannot tare: {failure}")

    def status(self) -> list[BoardStatus]:
        return [board.status() for board in self._boards.values()]

    def close(self) -> None:
        """Tell the boards to stop, and free their ports."""
        for board in self._boards.values():
            board.close()

    def _arrived(self, board: str, modules: dict[str, ModuleForces]) -> None:
        try:
            with self._stamping:  # Or a thread that is held up would queue a stamp from the past.
                stamp_ns = self._clock() - self._latency_ns
                self._frames.put_nowait(BoardFrame(board, stamp_ns, modules))
        except queue.Full:
            self._boards[board].counts[UNREAD] += 1


def _check_wiring(hand: Hand, ports: Mapping[str, str]) -> None:
    if not any(module.board for module in hand.modules):
        raise InputError(
            f"{hand.sources[0]}: to read boards, give 'boards' and each module's 'slot'"
        )
    names = [board.name for board in hand.boards]
    for name in ports:
        if name not in names:
            raise InputError(f"{hand.sources[0]}: {unknown_name('board', name, names)}")
