"""What `check` says of files that load: their content, and what looks like a mistake."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.body import Body
from tactile_pose_pf.hand.model import Hand, Module
from tactile_pose_pf.hand.sensor import SensorProperties
from tactile_pose_pf.paxini.payload import payload_size
from tactile_pose_pf.paxini.wire import pushed_frame
from tactile_pose_pf.tags.detector import TagDetector

_WANTED_RATE = 30.0
_BITS_PER_BYTE = 10  # With a start bit and a stop bit.
_BURIED, _ADRIFT, _OVERLAP = 0.001, 0.03, 0.001


def describe_hand(hand: Hand) -> Iterator[str]:
    yield f"hand: {hand.sources[0]}"
    yield (
        f"  {len(hand.joint_names)} joints below {hand.root_link}, "
        f"{len(hand.body.shapes)} collision shapes, "
        f"{len(hand.modules)} modules, {hand.taxel_counts.sum()} taxels"
    )
    names, links = max(map(len, hand.module_names)), max(len(m.link) for m in hand.modules)
    for module in hand.modules:
        wiring = f"  board {module.board}, slot {module.slot}" if module.board else ""
        taxels = len(module.positions)
        yield f"  {module.name:{names}}  {module.link:{links}}  {taxels:4} taxels{wiring}"
    yield from _describe_boards(hand)
    for joint in hand.kinematics.joints:
        if joint.mimic:
            leader, gain, offset = joint.mimic
            yield f"  {joint.name} = {gain:g} {leader}" + (f" {offset:+g}" if offset else "")
    yield from _describe_uncertainty(hand)
    yield from _describe_sensors(hand)
    yield from (f"warning: {text}" for text in hand.body.warnings)
    for module in hand.modules:
        if problem := _mount_problem(hand, module):
            yield f"warning: module '{module.name}' {problem} {module.link}; check its xyz and rpy"
    for first, second in itertools.combinations(hand.modules, 2):
        if first.link == second.link and _overlap(first, second):
            yield f"warning: modules '{first.name}' and '{second.name}' overlap"


def _describe_uncertainty(hand: Hand) -> Iterator[str]:
    known = hand.uncertainty
    moving = np.array([joint.kind != "fixed" for joint in hand.kinematics.joints], bool)
    groups = {
        "mounts": (known.mount_position, known.mount_angle),
        "joints": (known.joint_position[moving], known.joint_angle[moving]),
    }
    if known.root_position or known.root_angle:
        groups["root"] = np.array([known.root_position]), np.array([known.root_angle])
    stated = [
        f"{name} {_span(positions * 1000, 'mm')} and {_span(np.degrees(angles), 'deg')}"
        for name, (positions, angles) in groups.items()
        if not np.isnan([positions, angles]).all()
    ]
    unstated = "not stated, so the hand is taken to match its file closely"
    yield f"  uncertainty: {'; '.join(stated) or unstated}"


def _span(values: Floats, unit: str) -> str:
    if len(stated := values[~np.isnan(values)]) == 0:
        return f"no {unit} stated"
    ends = dict.fromkeys(f"{value:.2g}" for value in (stated.min(), stated.max()))
    some = "" if len(stated) == len(values) else f" (stated for {len(stated)} of {len(values)})"
    return f"{' to '.join(ends)} {unit}{some}"


def _describe_sensors(hand: Hand) -> Iterator[str]:
    alike: dict[SensorProperties, list[str]] = {}
    for module in hand.modules:
        alike.setdefault(module.sensor, []).append(module.name)
    usual = max(alike, key=lambda sensor: len(alike[sensor]))
    for sensor in sorted(alike, key=lambda sensor: sensor is not usual):
        values = dataclasses.asdict(sensor).items()
        keys = ", ".join(f"{key} {'unknown' if v is None else f'{v:g}'}" for key, v in values)
        yield f"  sensor{'' if sensor is usual else ' of ' + ', '.join(alike[sensor])}: {keys}"


def _describe_boards(hand: Hand) -> Iterator[str]:
    for board in hand.boards:
        size = payload_size(module.taxels for module in hand.wiring(board.name).values())
        rate = board.baudrate / _BITS_PER_BYTE / (size + len(pushed_frame(b"")))
        yield f"  board {board.name}: {board.port}, up to {rate:.0f} Hz at {board.baudrate} baud"
        if rate < _WANTED_RATE:
            yield f"warning: board '{board.name}' may be too slow; move modules to another board"
    if hand.boards and (unwired := [module.name for module in hand.modules if not module.board]):
        yield f"warning: with no slot, these are never read from a board: {', '.join(unwired)}"


def _mount_problem(hand: Hand, module: Module) -> str:
    link = hand.kinematics.link_names.index(module.link)
    shapes = [shape._replace(link=0) for shape in hand.body.shapes if shape.link == link]
    if not shapes:
        return ""
    points, normals = module.mount.apply(module.positions), module.mount.rotate(module.normals)
    here, ahead = (
        Body(shapes).distances(np.eye(4)[None], p) for p in (points, points + normals / 1e3)
    )
    if np.median(here) < -_BURIED:
        return "lies inside"
    if here.min() > _ADRIFT:
        return f"is {here.min() * 1000:.0f} mm away from"
    return "faces into" if np.mean(ahead - here) < -0.0005 else ""


def _overlap(first: Module, second: Module) -> bool:
    gaps = KDTree(first.mount.apply(first.positions)).query(second.mount.apply(second.positions))[0]
    return bool(gaps.min() < _OVERLAP)


def describe_object(model: ObjectModel) -> Iterator[str]:
    yield f"object: {model.sources[0]}"
    for number, candidate in enumerate(model.candidates, 1):
        if model.alternatives:
            yield f"candidate {number} of {len(model.candidates)}: {candidate.name}"
        yield from _describe_candidate(candidate)
    yield from (f"warning: {text}" for text in model.warnings)


def _describe_candidate(model: ObjectModel) -> Iterator[str]:
    size = " x ".join(f"{extent * 1000:.1f}" for extent in model.mesh.extents)
    mass = f"{model.mass * 1000:g} g" if model.mass else "no mass given"
    voxel, order = model.field.voxel * 1000, len(model.symmetry.rotations)
    yield f"  {size} mm, {len(model.mesh.faces)} faces, {mass}, distance grid of {voxel:.2g} mm"
    centre = " ".join(f"{value:g}" for value in (model.centre_of_mass * 1000).round(1) + 0.0)
    yield f"  {abs(model.mesh.volume) * 1e6:.1f} cm3, centre of mass at ({centre}) mm"
    yield from (f"  mesh: {text}" for text in model.repairs)
    if model.scale != 1 or model.scale_sigma:
        yield f"  scale: {model.scale:g}, with a sigma of {100 * model.scale_sigma:g}%"
    if model.fixed:
        yield "  fixed: it does not move in the world"
    if model.symmetry.axis is not None:
        axis = " ".join(f"{value:g}" for value in model.symmetry.axis.round(2) + 0.0)
        yield f"  symmetry: any rotation about ({axis}){', and end over end' if order > 1 else ''}"
    else:
        yield f"  symmetry: {f'{order} poses look alike' if order > 1 else 'none'}"
    if model.tags:
        yield from _describe_tags(model)


def _describe_tags(model: ObjectModel) -> Iterator[str]:
    with blaming(model.sources[0]):
        TagDetector(model.tags)  # It refuses an id that the family lacks.
    for tag in model.tags:
        yield f"  {tag.frame}: {tag.size * 1000:g} mm"
        (height,), (outward,) = model.field.query(tag.pose.translation[None])
        if height < -_BURIED:
            yield f"warning: {tag.frame} lies {-height * 1000:.0f} mm inside the object"
        elif outward @ tag.pose.rotation[:, 2] < -0.5:
            yield f"warning: {tag.frame} faces into the object; a tag's z points out of it"
