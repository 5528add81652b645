"""The prediction step: move each particle by the physics, and widen it by what that leaves open.

A held object first goes with the palm, and is then simulated against the fingers' own motion. If
they are at rest, nothing is simulated.
"""

import math

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.compiled import inner_kernel, kernel
from tactile_pose_pf.filter.default.contacts.sensor_model import Touch
from tactile_pose_pf.filter.default.motion.contact_set import Support
from tactile_pose_pf.filter.default.motion.hand_motion import Activity, hand_motion
from tactile_pose_pf.filter.default.motion.hold import Hold
from tactile_pose_pf.filter.default.motion.process_noise import add_process_noise
from tactile_pose_pf.filter.default.motion.simulation import simulate
from tactile_pose_pf.filter.default.settings import MotionSettings
from tactile_pose_pf.filter.default.shapes.collision import placement
from tactile_pose_pf.filter.default.shapes.hand_surface import HandSurface
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.default.state import FEWEST_SAMPLES, GaussianSum
from tactile_pose_pf.filter.poses import (
    Vector,
    composed,
    conjugate,
    difference,
    errors,
    inverse_rows,
    norm,
    orientation,
    out_of,
    product,
    times,
    vector,
)

_STILL_PALM = 1e-5  # Metres.
# Metres per second, of the object in the hand.
_AT_REST, _SLOW, _FAST, _FASTEST = 0.009, 0.015, 0.05, 0.09
_MOST_CHANGE = 60.0  # Newtons per second. A faster change is the sensors' flicker.
_CALMING = 0.25  # Seconds.
_LINK_SLIP, _LINK_GAP = 0.3, 0.0008  # Sigmas: a share of the motion, and metres.
_PER_NEWTON = 0.0004  # Metres of travel that a change of load counts as: something unseen may push.


class MotionModel:
    def __init__(
        self,
        solid: SolidObject,
        surface: HandSurface,
        settings: MotionSettings,
        rng: np.random.Generator,
    ) -> None:
        self._solid, self._surface, self._settings, self._rng = solid, surface, settings, rng
        self.travel = 0.0  # Metres by which the hand moved the object in the last frame.
        self._speed = 0.0  # The same per second, if it lies on the hand. This falls slowly.

    @property
    def need(self) -> float:
        """From 0 to 1: how far the object moves too fast for one particle to follow."""
        return min(max((self._speed - _SLOW) / (_FAST - _SLOW), 0.0), 1.0)

    @property
    def wanted(self) -> int:
        """The number of particles that the object's speed in the hand calls for."""
        return round(self._settings.particles * min(self.need * self._speed / _FASTEST, 1.0))

    def predict(
        self,
        particles: GaussianSum,
        weights: Floats,
        touch: Touch,
        activity: Activity,
        hold: Hold,
        support: Support,
    ) -> None:
        before, own = particles.poses.copy(), np.arange(len(weights))
        carried = composed(activity.palm_step, before) if hold.held else before
        stirred = (
            activity.fingers > 0
            or activity.load_change > 0
            or self.travel > _AT_REST * activity.seconds
        )
        pushed = not hold.held and activity.palm > _STILL_PALM
        need = self.need if self.wanted >= FEWEST_SAMPLES else 0.0
        if (
            self._settings.follow_fingers
            and (stirred or pushed)
            and activity.is_resolved(hold.held)
        ):
            particles.poses[:] = carried
            motion = hand_motion(self._surface, touch, activity, self.travel, hold)
            # Particles differ in what the calibration and the skin's give leave open.
            noise = math.sqrt(need) * self._rng.standard_normal((len(own), len(touch.links), 4))
            noise[..., :3] *= (
                _LINK_SLIP * min(activity.fingers, self.travel) / (len(motion.links) - 1)
            )
            noise[..., 3] *= _LINK_GAP
            grips = simulate(particles, self._solid, self._surface, motion, support, noise)
            steps = errors(particles.poses, carried, own).reshape(-1, 2, 3)
            travels = np.sqrt((steps * steps).sum(axis=2)) @ (1.0, self._solid.radius)
            mean = weights @ steps.reshape(-1, 6)
            self.travel = math.hypot(*mean[:3]) + self._solid.radius * math.hypot(*mean[3:])
            travels += _PER_NEWTON * min(activity.load_change, _MOST_CHANGE * activity.seconds)
            add_process_noise(
                particles,
                grips,
                travels,
                activity.seconds,
                self._settings.slip,
                need,
                self._solid.radius,
                self._rng.standard_normal((len(own), 7)),
            )
        else:
            particles.poses[:], self.travel = carried, 0.0
            particles.velocities[:] = 0.0
        self._speed = hold.falls * max(
            self.travel / activity.seconds, self._speed * math.exp(-activity.seconds / _CALMING)
        )
        turn_errors(particles, before)


@kernel
def slides(surface: HandSurface, before: Floats, after: Floats, was: Floats, now: Floats) -> Floats:
    """How far each part of the hand moved over the object, given both at two times."""
    found, first, second = (
        np.empty(len(surface.links)),
        placement(was, 0, 1.0),
        placement(now, 0, 1.0),
    )
    for part in range(len(found)):
        link, centre = surface.links[part], vector(surface.part_boxes, part)
        start = times(first.axes, difference(out_of(before[link], centre, 1.0), first.centre))
        end = times(second.axes, difference(out_of(after[link], centre, 1.0), second.centre))
        found[part] = norm(difference(end, start))
    return found


@inner_kernel
def _turn(values: Floats, rotation: tuple[Vector, Vector, Vector]) -> None:
    for i in (0, 3):
        values[i], values[i + 1], values[i + 2] = times(
            rotation, (values[i], values[i + 1], values[i + 2])
        )


@kernel
def turn_errors(particles: GaussianSum, before: Floats) -> None:
    """An error of the pose turns with the object, which was at the poses `before`."""
    for k in range(len(before)):
        turn = product(orientation(particles.poses, k), conjugate(orientation(before, k)))
        rotation, covariance = inverse_rows(conjugate(turn)), particles.covariances[k]
        _turn(particles.offsets[k], rotation)
        for i in range(len(covariance)):
            _turn(covariance[i], rotation)
        for i in range(len(covariance)):
            _turn(covariance[:, i], rotation)
