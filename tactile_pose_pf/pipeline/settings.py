"""Every setting of the chain, and the file that changes them."""

from dataclasses import dataclass, field
from pathlib import Path

from tactile_pose_pf.declared import overridden
from tactile_pose_pf.files.document import read_document
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.filter.paper.settings import PaperSettings
from tactile_pose_pf.hand.assembler import SyncSettings
from tactile_pose_pf.pipeline.priors import PriorSettings


@dataclass(frozen=True)
class Settings:
    sync: SyncSettings = field(default_factory=SyncSettings)
    prior: PriorSettings = field(default_factory=PriorSettings)
    paper: PaperSettings = field(default_factory=PaperSettings)


def load_settings(path: str | Path | None = None) -> Settings:
    """The defaults, with the changes in a settings file if one is given."""
    if path is None:
        return Settings()
    with blaming(path):
        return overridden(Settings(), read_document(Path(path).expanduser()))
