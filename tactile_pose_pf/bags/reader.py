"""Streaming the messages of a bag, as far as it can be read."""

import contextlib
import io
import shlex
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from tactile_pose_pf.bags import mcap, sqlite
from tactile_pose_pf.bags.compression import ZSTD_MAGIC, decompressed
from tactile_pose_pf.bags.layout import storage_files
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.messages.catalog import typestore

Storage = mcap.McapFile | sqlite.SqliteFile

_ROS1_MAGIC = b"#ROSBAG V"


class Bag:
    """`types` and `counts` cover the topics that hold messages."""

    def __init__(self, parts: dict[str, Storage], remarks: list[str]) -> None:
        self._parts = parts
        self._remarks = remarks
        self._undecodable: dict[str, int] = {}
        self.counts: Counter[str] = sum((part.counts for part in parts.values()), Counter())
        types = {topic: kind for part in parts.values() for topic, kind in part.types.items()}
        self.types = {topic: types[topic] for topic in sorted(self.counts)}

    @property
    def losses(self) -> list[str]:
        """What could not be read so far, a line each."""
        cut = [
            f"{name} is cut short or damaged; {part.counts.total()} messages could be read"
            for name, part in self._parts.items()
            if part.damaged
        ]
        skipped = [
            f"{count} messages on {topic} are not a valid {self.types[topic]}"
            for topic, count in self._undecodable.items()
        ]
        return self._remarks + cut + skipped

    def topics(self, *kinds: str) -> list[str]:
        return [topic for topic, kind in self.types.items() if kind in kinds]

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """(topic, time received, message), in the order received."""
        store = typestore()
        failures: Counter[str] = Counter()
        for part in self._parts.values():
            for topic, received_ns, data in part.messages(topics):
                try:
                    if data.startswith(ZSTD_MAGIC):
                        data = b"".join(decompressed(io.BytesIO(data), "zstd"))
                    message = store.deserialize_cdr(data, self.types[topic])
                except Exception:  # Damaged data fails in many ways, and costs one message.
                    failures[topic] += 1
                    self._undecodable[topic] = failures[topic]
                    continue
                yield topic, received_ns, message

    def receive_times(self, topic: str) -> list[int]:
        return [ns for part in self._parts.values() for _, ns, _ in part.messages([topic])]

    def first(self, topic: str) -> Any:
        """The first message on a topic, or None if none can be read."""
        return next((message for _, _, message in self.messages([topic])), None)


@contextlib.contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a bag's folder or one of its files. Errors leave the bag's name to `blaming`."""
    try:
        with tempfile.TemporaryDirectory() as scratch:
            files, remarks = storage_files(path)
            opened = {file.name: _open_storage(file, Path(scratch)) for file in files}
            if not (parts := {name: part for name, part in opened.items() if part}):
                raise InputError("not a ROS 2 bag: neither MCAP nor sqlite3")
            remarks += [
                f"{name} is neither MCAP nor sqlite3" for name in opened if not opened[name]
            ]
            yield Bag(parts, remarks)
    except OSError as error:
        raise InputError((error.strerror or str(error)).lower()) from error


def _open_storage(path: Path, scratch: Path) -> Storage | None:
    """Go by content, so that neither the file's name nor metadata.yaml has to be right."""
    with path.open("rb") as file:
        start = file.read(len(sqlite.MAGIC))
        if start.startswith(ZSTD_MAGIC):
            file.seek(0)
            plain = scratch / f"{path.name}.plain"
            with plain.open("wb") as target:
                target.writelines(decompressed(file, "zstd"))
            return _open_storage(plain, scratch)
    if start.startswith(_ROS1_MAGIC):
        old, new = shlex.quote(str(path)), shlex.quote(f"{path.with_suffix('')}_ros2")
        raise InputError(f"a ROS 1 bag; convert it: rosbags-convert --src {old} --dst {new}")
    if start.startswith(mcap.MAGIC):
        return mcap.McapFile(path)
    return sqlite.SqliteFile(path, scratch) if start == sqlite.MAGIC else None
