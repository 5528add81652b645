"""What the report's 3D view shows: a bounded, evenly spaced sample of an episode's moments."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import trimesh
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from tactile_pose_pf.filter.estimator import Estimate
from tactile_pose_pf.geometry.coarsen import coarsened
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel
from tactile_pose_pf.geometry.scene_poses import LIKELY_CONTACT, shape_poses
from tactile_pose_pf.geometry.sized_object import SizedObject, sized_object
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.scoring.camera_poses import ComparedCameraPose
from tactile_pose_pf.scoring.even_sample import EvenSample
from tactile_pose_pf.scoring.metrics import PoseErrors

_MOST_MOMENTS, _MOST_CAMERA_POSES = 300, 600
_MOST_PARTICLES = 100
_MOST_TOUCHES = 300
_OBJECT_FACES, _SHAPE_FACES, _LINK_FACES = 3000, 1000, 400
_LEAST_FORCE = 0.15  # Newtons: above the noise, which is one step of 0.1 on an axis or two.


@dataclass(frozen=True, eq=False)
class Moment:
    time_s: float
    estimate: Estimate
    frame: TaxelFrame | None
    truth: Pose | None
    errors: PoseErrors | None
    true_object: SizedObject | None
    scene_frames: Mapping[str, Pose]


class ReportScene:
    def __init__(self, model: ObjectModel, hand: Hand | None, scene: SceneModel | None) -> None:
        self.last: Moment | None = None
        self.camera_poses: EvenSample[ComparedCameraPose] = EvenSample(_MOST_CAMERA_POSES)
        self._moments: EvenSample[Moment] = EvenSample(_MOST_MOMENTS)
        self._model, self._hand, self._scene = model, hand, scene or SceneModel()
        self._drawn: list[ObjectModel] = []  # The candidates whose meshes the page needs.

    def add(self, moment: Moment) -> None:
        particles = moment.estimate.particles
        few = particles[:: len(particles) // _MOST_PARTICLES + 1].copy()
        moment = replace(moment, estimate=replace(moment.estimate, particles=few))
        self._moments.add(moment)
        self.last = moment

    def as_data(self) -> dict[str, Any]:
        """In mm. A moment has the palm in the world, and everything else in the palm."""
        kept = self._moments.kept
        moments = kept + [self.last] * (kept[-1] is not self.last)
        data = {
            "hand": self._hand and _hand(self._hand),
            "scene": [_mesh(shape.mesh, Pose(), _SHAPE_FACES) for shape in self._scene.shapes],
            "moments": [self._moment(moment) for moment in moments if moment],
            "camera": [self._camera_pose(compared) for compared in self.camera_poses.kept],
        }
        meshes = [_mesh(m.mesh, Pose(translation=-m.centre), _OBJECT_FACES) for m in self._drawn]
        return data | {"objects": meshes}

    def _placed(self, key: str, sized: SizedObject, in_palm: Pose) -> dict[str, Any]:
        """The number of the object's mesh, and a transform that includes its size."""
        if sized.model not in self._drawn:
            self._drawn.append(sized.model)
        matrix = (in_palm @ Pose(translation=sized.centre)).matrix * [*[sized.size] * 3, 1]
        return {key: _placement(matrix), f"{key}_mesh": self._drawn.index(sized.model)}

    def _camera_pose(self, compared: ComparedCameraPose) -> dict[str, Any]:
        return {
            "time": round(compared.time_s, 4),
            **self._placed("pose", compared.object, compared.in_palm),
            "from_estimate_mm": round(compared.from_estimate_mm, 2),
            "from_truth_mm": compared.from_truth_mm and round(compared.from_truth_mm, 2),
        }

    def _moment(self, moment: Moment) -> dict[str, Any]:
        estimate, to_palm = moment.estimate, moment.estimate.palm.inverse()
        named = sized_object(self._model, estimate.object, estimate.scale)
        shapes = shape_poses(self._scene, moment.scene_frames)
        expected_mm = round(1e3 * float(estimate.expected_error), 2)
        data = {
            "time": round(moment.time_s, 4),
            "state": estimate.state.value,
            "contacts": estimate.contacts,
            "modes": [round(float(mode.weight), 3) for mode in estimate.modes],
            "suspects": estimate.suspects,
            "diagnoses": [diagnosis.text for diagnosis in estimate.diagnoses],
            "adds_mm": moment.errors and moment.errors.adds_mm,
            "expected_mm": expected_mm if math.isfinite(expected_mm) else None,
            "candidates": [(name, round(float(p), 3)) for name, p in estimate.candidates],
            "scale": round(float(estimate.scale), 6),
            "palm": _placement(estimate.palm.matrix),
            **self._placed("estimate", named, to_palm @ estimate.pose),
            "particles": _particles(estimate, named, to_palm),
            "scene": [pose and _placement((to_palm @ pose).matrix) for pose in shapes],
        }
        if moment.truth and moment.true_object:
            data |= self._placed("truth", moment.true_object, to_palm @ moment.truth)
        if (contact := estimate.external) and contact.probability > LIKELY_CONTACT:
            data["contact"] = _millimetres(to_palm.apply(contact.point))
            data["contact_force"] = to_palm.rotate(contact.force).round(2).tolist()
        return data | (_touch(self._hand, moment.frame) if self._hand and moment.frame else {})


