"""Mending a mesh until it has an inside: seams, doubled and reversed faces, and holes."""

import igl
import numpy as np
import trimesh
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from tactile_pose_pf.arrays import Floats, Ints, Mask, unit

_SEAM_DIGITS = 6  # Vertices that agree to a micrometre are one.
_HAIR = 1e-4
_ENCLOSED = 0.45  # Beside a wall that two parts share, the winding number falls to a half.


def repaired(mesh: trimesh.Trimesh) -> trimesh.Trimesh:
    mended = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    mended.merge_vertices(digits_vertex=_SEAM_DIGITS)
    mended.update_faces(mended.unique_faces() & mended.nondegenerate_faces(height=1e-9))
    mended.remove_unreferenced_vertices()
    vertices = np.array(mended.vertices)
    return _with_holes_capped(vertices, _facing_outward(vertices, np.array(mended.faces)))


def winding_number(mesh: trimesh.Trimesh, points: Floats) -> Floats:
    """About 1 inside and 0 outside. It falls smoothly across a hole, where ray tests fail."""
    # libigl sums in single precision, so work near the origin.
    centre = mesh.bounds.mean(axis=0)
    return igl.fast_winding_number(mesh.vertices - centre, np.array(mesh.faces), points - centre)


def sample_faces(mesh: trimesh.Trimesh, count: int, seed: int = 0) -> tuple[Floats, Floats, Mask]:
    """Evenly likely points, their normals, and which are buried, as where parts overlap."""
    points, faces = trimesh.sample.sample_surface(mesh, count, seed=seed)[:2]
    normals = unit(mesh.face_normals[faces])
    sides = winding_number(mesh, np.vstack([points + _HAIR * normals, points - _HAIR * normals]))
    return np.array(points), normals, sides.reshape(2, -1).min(axis=0) > _ENCLOSED


def _facing_outward(vertices: Floats, faces: Ints) -> Ints:
    """Turn faces to agree with their neighbours, then each patch to enclose positive volume."""
    agreeing, patch = igl.bfs_orient(faces)
    patch = patch.ravel()
    corners = vertices[agreeing]
    area_vectors = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    area = np.linalg.norm(area_vectors, axis=1)
    offsets = corners[:, 0] - vertices.mean(axis=0)
    volume = np.einsum("ij,ij->i", offsets, area_vectors)
    # A nearly closed patch tells its own inside. An open sheet keeps the side most of it had.
    opening = np.linalg.norm([np.bincount(patch, axis) for axis in area_vectors.T], axis=0)
    closed = opening < 0.25 * np.bincount(patch, area)
    as_given = np.where((agreeing == faces).all(axis=1), 1.0, -1.0)
    side = np.sign(np.bincount(patch, as_given * area))
    if np.sum((side[patch] * volume)[~closed[patch]]) < 0:
        side = -side
    flip = np.where(closed, np.bincount(patch, volume), side) < 0
    return np.where(flip[patch, None], agreeing[:, ::-1], agreeing)


def _with_holes_capped(vertices: Floats, faces: Ints) -> trimesh.Trimesh:
    """Close each hole with a fan, so that distances stay continuous over it."""
    mesh = trimesh.Trimesh(vertices, faces, process=False)
    rim = mesh.edges[trimesh.grouping.group_rows(mesh.edges_sorted, require_count=1)]
    if len(rim) == 0:
        return mesh
    links = coo_matrix((np.ones(len(rim)), rim.T), shape=(len(vertices),) * 2)
    hole = np.unique(connected_components(links)[1][rim[:, 0]], return_inverse=True)[1]
    sums = [np.bincount(hole, axis) for axis in vertices[rim[:, 0]].T]
    centres = np.column_stack(sums) / np.bincount(hole)[:, None]
    # The rim of a sheet that merely abuts others has its centre on the surface or well inside.
    off_surface = igl.point_mesh_squared_distance(centres, vertices, faces)[0] > 1e-12
    is_hole = off_surface & (np.abs(winding_number(mesh, centres) - 0.5) < 0.35)
    fans = np.column_stack([rim[:, 1], rim[:, 0], len(vertices) + hole])[is_hole[hole]]
    return trimesh.Trimesh(np.vstack([vertices, centres]), np.vstack([faces, fans]), process=False)
