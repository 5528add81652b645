"""Writes simulated episodes as the bags that a robot would have recorded."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.bags.writer import writing_bag
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.messages import catalog, compose
from tactile_pose_pf.sim.attempt import STEPS_PER_READING, Episode, SurfaceContact, ramp
from tactile_pose_pf.sim.episode import Simulator
from tactile_pose_pf.sim.hand_errors import draw_build_errors
from tactile_pose_pf.sim.mjcf import TIMESTEP
from tactile_pose_pf.sim.observers import CameraTracker, TagTruth, near_and_far_priors
from tactile_pose_pf.sim.scenario import Scenario
from tactile_pose_pf.sim.sensors import SENSORS
from tactile_pose_pf.sim.work_surface import SURFACE_FRAME, misplaced

FAR_PRIOR_TOPIC = f"{catalog.PRIOR_TOPIC}_far"
CONTACT_POINT_TOPIC, CONTACT_FORCE_TOPIC = "/ground_truth/contact", "/ground_truth/contact_force"
TRUTHS = ("exact", "tags", "none")

_START_NS = 1_700_000_000 * NS
_READING_DELAY_NS = 4_000_000
_STEPS_PER_JOINTS, _STEPS_PER_TF = 3, 6
_STEPS_BETWEEN_GRASPS = 300
_JOINT_NOISE = 0.0002


class _Received(NamedTuple):
    time_ns: int
    topic: str
    message: Any


def record(
    simulator: Simulator,
    scenario: Scenario,
    folder: Path,
    on_grasp: Callable[[Episode], object] = lambda episode: None,
) -> None:
    """The same scenario gives the same bag. With other sensors, the same grasps and priors."""
    physics, sensor_rng, noise, camera_rng, tag_rng = np.random.default_rng(scenario.seed).spawn(5)
    kept = scenario.build_seed is not None
    build, rig = np.random.default_rng(scenario.build_seed).spawn(2) if kept else (physics, tag_rng)
    errors = draw_build_errors(simulator.hand, scenario.calibration_error, build)
    tags = TagTruth(simulator.model.centre, rig, tag_rng)
    drivers = _SimulatedDrivers(
        simulator, scenario, sensor_rng, noise, camera_rng, tags, errors.root
    )
    # A little longer than is read, so that joints and tf come before and after every reading.
    longer = replace(scenario, duration=scenario.duration + STEPS_PER_READING * TIMESTEP)
    previous: Episode | None = None
    messages: list[_Received] = []
    for n in range(scenario.grasps):
        episode = simulator.perform(longer, errors, physics, scenario.seed[-1] + n)
        if previous:
            messages += drivers.play(_empty_hand(previous, episode, scenario.rate))
        else:
            messages += drivers.priors(episode)
        messages += drivers.play(episode)
        on_grasp(previous := episode)
    with writing_bag(folder) as bag:
        for time_ns, topic, message in sorted(messages, key=lambda sent: sent.time_ns):
            bag.write(topic, message, time_ns)


def _empty_hand(before: Episode, after: Episode, rate: float) -> Episode:
    """The way from one grasp to the next, which is interpolated and not simulated."""
    shares = [ramp(step, 0, _STEPS_BETWEEN_GRASPS) for step in range(_STEPS_BETWEEN_GRASPS)]
    steps = np.arange(0, _STEPS_BETWEEN_GRASPS - 1, 1 / (rate * TIMESTEP)).round().astype(int)
    return Episode(
        palms=[before.palms[-1].toward(after.palms[0], share) for share in shares],
        joints=[(1 - share) * before.joints[-1] + share * after.joints[0] for share in shares],
        forces=[np.zeros_like(after.forces[0])] * len(steps),
        reading_steps=steps.tolist(),
    )


class _SimulatedDrivers:
    """Turns episodes, one after another, into what the robot's drivers would publish."""

    def __init__(
        self,
        simulator: Simulator,
        scenario: Scenario,
        sensor_rng: np.random.Generator,
        noise: np.random.Generator,
        camera_rng: np.random.Generator,
        tags: TagTruth,
        root_error: Floats,
    ) -> None:
        self._hand, self._model, self._scenario = simulator.hand, simulator.model, scenario
        self._sensor = SENSORS[scenario.sensor](self._hand, sensor_rng)
        self._camera, self._tags, self._noise = CameraTracker(self._model, camera_rng), tags, noise
        self._reported_root = Pose().plus(root_error).inverse()
        self._world = "map" if self._hand.root_link == "world" else "world"
        self._steps, self._episodes, self._touched = 0, 0, False

    def priors(self, episode: Episode) -> Iterator[_Received]:
        first = episode.palms[STEPS_PER_READING] @ episode.objects[STEPS_PER_READING]
        guesses = near_and_far_priors(first, self._model.centre, self._noise)
        for topic, guess in zip((catalog.PRIOR_TOPIC, FAR_PRIOR_TOPIC), guesses, strict=True):
            prior = compose.pose_with_covariance(_START_NS, self._world, *guess)
            yield _Received(_START_NS, topic, prior)

    def play(self, episode: Episode) -> Iterator[_Received]:
        forces = dict(zip(episode.reading_steps, episode.forces, strict=True))
        self._episodes += 1
        ends_bag = self._episodes == 2 * self._scenario.grasps - 1
        last_read = len(episode.palms) - STEPS_PER_READING * ends_bag
        surface = episode.surface and misplaced(episode.surface, self._noise)
        for step, palm in enumerate(episode.palms):
            stamp_ns = _START_NS + round(self._steps * TIMESTEP * NS)
            truth = palm @ episode.objects[step] if episode.objects else None
            yield from self._posture(stamp_ns, palm @ self._reported_root, episode.joints[step])
            if surface and self._steps % _STEPS_PER_TF == 0:
                link = compose.transform(stamp_ns, self._world, SURFACE_FRAME, surface)
                yield _Received(stamp_ns, catalog.TF_TOPIC, link)
            if step in forces and self._steps > 0 and step <= last_read:
                yield from self._truth(stamp_ns, truth)
                if surface and self._scenario.truth == "exact":
                    yield from self._true_contact(stamp_ns, episode.contacts[step])
                reading = compose.reading(self._sensor.read(stamp_ns, forces[step]))
                yield _Received(stamp_ns + _READING_DELAY_NS, catalog.READING_TOPIC, reading)
                self._touched = bool(forces[step].any())
            if truth and self._scenario.camera:
                yield from self._camera_pose(stamp_ns, truth)
            self._steps += 1

    def _posture(self, stamp_ns: int, palm: Pose, joints: Floats) -> Iterator[_Received]:
        """tf at 50 Hz, and joints at 100 Hz."""
        if self._steps % _STEPS_PER_TF == 0:
            link = compose.transform(stamp_ns, self._world, self._hand.root_link, palm)
            yield _Received(stamp_ns, catalog.TF_TOPIC, link)
        if self._steps % _STEPS_PER_JOINTS == 0:
            noisy = self._noise.normal(joints, _JOINT_NOISE)
            state = compose.joints(stamp_ns, self._hand.joint_names, noisy)
            yield _Received(stamp_ns, catalog.JOINTS_TOPIC, state)

    def _truth(self, stamp_ns: int, truth: Pose | None) -> Iterator[_Received]:
        if truth and self._scenario.truth != "none":
            pose = self._tags.observe(truth) if self._scenario.truth == "tags" else truth
            stamped = compose.pose_stamped(stamp_ns, self._world, pose)
            yield _Received(stamp_ns, catalog.TRUTH_TOPIC, stamped)

    def _true_contact(self, stamp_ns: int, contact: SurfaceContact) -> Iterator[_Received]:
        header = compose.header(stamp_ns, self._world)
        for topic, kind, vector in (
            (CONTACT_POINT_TOPIC, "geometry_msgs/msg/Point", contact.point),
            (CONTACT_FORCE_TOPIC, "geometry_msgs/msg/Vector3", contact.force),
        ):
            stamped = compose.message(f"{kind}Stamped", header, compose.message(kind, *vector))
            yield _Received(stamp_ns, topic, stamped)

    def _camera_pose(self, stamp_ns: int, truth: Pose) -> Iterator[_Received]:
        """On a clock of its own, half a reading out of step."""
        due = self._steps % round(CameraTracker.PERIOD / TIMESTEP) == 3 * STEPS_PER_READING // 2
        if due and (seen := self._camera.observe(truth, self._touched)):
            pose = compose.pose_with_covariance(stamp_ns, self._world, *seen)
            yield _Received(
                stamp_ns + round(CameraTracker.DELAY * NS), catalog.CAMERA_POSE_TOPIC, pose
            )
