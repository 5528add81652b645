"""The options that several subcommands share."""

import argparse
import dataclasses
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TypeVar

from tactile_pose_pf.bags.layout import bag_name
from tactile_pose_pf.bags.topics import NONE, Choices
from tactile_pose_pf.errors import InputError

ObjectSource = TypeVar("ObjectSource", str, Path)

_INPUTS = {
    "tactile_topic": ("TOPIC", "TactileReading or TaxelArray"),
    "joints_topic": ("TOPIC", "JointState"),
    "prior_topic": ("TOPIC|none", "PoseWithCovarianceStamped"),
    "truth_topic": ("TOPIC|none", "poses, tf with tag frames, or camera images"),
    "camera_topic": ("TOPIC|none", "a vision tracker's poses of the object, or /tf:FRAME"),
    "frame_prefix": ("PREFIX", "what tf puts before the hand's root link"),
}


def add_input_arguments(
    parser: argparse.ArgumentParser,
    world_frame: str = "the frame of the poses",
    unused: Collection[str] = (),
) -> None:
    """A flag for each field of `Choices`. The topics in `unused` have none, and are not read."""
    parser.set_defaults(**dict.fromkeys(unused, NONE))
    add = parser.add_argument_group("inputs, found in the bag unless given").add_argument
    for name, (metavar, meaning) in _INPUTS.items():
        if name not in unused:
            add(_flag(name), metavar=metavar, help=meaning)
    add("--world-frame", metavar="FRAME", help=f"{world_frame} (default: world)")
    add(
        "--restamp",
        action="append",
        default=[],
        metavar="TOPIC",
        help="use this topic's receive times, as its clock differs; may be repeated",
    )


def input_choices(args: argparse.Namespace) -> Choices:
    return Choices(**{f.name: getattr(args, f.name) for f in dataclasses.fields(Choices)})


def check_bounds(args: argparse.Namespace, bounds: Mapping[str, tuple[float, float]]) -> None:
    for name, (low, high) in bounds.items():
        if (value := getattr(args, name)) is not None and not low <= value <= high:
            raise InputError(f"{_flag(name)} must be from {low} to {high}")


def object_for(bag: Path, objects: Iterable[ObjectSource]) -> ObjectSource:
    """The one whose file name is part of the bag's. Of 'cup' and 'cup_big', the longer wins."""
    names = {source: Path(source).stem.casefold() for source in objects}
    if len(names) == 1:
        return next(iter(names))
    found = [source for source, name in names.items() if name in bag_name(bag).casefold()]
    if not found:
        raise InputError(f"{bag}: its name must contain one of {', '.join(names.values())}")
    longest = max(found, key=lambda source: len(names[source]))
    others = [names[source] for source in found if source != longest]
    if any(name == names[longest] or name not in names[longest] for name in others):
        raise InputError(f"{bag}: its name fits several objects: {', '.join(map(str, found))}")
    return longest


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
