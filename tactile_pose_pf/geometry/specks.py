"""Dropping the loose specks that scanners and mesh generators leave around an object."""

import igl
import numpy as np
import trimesh
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from tactile_pose_pf.arrays import Ints
from tactile_pose_pf.geometry.repair import winding_number

_SMALL = 0.05  # Of the largest part's area.
_GAP = 0.02  # Of the body's diagonal. A part that comes this near belongs to it.


def drop_specks(mesh: trimesh.Trimesh) -> list[str]:
    """Remove, in place, the small parts that neither touch the body nor lie in it. Warns if any.

    Every measure is relative, since a far speck must go before the size can tell the unit.
    """
    vertices, faces, part = np.array(mesh.vertices), np.array(mesh.faces), _parts(mesh)
    areas = np.bincount(part, mesh.area_faces)
    kept = areas >= _SMALL * areas.max()
    if kept.all():
        return []
    gap = _GAP * np.linalg.norm(np.ptp(vertices[faces[kept[part]]], axis=(0, 1)))
    # A long face may cross the body while its corners are all far from it.
    reach = gap + np.linalg.norm(np.ptp(mesh.triangles, axis=1), axis=1) / 2
    newest = kept.copy()
    while newest.any() and not kept.all():
        body, loose = faces[newest[part]], np.flatnonzero(~kept[part])
        corners = vertices[faces[loose].ravel()]
        distances = np.sqrt(igl.point_mesh_squared_distance(corners, vertices, body)[0])
        inside = np.abs(winding_number(trimesh.Trimesh(vertices, body, process=False), corners))
        joined = (distances < np.repeat(reach[loose], 3)) | (inside > 0.5)
        newest = np.isin(np.arange(len(kept)), np.repeat(part[loose], 3)[joined])
        kept |= newest
    if kept.all():
        return []
    mesh.update_faces(kept[part])
    mesh.remove_unreferenced_vertices()
    share = areas[~kept].sum() / areas.sum()
    return [f"loose specks dropped: {np.count_nonzero(~kept)}, with {share:.2%} of the surface"]


def _parts(mesh: trimesh.Trimesh) -> Ints:
    """Per face, the number of its connected part. Vertices in the same place are one."""
    places = trimesh.grouping.unique_rows(mesh.vertices)[1]
    corners = places[mesh.faces]
    edges = np.repeat(corners[:, 0], 2), corners[:, 1:].ravel()
    links = coo_matrix((np.ones(len(edges[0]), bool), edges), shape=(len(places),) * 2)
    return np.unique(connected_components(links)[1][corners[:, 0]], return_inverse=True)[1]
