"""Reading the joints and collision shapes of a URDF.

Parsed here rather than by a URDF library, so that a robot needs no scene-graph stack and a broken
file is refused rather than patched up.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.text import blaming, read_text, resolve_path
from tactile_pose_pf.files.values import refuse_repeats, to_choice, to_number
from tactile_pose_pf.geometry.pose import Pose

_JOINT_KINDS = ("fixed", "revolute", "continuous", "prismatic", "floating", "planar")


@dataclass(frozen=True, eq=False)
class Joint:
    name: str
    kind: str
    parent: str
    child: str
    origin: Pose
    axis: Floats
    limits: tuple[float, float]  # For simulation. Measured angles are never clipped.
    mimic: tuple[str, float, float] | None = None  # Leading joint, multiplier, offset.


@dataclass(frozen=True, eq=False)
class Collision:
    link: str
    kind: str  # box, sphere, cylinder or mesh
    origin: Pose
    size: Floats  # The full extents of a primitive, or the scale of a mesh.
    mesh: str = ""  # As written; see `find_mesh`.


@dataclass(frozen=True)
class Urdf:
    path: Path
    links: tuple[str, ...]
    joints: tuple[Joint, ...]
    collisions: tuple[Collision, ...]


def read_urdf(path: Path) -> Urdf:
    with blaming(path):
        robot = _parse(read_text(path))
        links, joints, collisions = [], [], []
        for link in robot.findall("link"):
            links.append(_required(link, "name"))
            with blaming(f"link '{links[-1]}'"):
                collisions += [_collision(links[-1], shape) for shape in link.findall("collision")]
        for joint in robot.findall("joint"):
            with blaming(f"joint '{joint.get('name')}'"):
                joints.append(_joint(joint, links))
        refuse_repeats(f"link '{link}'" for link in links)
        refuse_repeats(f"joint '{joint.name}'" for joint in joints)
        if not links:
            raise InputError("it has no links")
        return Urdf(path, tuple(links), tuple(joints), tuple(collisions))


def find_mesh(written: str, urdf: Path, packages: Mapping[str, Path]) -> Path:
    """Resolve a mesh's name. A package is sought in `packages`, above the URDF, then in ROS."""
    if not written.startswith("package://"):
        return resolve_path(written.removeprefix("file://"), urdf.parent)
    package, _, inner = written.removeprefix("package://").partition("/")
    above = list(urdf.resolve().parents)
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = [packages[package]] if package in packages else []
    folders += [folder / package for folder in above]
    folders += [Path(prefix) / "share" / package for prefix in prefixes] + above[:3]
    for folder in folders:
        if (path := resolve_path(inner, folder)).is_file():
            return path
    raise InputError(f"{written}: not found; give the folder of '{package}' under 'packages'")


def _parse(text: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError("XML entities are not accepted in a URDF")
    if re.search(r"<xacro:|\$\{", re.sub(r"(?s)<!--.*?-->", "", text)):
        raise InputError("this is a xacro file; expand it to plain URDF first")
    # Blank a title line and the declaration, whose encoding no longer applies; keep line numbers.
    text = re.sub(r"\A[^<]*(<\?xml[^>]*>)?", lambda m: "\n" * m[0].count("\n"), text)
    try:
        robot = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"not valid XML: {error}") from error
    for element in robot.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {key.lower(): value for key, value in element.attrib.items()}
    return robot


def _required(element: ElementTree.Element, attribute: str) -> str:
    if attribute not in element.attrib:
        raise InputError(f"<{element.tag}> has no '{attribute}'")
    return element.attrib[attribute].strip()


def _child(element: ElementTree.Element, tag: str) -> ElementTree.Element:
    """A missing element reads as one with no attributes."""
    found = element.find(tag)
    return ElementTree.Element(tag) if found is None else found


def _numbers(element: ElementTree.Element, attribute: str, count: int, default: str = "") -> Floats:
    text = element.get(attribute, default) or _required(element, attribute)
    values = [to_number(word.rstrip(",;"), attribute) for word in text.split()]
    if len(values) != count:
        raise InputError(f"{attribute}: expected {count} numbers, got '{text}'")
    return np.array(values)


def _origin(element: ElementTree.Element) -> Pose:
    origin = _child(element, "origin")
    if np.abs(xyz := _numbers(origin, "xyz", 3, "0 0 0")).max() > 1000:
        raise InputError("xyz: over a kilometre")
    return Pose.from_rpy(xyz, _numbers(origin, "rpy", 3, "0 0 0"))


def _joint(element: ElementTree.Element, links: list[str]) -> Joint:
    kind = to_choice(_required(element, "type"), "joint type", _JOINT_KINDS)
    parent, child = (
        to_choice(_required(_child(element, end), "link"), "link", links)
        for end in ("parent", "child")
    )
    axis = unit(_numbers(_child(element, "axis"), "xyz", 3, "1 0 0"))
    if kind != "fixed" and not axis.any():
        raise InputError("the axis is zero")
    limit, leader = _child(element, "limit"), _child(element, "mimic")
    lower, upper = _numbers(limit, "lower", 1, "-3.1416"), _numbers(limit, "upper", 1, "3.1416")
    mimic = None
    if leader.attrib:
        gain, offset = _numbers(leader, "multiplier", 1, "1"), _numbers(leader, "offset", 1, "0")
        mimic = _required(leader, "joint"), gain.item(), offset.item()
    name, bounds = _required(element, "name"), (lower.item(), upper.item())
    return Joint(name, kind, parent, child, _origin(element), axis, bounds, mimic)


def _collision(link: str, element: ElementTree.Element) -> Collision:
    shape = _child(element, "geometry/*")
    kind = to_choice(shape.tag, "shape", ("box", "sphere", "cylinder", "mesh"))
    if kind == "mesh":
        scale = _numbers(shape, "scale", 3, "1 1 1")
        return Collision(link, kind, _origin(element), scale, _required(shape, "filename"))
    if kind == "box":
        size = _numbers(shape, "size", 3)
    else:
        size = np.repeat(2 * _numbers(shape, "radius", 1), 3)
        if kind == "cylinder":
            size[2] = _numbers(shape, "length", 1).item()
    if not 0 < size.min() <= size.max() < 10:
        raise InputError(f"a {kind} of {size.tolist()} m; sizes must be above zero and in metres")
    return Collision(link, kind, _origin(element), size)
