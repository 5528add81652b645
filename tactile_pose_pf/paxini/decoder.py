"""Finding the board's frames in a stream of bytes that may be noisy, split or cut short."""

import re
from collections import Counter

from tactile_pose_pf.paxini import wire
from tactile_pose_pf.paxini.wire import Pushed, Reply

BAD_CHECKSUM, WRONG_LENGTH, CUT_SHORT = "bad checksums", "wrong lengths", "frames cut short"
SKIPPED = "skipped bytes"

_HEAD = re.compile(rb"\xaa\x56\x00|\xaa\x55\x00[\x03\x10\x17\x83\x90\x97]")
_HEAD_START = re.compile(rb"\xaa(\x56|\x55\x00?)?\Z")
_STARTED = wire.pushed_frame(b"")  # One form of the reply to "start".
_MOST_NOISE = 64  # More stray bytes after a frame are the remains of the next one.


class Decoder:
    """Accepts pushed frames of exactly `payload_size`, and replies. What it drops it counts.

    The one-byte checksum passes 1 in 256 of the frames that lost bytes, which would move taxels
    into the wrong module. So a pushed frame is held until what follows it shows where it ended:
    the next frame, or a `pause` in the stream.
    """

    def __init__(self, payload_size: int, counts: Counter[str]) -> None:
        self._pushed_head = wire.pushed_head(payload_size)
        self._pushed_size = payload_size + 7
        self._counts = counts
        self._buffer = bytearray()

    @property
    def holding(self) -> bool:
        """Whether a `pause` would release a frame."""
        return len(self._buffer) >= self._pushed_size and self._buffer.startswith(self._pushed_head)

    def feed(self, data: bytes) -> list[Pushed | Reply]:
        self._buffer += data
        return self._frames(paused=False)

    def pause(self) -> list[Pushed | Reply]:
        """Say that the line has gone quiet."""
        return self._frames(paused=True)

    def _frames(self, paused: bool) -> list[Pushed | Reply]:
        frames = []
        while self._seek_head():
            pushed = self._buffer.startswith(wire.PUSHED_HEAD)
            found = self._take_pushed(paused) if pushed else self._take_reply()
            if found is None:
                break
            if isinstance(found, str):
                self._counts[found] += 1
                self._skip(1)  # The true head may lie within the false frame.
            else:
                frames.append(found)
        return frames

    def _seek_head(self) -> bool:
        head = _HEAD.search(self._buffer)
        kept = head or _HEAD_START.search(self._buffer)
        self._skip(kept.start() if kept else len(self._buffer))
        return head is not None

    def _skip(self, count: int) -> None:
        if count:
            self._counts[SKIPPED] += count
            del self._buffer[:count]

    def _interrupted(self, size: int) -> bool:
        """Whether a pushed frame starts within the first `size` bytes."""
        return self._buffer.find(self._pushed_head, 1, size + len(self._pushed_head) - 1) > 0

    def _take_pushed(self, paused: bool) -> Pushed | Reply | str | None:
        """The frame, or what is wrong with it, or None to wait for more."""
        buffer, size = self._buffer, self._pushed_size
        if len(buffer) < len(_STARTED):
            return None
        if buffer.startswith(_STARTED):
            del buffer[: len(_STARTED)]
            return Reply(wire.WRITE, wire.PUSHING, b"\x00")
        if not buffer.startswith(self._pushed_head):
            return WRONG_LENGTH
        if self._interrupted(size):
            return CUT_SHORT
        if len(buffer) < size:
            return None
        if not wire.is_sealed(buffer[:size]):
            return BAD_CHECKSUM
        following = _HEAD.search(buffer, size)
        if (following.start() if following else len(buffer) - 3) > size + _MOST_NOISE:
            return CUT_SHORT
        if not (following or paused):
            return None
        frame = Pushed(buffer[5], bytes(buffer[6 : size - 1]))
        del buffer[:size]
        return frame

    def _take_reply(self) -> Reply | str | None:
        if len(self._buffer) < wire.FIELDS.size:
            return None
        _, function, address, length = wire.FIELDS.unpack_from(self._buffer)
        size = wire.FIELDS.size + length + 1
        if length > wire.LONGEST_DATA:
            return WRONG_LENGTH
        if self._interrupted(size):
            return CUT_SHORT
        if len(self._buffer) < size:
            return None
        if not wire.is_sealed(self._buffer[:size]):
            return BAD_CHECKSUM
        reply = Reply(function, address, bytes(self._buffer[wire.FIELDS.size : size - 1]))
        del self._buffer[:size]
        return reply
