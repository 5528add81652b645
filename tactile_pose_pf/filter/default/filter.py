"""The default filter's update. It works in the hand's frame, so the wrist is free to move."""

from tactile_pose_pf.filter.default.balance import BALANCED, missing_push
from tactile_pose_pf.filter.default.cloud import Cloud
from tactile_pose_pf.filter.default.contacts import Skin
from tactile_pose_pf.filter.default.guards import Sentry
from tactile_pose_pf.filter.default.health import Health
from tactile_pose_pf.filter.default.likelihood import Likelihood
from tactile_pose_pf.filter.default.odometry import Odometer
from tactile_pose_pf.filter.default.search import Search
from tactile_pose_pf.filter.default.seeds import Scene
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.default.shape import shape_of
from tactile_pose_pf.filter.estimator import State
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.filter.particle_filter import Belief, Guess, ParticleFilter
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand

_JUMP = diagonal(0.04, 0.7)  # How far an object is likely to get without being let go.
_HURRY = 3  # Times the moves while searching, when new modes must settle.
_FALSE_ALARM = 0.01  # The chance that the belief was right after all.


class DefaultFilter(ParticleFilter):
    def __init__(
        self, hand: Hand, model: ObjectModel, settings: DefaultSettings, seed: int
    ) -> None:
        super().__init__(hand, model, seed)
        self._settings = settings
        self._shape = shape_of(model, settings.keep_modes)
        self._skin, self._sentry = Skin(hand, settings), Sentry(hand, self._shape.packed)

    def _observe(self, frame: TaxelFrame) -> int:
        return self._skin.feel(frame)

    def _start(self, frame: TaxelFrame, guess: Guess | None) -> None:
        self._cloud = Cloud(self._shape.twins, self._settings, self._rng)
        self._odometer = Odometer(self._hand, self._settings.motion)
        self._search_from(frame, guess)

    def _search_from(self, frame: TaxelFrame, guess: Guess | None) -> None:
        in_hand = guess and guess.moved(frame.palm.inverse())
        self._skin.forget()
        self._search = Search(self._shape, in_hand, self._settings, self._rng)
        self._health = Health(self._hand, self._settings)

    def _step(self, frame: TaxelFrame) -> Belief:
        if self._settings.relocalize:
            self._recover(frame)
        cloud, search = self._cloud, self._search
        scene = self._scene(frame)

        motion = self._odometer.advance(scene.touch)
        cloud.carry(motion)
        search.carry(motion)
        if search.wants(scene.touch):
            cloud.admit(search.find(scene, cloud.modes))

        guards = self._sentry.patrol(cloud.scouts(), thorough=not search.done)
        costs = scene.likelihood.costs(guards)
        ess_ratio = cloud.reweigh(costs)
        cloud.move(costs, self._settings.moves * (1 if search.done else _HURRY))
        cloud.prune()

        best, anchor_cost = cloud.best()
        fit = scene.likelihood.fit(best, guards)
        self._health.examine(scene.touch, fit, anchor_cost)
        score, suspects = -float(fit.costs.sum()), self._health.suspects
        return Belief(frame.palm, *cloud.with_twins(), self._state(), ess_ratio, score, suspects)

    def _scene(self, frame: TaxelFrame) -> Scene:
        touch, push = self._skin.touch(frame), BALANCED
        if self._settings.touch.balance and touch.complete:
            weight = self._weight(frame)
            in_hand = None if weight is None else weight @ frame.palm.rotation
            push = missing_push(touch.contacts, self._health.trusted, in_hand)
        self._sentry.place(touch)
        likelihood = Likelihood(self._shape.packed, touch, push, self._settings.touch)
        return Scene(touch, likelihood, self._sentry)

    def _recover(self, frame: TaxelFrame) -> None:
        """A poor fit widens the search. A sudden one, or one that outlasts it, starts another.

        The old modes stay and compete, so a false alarm loses nothing.
        """
        health, search = self._health, self._search
        if health.jumped or (health.lost and search.exhausted):
            self._relocalizations += 1
            self._cloud.modes = self._cloud.modes.rebased(_FALSE_ALARM)
            last = self._guess(frame)
            self._search_from(frame, last and last._replace(covariance=last.covariance + _JUMP))
        elif search.widen_for(health.misfit):
            self._relocalizations += 1

    def _state(self) -> State:
        if self._health.lost or self._health.jumped:
            return State.LOST
        return State.TRACKING if self._search.done else State.SEARCHING
