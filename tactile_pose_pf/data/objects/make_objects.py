"""Writes the five stock objects beside this script: `python make_objects.py`.

They are our own shapes, scaled to the bounding-box diagonals in the paper's Table II.
"""

from pathlib import Path

import numpy as np
import trimesh
from numpy.typing import ArrayLike

SIDES = 32

# Cross-sections along z, in mm: (z, x of the centre, half width in x, in y, squareness).
# A squareness of 2 is an ellipse.
SCREWDRIVER = [
    (0, 0, 16, 14, 2.4), (6, 0, 22, 19, 2.4), (40, 0, 23, 20, 2.4), (70, 1, 20, 18, 2.2),
    (110, 0, 21, 19, 2.2), (140, 0, 20, 18, 2.2), (148, 4, 25, 18, 2.2), (168, 4, 25, 19, 2.2),
    (176, 0, 22, 21, 2), (215, 0, 21, 21, 2), (240, 0, 15, 15, 2), (242, 0, 9, 9, 2),
    (272, 0, 8, 8, 2), (274, 0, 3.2, 3.2, 2), (320, 0, 3.2, 3.2, 2), (331, 0, 3, 0.8, 2),
]  # fmt: skip
CONNECTOR = [
    (0, 0, 9, 9, 2), (16, 0, 12, 12, 2), (18, 0, 17, 17, 2), (34, 0, 21, 21, 2),
    (66, 0, 22, 22, 2), (67, 0, 26, 26, 3), (78, 0, 26, 26, 3), (79, 1.5, 21.5, 20, 2),
    (103, 1.5, 21.5, 20, 2), (105, 0, 18, 18, 2),
]  # fmt: skip
BOTTLE = [
    (0, 0, 42, 22, 2.8), (6, 0, 47, 26, 2.8), (50, 0, 49, 27, 2.8), (95, 1, 46, 26, 2.6),
    (135, 3, 40, 24, 2.5), (170, 5, 38, 23, 2.4), (195, 7, 31, 21, 2.2), (212, 9, 17, 16, 2),
    (216, 9, 15, 15, 2), (217, 9, 17, 17, 2), (242, 9, 16, 16, 2),
]  # fmt: skip


def loft(sections: ArrayLike, bend_radius: float | None = None) -> trimesh.Trimesh:
    """Join cross-sections into a closed surface, and bend its z axis into an arc if asked."""
    z, centre, half_x, half_y, squareness = np.array(sections, float).T[:, :, None]
    angles = np.linspace(0, 2 * np.pi, SIDES, endpoint=False)
    cos, sin = np.cos(angles), np.sin(angles)
    radius = (np.abs(cos) ** squareness + np.abs(sin) ** squareness) ** (-1 / squareness)
    x, y, z = centre + half_x * radius * cos, half_y * radius * sin, z + 0 * angles
    if bend_radius:
        x, z = (bend_radius + x) * [np.cos(z / bend_radius), np.sin(z / bend_radius)]
    rings = np.stack([x, y, z], axis=-1)
    here = np.arange(x.size).reshape(x.shape)
    beside = np.roll(here, -1, axis=1)
    faces = [
        (here[:-1], beside[:-1], beside[1:]),
        (here[:-1], beside[1:], here[1:]),
        (np.full(SIDES, x.size), beside[0], here[0]),
        (np.full(SIDES, x.size + 1), here[-1], beside[-1]),
    ]
    return trimesh.Trimesh(
        np.vstack([rings.reshape(-1, 3), rings[[0, -1]].mean(axis=1)]),
        np.vstack([np.stack(corners, axis=-1).reshape(-1, 3) for corners in faces]),
    )


def banana() -> trimesh.Trimesh:
    lengths = [-100, -96, -88, -76, -60, -40, -20, 0, 20, 40, 58, 72, 82, 90, 104]
    radii = [3, 6, 11, 15, 17.5, 18.5, 19, 19, 18.5, 18, 16, 13, 8, 5, 5]
    sections = [(z, 0, r, 0.92 * r, 2.3) for z, r in zip(lengths, radii, strict=True)]
    return loft(sections, bend_radius=125)


def main() -> None:
    for name, mesh, diagonal, mass in (
        ("screwdriver", loft(SCREWDRIVER), 0.337, 0.25),
        ("connector", loft(CONNECTOR), 0.128, 0.09),
        ("cuboid", trimesh.creation.box((70, 50, 158)), 0.180, 0.15),
        ("bottle", loft(BOTTLE), 0.268, 0.15),
        ("banana", banana(), 0.204, 0.12),
    ):
        mesh.apply_translation(-mesh.bounds.mean(axis=0))
        mesh.apply_scale(diagonal / np.linalg.norm(mesh.extents))
        path = Path(__file__).with_name(f"{name}.stl")
        mesh.export(path)
        entries = f"format_version: 1\nname: {name}\nmesh: {path.name}\nmass: {mass}\n"
        path.with_suffix(".yaml").write_text(entries)


if __name__ == "__main__":
    main()
