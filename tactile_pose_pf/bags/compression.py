"""Decompression that gives what it can of data that stops short."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_OPENERS: dict[str, Any] = {"zstd": zstd.open, "lz4": lz4.frame.open}
_PIECE = 1 << 17


def decompressed(source: BinaryIO, method: str) -> Iterator[bytes]:
    """Yield pieces up to the end or the first damage. The reader of the result notices which."""
    damage = (EOFError, KeyError, RuntimeError, zstd.ZstdError)
    with contextlib.suppress(*damage), _OPENERS[method](source) as stream:
        while piece := stream.read1(_PIECE):
            yield piece
