"""What every method takes and gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel
from tactile_pose_pf.hand.frames import TaxelFrame

GRAVITY = np.array([0.0, 0.0, -9.81])  # m/s^2, in the world.


def weight_in_world(mass: float | None, palm: Pose) -> Floats | None:
    """An object's weight, or None if nobody knows which way is down.

    A palm exactly at the origin is in its own frame, or on the fixed `world` link of Wonik's URDF.
    """
    at_origin = np.abs(palm.translation).max() < 1e-9 and palm.rotation.trace() > 3 - 1e-12
    return None if mass is None or at_origin else mass * GRAVITY


class State(Enum):
    WAITING = "waiting"  # Nothing has been touched yet.
    SEARCHING = "searching"  # Touching, and the belief has not settled.
    TRACKING = "tracking"
    NO_CONTACT = "no contact"  # The object was released.
    LOST = "lost"  # No pose in the belief explains the touch.


@dataclass(frozen=True, eq=False)
class Prior:
    """A guess of the mesh frame's pose, with the covariance of `Pose.minus`."""

    pose: Pose
    covariance: Floats
    frame_id: str

    def moved(self, by: Pose, frame_id: str) -> "Prior":
        """The same guess in another frame, in which its own has the pose `by`."""
        return Prior(by @ self.pose, by.rotate_covariance(self.covariance), frame_id)


@dataclass(frozen=True, eq=False)
class CameraPose:
    """A camera's measurement of the mesh frame's pose, stamped with the time of its image."""

    stamp_ns: int
    pose: Pose
    frame_id: str
    covariance: Floats | None = None  # Of `Pose.minus`. None or zeros: as the settings say.

    def moved(self, by: Pose, frame_id: str) -> "CameraPose":
        """The same measurement in another frame, in which its own had the pose `by`."""
        covariance = None if self.covariance is None else by.rotate_covariance(self.covariance)
        return CameraPose(self.stamp_ns, by @ self.pose, frame_id, covariance)


class Diagnosis(NamedTuple):
    """What does not fit, and what to try, for a log or a report."""

    kind: str  # "lost" or "calibration"
    text: str


@dataclass(frozen=True, eq=False)
class Mode:
    pose: Pose
    weight: float


@dataclass(frozen=True, eq=False)
class ExternalContact:
    """Between the object and the scene, in the estimate's frame."""

    probability: float
    point: Floats  # (3,)
    force: Floats  # (3,) On the object, in newtons.


@dataclass(frozen=True, eq=False)
class Estimate:
    """The belief after one frame. Poses are of the mesh's own frame, in `frame_id`."""

    stamp_ns: int
    frame_id: str
    palm: Pose
    pose: Pose
    covariance: Floats  # 6 x 6 of `truth.minus(pose)`, over all modes
    state: State
    contacts: int  # Taxels that touch.
    modes: tuple[Mode, ...] = ()  # Heaviest first.
    particles: Floats = field(default_factory=lambda: np.zeros((0, 7)))  # x y z qx qy qz qw
    suspects: tuple[tuple[str, str], ...] = ()  # (module, "dead" or "phantom")
    relocalizations: int = 0  # Since the last reset.
    ess_ratio: float = 1.0  # Effective sample size over the number of particles.
    best_score: float = 0.0  # The best particle's log-likelihood.
    update_ms: float = 0.0  # Set by the tracker.
    diagnoses: tuple[Diagnosis, ...] = ()  # At most one of each kind, for as long as it holds.
    expected_error: float = math.nan  # The ADD-S that the belief expects of `pose`, in metres.
    object: str = ""  # The name of the likeliest candidate, whose pose this is.
    object_probability: float = 1.0
    # Every candidate's name and probability, in the file's order. The rest is "none of these".
    candidates: tuple[tuple[str, float], ...] = ()
    scale: float = 1.0  # The factor on its mesh file, about the mesh's origin, `scale` included.
    external: ExternalContact | None = None  # With a scene, in every frame.


class Estimator(Protocol):
    """Built as `Method(hand, object_model, settings, seed)`. To reset one, build another."""

    def set_prior(self, prior: Prior) -> None:
        """Start again from a checked prior, given in the hand's root link or the frames' frame."""

    def relocalize(self) -> None:
        """Drop the belief and search from the contacts."""

    def update(self, frame: TaxelFrame) -> Estimate:
        """Take the next frame. Always answers, with a finite pose and covariance."""


@runtime_checkable
class UsesCamera(Protocol):
    def add_camera_pose(self, measured: CameraPose) -> None:
        """Take a checked pose, with its covariance, as it arrives."""


@runtime_checkable
class UsesScene(Protocol):
    def set_scene(self, scene: SceneModel) -> None:
        """Take the surroundings, before the first frame."""

    def place_scene(self, frames: Mapping[str, Pose]) -> None:
        """Take the poses, at the next frame and in its frame, of the tf frames that shapes are in.

        A shape whose frame is missing is left out meanwhile. One in the world needs none.
        """
