"""Reading an object file, or a bare mesh in its place."""

from pathlib import Path

import numpy as np
import trimesh

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries, read_document
from tactile_pose_pf.files.stock import stock_or_path
from tactile_pose_pf.files.text import blaming, resolve_path
from tactile_pose_pf.files.values import to_choice, to_integer
from tactile_pose_pf.geometry.mesh import read_mesh
from tactile_pose_pf.geometry.object_model import TAG_FAMILIES, ObjectModel, TagMount
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.solid import MARGIN, solidify
from tactile_pose_pf.geometry.symmetry import CONTINUOUS, Symmetry

_KEYS = ("name", "mesh", "units", "mass", "center_of_mass", "voxel", "symmetries", "tags")
_METRES_PER = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
_HOLDABLE = (0.004, 1.5)  # Bounding-box diagonals, in metres, outside which the unit is wrong.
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
    units = to_choice(entries.text("units", "m"), "units", _METRES_PER)
    raw.apply_scale(_METRES_PER[units])
    size = float(np.linalg.norm(raw.extents))
    if not _HOLDABLE[0] <= size <= _HOLDABLE[1]:
        raise InputError(
            f"read in {units}, the mesh is {size:.3g} m across, which no hand holds; "
            "set 'units' (m, cm, mm or in) in an object file: 'units: mm' for millimetres"
        )
    mass = entries.positive("mass") if "mass" in entries else None
    centre_of_mass = entries.vector("center_of_mass") if "center_of_mass" in entries else None
    tags = _tags(entries, raw)
    mesh, field = solidify(raw, _voxel(entries, raw.extents))
    symmetry = _symmetry(entries, np.array(mesh.centroid)) if "symmetries" in entries else None
    name = entries.text("name", sources[0].stem)
    return ObjectModel(name, mesh, field, mass, centre_of_mass, symmetry, tags, sources)


def _voxel(entries: Entries, extents: Floats) -> float:
    size = float(np.linalg.norm(extents))
    affordable = (np.prod(extents + 2 * MARGIN) / _USUAL_CELLS) ** (1 / 3)
    voxel = entries.positive("voxel", max(min(0.001, size / 100), affordable))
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
            tag = _tag(Entries(item, ("id", "size", "family", "xyz", "rpy")), mesh)
            if tags.setdefault(tag.frame, tag) is not tag:
                raise InputError(f"tag {tag.id} is given twice")
    return tuple(tags.values())


def _tag(entry: Entries, mesh: trimesh.Trimesh) -> TagMount:
    written = entry.text("family", TAG_FAMILIES[0]).lower().removeprefix("tag")
    family = to_choice(f"tag{written}", "family", TAG_FAMILIES)
    pose = Pose.from_rpy(entry.vector("xyz", _ORIGIN), entry.angles("rpy"))
    if (size := entry.positive("size")) > 0.5:
        raise InputError(f"size: {size:g} m is no tag on a held object; give it in metres")
    if "xyz" in entry and np.linalg.norm(pose.translation - mesh.centroid) > _HOLDABLE[1]:
        raise InputError("xyz: far from the mesh; give it in metres, in the mesh's frame")
    return TagMount(family, to_integer(entry.text("id"), "id"), size, pose)
