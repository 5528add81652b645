"""Settling a mesh's unit, which its own file and the object file may both state."""

import math
from typing import NamedTuple

import numpy as np
import trimesh

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.mesh import stated_unit

METRES_PER = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}


class SizeRange(NamedTuple):
    """Bounding-box diagonals, in metres, outside which the unit is wrong."""

    smallest: float
    largest: float
    of: str


HOLDABLE = SizeRange(0.004, 1.5, "that a hand holds")
FIXTURE = SizeRange(0.004, 10.0, "that a fixture has")


def to_metres(
    mesh: trimesh.Trimesh, units: str | None, scale: float = 1.0, sizes: SizeRange = HOLDABLE
) -> list[str]:
    """Scale a mesh from `read_mesh` in place, by one unit and `scale`. Warns of a choice.

    Exporters write their default unit whatever the numbers mean, so a unit that gives a size
    outside `sizes` yields to the other.
    """
    stated, given = stated_unit(mesh) or 1.0, METRES_PER[units or "m"]
    across = float(np.linalg.norm(mesh.extents)) * scale / stated  # In the file's own unit.
    # A file that says metres says no more than its exporter's default.
    preferred = [given, stated] if units else [stated, given]
    candidates = preferred if stated_unit(mesh) else [given]
    fitting = [unit for unit in candidates if sizes.smallest <= across * unit <= sizes.largest]
    if not fitting:
        scaled = f" and scaled by {scale:g}" * (scale != 1)
        raise InputError(
            f"read in {_name(candidates[0])}{scaled}, the mesh is {across * candidates[0]:.3g} m "
            f"across, which is no size {sizes.of}; in the object or scene file, set 'units' "
            "(m, cm, mm or in), as in 'units: mm', or 'scale' if the mesh has no true size"
        )
    conflict = f"the mesh file states {_name(stated)}"
    conflict += f" and the object file {units}" if units else ""
    if units and stated != 1.0 and not math.isclose(fitting[0], fitting[-1], rel_tol=1e-3):
        raise InputError(f"{conflict}; take out 'units', or export the mesh as STL")
    mesh.apply_scale(scale * fitting[0] / stated)
    if math.isclose(fitting[0], candidates[0], rel_tol=1e-3):
        return []
    return [f"{conflict}; it is read in {_name(fitting[0])}, which gives a size {sizes.of}"]


def _name(metres: float) -> str:
    named = (name for name, size in METRES_PER.items() if math.isclose(size, metres, rel_tol=1e-3))
    return next(named, f"units of {metres:g} m")
