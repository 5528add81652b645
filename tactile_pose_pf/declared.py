"""Settings declared once, as dataclass fields. Files, ROS parameters and the manual follow."""

import dataclasses
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from tactile_pose_pf.errors import InputError, unknown_name
from tactile_pose_pf.files.values import to_choice, to_flag, to_integer, to_number

Value = TypeVar("Value", bool, int, float, str)
Group = TypeVar("Group")


@dataclass(frozen=True)
class Declaration:
    """One setting, under its dotted name, with the value that it has in a group."""

    name: str
    value: bool | int | float | str
    meaning: str
    unit: str
    bounds: tuple[float, float] | None
    choices: tuple[str, ...]
    is_retired: bool = False

    def convert(self, raw: object) -> bool | int | float | str:
        """Read `raw` as this setting's type and check its range."""
        if isinstance(self.value, bool):
            return to_flag(raw, self.name)
        if isinstance(self.value, str):
            return to_choice(raw, self.name, self.choices) if self.choices else str(raw)
        number = (to_integer if isinstance(self.value, int) else to_number)(raw, self.name)
        if self.bounds and not self.bounds[0] <= number <= self.bounds[1]:
            low, high = self.bounds
            raise InputError(f"{self.name}: {number:g} is outside {low:g} to {high:g} {self.unit}")
        return number


def setting(
    default: Value,
    meaning: str,
    unit: str = "",
    bounds: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> Value:
    """Declare a field of a frozen dataclass. Fields that are dataclasses are nested groups."""
    facts = {"meaning": meaning, "unit": unit, "bounds": bounds, "choices": choices}
    return dataclasses.field(default=default, metadata=facts)


def retired(default: Value, reason: str, bounds: tuple[float, float] | None = None) -> Value:
    """Declare a released setting that no longer acts, so that files which have it still load."""
    facts = {"meaning": reason, "unit": "", "bounds": bounds, "choices": (), "is_retired": True}
    return dataclasses.field(default=default, metadata=facts)


def declarations(group: Any, prefix: str = "") -> Iterator[Declaration]:
    """List every setting in a group and in the groups nested in it."""
    for field in dataclasses.fields(group):
        value = getattr(group, field.name)
        if dataclasses.is_dataclass(value):
            yield from declarations(value, f"{prefix}{field.name}.")
        else:
            yield Declaration(prefix + field.name, value, **field.metadata)


def overridden(group: Group, changes: Mapping[str, object], is_file: bool = False) -> Group:
    """Copy a group with checked changes, given by dotted name, as nested mappings, or both.

    A retired setting is pointed out if it is changed, or if a file names it at all.
    """
    known = {declared.name: declared for declared in declarations(group)}
    for name, raw in _flattened(changes):
        if name not in known:
            meant = [full for full in known if full.endswith(f".{name}")]
            raise InputError(unknown_name("setting", name, meant or known))
        value = known[name].convert(raw)
        if known[name].is_retired and (is_file or value != known[name].value):
            _point_out(name, known[name].meaning)
        group = _replaced(group, name.split("."), value)
    return group


@cache
def _point_out(name: str, reason: str) -> None:
    logging.getLogger("tactile_pose_pf").warning("the setting %s no longer acts. %s", name, reason)


def _flattened(changes: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in changes.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}".lower(), value


def _replaced(group: Any, path: list[str], value: object) -> Any:
    if len(path) > 1:
        value = _replaced(getattr(group, path[0]), path[1:], value)
    return dataclasses.replace(group, **{path[0]: value})
