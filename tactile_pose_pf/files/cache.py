"""A cache of arrays, keyed by content. Losing it costs only time."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.atomic import replacing

Arrays = dict[str, Any]


def cache_folder() -> Path | None:
    """The first usable folder that belongs to this user, or None."""
    for folder in _candidates():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK):
                return folder
    return None


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("TACTILE_POSE_CACHE"):
        yield Path(chosen)
    base = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if base.is_absolute():
        yield base / "tactile_pose_pf"
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir()) / f"tactile_pose_pf-{os.getuid()}"


def cached(recipe: str, inputs: list[Any], build: Callable[[], Arrays]) -> Arrays:
    """Return `build()`, stored under its inputs. Change `recipe` whenever `build` changes."""
    folder = cache_folder()
    if folder is None:
        return build()
    digest = hashlib.sha256()
    for array in map(np.ascontiguousarray, inputs):
        digest.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    path = folder / f"{recipe}-{digest.hexdigest()[:32]}.npz"
    # Damage can raise anything, and the archive's checksums make sure that it raises.
    with contextlib.suppress(Exception), path.open("rb") as file:
        return dict(np.load(file, allow_pickle=False))
    arrays = build()
    with contextlib.suppress(InputError), replacing(path) as draft:
        np.savez(draft, **arrays)
    return arrays
