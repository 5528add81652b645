"""Reading an object file, or a bare mesh in its place."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries, read_document
from tactile_pose_pf.files.stock import stock_or_path
from tactile_pose_pf.files.text import blaming, resolve_path
from tactile_pose_pf.files.values import refuse_repeats, to_choice, to_integer
from tactile_pose_pf.geometry.mesh import read_mesh
from tactile_pose_pf.geometry.object_model import TAG_FAMILIES, ObjectModel, TagMount
from tactile_pose_pf.geometry.placement import read_placement
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.shell import thickened
from tactile_pose_pf.geometry.solid import MOSTLY_SOLID, Solid, make_solid, usual_voxel
from tactile_pose_pf.geometry.specks import drop_specks
from tactile_pose_pf.geometry.symmetry import CONTINUOUS, Symmetry
from tactile_pose_pf.geometry.units import HOLDABLE, METRES_PER, to_metres

_OWN_KEYS = ("mesh", "center_of_mass", "symmetries", "tags", "tracker_frame")
_SHARED_KEYS = ("units", "scale", "scale_sigma", "wall_thickness", "voxel", "mass", "fixed")
_KEYS = ("name", *_OWN_KEYS, *_SHARED_KEYS, "one_of")
_LARGEST_SCALE_SIGMA = 0.5
_FINGERTIP = 0.01  # Metres. A cap over a narrower hole is never touched.
_LARGE = 0.6  # Metres across. Few held objects are larger, and every normalised mesh is.
_TAG_KEYS = ("id", "size", "family", "xyz", "rpy", "quat_xyzw", "frame")


def load_object(source: str | Path) -> ObjectModel:
    """Load an object file, a mesh in metres, or a stock object by name."""
    path = stock_or_path(source, "objects")
    entries = _read_entries(path, {})
    if "one_of" not in entries:
        return _load_one(path, entries)
    with blaming(path):
        candidates = [_load_one(*listed) for listed in _listed(entries, path.parent)]
    return replace(
        candidates[0],
        alternatives=tuple(candidates[1:]),
        sources=(path, *(file for model in candidates for file in model.sources)),
        warnings=tuple(text for model in candidates for text in model.warnings),
    )


def _is_object_file(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def _read_entries(path: Path, defaults: dict[str, Any]) -> Entries:
    with blaming(path):
        return Entries(defaults | (read_document(path) if _is_object_file(path) else {}), _KEYS)


def _listed(entries: Entries, folder: Path) -> list[tuple[Path, Entries]]:
    """The candidates of a `one_of` file, checked before the first grid is built."""
    if misplaced := [key for key in _OWN_KEYS if key in entries]:
        raise InputError(f"'{misplaced[0]}' belongs in a candidate's own file, not beside 'one_of'")
    shared = {key: value for key, value in entries.given().items() if key in _SHARED_KEYS}
    items, listed = entries.items("one_of"), []
    with blaming("one_of"):
        if not items:
            raise InputError("the list is empty")
        limits.check_limit("objects", len(items), limits.CANDIDATES)
        for item in items:
            path = _candidate_path(item, folder)
            if "one_of" in (own := _read_entries(path, shared)):
                raise InputError(f"{path} is a list too, and lists cannot be nested")
            listed.append((path, own))
        refuse_repeats(f"the name '{own.text('name', path.stem)}'" for path, own in listed)
    return listed


def _candidate_path(item: object, folder: Path) -> Path:
    if isinstance(item, list):
        raise InputError("lists cannot be nested")
    if not isinstance(item, str) or not item.strip():
        raise InputError(f"expected an object file, a mesh or a stock name, got '{item or ''}'")
    path = resolve_path(item.strip(), folder)
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file can raise)
        return path
    if path.suffix:
        raise InputError(f"{path}: no such file")
    return stock_or_path(item.strip(), "objects")


def _load_one(path: Path, entries: Entries) -> ObjectModel:
    if not _is_object_file(path):
        mesh = read_mesh(path)
        with blaming(path):
            return _build(entries, mesh, (path,))
    with blaming(path):
        if "mesh" not in entries:
            raise InputError("the key 'mesh' is missing, and 'one_of' lists nothing in its place")
        mesh_path = resolve_path(entries.text("mesh"), path.parent)
        return _build(entries, read_mesh(mesh_path), (path, mesh_path))


def _build(entries: Entries, raw: trimesh.Trimesh, sources: tuple[Path, ...]) -> ObjectModel:
    units = to_choice(entries.text("units"), "units", METRES_PER) if "units" in entries else None
    scale, scale_sigma = entries.positive("scale", 1.0), _scale_sigma(entries)
    warnings = drop_specks(raw)
    warnings += to_metres(raw, units, scale) + _size_warnings(entries, raw.extents)
    mass = entries.positive("mass") if "mass" in entries else None
    centre_of_mass = (
        scale * entries.vector("center_of_mass") if "center_of_mass" in entries else None
    )
    tags, wall = _tags(entries, raw, scale), _wall_thickness(entries, raw.extents)
    solid = make_solid(thickened(raw, wall) if wall else raw, _voxel(entries, raw.extents, wall))
    outer, repairs = solid.outer, list(solid.repairs)
    if wall:
        repairs.append(f"a wall of {wall * 1000:g} mm is added behind the surface")
    if solid.overlapping and centre_of_mass is None:
        repairs.append(
            "parts that touch are joined; any overlap counts twice in the centre of mass"
        )
    return ObjectModel(
        entries.text("name", sources[0].stem),
        trimesh.Trimesh(outer.vertices, np.vstack([outer.faces, solid.cavities]), process=False),
        solid.field,
        mass,
        centre_of_mass,
        _symmetry(entries, np.array(outer.centroid)) if "symmetries" in entries else None,
        tags,
        sources,
        len(solid.cavities),
        tuple(repairs),
        tuple(f"{sources[-1].name}: {text}" for text in warnings + _shape_warnings(solid, wall)),
        fixed=entries.flag("fixed"),
        scale=scale,
        scale_sigma=scale_sigma,
        tracker_frame=_tracker_frame(entries, raw, scale),
    )


def _tracker_frame(entries: Entries, mesh: trimesh.Trimesh, scale: float) -> Pose | None:
    if "tracker_frame" not in entries:
        return None
    with blaming("tracker_frame"):
        entry = Entries(entries.mapping("tracker_frame"), ("xyz", "rpy", "quat_xyzw"))
        pose = read_placement(entry)
        xyz = scale * pose.translation
        if xyz.any() and np.linalg.norm(xyz - mesh.centroid) > HOLDABLE.largest:
            raise InputError("xyz: far from the mesh; give it in metres, in the mesh's frame")
    return Pose(pose.rotation, xyz)


def _scale_sigma(entries: Entries) -> float:
    if "scale_sigma" not in entries:
        return 0.0
    if (sigma := entries.positive("scale_sigma")) > _LARGEST_SCALE_SIGMA:
        raise InputError(
            f"scale_sigma: {sigma:g} is over {_LARGEST_SCALE_SIGMA}; it is a share, so 5% is 0.05"
        )
    return sigma


def _size_warnings(entries: Entries, extents: Floats) -> list[str]:
    """Generators and shape data sets scale a mesh to a unit cube or ball."""
    across = float(np.linalg.norm(extents))
    is_unit = np.isclose([extents.max(), across], 1.0, rtol=0.01).any()
    if "scale" in entries or across < _LARGE or (entries.flag("fixed") and not is_unit):
        return []
    return [
        f"it is {extents.max():.3g} m long, as if normalised; in an object file, give 'scale' as "
        "its true length over that, or 'scale: 1' if the size is right"
    ]


def _shape_warnings(solid: Solid, wall: float | None) -> list[str]:
    remedy = "if the object is a thin shell, give its 'wall_thickness' in an object file"
    if wall and solid.field.voxel > wall:
        return [f"the grid's {solid.field.voxel * 1000:.2g} mm blur the wall; set a finer 'voxel'"]
    if solid.sheet > MOSTLY_SOLID:
        return [f"{solid.sheet:.0%} of the surface is an open sheet with no inside; {remedy}"]
    if solid.widest_hole > min(_FINGERTIP, solid.outer.extents.max() / 4):
        return [
            f"a hole {solid.widest_hole * 1000:.0f} mm wide is capped, to make a solid; {remedy}"
        ]
    return []


def _wall_thickness(entries: Entries, extents: Floats) -> float | None:
    if "wall_thickness" not in entries:
        return None
    if (wall := entries.positive("wall_thickness")) > extents.max() / 4:
        raise InputError(f"wall_thickness: {wall:g} m is no thin wall here; give it in metres")
    return wall


def _voxel(entries: Entries, extents: Floats, wall: float | None) -> float:
    voxel = entries.positive("voxel", usual_voxel(extents, min(0.001, (wall or np.inf) / 2)))
    if voxel > np.linalg.norm(extents) / 5:
        raise InputError(f"voxel: {voxel:g} m is too coarse for this mesh; give it in metres")
    return voxel


def _symmetry(entries: Entries, centre: Floats) -> Symmetry:
    axes = []
    with blaming("symmetries"):
        for item in entries.items("symmetries"):
            entry = Entries(item, ("axis", "order"))
            axis, written = entry.vector("axis"), entry.text("order")
            spins = written.lower() == "continuous"
            order = CONTINUOUS if spins else to_integer(written, "order")
            if not axis.any() or not (spins or 2 <= order <= 60):
                raise InputError("needs a non-zero axis, and an order of 2 to 60 or 'continuous'")
            axes.append((axis, order))
        return Symmetry.generated(centre, axes)


def _tags(entries: Entries, mesh: trimesh.Trimesh, scale: float) -> tuple[TagMount, ...]:
    tags: dict[str, TagMount] = {}
    for number, item in enumerate(entries.items("tags"), 1):
        with blaming(f"tags, entry {number}"):
            tag = _tag(Entries(item, _TAG_KEYS), mesh, scale)
            if tags.setdefault(tag.code, tag) is not tag:
                raise InputError(f"tag {tag.id} is given twice")
    refuse_repeats(f"tags: the frame '{tag.frame}'" for tag in tags.values())
    return tuple(tags.values())


def _tag(entry: Entries, mesh: trimesh.Trimesh, scale: float) -> TagMount:
    written = entry.text("family", TAG_FAMILIES[0]).lower().removeprefix("tag")
    family = to_choice(f"tag{written}", "family", TAG_FAMILIES)
    pose = read_placement(entry)
    pose = Pose(pose.rotation, scale * pose.translation)
    if (size := entry.positive("size")) > 0.5:
        raise InputError(f"size: {size:g} m is no tag on a held object; give it in metres")
    if "xyz" in entry and np.linalg.norm(pose.translation - mesh.centroid) > HOLDABLE.largest:
        raise InputError("xyz: far from the mesh; give it in metres, in the mesh's frame")
    frame = entry.text("frame", "").lstrip("/")
    return TagMount(family, to_integer(entry.text("id"), "id"), size, pose, frame)
