"""The distance field, of clean meshes and of the same shapes as they often come."""

import numpy as np
import pytest
import trimesh

from tactile_pose_pf.geometry.solid import solidify

SIZE = (0.02, 0.03, 0.04)
VOXEL = 0.0015
POINTS = np.random.default_rng(0).uniform(-1, 1, (6000, 3)) * np.add(SIZE, 0.008) / 2


def box(size=SIZE, z=0.0):
    return trimesh.creation.box(size).apply_translation((0, 0, z))


def changed(vertices=lambda v: v, faces=lambda f: f):
    fine = box().subdivide().subdivide()
    return trimesh.Trimesh(vertices(fine.vertices), faces(np.array(fine.faces)), process=False)


def soup(jitter, order=1):
    corners = changed().triangles[:, ::order].reshape(-1, 3)
    corners = corners + np.random.default_rng(0).normal(0, jitter, corners.shape)
    return trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False)


def some_reversed(faces):
    chosen = np.random.default_rng(0).random(len(faces)) < 0.4
    return np.where(chosen[:, None], faces[:, ::-1], faces)


FLAWED = {
    "holes": lambda: changed(faces=lambda f: np.delete(f, [3, 70, 150], axis=0)),
    "an open end": lambda: changed(faces=lambda f: f[changed().face_normals[:, 2] < 0.9]),
    "split seams": lambda: soup(0),
    "seams that gape": lambda: soup(2e-6),
    "gaping seams, inside out": lambda: soup(2e-6, -1),
    "doubled faces": lambda: changed(faces=lambda f: np.vstack([f, f[::3]])),
    "double-sided": lambda: changed(faces=lambda f: np.vstack([f[:, ::-1], f])),
    "inside out": lambda: changed(faces=lambda f: f[:, ::-1]),
    "some faces reversed": lambda: changed(faces=some_reversed),
    "slivers": lambda: changed(faces=lambda f: np.vstack([f, [[0, 0, 1], [2, 2, 2]]])),
    "overlapping parts": lambda: box((0.02, 0.03, 0.026), 0.007) + box((0.02, 0.03, 0.026), -0.007),
    "abutting parts": lambda: box((0.02, 0.03, 0.02), 0.01) + box((0.02, 0.03, 0.02), -0.01),
    "a part inside": lambda: box() + box((0.016, 0.02, 0.03)),
}


def test_a_sphere_near_and_far_beyond_the_grid():
    _, field = solidify(trimesh.creation.icosphere(4, 0.015), 0.001)
    outward = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)
    for height, tolerance in (
        (-0.002, 5e-5),
        (0, 5e-5),
        (0.002, 5e-5),
        (0.008, 2e-4),
        (0.1, 0.005),
    ):
        points = outward * (0.015 + height)
        distances, normals = field.query(points)
        assert distances == pytest.approx(height, abs=tolerance)
        if height < 0.01:
            assert np.einsum("ij,ij->i", normals, outward).min() > 0.99
            assert np.linalg.norm(field.nearest(points), axis=1) == pytest.approx(0.015, abs=3e-4)


def test_a_concave_shape_against_exact_distances():
    ring = trimesh.creation.torus(0.014, 0.006, 24, 12)
    points = POINTS[:400]
    triangles = np.tile(ring.triangles, (len(points), 1, 1))
    repeated = np.repeat(points, len(ring.faces), axis=0)
    gaps = np.linalg.norm(trimesh.triangles.closest_point(triangles, repeated) - repeated, axis=1)
    distances = solidify(ring, 0.001)[1].query(points)[0]
    errors = np.abs(np.abs(distances) - gaps.reshape(len(points), -1).min(axis=1))
    assert errors[np.abs(distances) < 0.003].max() < 2e-4  # Creases are rounded off.
    ideal = np.hypot(np.hypot(*points[:, :2].T) - 0.014, points[:, 2]) - 0.006
    assert distances == pytest.approx(ideal, abs=0.0012)


def test_the_field_about_another_origin():
    _, field = solidify(box(), 0.004)
    shift = np.array([0.1, -0.2, 0.3])
    assert field.about(shift).query(POINTS - shift)[0] == pytest.approx(field.query(POINTS)[0])


@pytest.mark.parametrize("flaw", FLAWED)
def test_a_flawed_mesh_gives_the_clean_field(flaw, box_distance):
    exact = box_distance(POINTS, SIZE)
    found = solidify(FLAWED[flaw](), VOXEL)[1].query(POINTS)[0]
    clean = solidify(box(), VOXEL)[1].query(POINTS)[0]
    assert np.median(np.abs(clean - exact)) < 1e-5
    assert np.abs(found - clean)[np.abs(exact) < 0.003].max() < 3e-4
    assert np.abs(found - clean).max() < 1e-3
