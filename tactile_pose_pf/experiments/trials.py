"""One run of one method on one bag, and the name under which its results are kept."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import tactile_pose_pf
from tactile_pose_pf.bags.layout import storage_files
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.scoring.summary import Metrics


@dataclass(frozen=True)
class Recording:
    """A bag, with the files that describe what is in it."""

    bag: Path
    hand_file: Path
    object_file: Path
    object_name: str
    topics: tuple[str, ...]
    digest: str  # Of the content of them all.
    scene_file: Path | None = None  # For the methods that use one.

    @classmethod
    def of(
        cls, bag: Path, hand: Hand, model: ObjectModel, scene_file: Path | None = None
    ) -> "Recording":
        with blaming(bag), open_bag(bag) as opened:
            sources = [*hand.sources, *model.sources, *filter(None, [scene_file])]
            content, topics = digest([*storage_files(bag)[0], *sources]), tuple(opened.types)
            return cls(
                bag, hand.sources[0], model.sources[0], model.name, topics, content, scene_file
            )


@dataclass(frozen=True)
class Trial:
    recording: Recording
    method: str
    settings: Settings
    choices: Choices
    seed: int
    in_memory: bool = False  # Keeps only metrics.json; see in_memory.py.
    flicker: float = 0.0  # As `flickered` takes it. Needs `in_memory`.

    @cached_property
    def key(self) -> str:
        """Changes with anything that could change the result, the program included."""
        facts = self.recording.digest, self.method, self.settings, self.choices, self.seed
        weights = Path(self.settings.baselines.weights).expanduser()
        content = digest([weights] if weights.is_file() else []), _program_digest()
        described = repr((facts, self.in_memory, self.flicker, content))
        return hashlib.sha256(described.encode()).hexdigest()[:20]

    def folder(self, out: Path) -> Path:
        return out / "episodes" / self.key

    def finished(self, out: Path) -> Metrics | None:
        """The result of an earlier run, if it came to its end."""
        folder = self.folder(out)
        try:
            summary = json.loads((folder / "metrics.json").read_bytes())
            whole = self.in_memory or (folder / "frames.csv").is_file()
            return summary if summary["complete"] and whole else None
        except (OSError, ValueError, KeyError, TypeError):
            return None


def digest(files: Iterable[Path]) -> str:
    hashed = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                hashed.update(block)
    return hashed.hexdigest()


@cache
def _program_digest() -> str:
    """Without the generated messages, so that a checkout and its install agree."""
    sources = Path(tactile_pose_pf.__file__).parent.rglob("*.py")
    return digest(sorted(path for path in sources if path.parent.name != "msg"))
