"""From readings to contacts, on presses whose place and force are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.filter.default.contacts.sensor_model import SensorModel
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.estimator import State
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.assembler import SyncSettings
from tactile_pose_pf.hand.frames import Reading, make_frame
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.scoring.metrics import Scorer, nees


def contacts_of(tip, frames, **settings):
    model = SensorModel(tip.hand, replace(DefaultSettings(), **settings))
    return [model.read(frame)[0] for frame in frames]


def chance(contacts):
    return contacts.probabilities.max(initial=0.0)


@pytest.mark.parametrize(("force", "blur"), [(6.0, 0.0015), (6.0, 0.0035), (1.5, 0.0035)])
def test_a_press_is_found_between_taxels_whatever_the_blur(tip, force, blur):
    near = np.argsort(np.linalg.norm(tip.taxels - tip.taxels[tip.apex], axis=1))
    centre = (tip.taxels[near[0]] + tip.taxels[near[1]]) / 2
    (found,) = contacts_of(tip, [tip.frame(0, force, pressures=tip.blob(centre, force, blur))])
    assert len(found.points) == 1 and found.probabilities[0] > 0.99
    assert np.linalg.norm(found.points[0] - centre) < min(0.0005, 2 * found.sigmas[0])
    assert abs((found.points[0] - centre) @ found.normals[0]) < 0.00015  # It is not under the skin.
    assert np.linalg.norm(found.forces[0]) == pytest.approx(force, rel=1e-3)


def test_a_halo_at_the_floor_is_placed_less_surely_than_a_firm_blob(tip):
    (halo,), (firm,) = (contacts_of(tip, [tip.frame(0, force)]) for force in (0.55, 6.0))
    assert halo.sigmas[0] > 4 * firm.sigmas[0]


def test_a_narrow_core_on_a_wide_skirt_counts_as_blurred(tip):
    squared = np.sum((tip.taxels - tip.taxels[tip.apex]) ** 2, axis=1)
    core, skirt = 3.0 * (squared == 0), 1.2 * (squared < 0.005**2)
    (sharp,), (blurred,) = (
        contacts_of(tip, [tip.frame(0, 6.0, pressures=p)]) for p in (core, np.maximum(core, skirt))
    )
    assert sharp.blurs[0] < 1e-6 and blurred.blurs[0] > 0.0015


def test_a_tip_on_two_things_gives_two_contacts(tip):
    places = tip.taxels[[np.argmin(tip.taxels[:, 0]), np.argmax(tip.taxels[:, 0])]]
    pressures = tip.blob(places[0], 6.0, 0.002) + tip.blob(places[1], 5.0, 0.002)
    (found,) = contacts_of(tip, [tip.frame(0, 6.0, pressures=pressures)])
    np.testing.assert_allclose(found.points, places, atol=0.0015)


def test_averaging_steadies_a_flickering_patch(tip):
    rng, centre = np.random.default_rng(0), tip.taxels[tip.apex]
    patches = [tip.blob(centre, 6.0) * rng.uniform(0.5, 1.0, 127) for _ in range(60)]
    frames = [tip.frame(n / 30, 6.0, pressures=patch) for n, patch in enumerate(patches)]

    def scatter(window):
        return np.std([c.points[0] for c in contacts_of(tip, frames, window=window)[5:]], axis=0)

    assert np.linalg.norm(scatter(5)) < 0.7 * np.linalg.norm(scatter(1))


@pytest.mark.parametrize("rate", [10, 30, 80])
def test_force_that_lingers_after_a_release_is_no_contact(tip, rate):
    times = np.arange(1, rate) / rate
    forces = np.where(times <= 0.5, 12.0, 0.8 * np.exp(-(times - 0.5) / 0.2))
    found = contacts_of(tip, map(tip.frame, times, forces))
    assert [chance(contacts) > 0.5 for contacts in found] == list(times <= 0.5)
    assert chance(contacts_of(tip, [tip.frame(0, forces[times > 0.5][0] + 0.1)])[0]) > 0.5


def test_the_hand_file_says_how_much_a_free_module_may_show(tip, tip_with):
    drifting = tip_with("{zero_drift: 1.0}")
    assert chance(contacts_of(tip, [tip.frame(0, 0.3)])[0]) < 0.2
    assert chance(contacts_of(tip, [tip.frame(0, 1.0)])[0]) > 0.9
    assert chance(contacts_of(drifting, [drifting.frame(0, 1.0)])[0]) < 0.2


def test_an_empty_hand_whose_fingertips_touch_keeps_waiting(hand, play):
    tips = [hand.module_names.index(name) for name in ("index_tip", "thumb_tip")]
    apexes = [hand.modules[m].positions[60] for m in tips]

    def apart(joints):
        poses = [Pose.from_matrix(pose) for pose in hand.module_poses(joints)[tips]]
        one, other = (pose.apply(apex) for pose, apex in zip(poses, apexes, strict=True))
        facing = sum(
            p.rotate(hand.modules[m].normals[60]) for p, m in zip(poses, tips, strict=True)
        )
        return 1e4 * np.sum((one - other) ** 2) + 0.1 * facing @ facing

    joints = minimize(apart, np.full(16, 0.6)).x
    assert apart(joints) < 0.01
    forces = np.zeros((2, 127, 3))
    forces[:, 60, 2] = 4.0
    names, counts = ("index_tip", "thumb_tip"), np.array([127, 127])
    readings = [Reading(n * 10**9 // 30, names, counts, forces, np.zeros(0)) for n in range(25)]
    frames = [make_frame(hand, reading, joints, Pose(), "world") for reading in readings]
    assert {estimate.state for estimate in play(frames)} == {State.WAITING}
    assert play(frames[:3], touch={"self_contact": False})[-1].state is not State.WAITING


@pytest.mark.parametrize("name", ["firm", "moderate", "light"])
def test_real_presses_are_tracked_and_let_go(shared, cuboid, play, name):
    folder = shared / "cases/real-presses"
    pads, scorer = load_hand(folder / f"{name}.yaml"), Scorer(cuboid)
    with open_bag(folder / name) as bag:
        estimates = play(Playback(bag, Choices(), pads, cuboid, SyncSettings()), hand=pads)
    for estimate in estimates[20:60]:
        assert estimate.state is State.TRACKING and scorer.add_s(estimate.pose, Pose()) < 0.002
        assert nees(estimate.covariance, estimate.pose, Pose()) < 12.6
    assert {estimate.state for estimate in estimates[90:]} == {State.NO_CONTACT}
