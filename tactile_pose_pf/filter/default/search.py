"""Finding the modes of the posterior, a frame at a time so that no update stalls."""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.default import seeds
from tactile_pose_pf.filter.default.contacts import Touch
from tactile_pose_pf.filter.default.modes import Modes
from tactile_pose_pf.filter.default.odometry import Motion
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.default.shape import Shape
from tactile_pose_pf.filter.gaussians import diagonal, drawn, gaussian_costs
from tactile_pose_pf.filter.particle_filter import STALE, Guess
from tactile_pose_pf.filter.poses import as_pose, composed
from tactile_pose_pf.geometry.pose import Pose

_BIRTHS = 2  # Per frame.
_NEW = 3.5  # Deviations from every known mode.
_WORTH_A_LOOK = 5.0  # Nats by which a new mode's first evidence may trail the best.
_LUCKY = 2.0  # Nats within which a find counts as fruit, and prolongs the search.
_LONGEST = 4  # Times the patience.
_REST = 90  # Frames.
_PINNED = 3  # Contacts that leave few enough poses near a guess to find them all.
_WIDEST_BIRTH = np.linalg.inv(diagonal(0.01, 0.15))


class Search:
    """Looks around a guess. It looks everywhere too once it is `wide`."""

    def __init__(
        self, shape: Shape, guess: Guess | None, settings: DefaultSettings, rng: np.random.Generator
    ) -> None:
        self._shape, self._guess, self._settings, self._rng = shape, guess, settings, rng
        self._carried, self._age = Pose(), 0
        self._tolerated = settings.search.misfit
        self._most_contacts = 0
        self._open(wide=guess is None or guess.doubt >= STALE)

    def _open(self, wide: bool) -> None:
        self.wide, self._rounds, self._fruitless = wide, 0, 0
        self._patience, self._seeds = self._settings.search.patience, self._settings.search.seeds
        if self._guess and not wide:
            # A guess good to 30 degrees takes the full effort, and one of 8 degrees very little.
            looseness = np.trace(self._guess.covariance[3:, 3:]) / 0.8
            self._patience = math.ceil(self._patience * min(max(looseness, 0.1), 1.0))
            self._seeds = math.ceil(self._seeds * min(max(looseness, 0.25), 1.0))

    @property
    def done(self) -> bool:
        return self._fruitless >= self._patience or self._rounds >= _LONGEST * self._patience

    @property
    def exhausted(self) -> bool:
        """It has looked everywhere. If no prior held it back, a new one need not follow at once."""
        held_back = self._guess is not None and self._guess.doubt < STALE
        return self.done and self.wide and (held_back or self._age > _REST)

    def carry(self, motion: Motion) -> None:
        self._carried = motion.step @ self._carried
        self._age += 1

    def wants(self, touch: Touch) -> bool:
        """Whether to search in this frame. A closing hand's new contacts call for a new look."""
        if len(touch.contacts.modules) > self._most_contacts:
            self._most_contacts = len(touch.contacts.modules)
            if self.wide or self._most_contacts <= _PINNED:
                self._open(self.wide)
        return not self.done

    def widen_for(self, misfit: float) -> bool:
        """Start looking everywhere, unless that has already been tried for a fit as poor."""
        if self.done and misfit > self._tolerated:
            self._open(wide=True)
            return True
        if self.wide and not self.done:
            self._tolerated = max(misfit, 0.0) + self._settings.search.misfit
        return False

    def find(self, scene: seeds.Scene, known: Modes) -> Modes:
        """This frame's new modes. With none known there is at least one."""
        nearby = None
        if self._guess and (not self.wide or self._rounds % 3 == 0):
            nearby = self._guess.moved(self._carried)
        self._rounds += 1
        poses, costs = self._candidates(scene, nearby)
        twins = self._shape.twins
        own = known.only(known.ages < self._age)  # An older mode may be right for the wrong reason.
        unknown = own.separations(poses, twins).min(axis=1, initial=np.inf) > _NEW
        found = Modes.none(len(twins))
        while unknown.any() and len(found) < _BIRTHS:
            first = np.argmax(unknown)
            found = found.joined(self._mode_at(poses[[first]], costs[first], scene, nearby))
            unknown &= found.separations(poses, twins)[:, -1] > _NEW
        best_known, best_found = (m.log_evidence.max(initial=-np.inf) for m in (known, found))
        self._fruitless = 0 if best_found > best_known - _LUCKY else self._fruitless + 1
        return found.only(found.log_evidence >= max(best_known, best_found) - _WORTH_A_LOOK)

    def _candidates(self, scene: seeds.Scene, guess: Guess | None) -> tuple[Floats, Floats]:
        count, shape = self._seeds, self._shape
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
        shape, doubt = self._shape, self._guess.doubt if self._guess else 1.0
        if guess:
            anchor, spread, mass = guess.mean, guess.covariance, 1 - doubt
            odds = _twin_odds(shape, pose, guess)
        else:
            # With no guess, every pose is as likely: anchor the mode to its share of them all.
            anchor, spread, mass = pose, shape.cell, doubt * _volume(shape.cell) / shape.everywhere
            odds = np.ones(len(shape.twins))
        information = _contact_information(shape, pose, scene) + np.linalg.inv(spread)
        covariance = np.linalg.inv(information + _WIDEST_BIRTH)
        # Six dimensions of spread cost three nats more than the best pose does.
        row = anchor[0], spread, math.log(mass), odds, pose[0], covariance, cost + 3, 0.0
        return Modes(*(np.array([value]) for value in row))


def _volume(covariance: Floats) -> float:
    return math.sqrt(np.linalg.det(2 * np.pi * covariance))


def _twin_odds(shape: Shape, pose: Floats, guess: Guess) -> Floats:
    """How likely each twin of a pose is before the touch, against the pose itself."""
    labels, precision = np.zeros(len(shape.twins), np.int64), np.linalg.inv(guess.covariance)[None]
    costs = gaussian_costs(composed(pose, shape.twins), labels, guess.mean, precision)
    # The mode itself spreads along a continuous symmetry, as far as the guess allows.
    guessed = np.exp(-costs) * ~shape.spins / _volume(guess.covariance)
    densities = (1 - guess.doubt) * guessed + guess.doubt / shape.everywhere
    return densities / densities[0]


def _contact_information(shape: Shape, pose: Floats, scene: seeds.Scene) -> Floats:
    """The Gauss-Newton curvature of the cost: from the contacts' distances and their tilts."""
    contacts, placed = scene.touch.contacts, as_pose(pose)
    normals = placed.rotate(shape.field.query(placed.inverse().apply(contacts.points))[1])
    rows = np.hstack([normals, np.cross(contacts.points - placed.translation, normals)])
    means = np.add.reduceat(rows * contacts.shares[:, None], contacts.starts[:-1])
    whitened = np.linalg.solve(scene.touch.error_factor, means)
    uneven = rows - np.repeat(means, np.diff(contacts.starts), axis=0)
    return whitened.T @ whitened + uneven.T * contacts.shares @ uneven / 0.0005**2
