"""What the robot knows of the surface in a press: a frame on tf, and a scene file."""

from pathlib import Path

import numpy as np

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.atomic import write_text
from tactile_pose_pf.files.text import blaming, read_text
from tactile_pose_pf.geometry.pose import Pose

SURFACE_FRAME = "work_surface"
_SIGMA = 0.0007  # Metres per axis.
_SCENE = f"shapes:\n  - {{name: surface, frame: {SURFACE_FRAME}, plane: true, sigma: {_SIGMA}}}\n"


def misplaced(surface: Pose, rng: np.random.Generator) -> Pose:
    """As tf gives it, with the error that the scene file states."""
    return surface.plus(np.r_[rng.normal(0, _SIGMA, 3), 0, 0, 0])


def write_scene(folder: Path) -> Path:
    """One file serves every press. Another of its name may be the user's, and is kept."""
    path = folder / "scene.yaml"
    with blaming(path):
        if path.exists() and read_text(path) != _SCENE:
            raise InputError("holds another scene; move it, or choose another output path")
    write_text(path, _SCENE)
    return path
