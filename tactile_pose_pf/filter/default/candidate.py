"""The Bayes filter for one object. `update` is one cycle of it."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.default.contacts.net_force import NetForce, net_force
from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.exploration import Explorer
from tactile_pose_pf.filter.default.factors.balance import BalanceFactor
from tactile_pose_pf.filter.default.factors.camera import CameraFactor, Sighting
from tactile_pose_pf.filter.default.factors.clearance import ClearanceFactor
from tactile_pose_pf.filter.default.factors.contact import DISTANCE, ContactFactor
from tactile_pose_pf.filter.default.factors.distance import hand_errors
from tactile_pose_pf.filter.default.factors.peak import PeakFactor
from tactile_pose_pf.filter.default.factors.rows import Factor
from tactile_pose_pf.filter.default.inference.belief import Belief
from tactile_pose_pf.filter.default.motion.drift import FreeMotion, forget
from tactile_pose_pf.filter.default.motion.hand_motion import Activity
from tactile_pose_pf.filter.default.motion.hold import Hold
from tactile_pose_pf.filter.default.motion.prediction import MotionModel, slides, turn_errors
from tactile_pose_pf.filter.default.novelty import Novelty
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.default.shapes.hand_surface import surface_of
from tactile_pose_pf.filter.default.shapes.object_shape import shape_of
from tactile_pose_pf.filter.default.shapes.obstacles import SceneObstacles
from tactile_pose_pf.filter.default.shapes.stable_poses import resting
from tactile_pose_pf.filter.default.sightings import Dissent, DuePose, Odometry
from tactile_pose_pf.filter.default.state import Columns, GaussianSum, gaussian, joined
from tactile_pose_pf.filter.default.surroundings import NO_SUPPORT, GivenScene, Table
from tactile_pose_pf.filter.estimator import GRAVITY, Prior
from tactile_pose_pf.filter.gaussians import lever
from tactile_pose_pf.filter.poses import as_row, composed
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.model import Hand

_WATCHED = 0.35  # Seconds after a camera's pose for which the object's own velocity is used.
_UNINFORMED = 25.0  # Times a camera's covariance: a prior that adds nothing to its pose.
_UNKNOWN_WEIGHT = 1.5  # Newtons: that of a typical object.
_OCCAM = 10.0  # Nats that such a prior pays for its width at the first pose.
_IN_DOUBT = 3.0  # Nats of support.
_MODULE_CHANGE = 0.2  # The share of a module's error that is new after its rows are.


class FrameInput(NamedTuple):
    """What one frame brings, for every candidate."""

    stamp_ns: int
    touch: Touch
    activity: Activity
    sightings: list[DuePose]
    has_gravity: bool
    is_touching: bool  # Something is felt, and it is more than a blip.


class Candidate:
    def __init__(
        self,
        hand: Hand,
        model: ObjectModel,
        scene: SceneObstacles | None,
        settings: DefaultSettings,
        rng: np.random.Generator,
    ) -> None:
        self.model, self._settings, self._rng = model, settings, rng
        self.shape = shape = shape_of(model, settings.keep_modes)
        self._surface = surface = surface_of(hand)
        solid, columns, parts = shape.solid, Columns(), len(surface.links)
        self.errors = errors = hand_errors(hand, settings.touch, columns)
        self._contact = ContactFactor(hand, solid, errors, settings.touch)
        self._peak = PeakFactor(surface, solid, errors, settings.touch)
        self._clearance = ClearanceFactor(hand, solid, errors, settings.touch)
        self._balance = BalanceFactor(source=parts)
        self._camera = CameraFactor(settings.camera, columns)
        self._table = Table(shape, settings.table, columns, source=parts + 1)
        self.scene = GivenScene(shape, scene, columns, source=parts + 2) if scene else None
        # The cheapest first. A new kind of evidence joins here.
        self._factors: list[Factor] = [
            self._contact,
            self._peak,
            self._clearance,
            self._balance,
            self._table.factor,
        ]
        self._factors += [self.scene.factor] if self.scene else []
        self._free_motion = FreeMotion(settings.motion.rest_drift, solid.radius, columns)
        self._columns, self._novelty = columns.count, Novelty(parts, parts + 3)
        self._motion = MotionModel(solid, surface, settings.motion, rng)
        self._odometry, self._dissent = Odometry(settings.camera.max_age), Dissent()
        self.explorer = Explorer(shape, columns.count, settings, rng)
        self.start(None, in_hand=False)

    def start(self, prior: Prior | None, in_hand: bool) -> None:
        """From a prior in the world, which goes with the hand until it is used if `in_hand`."""
        self.belief: Belief | None = None
        if prior:
            self.belief = Belief(
                gaussian(*self._of_centre(prior.pose, prior.covariance), self._columns)
            )
        self.hold = Hold(self.shape.solid, self._surface, self._settings.grasp)
        self.on_object: Floats = np.zeros(0)  # Per contact, the probability that it is.
        self._in_hand, self._is_new, self._seen_ns = in_hand, True, -math.inf
        self._is_untouched = True
        self.explorer.restart(uninformed=prior is None)

    def update(self, now: FrameInput) -> None:
        touch, seconds = now.touch, now.activity.seconds
        if self.belief:
            if not self.model.fixed:
                on_object, pose = bool((self.on_object > 0.5).any()), self.belief.best_pose
                self.hold.advance(
                    touch, now.activity.fingers, on_object, pose, now.has_gravity, seconds
                )
            if not self._is_new:
                self._commit(self.belief, now.activity)
                self._predict(self.belief, now)
        for sighting in now.sightings:
            self._see(sighting)
        if self._is_untouched and now.is_touching:
            self._is_untouched = False
            self._rest_on_table(now)
        if self._is_untouched:  # A guess stays as it was given until there is something to feel.
            self._correct([])
        else:
            self._observe(now)
            self._correct(self._factors)
            self.belief = self.explorer.explore(self.belief, touch, self._factors, seconds)
        self._is_new = self.belief is None
        self.on_object = self.belief.inliers(DISTANCE) if self.belief else np.zeros(0)
        self._in_hand &= not (self.on_object > 0.5).any()

    def _correct(self, factors: list[Factor]) -> None:
        if self.belief:
            self.belief.correct(factors)

    def _of_centre(self, pose: Pose, covariance: Floats) -> tuple[Floats, Floats]:
        arm = lever(pose.rotate(self.model.centre))
        return as_row(pose @ Pose(translation=self.model.centre)), arm @ covariance @ arm.T

    def _rest_on_table(self, now: FrameInput) -> None:
        """At the first touch. An object that is gripped from the start is on no table."""
        is_gripped = self._is_new and now.touch.grip > 0.5
        may_rest = now.has_gravity and not (is_gripped or self._in_hand or self.model.fixed)
        self._table.forget(may_rest)
        if self.belief and may_rest and self._settings.table.stable_poses:
            self.belief.particles = resting(self.belief.particles, self.shape.stable_faces)
            self.belief.correct([])

    def _commit(self, belief: Belief, activity: Activity) -> None:
        """The last frame's evidence joins the prior, and the particles are renewed."""
        self._novelty.ended(activity.ended)
        self._novelty.fractions[self._table.factor.source] = self._table.is_new
        if self.scene:
            self._novelty.fractions[self.scene.factor.source] = self.scene.novelty(activity.seconds)
        belief.commit(self._novelty.fractions)
        if self.hold.released or not activity.is_resolved(held=True):
            belief.doubt(self._settings.grasp.set_down)
            self.explorer.restart(uninformed=True)
        self._is_untouched |= self.hold.released
        most_modes = self._settings.search.max_modes if self._settings.keep_modes else 1
        belief.renew(self._motion.wanted, most_modes, self._rng)

    def _predict(self, belief: Belief, now: FrameInput) -> None:
        particles, activity, before = belief.particles, now.activity, belief.best_pose
        seconds = activity.seconds
        if self._in_hand and not self.hold.held:
            poses = particles.poses.copy()
            particles.poses[:] = composed(activity.palm_step, poses)
            turn_errors(particles, poses)
        elif not (self.model.fixed or (self._is_untouched and now.activity.felt.any())):
            support = self.scene.support(particles) if self.scene else NO_SUPPORT
            self._motion.predict(particles, belief.weights, now.touch, activity, self.hold, support)
            if not self.hold.held:
                watched = (
                    now.stamp_ns - self._seen_ns < _WATCHED * NS
                    and not (self.on_object > 0.5).any()
                )
                self._free_motion.predict(particles, seconds, watched)
        after = belief.best_pose
        self._odometry.add(now.stamp_ns - round(seconds * NS), now.stamp_ns, before, after)
        slid = slides(self._surface, activity.before, activity.after, before, after)
        self._novelty.slid(slid, seconds)
        # A module's error is that of one place on its skin, so it changes as the contact moves.
        kept, modules = np.ones(self._columns), len(self.errors.tilts)
        kept[self.errors.first_module :][:modules] -= (
            self._novelty.fractions[:modules] * _MODULE_CHANGE
        )
        kept[self._camera.columns] = math.exp(-seconds / self._settings.camera.bias_time)
        kept[self._free_motion.columns] = self._free_motion.kept(seconds)
        forget(particles, kept)

    def _see(self, due: DuePose) -> None:
        measured = due.measured
        assert measured.covariance is not None
        pose, covariance = self._of_centre(measured.pose, measured.covariance)
        sighting = Sighting(
            self._odometry.brought_forward(pose, measured.stamp_ns), covariance, due.novelty
        )
        self._seen_ns, self._in_hand = measured.stamp_ns, False
        if not self.belief:
            self.belief = Belief(self._as_seen(sighting, 0.0))
            self.explorer.restart(uninformed=False)
        belief = self.belief
        if not (inliers := self._camera.observe(sighting, belief.particles))[belief.best]:
            hasty = belief.past_support < _IN_DOUBT or bool(belief.particles.ambiguous[belief.best])
            if self._dissent.insists(
                sighting._replace(pose=pose), measured.stamp_ns, self._odometry, hasty
            ):
                belief.particles = joined(
                    belief.particles,
                    self._as_seen(sighting, belief.particles.log_weights[belief.best] + _OCCAM),
                )
                inliers = self._camera.observe(sighting, belief.particles)
                self.explorer.restart(uninformed=False)
            elif not inliers.any():
                return
        else:
            self._dissent.clear()
        belief.particles.ambiguous[inliers] = 0
        belief.correct([self._camera])
        belief.commit(self._novelty.fractions)

    def _as_seen(self, sighting: Sighting, log_weight: float) -> GaussianSum:
        return gaussian(sighting.pose, _UNINFORMED * sighting.covariance, self._columns, log_weight)

    def _observe(self, now: FrameInput) -> None:
        """Hand this frame's measurements to the factors."""
        touch, net = now.touch, self._net_force(now)
        self._contact.observe(touch)
        self._peak.observe(touch)
        self._clearance.observe(touch, self._motion.need * self.hold.falls)
        self._table.observe(touch, self.belief, self.hold.held)
        pressing = False
        if self.scene and self.belief:
            self.scene.observe(touch, self.belief, net, now.activity.seconds)
            pressing = self.scene.is_pressed
        self._balance.observe(
            net
            if self._settings.touch.balance and not pressing and self._motion.need < 0.5
            else None
        )

    def _net_force(self, now: FrameInput) -> NetForce | None:
        touch, mass = now.touch, self.model.mass
        if not (touch.complete and (self.hold.held or touch.grip > 0.5)):
            return None
        known = now.has_gravity and mass is not None
        weight = -GRAVITY[2] * (mass or 0.0) * known
        doubt = 0.3 * weight if known else _UNKNOWN_WEIGHT
        return net_force(
            touch.contacts,
            touch.contacts.probabilities,
            weight,
            doubt,
            self._settings.touch.gain_sigma,
        )
