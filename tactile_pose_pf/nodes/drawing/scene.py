"""The scene's shapes, and the object's contact with them, in the estimate's frame."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tactile_pose_pf.filter.estimator import ExternalContact
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel, SceneShape
from tactile_pose_pf.geometry.scene_poses import LIKELY_CONTACT, shape_poses
from tactile_pose_pf.messages.markers import Drawn, MarkerType
from tactile_pose_pf.nodes.drawing import shapes, style

_PRIMITIVES = {"box": MarkerType.CUBE, "plane": MarkerType.CUBE, "cylinder": MarkerType.CYLINDER}
_THINNEST = 0.0002  # Metres. A plane is drawn as a sheet, which shows from both sides.
_METRES_PER_NEWTON, _ARROW_HEAD, _LONGEST_ARROW = 0.01, 0.006, 0.1
_DOT = 0.006


class SceneDrawing:
    def __init__(self, scene: SceneModel) -> None:
        self._scene = scene
        self._shapes = [_shape(number, shape) for number, shape in enumerate(scene.shapes)]

    def markers(self, frames: Mapping[str, Pose], contact: ExternalContact | None) -> list[Drawn]:
        """A shape whose frame is missing is deleted."""
        placed = zip(self._shapes, shape_poses(self._scene, frames), strict=True)
        drawing = [replace(d, pose=pose) if pose else Drawn(d.ns, d.id) for d, pose in placed]
        return drawing + _contact(contact)


def _shape(number: int, shape: SceneShape) -> Drawn:
    if shape.kind in _PRIMITIVES:
        sides = np.maximum(shape.mesh.extents, _THINNEST).tolist()
        return Drawn("scene", number, _PRIMITIVES[shape.kind], style.SCENE, scale=sides)
    corners = shapes.triangles(shape.mesh)
    return Drawn("scene", number, MarkerType.TRIANGLE_LIST, style.SCENE, points=corners)


def _contact(contact: ExternalContact | None) -> list[Drawn]:
    """A dot, and an arrow that ends there, since one that began there would lie in the object."""
    if contact is None or contact.probability <= LIKELY_CONTACT:
        return [Drawn("contact", 0), Drawn("contact", 1)]
    place, newtons = Pose(translation=contact.point), float(np.linalg.norm(contact.force))
    dot = Drawn("contact", 0, MarkerType.SPHERE, style.EXTERNAL, place, (_DOT,) * 3)
    if not newtons:
        return [dot, Drawn("contact", 1)]
    length = min(_ARROW_HEAD + _METRES_PER_NEWTON * newtons, _LONGEST_ARROW)
    ends = np.array([-length * contact.force / newtons, np.zeros(3)])
    widths = (0.002, 0.005, _ARROW_HEAD)
    return [dot, Drawn("contact", 1, MarkerType.ARROW, style.EXTERNAL, place, widths, ends)]
