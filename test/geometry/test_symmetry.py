import numpy as np
import pytest
import trimesh
from trimesh import creation

from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.solid import solidify

CORNERS = [(0, 0, 0), (0.04, 0, 0), (0, 0.03, 0), (0.005, 0.004, 0.02)]
# Each shape, the order of its finite rotation group, and whether it also spins about z.
SHAPES = {
    "box": (lambda: creation.box((0.015, 0.025, 0.04)), 4, False),
    "square bar": (lambda: creation.box((0.02, 0.02, 0.04)), 8, False),
    "cube": (lambda: creation.box((0.025, 0.025, 0.025)), 24, False),
    "hexagonal prism": (lambda: creation.cylinder(0.015, 0.04, sections=6), 12, False),
    "cylinder": (lambda: creation.cylinder(0.012, 0.04, sections=48), 2, True),
    "cone": (lambda: creation.cone(0.012, 0.04, sections=48), 1, True),
    "none": (
        lambda: trimesh.Trimesh(CORNERS, [(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)]),
        1,
        False,
    ),
}
PLACES = {"upright": Pose(), "off axis": Pose.from_rotvec((0.1, -0.2, 0.05), (0.5, -0.9, 0.3))}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("shape", SHAPES)
def test_symmetry_is_found(shape, place):
    make, order, spins = SHAPES[shape]
    mesh = make().apply_transform(PLACES[place].matrix)
    symmetry = ObjectModel(shape, *solidify(mesh, 0.001)).symmetry
    assert (len(symmetry.rotations), symmetry.axis is not None) == (order, spins)
    if spins:
        assert abs(symmetry.axis @ PLACES[place].rotation[:, 2]) > 0.9999
    for pose in symmetry.poses(steps=4):
        gaps = np.linalg.norm(pose.apply(mesh.vertices)[:, None] - mesh.vertices, axis=2).min(
            axis=1
        )
        assert gaps.max() < (0.001 if spins else 0.0001)
