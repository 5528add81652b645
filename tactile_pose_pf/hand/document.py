"""The keys of a hand file, and laying one over the file that it `extends`."""

from pathlib import Path
from typing import Any

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries, read_document
from tactile_pose_pf.files.stock import stock_or_path
from tactile_pose_pf.files.text import blaming, resolve_path

# Given at the top, these hold for every module that does not give its own.
_CALIBRATION = ("force_frame", "force_signs", "gain", "resultant_signs", "resultant_gain")
_PARTS = ("urdf", "root_link", "packages", "ignore_links", "joint_offsets", "boards", "modules")
HAND_KEYS = ("extends", *_PARTS, *_CALIBRATION)
MODULE_KEYS = ("name", "link", "taxels", "part", "xyz", "rpy", "board", "slot", *_CALIBRATION)

Content = dict[str, Any]


def read_hand_document(path: Path) -> tuple[Entries, list[Path]]:
    """The entries, with every path in them resolved, and the files that they extend."""
    chain = [path]
    return Entries(_read(chain), HAND_KEYS), chain[1:]


def _read(chain: list[Path]) -> Content:
    folder = chain[-1].parent
    entries = Entries(read_document(chain[-1]), HAND_KEYS)
    content = entries.given()
    content["modules"] = _modules(entries, folder)
    if "urdf" in entries:
        content["urdf"] = str(_find(entries.text("urdf"), folder, ".urdf"))
    if packages := entries.mapping("packages"):
        content["packages"] = {k: str(resolve_path(str(v), folder)) for k, v in packages.items()}
    if "extends" not in entries:
        return content
    parent = _find(entries.text("extends"), folder, ".yaml")
    if parent.resolve() in [path.resolve() for path in chain]:
        raise InputError(f"extends: {parent} extends itself")
    chain.append(parent)
    with blaming(parent):
        base = _read(chain)
    return base | content | {"modules": _overlaid(base["modules"], content["modules"])}


def _find(written: str, folder: Path, suffix: str) -> Path:
    beside = resolve_path(written, folder)
    return beside if beside.suffix else stock_or_path(written, "hands", suffix)


def _modules(entries: Entries, folder: Path) -> list[Content]:
    modules: dict[str, Content] = {}
    for number, item in enumerate(entries.items("modules"), 1):
        with blaming(f"module {number}"):
            entry = Entries(item, MODULE_KEYS)
            if (name := entry.text("name")) in modules:
                raise InputError(f"'{name}' is given twice")
            modules[name] = entry.given() | {"name": name}
            if "taxels" in entry:
                modules[name]["taxels"] = str(resolve_path(entry.text("taxels"), folder))
    return list(modules.values())


def _overlaid(base: list[Content], changes: list[Content]) -> list[Content]:
    """Change the modules that are named again, key by key, and append the new ones."""
    modules = {module["name"]: module for module in base}
    for change in changes:
        module = modules.setdefault(change["name"], {})
        if change.keys() & {"part", "taxels"}:
            module.update(part=None, taxels=None)
        module.update(change)
    return list(modules.values())
