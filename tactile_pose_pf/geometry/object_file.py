"""Reading an object file, or a bare mesh in its place."""

from pathlib import Path

import numpy as np
import trimesh

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries, read_document
from tactile_pose_pf.files.stock import stock_or_path
from tactile_pose_pf.files.text import blaming, resolve_path
from tactile_pose_pf.files.values import refuse_repeats, to_choice, to_integer
from tactile_pose_pf.geometry.mesh import read_mesh
from tactile_pose_pf.geometry.object_model import TAG_FAMILIES, ObjectModel, TagMount
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.shell import thickened
from tactile_pose_pf.geometry.solid import MARGIN, Solid, make_solid
from tactile_pose_pf.geometry.symmetry import CONTINUOUS, Symmetry
from tactile_pose_pf.geometry.units import HOLDABLE, METRES_PER, to_metres

_MESH_KEYS = ("mesh", "units", "wall_thickness", "voxel")
_KEYS = ("name", *_MESH_KEYS, "mass", "center_of_mass", "symmetries", "tags", "fixed")
_FINGERTIP = 0.01  # Metres. A cap over a narrower hole is never touched.
_MOSTLY_SOLID = 0.1
_USUAL_CELLS = 4_000_000
_ORIGIN = (0.0, 0.0, 0.0)


def load_object(source: str | Path) -> ObjectModel:
    """Load an object file, a mesh in metres, or a stock object by name."""
    path = stock_or_path(source, "objects")
    if path.suffix.lower() not in (".yaml", ".yml"):
        mesh = read_mesh(path)
        with blaming(path):
            return _build(Entries({}, _KEYS), mesh, (path,))
    with blaming(path):
        entries = Entries(read_document(path), _KEYS)
        mesh_path = resolve_path(entries.text("mesh"), path.parent)
        return _build(entries, read_mesh(mesh_path), (path, mesh_path))


def _build(entries: Entries, raw: trimesh.Trimesh, sources: tuple[Path, ...]) -> ObjectModel:
    units = to_choice(entries.text("units"), "units", METRES_PER) if "units" in entries else None
    warnings = to_metres(raw, units)
    mass = entries.positive("mass") if "mass" in entries else None
    centre_of_mass = entries.vector("center_of_mass") if "center_of_mass" in entries else None
    tags, wall = _tags(entries, raw), _wall_thickness(entries, raw.extents)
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
    )


def _shape_warnings(solid: Solid, wall: float | None) -> list[str]:
    remedy = "if the object is a thin shell, give its 'wall_thickness' in an object file"
    if wall and solid.field.voxel > wall:
        return [f"the grid's {solid.field.voxel * 1000:.2g} mm blur the wall; set a finer 'voxel'"]
    if solid.sheet > _MOSTLY_SOLID:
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
    size = float(np.linalg.norm(extents))
    affordable = (np.prod(extents + 2 * MARGIN) / _USUAL_CELLS) ** (1 / 3)
    wanted = min(0.001, size / 100, (wall or np.inf) / 2)
    voxel = entries.positive("voxel", max(wanted, affordable))
    if voxel > size / 5:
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


def _tags(entries: Entries, mesh: trimesh.Trimesh) -> tuple[TagMount, ...]:
    tags: dict[str, TagMount] = {}
    for number, item in enumerate(entries.items("tags"), 1):
        with blaming(f"tags, entry {number}"):
            tag = _tag(Entries(item, ("id", "size", "family", "xyz", "rpy", "frame")), mesh)
            if tags.setdefault(tag.code, tag) is not tag:
                raise InputError(f"tag {tag.id} is given twice")
    refuse_repeats(f"tags: the frame '{tag.frame}'" for tag in tags.values())
    return tuple(tags.values())


def _tag(entry: Entries, mesh: trimesh.Trimesh) -> TagMount:
    written = entry.text("family", TAG_FAMILIES[0]).lower().removeprefix("tag")
    family = to_choice(f"tag{written}", "family", TAG_FAMILIES)
    pose = Pose.from_rpy(entry.vector("xyz", _ORIGIN), entry.angles("rpy"))
    if (size := entry.positive("size")) > 0.5:
        raise InputError(f"size: {size:g} m is no tag on a held object; give it in metres")
    if "xyz" in entry and np.linalg.norm(pose.translation - mesh.centroid) > HOLDABLE[1]:
        raise InputError("xyz: far from the mesh; give it in metres, in the mesh's frame")
    frame = entry.text("frame", "").lstrip("/")
    return TagMount(family, to_integer(entry.text("id"), "id"), size, pose, frame)
