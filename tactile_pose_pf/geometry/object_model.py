"""What is known of the held object, all in the mesh's own frame."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import trimesh

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.repair import sample_faces
from tactile_pose_pf.geometry.symmetry import Symmetry, find_symmetry

# The detector's tables for the three larger families would take gigabytes.
TAG_FAMILIES = ("tag36h11", "tag25h9", "tag16h5", "tagCircle21h7", "tagStandard41h12")


@dataclass(frozen=True)
class TagMount:
    """An AprilTag on the object. Facing it upright, x is right, y up, and z out of the tag."""

    family: str
    id: int
    size: float  # Side of the black square.
    pose: Pose
    declared_frame: str = ""

    @property
    def code(self) -> str:
        return f"{self.family}:{self.id}"

    @property
    def frame(self) -> str:
        """Its name on tf: as declared, or else as apriltag_ros gives it."""
        return self.declared_frame or self.code


@dataclass(frozen=True, eq=False)
class ObjectModel:
    name: str
    mesh: trimesh.Trimesh
    field: DistanceField
    mass: float | None = None
    declared_centre_of_mass: Floats | None = None
    declared_symmetry: Symmetry | None = None
    tags: tuple[TagMount, ...] = ()
    sources: tuple[Path, ...] = ()  # The files read, which results must not overwrite.
    cavity_faces: int = 0  # So many of the mesh's last faces cannot be reached from outside.
    repairs: tuple[str, ...] = ()  # What was mended or assumed in reading the mesh, a line each.
    warnings: tuple[str, ...] = ()  # Those guesses that may make the poses wrong.
    fixed: bool = False  # It does not move in the world, as a part in a fixture.
    scale: float = 1.0  # The file's factor, which `mesh`, `field` and all places here include.
    scale_sigma: float = 0.0  # The relative standard deviation of its size.
    tracker_frame: Pose | None = None  # The frame that a camera's tracker reports, in the mesh's.
    # The other objects of a `one_of` file. This one's `sources` and `warnings` then cover them too.
    alternatives: tuple["ObjectModel", ...] = ()

    @property
    def candidates(self) -> tuple["ObjectModel", ...]:
        """Every object that the hand may hold, this one first."""
        return (self, *self.alternatives)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(candidate.name for candidate in self.candidates)

    @cached_property
    def distinct_tags(self) -> tuple[TagMount, ...]:
        """The tags of all candidates, but for any that two carry, which gives no one pose."""
        tags = [tag for candidate in self.candidates for tag in candidate.tags]
        codes, frames = [tag.code for tag in tags], [tag.frame for tag in tags]
        return tuple(t for t in tags if codes.count(t.code) == frames.count(t.frame) == 1)

    def refuse_keys(self, user: str, *keys: str) -> None:
        """Raise InputError if the file has one of these keys, which `user` cannot honour."""
        stated = {
            "one_of": (self.alternatives, "one object"),
            "scale_sigma": (self.scale_sigma, "an object of known size"),
            "fixed": (self.fixed, "an object that the hand carries"),
        }
        for key in keys:
            is_stated, need = stated[key]
            if is_stated:
                source = self.sources[0] if self.sources else self.name
                raise InputError(f"{source}: {user} needs {need}, so it cannot take '{key}'")

    @cached_property
    def outer_mesh(self) -> trimesh.Trimesh:
        if not self.cavity_faces:
            return self.mesh
        faces = self.mesh.faces[: -self.cavity_faces]
        return trimesh.Trimesh(self.mesh.vertices, faces, process=False)

    @cached_property
    def diagonal(self) -> float:
        """Of the bounding box."""
        return float(np.linalg.norm(self.mesh.extents))

    @cached_property
    def centre(self) -> Floats:
        """The surface's centroid. Filters rotate the object about it, wherever the origin is."""
        return np.array(self.outer_mesh.centroid)

    @cached_property
    def centre_of_mass(self) -> Floats:
        if self.declared_centre_of_mass is not None:
            return self.declared_centre_of_mass
        centred = trimesh.Trimesh(self.mesh.vertices - self.centre, self.mesh.faces, process=False)
        return self.centre + (centred.center_mass if centred.volume > 1e-12 else 0.0)

    @cached_property
    def principal_axes(self) -> Floats:
        """Rows of a rotation: the directions in which the surface spreads most to least."""
        corners = self.outer_mesh.triangles - self.centre
        points = np.concatenate([corners, corners.sum(axis=1, keepdims=True)], axis=1)
        # A triangle's second moment is area / 12 times the sum over its corners and their sum.
        moment = np.einsum("f,fpi,fpj->ij", self.outer_mesh.area_faces, points, points)
        first, second, _ = np.linalg.eigh(moment)[1].T[::-1]
        first, second = (axis * np.sign(axis[np.argmax(np.abs(axis))]) for axis in (first, second))
        return np.array([first, second, np.cross(first, second)])

    @cached_property
    def symmetry(self) -> Symmetry:
        return self.declared_symmetry or find_symmetry(
            self.field, *self.surface(4000), self.centre, self.principal_axes
        )

    def surface(self, count: int, seed: int = 0) -> tuple[Floats, Floats]:
        """Evenly likely points of the outer surface, and their outward normals."""
        points, normals, buried = sample_faces(self.outer_mesh, 2 * count, seed)
        chosen = np.resize(np.flatnonzero(~buried | buried.all()), count)
        return points[chosen], normals[chosen]