def _particles(estimate: Estimate, named: SizedObject, to_palm: Pose) -> list[float]:
    """Each as the two ends of the object's long axis, which show both position and tilt."""
    if not len(rows := estimate.particles):
        return []
    axis, centre = named.model.principal_axes[0], named.model.centre
    along = (np.asarray(named.model.mesh.vertices) - centre) @ axis
    ends = named.size * (centre + np.outer([along.min(), along.max()], axis))
    placed = ends @ Rotation.from_quat(rows[:, 3:]).as_matrix().transpose(0, 2, 1)
    return _millimetres(to_palm.apply(placed + rows[:, None, :3]))


def _hand(hand: Hand) -> dict[str, Any]:
    shapes = [{"link": s.link, **_mesh(s.mesh, s.origin, _LINK_FACES)} for s in hand.body.shapes]
    modules = [
        {"name": m.name, "link": link, "taxels": _millimetres(m.mount.apply(m.positions))}
        for m, link in zip(hand.modules, hand.module_links.tolist(), strict=True)
    ]
    return {"shapes": shapes, "modules": modules}


def _touch(hand: Hand, frame: TaxelFrame) -> dict[str, Any]:
    sizes = np.linalg.norm(frame.forces, axis=1)
    sizes[sizes < _LEAST_FORCE] = 0.0
    touching = np.flatnonzero(sizes)
    touching = touching[np.argsort(-sizes[touching])[:_MOST_TOUCHES]]
    # A blurred sensor's taxels add up to several times the true force, which its resultant gives.
    summed = np.add.reduceat(sizes, hand.taxel_starts[:-1])
    loads = np.where(frame.resultant_valid, np.linalg.norm(frame.resultants, axis=1), summed)
    reporting = np.logical_or.reduceat(frame.valid, hand.taxel_starts[:-1])
    return {
        "links": [_placement(link) for link in hand.kinematics.link_poses(frame.joints)],
        "touching": touching.tolist(),
        "forces": sizes[touching].astype(float).round(2).tolist(),
        "loads": np.where(reporting, loads.astype(float).round(1), np.array(None)).tolist(),
    }


def _mesh(mesh: trimesh.Trimesh, pose: Pose, most_faces: int) -> dict[str, Any]:
    vertices, faces = coarsened(mesh, most_faces)
    return {"vertices": _millimetres(pose.apply(vertices)), "faces": faces.ravel().tolist()}


def _placement(matrix: Any) -> list[float]:
    """The top three rows of a transform."""
    return (matrix[:3] * [1, 1, 1, 1e3]).round(3).ravel().tolist()


def _millimetres(metres: ArrayLike) -> list[float]:
    return (1e3 * np.asarray(metres, float)).round(1).ravel().tolist()
