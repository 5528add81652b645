"""Whether the ground truth itself can be right: the touching taxels must lie on its surface."""

from collections.abc import Iterator

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import Estimate, State
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.pose_units import FARTHEST
from tactile_pose_pf.geometry.sized_object import SizedObject, sized_object
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.scoring.even_sample import EvenSample

_FEWEST, _MOST = 10, 64  # Frames that a finding rests on.
_PRESSED = 0.2  # Of the frame's largest force.
MISS = 0.006  # Metres. A roughly built hand's taxels are nearer than this to the true surface.
_STEADY = 0.35  # An offset's scatter over its size.


def pressed_taxels(frame: TaxelFrame) -> Floats:
    forces = np.linalg.norm(frame.forces, axis=1)
    return frame.positions[forces > _PRESSED * forces.max()]


class TruthCheck:
    """Takes only frames whose truth is of the object that the estimate names."""

    def __init__(self, model: ObjectModel) -> None:
        self._model = model
        self._tracked: EvenSample[tuple[Estimate, TaxelFrame, Pose]] = EvenSample(_MOST)
        self._distances: EvenSample[float] = EvenSample(_MOST)  # From the hand, while it touches.

    def add(self, estimate: Estimate, frame: TaxelFrame | None, truth: Pose) -> None:
        if estimate.contacts:
            centre = truth.apply(self._named(estimate).centre)
            self._distances.add(float(np.linalg.norm(centre - estimate.palm.translation)))
        if frame and estimate.state is State.TRACKING and frame.forces.any():
            self._tracked.add((estimate, frame, truth))

    def notes(self) -> Iterator[str]:
        if self._distances.kept and (far := np.median(self._distances.kept)) > FARTHEST:
            yield (
                f"the ground truth lies {far:.0f} m from the hand that touches the object, so the "
                "errors mean nothing; is it in millimetres, and not in metres?"
            )
        elif len(kept := self._tracked.kept) >= _FEWEST:
            misses = np.array([self._misses(*moment) for moment in kept])
            by_truth, by_estimate = np.percentile(misses, 75, axis=0)
            if by_truth > max(MISS, 3 * by_estimate):
                yield (
                    f"the touching taxels lie {1e3 * by_truth:.0f} mm from the object at its true "
                    f"pose, so the errors say little: the ground truth {self._cause()}"
                )

    def _named(self, estimate: Estimate) -> SizedObject:
        return sized_object(self._model, estimate.object, estimate.scale)

    def _misses(self, estimate: Estimate, frame: TaxelFrame, truth: Pose) -> list[float]:
        points, named = pressed_taxels(frame), self._named(estimate)
        own = (pose.inverse().apply(points) for pose in (truth, estimate.pose))
        return [float(named.distances(p).mean()) for p in own]

    def _cause(self) -> str:
        kept = self._tracked.kept
        centre = self._named(kept[-1][0]).centre
        seen = np.array([truth.apply(centre) for *_, truth in kept])
        held = np.array([estimate.pose.apply(centre) for estimate, *_ in kept])
        if _scatter(seen) < _STEADY * _scatter(held) > MISS / 3:
            return "stands still while the hand carries the object; has its tracker frozen?"
        own = np.array([t.rotation.T @ gap for (*_, t), gap in zip(kept, seen - held, strict=True)])
        angle = np.median([np.linalg.norm(t.minus(e.pose)[3:]) for e, _, t in kept])
        size = np.linalg.norm(np.median(own, axis=0))
        if min(_scatter(own), _scatter(seen - held)) > max(_STEADY * size, MISS):
            return "disagrees with the touch; check its frame, its clock and its object"
        remedy = "check that it is the pose of the mesh's own frame, and its camera's tf"
        if self._model.distinct_tags:
            remedy += ", and whether a tag faces away from how its 'rpy' in the object file says"
        offset = f"{1e3 * size:.0f} mm and {np.degrees(angle):.0f} degrees"
        return f"has a constant offset of {offset} from the estimate; {remedy}"


def _scatter(points: Floats) -> float:
    return float(np.linalg.norm(points.std(axis=0)))
