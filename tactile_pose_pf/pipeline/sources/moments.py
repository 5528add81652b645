"""What the hand did and felt at one frame, kept for the camera poses that arrive later."""

from dataclasses import dataclass

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import Estimate
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.sized_object import SizedObject, sized_object


@dataclass(slots=True)
class HandMoment:
    stamp_ns: int
    palm: Pose
    contacts: Floats  # (n, 3) centres of pressure, in the frames' frame.
    grip: int  # Numbers the unbroken grips from 1. It is 0 with no opposed contacts.
    estimate: Estimate | None  # The frame before's, until the filter has answered.

    def held_pose(self) -> Pose:
        """The estimated pose, carried to this instant."""
        assert self.estimate is not None
        if self.estimate.stamp_ns == self.stamp_ns:
            return self.estimate.pose
        return self.palm @ self.estimate.palm.inverse() @ self.estimate.pose

    def held_object(self, model: ObjectModel) -> SizedObject:
        """The likeliest candidate, at its estimated size."""
        if self.estimate is None:
            return SizedObject(model)
        return sized_object(model, self.estimate.object, self.estimate.scale)

    def nearer(self, later: "HandMoment", fraction: float) -> "HandMoment":
        return self if fraction < 0.5 else later
