"""The messages of a rosbag2 sqlite3 file, including one that a power loss left unfinished."""

import contextlib
import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

MAGIC = b"SQLite format 3\x00"


class SqliteFile:
    def __init__(self, path: Path, scratch: Path) -> None:
        self.damaged = False
        self._uri = f"{path.resolve().as_uri()}?immutable=1"
        log = path.with_name(f"{path.name}-wal")
        if log.is_file() and log.stat().st_size:
            # The newest messages are still in the log. Merging it writes, so work on a copy.
            shutil.copyfile(log, scratch / log.name)
            self._uri = Path(shutil.copyfile(path, scratch / path.name)).as_uri()
        topics = list(self._rows("SELECT id, name, type FROM topics"))
        self._names = {key: str(name) for key, name, _ in topics}
        self.types = {str(name): str(kind) for _, name, kind in topics}
        keys = self._rows("SELECT topic_id FROM messages ORDER BY id")
        self.counts = Counter(self._names[key] for (key,) in keys if key in self._names)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        """(topic, time received, data) in time order, or as written if the index may be lost."""
        keys = [key for key, name in self._names.items() if name in topics]
        query = (
            f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN "
            f"({','.join('?' * len(keys))}) ORDER BY {'id' if self.damaged else 'timestamp, id'}"
        )
        for key, time_ns, data in self._rows(query, keys):
            yield self._names[key], time_ns, data

    def _rows(self, query: str, values: Collection[int] = ()) -> Iterator[Any]:
        try:
            with contextlib.closing(sqlite3.connect(self._uri, uri=True)) as database:
                try:
                    database.execute("SELECT count(*) FROM sqlite_master")
                except sqlite3.DatabaseError:
                    # This lets SQLite read a file that is shorter than its header says.
                    database.execute("PRAGMA writable_schema = ON")
                    self.damaged = True
                yield from database.execute(query, tuple(values))
        except sqlite3.DatabaseError:
            self.damaged = True
