"""The parameters that all grasps share: the hand's errors, and what is fitted along with them."""

from collections.abc import Hashable, Sequence
from enum import Enum

import numpy as np
from scipy.linalg import block_diag

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.calibration.geometry import HandGeometry
from tactile_pose_pf.calibration.grasps import Grasp
from tactile_pose_pf.filter.gaussians import lever
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose

TYPICAL_COMPLIANCE = 5e-5  # Metres per newton. The parameter is the difference from this.
_COMPLIANCE_SIGMA = 1e-4
_CAMERA_SIGMAS = np.repeat([0.01, 0.03], 3)
_TAG_MOUNT_SIGMAS = np.repeat([0.0005, 0.005], 3)
_TRUTH_FRAME_SIGMAS = np.repeat([0.008, 0.08], 3)
_SIZE_SIGMA = 0.04


class SetupError(Enum):
    """What most recordings are free of, and the hand would be bent to suit."""

    MESH_SIZE = "size"  # Per object: its true size over its mesh's, less one.
    TRUTH_FRAME = "truth"  # Per object: from the frame that the truth gives to the mesh's.
    WRIST_CAMERA = "wrist"  # A camera's error that is fixed in the root link, unknown to tf.


class Unknowns:
    """The layout of the parameter vector, whose prior is Gaussian about zero with `sigmas`.

    The hand's errors come first, then the skin's compliance. With tags, six pose errors follow
    for the camera, fixed in each frame that the recordings are in, and for each object's tags.
    Last are the `setup_errors`.
    """

    def __init__(self, geometry: HandGeometry, grasps: Sequence[Grasp]) -> None:
        self.hand = slice(0, len(geometry.sigmas))
        self.compliance = self.hand.stop
        self.sigmas: Floats = np.append(geometry.sigmas, _COMPLIANCE_SIGMA)
        self._root, self._blocks = geometry.hand.root_link, dict[Hashable, Ints]()
        self.setup_errors: dict[SetupError, Ints] = {}
        seen: dict[str, list[Floats]] = {}
        for grasp in grasps:
            if grasp.tag_pose:
                for frame_id, palm in self._camera_frames(grasp).items():
                    seen.setdefault(frame_id, []).append((palm @ grasp.tag_pose).translation)
        # A camera's error rotates about the middle of what it saw, apart from its translation.
        self.pivots = {frame_id: np.mean(places, axis=0) for frame_id, places in seen.items()}
        stated = {grasp.frame_id for grasp in grasps if grasp.tag_pose}
        for frame_id in self.pivots:
            self._add(
                frame_id, _CAMERA_SIGMAS, None if frame_id in stated else SetupError.WRIST_CAMERA
            )
        self.seen_models = list(dict.fromkeys(grasp.model for grasp in grasps if grasp.tag_pose))
        for model in self.seen_models:
            self._add(model, _TAG_MOUNT_SIGMAS)
            self._add((model, "truth"), _TRUTH_FRAME_SIGMAS, SetupError.TRUTH_FRAME)
        self.sizes = {
            model: int(self._add((model, "size"), np.array([_SIZE_SIGMA]), SetupError.MESH_SIZE)[0])
            for model in dict.fromkeys(grasp.model for grasp in grasps)
        }

    def tag_jacobian(self, grasp: Grasp, tag_pose: Pose) -> Floats:
        """(6, parameters): from where the camera saw the object's centre to where it was."""
        jacobian, model = np.zeros((6, len(self.sigmas))), grasp.model
        for frame_id, palm in self._camera_frames(grasp).items():
            arm, to_root = (
                (palm @ tag_pose).apply(model.centre) - self.pivots[frame_id],
                palm.rotation.T,
            )
            jacobian[:, self._blocks[frame_id]] = block_diag(to_root, to_root) @ lever(arm)
        for key in (model, (model, "truth")):
            jacobian[:, self._blocks[key]] = block_diag(tag_pose.rotation, tag_pose.rotation)
        jacobian[:3, self.sizes[model]] = tag_pose.rotate(model.centre)
        return jacobian

    def camera_correction(self, parameters: Floats, frame_id: str) -> Pose:
        """The camera's true pose in that frame is this, times the pose that it was given."""
        return _about(self.pivots[frame_id], parameters[self._blocks[frame_id]])

    def truth_correction(self, parameters: Floats, model: ObjectModel) -> Pose:
        """The mesh's frame, in the frame whose pose the grasps have."""
        return _about(model.centre, parameters[self._blocks[model, "truth"]])

    def _camera_frames(self, grasp: Grasp) -> dict[str, Pose]:
        """The root link's pose in each frame that the camera may be fixed in."""
        return {self._root: Pose(), grasp.frame_id: grasp.palm}

    def _add(self, key: Hashable, sigmas: Floats, error: SetupError | None = None) -> Ints:
        self._blocks[key] = block = len(self.sigmas) + np.arange(len(sigmas))
        self.sigmas = np.append(self.sigmas, sigmas)
        if error:
            self.setup_errors[error] = np.append(self.setup_errors.get(error, block[:0]), block)
        return block


def _about(pivot: Floats, error: Floats) -> Pose:
    return Pose.from_rotvec(pivot + error[:3], error[3:]) @ Pose(translation=-pivot)
