"""Finding and decoding text files, however they were saved."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from tactile_pose_pf import limits
from tactile_pose_pf.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextlib.contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the name of a file, or of a place in it, before any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        limits.check_limit("size in bytes", path.stat().st_size, limit)
        return path.read_bytes()
    except OSError as error:
        raise InputError((error.strerror or str(error)).lower()) from error


def read_text(path: Path) -> str:
    """Read a file with plain newlines. Errors leave the file's name to `blaming`."""
    return decode(read_bytes(path, limits.TEXT_BYTES))


def decode(data: bytes) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not {encoding} text; save the file as UTF-8") from error
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", head)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"


def resolve_path(written: str, folder: Path) -> Path:
    """Find a path named in a file in `folder`, forgiving Windows' slashes and letter case."""
    path = folder / Path(written.replace("\\", "/")).expanduser()
    return _in_any_case(path) or path


def _in_any_case(path: Path) -> Path | None:
    with contextlib.suppress(OSError, ValueError):
        if path.exists():
            return path
        if parent := _in_any_case(path.parent):
            alike = [p for p in parent.iterdir() if p.name.casefold() == path.name.casefold()]
            return alike[0] if len(alike) == 1 else None
    return None
