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
_MAPPINGS = ("uncertainty", "sensor")  # A file that extends another changes these key by key.
_PLACEMENT = ("link", "taxels", "part", "grid", "xyz", "rpy", "quat_xyzw", "board", "slot")
_ALTERNATIVES = (("taxels", "part", "grid"), ("rpy", "quat_xyzw"))  # Each replaces the others.
HAND_KEYS = ("extends", *_PARTS, "joints", "joint_names", *_CALIBRATION, *_MAPPINGS)
MODULE_KEYS = ("name", *_PLACEMENT, *_CALIBRATION, *_MAPPINGS)
JOINT_KEYS = ("name", "xyz", "rpy", "uncertainty")

Content = dict[str, Any]


def read_hand_document(path: Path) -> tuple[Entries, list[Path]]:
    """The entries, with every path in them resolved, and the files that they extend."""
    chain = [path]
    return Entries(_read(chain), HAND_KEYS), chain[1:]


def _read(chain: list[Path]) -> Content:
    folder = chain[-1].parent
    entries = Entries(read_document(chain[-1]), HAND_KEYS)
    content = _given(entries)
    content["modules"] = _named(entries, "module", MODULE_KEYS)
    content["joints"] = _named(entries, "joint", JOINT_KEYS)
    for module in content["modules"]:
        if "taxels" in module:
            with blaming(f"module '{module['name']}'"):
                table = Entries(module, MODULE_KEYS).text("taxels")
                module["taxels"] = str(resolve_path(table, folder))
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
    lists = {key: _overlaid(base[key], content[key]) for key in ("modules", "joints")}
    return _merged(base, content) | lists


def _find(written: str, folder: Path, suffix: str) -> Path:
    beside = resolve_path(written, folder)
    return beside if beside.suffix else stock_or_path(written, "hands", suffix)


def _named(entries: Entries, kind: str, keys: tuple[str, ...]) -> list[Content]:
    """The entries of the list of modules or of joints."""
    named: dict[str, Content] = {}
    for number, item in enumerate(entries.items(f"{kind}s"), 1):
        with blaming(f"{kind} {number}"):
            entry = Entries(item, keys)
            if (name := entry.text("name")) in named:
                raise InputError(f"'{name}' is given twice")
            named[name] = _given(entry) | {"name": name}
    return list(named.values())


def _given(entries: Entries) -> Content:
    mappings = {
        key: {k.strip().lower(): v for k, v in entries.mapping(key).items() if v is not None}
        for key in _MAPPINGS
        if key in entries
    }
    return entries.given() | mappings


def _merged(base: Content, change: Content) -> Content:
    mappings = {key: base[key] | change[key] for key in _MAPPINGS if key in base and key in change}
    return base | change | mappings


def _overlaid(base: list[Content], changes: list[Content]) -> list[Content]:
    """Change the entries that are named again, key by key, and append the new ones."""
    named = {entry["name"]: entry for entry in base}
    for change in changes:
        entry = named.get(change["name"], {})
        for keys in _ALTERNATIVES:
            if change.keys() & set(keys):
                entry = {key: value for key, value in entry.items() if key not in keys}
        named[change["name"]] = _merged(entry, change)
    return list(named.values())
