"""A node's parameters, from `params_file` and the launch arguments.

They are merged here because, given two files, ROS lets a section that names a node in the first
override a wildcard in the second.
"""

import contextlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import yaml

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import read_document
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.nodes.launching.arguments import PARAMETERS, ROS_PARAMETERS, TAG_SOURCES

Sections = list[tuple[str, dict[str, str]]]  # A pattern of node names, and its parameters.

_MARKER = "ros__parameters"


def read_sections(path: str) -> Sections:
    with blaming(path):
        if not (sections := list(_sections(read_document(Path(path).expanduser()), ""))):
            raise InputError(f"has no '{_MARKER}'; give a settings file as config:=")
        return sections


def names_node(pattern: str, node: str) -> bool:
    """ROS's rule: * stands for one part of a full node name, and ** for any number."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, re.escape(f"/{part}")) for part in pattern.split("/") if part)
    return bool(re.fullmatch("".join(parts), node, re.IGNORECASE))


def parameters_of(node: str, sections: Sections, given: Mapping[str, str]) -> dict[str, object]:
    """Ours stay text, so that YAML cannot mistake a path for a number. The nodes read them."""
    values: dict[str, str] = {}
    general_first = sorted(sections, key=lambda section: not section[0].endswith("*"))
    for pattern, section in general_first:
        values |= section if names_node(pattern, node) else {}
    values |= {n: value for n, value in given.items() if value and (n in PARAMETERS or "." in n)}
    if given["ground_truth"] in TAG_SOURCES:
        values["tag_source"] = given["ground_truth"]
    return {name: _typed(name, value) for name, value in values.items()}


def _typed(name: str, text: str) -> object:
    """ROS's own parameters are flags, numbers or words. launch raises an error at anything else."""
    if name.partition(".")[0] not in ROS_PARAMETERS:
        return text
    with contextlib.suppress(yaml.YAMLError, ValueError):
        if isinstance(value := yaml.safe_load(text), bool | int | float | str):
            return value
    raise InputError(f"{name}: cannot read '{text}'")


def _sections(content: Mapping[str, object], pattern: str) -> Iterator[tuple[str, dict[str, str]]]:
    for key, value in content.items():
        if isinstance(value, dict) and key == _MARKER:
            yield pattern, dict(_flattened(value, ""))
        elif isinstance(value, dict):
            yield from _sections(value, f"{pattern}/{key}")


def _flattened(content: Mapping[str, object], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in content.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            words = value if isinstance(value, list) else [value]
            yield f"{prefix}{key}", " ".join(map(str, words))
