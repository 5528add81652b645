import numpy as np
import pytest
import trimesh
from scipy.spatial import Delaunay

from tactile_pose_pf.files.stock import DATA
from tactile_pose_pf.sim.convex import TOLERANCE, convex_pieces

TABLE_II = {"screwdriver": 33.7, "connector": 12.8, "cuboid": 18.0, "bottle": 26.8, "banana": 20.4}


def inside(pieces, points):
    return np.any([Delaunay(corners).find_simplex(points) >= 0 for corners in pieces], axis=0)


@pytest.mark.parametrize(("name", "centimetres"), TABLE_II.items())
def test_stock_objects_are_solids_of_the_papers_sizes(name, centimetres):
    mesh = trimesh.load(DATA / f"objects/{name}.stl")
    assert mesh.is_volume
    assert 100 * np.linalg.norm(mesh.extents) == pytest.approx(centimetres, abs=0.01)


@pytest.mark.parametrize(
    "mesh",
    [
        trimesh.creation.annulus(0.025, 0.03, 0.08, sections=16),
        trimesh.load(DATA / "objects/banana.stl"),
    ],
    ids=["tube", "banana"],
)
def test_pieces_cover_the_surface_and_leave_hollows_empty(mesh):
    pieces, gap = convex_pieces(mesh)
    points, faces = trimesh.sample.sample_surface(mesh, 1000, seed=0)
    normals = mesh.face_normals[faces]
    assert gap <= TOLERANCE
    assert inside(pieces, points - 1e-6 * normals).mean() > 0.99
    assert not inside(pieces, points + 1.5 * TOLERANCE * normals).any()


def test_overlapping_parts_need_few_pieces():
    bars = [trimesh.creation.box(size) for size in ((0.1, 0.02, 0.02), (0.03, 0.1, 0.03))]
    pieces, gap = convex_pieces(trimesh.util.concatenate(bars))
    assert gap <= TOLERANCE
    assert len(pieces) < 20
    assert not inside(pieces, [[0.017, 0.012, 0.0]]).any()
