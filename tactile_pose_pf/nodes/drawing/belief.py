"""The filter's belief: the object, its particles, its modes, and the state in words."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import Estimate, State
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.sized_object import sized_object
from tactile_pose_pf.messages.markers import Colour, Drawn, MarkerType
from tactile_pose_pf.nodes.drawing import shapes, style

_CORNERS = 8
_MOST_PARTICLES, _MOST_MODES = 250, 6
_LEAST_WEIGHT = 0.02
_LABEL_GAP = 0.018


class _Figure(NamedTuple):
    """What is drawn of one object: rows of points in its mesh's frame."""

    triangles: Floats
    outline: Floats
    corners: Floats
    label: Floats

    @classmethod
    def of(cls, model: ObjectModel) -> "_Figure":
        triangles = shapes.triangles(model.outer_mesh)
        corners = shapes.extreme_points(triangles, _CORNERS)
        outward = corners[0] - model.centre
        label = corners[0] + _LABEL_GAP * outward / np.linalg.norm(outward)
        return cls(triangles, shapes.outline(model), corners, label)


class BeliefDrawing:
    """`move` is the pose of the estimate's frame in the drawing's.

    `silence` is the seconds since the last frame, once the data counts as stopped, and else 0.
    """

    def __init__(self, model: ObjectModel) -> None:
        self._model = model
        self._figures = {candidate.name: _Figure.of(candidate) for candidate in model.candidates}

    def solid(self, estimate: Estimate, move: Pose, silence: float) -> Drawn:
        kind, colour = MarkerType.TRIANGLE_LIST, _colour(estimate, silence)
        triangles = self._figure(estimate).triangles
        return Drawn("object", 0, kind, colour, move @ estimate.pose, points=triangles)

    def markers(self, estimate: Estimate, move: Pose, silence: float) -> list[Drawn]:
        headline = f"NO DATA for {silence:.0f} s" if silence else estimate.state.value.upper()
        captions = [
            style.caption("state", line, text, _colour(estimate, silence), estimate.palm, move)
            for line, text in enumerate([headline, self._details(estimate)])
        ]
        return [*captions, self._particles(estimate, move), *self._modes(estimate, move)]

    def _figure(self, estimate: Estimate) -> _Figure:
        """Of the likeliest object, at its estimated size."""
        model, size = sized_object(self._model, estimate.object, estimate.scale)
        return _Figure(*(size * points for points in self._figures[model.name]))

    def _details(self, estimate: Estimate) -> str:
        model = sized_object(self._model, estimate.object, estimate.scale).model
        parts = [
            model.name + f" {estimate.object_probability:.0%}" * bool(self._model.alternatives)
        ]
        if model.scale_sigma:
            parts.append(f"scale {estimate.scale:.3g}")
        if len(estimate.modes) > 1:
            parts.append(f"{len(estimate.modes)} modes")
        if estimate.state is not State.LOST:
            parts += [diagnosis.kind + "?" for diagnosis in estimate.diagnoses]
        return ", ".join(parts + [f"{module} {fault}" for module, fault in estimate.suspects[:2]])

    def _particles(self, estimate: Estimate, move: Pose) -> Drawn:
        """Each as a dot at every corner of the object: there they show, and so does a rotation."""
        rows = estimate.particles[:: len(estimate.particles) // _MOST_PARTICLES + 1]
        if not len(rows):
            return Drawn("particles", 0)
        rotations = Rotation.from_quat(rows[:, 3:]).as_matrix()
        corners = self._figure(estimate).corners
        dots = (corners @ rotations.transpose(0, 2, 1) + rows[:, None, :3]).reshape(-1, 3)
        return Drawn("particles", 0, MarkerType.POINTS, style.PARTICLE, move, (0.0008,) * 3, dots)

    def _modes(self, estimate: Estimate, move: Pose) -> list[Drawn]:
        """Weights stand at one corner, which tells apart the modes of a symmetric object."""
        modes = [mode for mode in estimate.modes[:_MOST_MODES] if mode.weight >= _LEAST_WEIGHT]
        modes = modes if len(modes) > 1 else []
        drawing, figure = [], self._figure(estimate)
        for number, mode in enumerate(modes):
            pose, width = move @ mode.pose, 0.0003 + 0.0012 * mode.weight
            kind, label = MarkerType.LINE_LIST, pose.apply(figure.label)
            drawing += [
                Drawn("modes", number, kind, style.MODE, pose, (width, 0, 0), figure.outline),
                style.words("weights", number, f"{mode.weight:.0%}", style.MODE, label, 0.009),
            ]
        unused = range(len(modes), _MOST_MODES)
        return drawing + [Drawn(ns, number) for number in unused for ns in ("modes", "weights")]


def before_any_data() -> list[Drawn]:
    return [style.caption("state", 0, "NO DATA yet", style.STOPPED, Pose(), Pose())]


def _colour(estimate: Estimate, silence: float) -> Colour:
    return style.STOPPED if silence else style.STATE_COLOURS[estimate.state]
