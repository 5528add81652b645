"""The messages of an MCAP file, found without the index that a power loss leaves unwritten.

rosbags refuses such a file whole, so the few record types that matter are read here.
"""

import heapq
import io
import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from tactile_pose_pf.bags.compression import decompressed

MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")  # kind, length
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, time received
_CHUNK_HEAD = struct.Struct("<16xQI")  # size and checksum when uncompressed
_BLOCK_BYTES = 1 << 16


class McapFile:
    def __init__(self, path: Path) -> None:
        self.types: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self.damaged = False
        self._path = path
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, str] = {}
        self._blocks: list[tuple[int, int, tuple[str, ...]]] = []  # first time, offset, topics
        self._index()

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        """(topic, time received, data) in time order, holding only the blocks that overlap."""
        ready: list[tuple[int, int, int, str, bytes]] = []
        with self._path.open("rb") as file:
            for first_ns, start, present in sorted(self._blocks):
                while ready and ready[0][0] < first_ns:
                    time_ns, _, _, topic, data = heapq.heappop(ready)
                    yield topic, time_ns, data
                if set(present).isdisjoint(topics):
                    continue
                file.seek(start)
                for n, (topic, time_ns, data) in enumerate(self._read(file, start + _BLOCK_BYTES)):
                    if topic in topics:
                        heapq.heappush(ready, (time_ns, start, n, topic, data))
        yield from ((topic, time_ns, data) for time_ns, _, _, topic, data in sorted(ready))

    def _index(self) -> None:
        size = self._path.stat().st_size
        with self._path.open("rb") as file:
            file.seek(max(size - len(MAGIC), 0))
            self.damaged = file.read() != MAGIC
            start = file.seek(len(MAGIC))
            while start < size:
                found = [(t, topic) for topic, t, _ in self._read(file, start + _BLOCK_BYTES)]
                self.counts.update(topic for _, topic in found)
                if found:
                    present = tuple({topic for _, topic in found})
                    self._blocks.append((min(found)[0], start, present))
                start = file.tell()

    def _read(self, file: BinaryIO, end: int) -> Iterator[tuple[str, int, bytes]]:
        """The messages in the records that begin before `end`."""
        for kind, body, whole in self._records(file, end):
            try:
                if kind == _CHUNK:
                    content = self._unpack(body, whole)
                    yield from self._read(io.BytesIO(content), len(content))
                elif kind == _MESSAGE and whole:
                    channel, time_ns = _MESSAGE_HEAD.unpack_from(body)
                    yield self._channels[channel], time_ns, body[_MESSAGE_HEAD.size :]
                elif kind == _SCHEMA and whole:
                    self._schemas[struct.unpack_from("<H", body)[0]] = _text(body, 2)
                elif kind == _CHANNEL and whole:
                    channel, schema = struct.unpack_from("<HH", body)
                    self._channels[channel] = topic = _text(body, 4)
                    self.types[topic] = self._schemas.get(schema, "")
            except (struct.error, KeyError, UnicodeError):
                self.damaged = True

    def _records(self, file: BinaryIO, end: int) -> Iterator[tuple[int, bytes, bool]]:
        start = file.tell()
        size = file.seek(0, io.SEEK_END)
        file.seek(start)
        while file.tell() < end and len(head := file.read(_RECORD.size)) == _RECORD.size:
            kind, length = _RECORD.unpack(head)
            whole = length <= size - file.tell()
            # A file system fills the tail that it lost with zeros, and no record's kind is zero.
            if kind in (0, _DATA_END) or not (whole or kind == _CHUNK):
                self.damaged |= kind != _DATA_END
                file.seek(size)
                return
            yield kind, file.read(min(length, size - file.tell())), whole

    def _unpack(self, chunk: bytes, whole: bool) -> bytes:
        size, checksum = _CHUNK_HEAD.unpack_from(chunk)
        method = _text(chunk, _CHUNK_HEAD.size)
        content = chunk[_CHUNK_HEAD.size + 4 + len(method) + 8 :]
        if method:
            content = b"".join(decompressed(io.BytesIO(content), method))
        if len(content) == size and (not checksum or checksum == zlib.crc32(content)):
            return content
        self.damaged = True
        # What precedes a cut is sound. A whole chunk that fails its check may be wrong anywhere.
        return b"" if whole else content


def _text(body: bytes, offset: int) -> str:
    (length,) = struct.unpack_from("<I", body, offset)
    return body[offset + 4 : offset + 4 + length].decode()
