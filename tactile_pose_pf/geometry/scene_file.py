"""Reading a scene file."""

import os
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
import trimesh

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries, read_document
from tactile_pose_pf.files.text import blaming, resolve_path
from tactile_pose_pf.files.values import refuse_repeats, to_choice, to_number
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.mesh import read_mesh
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel, SceneShape, SceneShapeKind
from tactile_pose_pf.geometry.solid import MOSTLY_SOLID, make_solid, usual_voxel
from tactile_pose_pf.geometry.units import FIXTURE, METRES_PER, to_metres

_KINDS: tuple[SceneShapeKind, ...] = get_args(SceneShapeKind)
_MESH_KEYS = ("units", "scale", "voxel")
_KEYS = ("name", "frame", *_KINDS, *_MESH_KEYS, "xyz", "rpy", "quat_xyzw", "sigma")
_USUAL_SIGMA, _LARGEST_SIGMA = 0.001, 0.1  # Metres, as are the next two.
_FARTHEST = 100.0
_PLANE_PATCH = 1.0


class _Form(NamedTuple):
    """A shape before it is placed, in the frame that the file's `xyz` and `rpy` refer to."""

    size: Floats
    mesh: trimesh.Trimesh
    field: DistanceField | None = None
    sources: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()


def load_scene(source: str | Path) -> SceneModel:
    """Load a scene file: boxes, cylinders, planes and meshes, each placed in a tf frame."""
    path, shapes, forms = Path(os.path.expanduser(source)), [], []
    with blaming(path):
        items = Entries(read_document(path), ("shapes",)).items("shapes")
        if not items:
            raise InputError("it lists no 'shapes'")
        limits.check_limit("shapes", len(items), limits.SCENE_SHAPES)
        for number, item in enumerate(items, 1):
            with blaming(f"shapes, entry {number}"):
                shape, form = _shape(Entries(item, _KEYS), number, path.parent)
            shapes.append(shape)
            forms.append(form)
        refuse_repeats(f"the name '{shape.name}'" for shape in shapes)
    return SceneModel(
        tuple(shapes),
        (path, *(file for form in forms for file in form.sources)),
        tuple(text for form in forms for text in form.warnings),
    )


def _shape(entry: Entries, number: int, folder: Path) -> tuple[SceneShape, _Form]:
    if len(kinds := [kind for kind in _KINDS if kind in entry]) != 1:
        raise InputError("needs exactly one of 'box', 'cylinder', 'plane: true' and 'mesh'")
    (kind,) = kinds
    if kind != "mesh" and (misplaced := [key for key in _MESH_KEYS if key in entry]):
        raise InputError(f"'{misplaced[0]}' is for a mesh; give a {kind} in metres")
    if (sigma := entry.positive("sigma", _USUAL_SIGMA)) > _LARGEST_SIGMA:
        raise InputError(f"sigma: {sigma:g} m is no known place; give it in metres")
    name, frame = entry.text("name", f"{kind}_{number}"), entry.text("frame", "").lstrip("/")
    origin = _origin(entry)
    form = _mesh(entry, folder) if kind == "mesh" else _PRIMITIVES[kind](entry)
    centre = form.mesh.bounds.mean(axis=0)
    mesh = form.mesh.copy().apply_translation(-centre)
    field = form.field.about(centre) if form.field else None
    origin = origin @ Pose(translation=centre)
    return SceneShape(name, kind, frame, origin, form.size, sigma, mesh, field), form


def _origin(entry: Entries) -> Pose:
    if np.abs(xyz := entry.vector("xyz", (0.0, 0.0, 0.0))).max() > _FARTHEST:
        raise InputError(f"xyz: over {_FARTHEST:g} m from its frame; give it in metres")
    if "quat_xyzw" not in entry:
        return Pose.from_rpy(xyz, entry.angles("rpy"))
    if "rpy" in entry:
        raise InputError("give 'rpy' or 'quat_xyzw', not both")
    quaternion = [to_number(part, "quat_xyzw") for part in entry.items("quat_xyzw")]
    if len(quaternion) != 4:
        raise InputError(f"quat_xyzw: expected four numbers, got {len(quaternion)}")
    return Pose.from_quaternion(xyz, quaternion)


def _checked_size(size: Floats, kind: str) -> Floats:
    if size.min() <= 0:
        raise InputError(f"{kind}: every side must be above zero")
    if size.max() > FIXTURE.largest:
        raise InputError(f"{kind}: {size.max():g} m is over {FIXTURE.largest:g} m; give metres")
    return size


def _box(entry: Entries) -> _Form:
    size = _checked_size(entry.vector("box"), "box")
    return _Form(size, trimesh.creation.box(size))


def _cylinder(entry: Entries) -> _Form:
    if not isinstance(given := entry.given()["cylinder"], dict):
        raise InputError("cylinder: expected {radius: ..., length: ...}")
    with blaming("cylinder"):
        measures = Entries(given, ("radius", "length"))
        radius, length = measures.positive("radius"), measures.positive("length")
    size = _checked_size(np.array([2 * radius, 2 * radius, length]), "cylinder")
    return _Form(size, trimesh.creation.cylinder(radius, length, sections=48))


def _plane(entry: Entries) -> _Form:
    if not (isinstance(entry.given()["plane"], str) and entry.flag("plane")):
        raise InputError("plane: expected 'true'; 'xyz' and 'rpy' place it, and its normal is z")
    corners = _PLANE_PATCH / 2 * np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
    return _Form(np.full(3, np.inf), trimesh.Trimesh(corners, [[0, 1, 2], [0, 2, 3]]))


_PRIMITIVES = {"box": _box, "cylinder": _cylinder, "plane": _plane}


def _mesh(entry: Entries, folder: Path) -> _Form:
    raw = read_mesh(path := resolve_path(entry.text("mesh"), folder))
    units = to_choice(entry.text("units"), "units", METRES_PER) if "units" in entry else None
    warnings = to_metres(raw, units, entry.positive("scale", 1.0), FIXTURE)
    if (voxel := entry.positive("voxel", usual_voxel(raw.extents))) > raw.scale / 5:
        raise InputError(f"voxel: {voxel:g} m is too coarse for this mesh; give it in metres")
    solid = make_solid(raw, voxel)
    if solid.sheet > MOSTLY_SOLID:
        warnings.append(
            f"{solid.sheet:.0%} of the surface is an open sheet with no inside; close the mesh, "
            "or use a box or a plane"
        )
    named = tuple(f"{path.name}: {text}" for text in warnings)
    return _Form(np.array(solid.outer.extents), solid.outer, solid.field, (path,), named)
