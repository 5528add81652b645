"""The known surroundings that a held object may touch."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import trimesh

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.pose import Pose

SceneShapeKind = Literal["box", "cylinder", "plane", "mesh"]


@dataclass(frozen=True, eq=False)
class SceneShape:
    """A solid, in metres. `size`, `mesh` and `field` are in its own frame, which `origin` places.

    That frame lies at the centre of the bounding box, also for a mesh whose file has another
    origin. A cylinder's axis is its z. A plane is the half-space z <= 0.
    """

    name: str
    kind: SceneShapeKind
    frame: str  # On tf, or "" for the world.
    origin: Pose  # In `frame`.
    size: Floats  # The bounding box's three full extents, which are infinite for a plane.
    sigma: float  # The standard deviation of its position, per axis.
    mesh: trimesh.Trimesh  # To draw. Of a plane, a finite patch.
    field: DistanceField | None = None  # Only a mesh has one.


@dataclass(frozen=True, eq=False)
class SceneModel:
    shapes: tuple[SceneShape, ...] = ()
    sources: tuple[Path, ...] = ()  # The files read, which results must not overwrite.
    warnings: tuple[str, ...] = ()  # Guesses made in reading the meshes, a line each.
