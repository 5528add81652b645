"""What the baselines share: one pose, fitted to each frame's contacts from the last frame's fit."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.baselines.settings import BaselineSettings
from tactile_pose_pf.filter.estimator import State
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.filter.paper.particle_filter import ParticleFilter, PoseGaussian, Posterior
from tactile_pose_pf.filter.particles import Particles
from tactile_pose_pf.filter.poses import as_pose, as_row, stepped
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand

_NO_PRIOR = diagonal(0.03, 1.2)
_WIDEST = diagonal(0.1, 1.2)  # Keeps the sigma points within half a turn.
_LEAST_SIGMA = 0.001  # Of a module's place, however well its taxels fit.


class ContactTaxels(NamedTuple):
    """The taxels that touch, in the hand's root link."""

    positions: Floats
    normals: Floats
    forces: Floats
    modules: Ints


class Registration(ParticleFilter):
    """Handles priors and releases as the paper's filter does. Its particles are sigma points."""

    def __init__(
        self,
        hand: Hand,
        model: ObjectModel,
        settings: BaselineSettings,
        contact_force: float,
        seed: int,
    ) -> None:
        super().__init__(hand, model, seed)
        self._settings, self._contact_force = settings, contact_force
        self._module_of = np.repeat(np.arange(len(hand.modules)), hand.taxel_counts)

    @abstractmethod
    def _fit(self, pose: Pose, spread: Floats | None) -> Pose:
        """Fit the pose of the object's centre to the touch. A first guess comes with its spread."""

    def _observe(self, frame: TaxelFrame) -> int:
        active = np.linalg.norm(frame.forces, axis=1) > self._contact_force
        inward = frame.palm.inverse()
        self._contacts = ContactTaxels(
            inward.apply(frame.positions[active]),
            inward.rotate(frame.normals[active]),
            inward.rotate(frame.forces[active]),
            self._module_of[active],
        )
        return len(self._contacts.modules)

    def _start(self, frame: TaxelFrame, guess: PoseGaussian | None) -> None:
        if guess is None:
            amid = (
                self._contacts.positions
                + self._model.mesh.extents.min() / 2 * self._contacts.normals
            )
            self._pose, self._first_spread = Pose(translation=amid.mean(axis=0)), _NO_PRIOR
        else:
            in_hand = guess.moved(frame.palm.inverse())
            self._pose, self._first_spread = as_pose(in_hand.mean), in_hand.covariance
        self._fitted = False

    def _step(self, frame: TaxelFrame) -> Posterior:
        self._pose = self._fit(self._pose, None if self._fitted else self._first_spread)
        self._fitted = True
        mean, root = as_row(self._pose), np.linalg.cholesky(6 * self._covariance()).T
        sigma_points = Particles.even(
            stepped(np.repeat(mean, 12, axis=0), np.vstack([root, -root]))
        )
        return Posterior(
            frame=frame.palm,
            particles=sigma_points,
            mode_poses=mean,
            mode_weights=np.ones(1),
            state=State.TRACKING,
            ess_ratio=1.0,
            best_score=0.0,
        )

    def _covariance(self) -> Floats:
        """(J^T W J + P_0^-1)^-1, with a row [n, r x n] of J for each taxel's signed distance.

        W counts a module once, since its taxels share one mounting error. P_0 is the prior's
        covariance, which bounds the directions that the contacts leave free.
        """
        pose, touch = self._pose, self._contacts
        distances, normals = self._field.query(pose.inverse().apply(touch.positions))
        normals = pose.rotate(normals)
        jacobian = np.hstack([normals, np.cross(touch.positions - pose.translation, normals)])
        variance = np.mean(distances**2) + _LEAST_SIGMA**2
        weights = 1 / (variance * np.bincount(touch.modules)[touch.modules])
        prior_information = np.linalg.inv(self._first_spread) + np.linalg.inv(_WIDEST)
        return np.linalg.inv(jacobian.T * weights @ jacobian + prior_information)
