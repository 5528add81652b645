"""Writing files so that a reader sees all of the old one or all of the new one."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from tactile_pose_pf.errors import InputError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if the block succeeds."""
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        os.replace(draft, path)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is an input, or a folder that holds one."""
    kept = [path.resolve() for path in inputs]
    for output in outputs:
        if any(path.is_relative_to(output.resolve()) for path in kept):
            raise InputError(f"{output}: would overwrite an input; choose another output path")
