"""The default filter's update. It works in the hand's frame, so the wrist is free to move."""

from functools import partial

import numpy as np

from tactile_pose_pf.filter.default.cloud import Cloud
from tactile_pose_pf.filter.default.contacts import Skin
from tactile_pose_pf.filter.default.guards import Guards, Sentry
from tactile_pose_pf.filter.default.health import Health
from tactile_pose_pf.filter.default.likelihood import Likelihood
from tactile_pose_pf.filter.default.lookup import packed_field
from tactile_pose_pf.filter.default.modes import gaussian_costs
from tactile_pose_pf.filter.default.odometry import Odometer
from tactile_pose_pf.filter.default.search import Search
from tactile_pose_pf.filter.default.seeds import Scene
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.default.shape import shape_of
from tactile_pose_pf.filter.estimator import State
from tactile_pose_pf.filter.particle_filter import Belief, Guess, ParticleFilter, diagonal
from tactile_pose_pf.filter.poses import composed
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand

_JUMP = diagonal(0.02, 0.35)


class DefaultFilter(ParticleFilter):
    def __init__(
        self, hand: Hand, model: ObjectModel, settings: DefaultSettings, seed: int
    ) -> None:
        super().__init__(hand, model, seed)
        self._settings = settings
        self._shape, self._packed = shape_of(model, settings.keep_modes), packed_field(model)
        self._skin, self._sentry = Skin(hand, settings), Sentry(hand, self._packed)

    def _observe(self, frame: TaxelFrame) -> int:
        return self._skin.feel(frame)

    def _start(self, frame: TaxelFrame, guess: Guess | None) -> None:
        self._begin(frame, guess and guess.moved(frame.palm.inverse()))

    def _begin(self, frame: TaxelFrame, guess: Guess | None) -> None:
        s = self._settings
        self._skin.forget()
        scene = self._scene(frame)
        self._search = Search(self._shape, guess, bool(guess and guess.doubt > 0.1), s, self._rng)
        self._cloud = Cloud(self._search.find(scene, None), s, self._rng)
        self._odometer = Odometer(self._hand, s.motion, scene.touch)
        self._health = Health(self._hand, s)
        self._tolerated = s.search.misfit
        self._fresh = True

    def _step(self, frame: TaxelFrame) -> Belief:
        scene, cloud, search = self._scene(frame), self._cloud, self._search
        motion = self._odometer.advance(scene.touch)
        cloud.carry(motion)
        if not search.done and not self._fresh:
            search.carry(motion)
            cloud.admit(search.find(scene, cloud.modes))
        self._fresh = False
        guards = self._sentry.patrol(cloud.scouts())
        costs = partial(scene.likelihood.costs, guards=guards)
        ess_ratio = cloud.reweigh(costs)
        cloud.move(costs)
        cloud.prune(self._shape.twins)
        best_score = self._examine(scene, guards)
        belief = self._belief(frame, ess_ratio, best_score)
        if self._settings.relocalize:
            self._recover(frame)
        return belief

    def _scene(self, frame: TaxelFrame) -> Scene:
        touch = self._skin.touch(frame)
        self._sentry.place(touch)
        return Scene(touch, Likelihood(self._packed, touch, self._settings.touch), self._sentry)

    def _examine(self, scene: Scene, guards: Guards) -> float:
        best, modes = self._cloud.best(), self._cloud.modes
        costs, gaps = scene.likelihood.by_part(best, guards)
        top = np.argmax(modes.log_evidence(), keepdims=True)
        anchor_cost = gaussian_costs(
            best, top, modes.anchors, np.linalg.inv(modes.anchor_covariances)
        )
        self._health.examine(scene.touch, costs[0], gaps[0], anchor_cost[0])
        return -float(costs.sum())

    def _recover(self, frame: TaxelFrame) -> None:
        health, modes, s = self._health, self._cloud.modes, self._settings
        top = [np.argmax(modes.log_evidence())]
        if health.jumped:
            self._relocalizations += 1
            self._begin(frame, Guess(modes.means[top], modes.covariances[top[0]] + _JUMP, 0.5))
        elif self._search.done and health.misfit > self._tolerated:
            self._relocalizations += 1
            guess = Guess(modes.anchors[top], modes.anchor_covariances[top[0]], 0.01)
            self._search = Search(self._shape, guess, True, s, self._rng)
        elif self._search.wide and not self._search.done:
            self._tolerated = max(health.misfit, 0.0) + s.search.misfit

    def _belief(self, frame: TaxelFrame, ess_ratio: float, best_score: float) -> Belief:
        modes, particles, twins = self._cloud.modes, self._cloud.particles, self._shape.twins
        shares = modes.twin_odds / modes.twin_odds.sum(axis=1, keepdims=True)
        poses = composed(
            np.repeat(modes.means, len(twins), axis=0), np.tile(twins, (len(shares), 1))
        )
        weights = (particles.masses()[:, None] * shares).ravel()
        if len(twins) > 1:
            evenly = np.arange(len(particles.poses))[:, None] * 0.6180339887 % 1
            twin = (evenly > np.cumsum(shares, axis=1)[particles.labels, :-1]).sum(axis=1)
            particles = particles._replace(poses=composed(particles.poses, twins[twin]))
        if self._health.misfit_but_one > self._settings.search.misfit:
            state = State.LOST
        else:
            state = State.TRACKING if self._search.done else State.SEARCHING
        return Belief(
            frame.palm,
            particles,
            poses,
            weights,
            state,
            ess_ratio,
            best_score,
            self._health.suspects,
        )
