"""YAML files that users keep: bounded parsing, the format version, and typed access by key."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import yaml

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError, unknown_name
from tactile_pose_pf.files.text import read_text
from tactile_pose_pf.files.values import to_flag, to_number

FORMAT_VERSION = 1
_SEPARATOR = re.compile(r"\s*;\s*|,?\s+")


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text, because YAML 1.1 reads 5e-06 as a string and 'no' as false."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in rules if tag.endswith((":null", ":merge"))]
        for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }
    yaml_constructors: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        tag: construct
        for tag, construct in yaml.SafeLoader.yaml_constructors.items()
        if tag is None or tag.endswith((":null", ":str", ":seq", ":map"))
    }


def read_document(path: Path) -> dict[str, Any]:
    """Read a YAML mapping, with its `format_version` checked and taken out."""
    text = _without_title(read_text(path))
    try:
        _check_size(text)
        _check_keys(yaml.compose(text, _TextLoader))
        content = yaml.load(text, _TextLoader)
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}: " if mark else ""
        problem = str(getattr(error, "problem", error))
        advice = "; indent with spaces, not tabs" if "'\\t'" in problem else ""
        raise InputError(f"{place}not valid YAML: {problem}{advice}") from error
    document = _with_plain_keys({} if content is None else content)
    check_version(document.pop("format_version", FORMAT_VERSION))
    return document


def check_version(version: object) -> None:
    if to_number(version, "format_version") != FORMAT_VERSION:
        raise InputError(
            f"format_version is {version}, but this release reads {FORMAT_VERSION}; "
            "upgrade tactile_pose_pf"
        )


def _without_title(text: str) -> str:
    """Blank a first line of plain words that stands above the keys."""
    return re.sub(r"\A(\s*)\w[^:=\n]*(?=\n\s*(?:#.*\n\s*)*\w+:)", r"\1", text)


def _check_size(text: str) -> None:
    """Bound depth and size, with aliases expanded, before anything recurses."""
    open_collections: list[tuple[str | None, int]] = []
    anchored: dict[str | None, int] = {}
    total = 0
    for event in yaml.parse(text, _TextLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, total))
            anchored[event.anchor] = limits.YAML_VALUES  # Met again before its end, it is a loop.
            limits.check_limit("YAML nesting", len(open_collections), limits.YAML_DEPTH)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = open_collections.pop()
            anchored[anchor] = total - start
        total += anchored.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        limits.check_limit("YAML values", total, limits.YAML_VALUES)


def _check_keys(node: yaml.Node | None) -> None:
    """Refuse what YAML would silently misread: a repeated key, and the 5 of '{gain: 1,5}'."""
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _check_keys(item)
    elif isinstance(node, yaml.MappingNode):
        seen = set()
        for key, value in node.value:
            if (name := str(key.value).lower()) in seen:
                raise InputError(f"line {key.start_mark.line + 1}: '{key.value}' is given twice")
            if node.flow_style and name[:1].isdigit() and value.tag.endswith(":null"):
                raise InputError(
                    f"line {key.start_mark.line + 1}: between {{ }}, use decimal points"
                )
            seen.add(name)
            _check_keys(value)


def _with_plain_keys(content: object) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise InputError(f"expected 'key: value' entries, got '{str(content)[:40]}'")
    return {str(key).strip().lower(): value for key, value in content.items() if value is not None}


class Entries:
    """A mapping from a document, whose keys must be among `known`."""

    def __init__(self, content: object, known: Iterable[str]) -> None:
        self._content = _with_plain_keys(content)
        keys = list(known)
        for key in self._content:
            if key not in keys:
                raise InputError(unknown_name("key", key, keys))

    def __contains__(self, key: str) -> bool:
        return key in self._content

    def given(self) -> dict[str, Any]:
        return dict(self._content)

    def _get(self, key: str, default: object) -> Any:
        if key not in self._content and default is None:
            raise InputError(f"the key '{key}' is missing")
        return self._content.get(key, default)

    def text(self, key: str, default: str | None = None) -> str:
        value = self._get(key, default)
        if not isinstance(value, str):
            raise InputError(f"{key}: expected text; put it in quotes")
        return value.strip()

    def flag(self, key: str) -> bool:
        """False if not given."""
        return key in self and to_flag(self._content[key], key)

    def number(self, key: str, default: float | None = None) -> float:
        return to_number(self._get(key, default), key)

    def positive(self, key: str, default: float | None = None) -> float:
        if (number := self.number(key, default)) <= 0:
            raise InputError(f"{key}: must be above zero, got {number:g}")
        return number

    def vector(self, key: str, default: tuple[float, float, float] | None = None) -> Floats:
        """Three numbers, as a list or as in URDF."""
        value = self._get(key, default)
        if isinstance(value, str):
            value = _SEPARATOR.split(value.strip())
        if not isinstance(value, list | tuple) or len(value) != 3:
            raise InputError(f"{key}: expected three numbers with decimal points, got {value}")
        return np.array([to_number(item, key) for item in value])

    def numbers(self, key: str) -> Floats:
        """One number or more, written as for `vector`."""
        value = self._get(key, None)
        items = value if isinstance(value, list) else _SEPARATOR.split(str(value).strip())
        return np.array([to_number(item, key) for item in items])

    def angles(self, key: str) -> Floats:
        """Roll, pitch and yaw in radians; zero if not given."""
        if np.abs(angles := self.vector(key, (0.0, 0.0, 0.0))).max() > 7:
            raise InputError(f"{key}: over a full turn; give it in radians, not degrees")
        return angles

    def items(self, key: str) -> list[Any]:
        value = self._content.get(key, [])
        if not isinstance(value, list):
            raise InputError(f"{key}: expected a list")
        return value

    def mapping(self, key: str) -> dict[str, Any]:
        value = self._content.get(key, {})
        if not isinstance(value, dict):
            raise InputError(f"{key}: expected 'name: value' entries")
        return {str(name): item for name, item in value.items()}
