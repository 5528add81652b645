"""Every setting of the chain, and the file that changes them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from tactile_pose_pf.baselines.settings import BaselineSettings
from tactile_pose_pf.declared import overridden
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import read_document
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.paper.settings import PaperSettings
from tactile_pose_pf.hand.assembler import SyncSettings
from tactile_pose_pf.paxini.stream import StreamSettings
from tactile_pose_pf.pipeline.priors import PriorSettings
from tactile_pose_pf.pipeline.sources.settings import CheckSettings
from tactile_pose_pf.tags.locator import TagSettings


@dataclass(frozen=True)
class Settings:
    stream: StreamSettings = field(default_factory=StreamSettings)
    tags: TagSettings = field(default_factory=TagSettings)
    sync: SyncSettings = field(default_factory=SyncSettings)
    checks: CheckSettings = field(default_factory=CheckSettings)
    prior: PriorSettings = field(default_factory=PriorSettings)
    default: DefaultSettings = field(default_factory=DefaultSettings)
    paper: PaperSettings = field(default_factory=PaperSettings)
    baselines: BaselineSettings = field(default_factory=BaselineSettings)


def load_settings(
    path: str | Path | None = None, changes: Mapping[str, object] | None = None
) -> Settings:
    """The defaults, with a settings file's changes and then `changes`, which are written alike."""
    settings = Settings()
    if path is not None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"expected a path, got {type(path).__name__}; pass it as changes=")
        with blaming(path):
            settings = overridden(settings, read_document(Path(path).expanduser()), is_file=True)
    return overridden(settings, changes or {})


def to_settings(given: Settings | Mapping[str, object] | None) -> Settings:
    """A mapping holds changes to the defaults."""
    if isinstance(given, Settings):
        return given
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"settings: expected a mapping or what load_settings gives, got {given!r}")
    return load_settings(changes=given)
