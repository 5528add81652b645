"""A mesh light enough to draw."""

import numpy as np
import trimesh

from tactile_pose_pf.arrays import Floats, Ints


def coarsened(mesh: trimesh.Trimesh, most_faces: int) -> tuple[Floats, Ints]:
    """Vertices and faces, after merging vertices in ever larger cells until few faces remain."""
    vertices, faces = np.asarray(mesh.vertices), np.asarray(mesh.faces)
    cell = np.sqrt(mesh.area / most_faces)
    while len(faces) > most_faces:
        cells = np.floor(vertices / cell)
        _, group, sizes = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
        group = group.ravel()
        vertices = np.column_stack([np.bincount(group, column) / sizes for column in vertices.T])
        faces = group[faces]
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
        cell *= 1.2
    return vertices, faces
