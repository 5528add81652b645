"""Finding the modes of the posterior, a frame at a time so that no update stalls."""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.default import seeds
from tactile_pose_pf.filter.default.modes import Modes, gaussian_costs
from tactile_pose_pf.filter.default.odometry import Motion
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.default.shape import Shape
from tactile_pose_pf.filter.particle_filter import Guess, diagonal
from tactile_pose_pf.filter.particles import drawn
from tactile_pose_pf.filter.poses import as_pose, composed

_BIRTHS = 2  # Per frame.
_NEW = 3.5  # Deviations from every known mode.
_WORTH_A_LOOK = 5.0  # Nats by which a new mode's first evidence may trail the best.
_LUCKY = 2.0  # Nats within which a find counts as fruit, and prolongs the search.
_LONGEST = 4  # Times the patience.
_WIDEST_BIRTH = np.linalg.inv(diagonal(0.01, 0.15))


class Search:
    """Looks around a guess and, if it is `wide` or there is no guess, everywhere."""

    def __init__(
        self,
        shape: Shape,
        guess: Guess | None,
        wide: bool,
        settings: DefaultSettings,
        rng: np.random.Generator,
    ) -> None:
        self.guess, self.wide = guess, wide or guess is None
        self._shape, self._settings, self._rng = shape, settings, rng
        self._rounds = self._fruitless = 0
        self._patience = settings.search.patience
        if guess and not wide:
            # A tight guess is covered in a frame or two, and one of 30 degrees in ten.
            looseness = np.trace(guess.covariance[3:, 3:]) / 0.8
            self._patience = math.ceil(self._patience * min(max(looseness, 0.1), 1.0))

    @property
    def done(self) -> bool:
        return self._fruitless >= self._patience or self._rounds >= _LONGEST * self._patience

    def carry(self, motion: Motion) -> None:
        self.guess = self.guess and self.guess.moved(motion.step)

    def find(self, scene: seeds.Scene, known: Modes | None) -> Modes:
        """This frame's new modes. With none known there is at least one."""
        nearby = self.guess if not self.wide or self._rounds % 3 == 0 else None
        self._rounds += 1
        self._fruitless += 1
        poses, costs = self._candidates(scene, nearby)
        best = known.log_evidence().max() if known else -np.inf
        unknown = np.ones(len(poses), bool)
        if known:
            unknown = known.separations(poses, self._shape.twins).min(axis=1) > _NEW
        found = []
        while unknown.any() and len(found) < _BIRTHS:
            first = np.argmax(unknown)
            found.append(self._mode_at(poses[[first]], costs[first], scene, nearby))
            unknown &= found[-1].separations(poses, self._shape.twins)[:, 0] > _NEW
        if not found:
            assert known
            return known.only(np.zeros(0, np.int64))
        modes = Modes(*map(np.concatenate, zip(*found, strict=True)))
        evidence = modes.log_evidence()
        if evidence.max() > best - _LUCKY:
            self._fruitless = 0
        return modes.only(evidence >= max(best, evidence.max()) - _WORTH_A_LOOK)

    def _candidates(self, scene: seeds.Scene, guess: Guess | None) -> tuple[Floats, Floats]:
        count, shape = self._settings.search.seeds, self._shape
        if guess:
            poses = drawn(guess.mean, guess.covariance, count, self._rng)
        else:
            poses = seeds.on_contacts(scene.touch.contacts, shape.surface, count, self._rng)
        precision = np.linalg.inv(guess.covariance) if guess else np.zeros((6, 6))
        mean = guess.mean if guess else poses[:1]

        def prior(poses: Floats) -> Floats:
            return gaussian_costs(poses, np.zeros(len(poses), np.int64), mean, precision[None])

        if self._settings.guidance:
            poses = seeds.guided(shape.field, poses, scene, prior)
        else:
            poses = seeds.finalists(poses, scene, prior)
        return seeds.polished(poses, scene, prior, self._rng)

    def _mode_at(self, pose: Floats, cost: float, scene: seeds.Scene, guess: Guess | None) -> Modes:
        shape, doubt = self._shape, self.guess.doubt if self.guess else 1.0
        if guess:
            anchor, spread, log_mass = guess.mean, guess.covariance, math.log(1 - doubt)
            labels, precision = np.zeros(len(shape.twins), np.int64), np.linalg.inv(spread)[None]
            twin_costs = gaussian_costs(composed(pose, shape.twins), labels, anchor, precision)
            # The mode itself spreads along a continuous symmetry, as far as the guess allows.
            odds = np.exp(np.minimum(twin_costs[0] - twin_costs, 30.0)) * ~shape.spins
        else:
            # With no guess, every pose is as likely: anchor the mode to its share of them all.
            anchor, spread, odds = pose, shape.cell, np.ones(len(shape.twins))
            log_mass = math.log(doubt * shape.cell_share)
        information = _contact_information(shape, pose, scene) + np.linalg.inv(spread)
        covariance = np.linalg.inv(information + _WIDEST_BIRTH)
        # Six dimensions of spread cost three nats more than the best pose does.
        row = anchor[0], spread, log_mass, odds, pose[0], covariance, cost + 3, 0
        return Modes(*(np.array([value]) for value in row))


def _contact_information(shape: Shape, pose: Floats, scene: seeds.Scene) -> Floats:
    """The Gauss-Newton curvature of the cost: from the contacts' distances and their tilts."""
    contacts, placed = scene.touch.contacts, as_pose(pose)
    normals = placed.rotate(shape.field.query(placed.inverse().apply(contacts.points))[1])
    rows = np.hstack([normals, np.cross(contacts.points - placed.translation, normals)])
    means = np.add.reduceat(rows * contacts.shares[:, None], contacts.starts[:-1])
    whitened = np.linalg.solve(scene.touch.error_factor, means)
    uneven = rows - np.repeat(means, np.diff(contacts.starts), axis=0)
    return whitened.T @ whitened + uneven.T * contacts.shares @ uneven / 0.0005**2
