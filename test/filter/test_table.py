"""What the default filter takes from a level table, with each of those models and without."""

from dataclasses import replace

import numpy as np
import pytest

from tactile_pose_pf.filter.default.shapes.stable_poses import stable_faces
from tactile_pose_pf.filter.estimator import Prior, State
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.scoring.metrics import nees

CHI2_95, UP = 12.6, (0, 0, 1)
AWAY = Pose(translation=np.array([0.5, 0.0, 0.5]))


@pytest.fixture
def standing(cuboid):
    """On a table at z = 0."""
    return Pose(translation=np.array([0.5, 0.0, cuboid.mesh.extents[2] / 2]))


def guess(pose, error, frame="world"):
    return Prior(pose.plus(np.array(error)), diagonal(0.008, 0.14), frame)


def test_a_cuboid_has_six_stable_faces_unless_its_mass_is_far_to_one_side(cuboid):
    faces = stable_faces(cuboid)
    per_side = [
        faces.shares[faces.normals @ side > 0.99].sum() for side in (*np.eye(3), *-np.eye(3))
    ]
    np.testing.assert_allclose(per_side, 1 / 6, atol=0.02)
    outside = replace(cuboid, declared_centre_of_mass=np.array([0.0, 0.0, 1.0]))
    assert (np.abs(stable_faces(outside).normals[:, 2]) > 0.99).all()


def touched_once(tip, cuboid, standing, prior):
    """Nothing at first, then a touch in the middle of a side, which says little of the tilt."""
    on_side = tip.palm(standing.apply(cuboid.mesh.extents / 2 * (1, 0, 0)), (1, 0, 0))
    return [
        prior,
        *(tip.frame(n / 30, 0.0, on_side if n else AWAY) for n in range(2)),
        *(tip.frame(n / 30, 4.0, on_side) for n in range(2, 30)),
    ]


def test_a_tilted_prior_is_reported_as_given_and_laid_flat_at_a_touch(tip, cuboid, play, standing):
    prior = guess(standing, [0, 0, 0, 0.14, 0, 0])
    events = touched_once(tip, cuboid, standing, prior)
    flat, tilted = (play(events, hand=tip.hand, table={"stable_poses": on}) for on in (True, False))
    np.testing.assert_allclose(flat[0].pose.matrix, prior.pose.matrix, atol=1e-9)
    assert abs(flat[-1].pose.minus(standing)[3]) < 0.04
    assert tilted[-1].pose.minus(standing)[3] == pytest.approx(0.14, abs=0.03)


def test_a_prior_on_its_edge_stays(tip, cuboid, play, standing):
    tilt = 0.78
    events = touched_once(tip, cuboid, standing, guess(standing, [0, 0, 0, tilt, 0, 0]))
    last = play(events, hand=tip.hand)[-1]
    assert last.pose.minus(standing)[3] == pytest.approx(tilt, abs=0.03)


def test_a_blip_on_the_table_changes_nothing(tip, play, standing):
    prior, palm = guess(standing, [0, 0, 0.01, 0, 0, 0]), tip.palm(np.array([0.7, 0, 0]), UP)
    frames = [tip.frame(n / 30, 8.0 * (n in (3, 4)), palm) for n in range(12)]
    last = play([prior, *frames], hand=tip.hand)[-1]
    np.testing.assert_allclose(last.pose.matrix, prior.pose.matrix, atol=1e-9)


def test_a_finger_on_the_table_gives_the_objects_height_once(tip, play, standing):
    palm = tip.palm(np.array([0.7, 0.0, 0.0]), UP)
    frames = [tip.frame(n / 30, 8.0 * (n > 1), palm) for n in range(30)]
    events = [guess(standing, [0, 0, 0.01, 0, 0, 0]), *frames]
    used, unused = (play(events, hand=tip.hand, table={"contacts": on}) for on in (True, False))
    assert abs(used[-1].pose.minus(standing)[2]) < 0.001
    assert unused[-1].pose.minus(standing)[2] == pytest.approx(0.01)
    assert used[-1].covariance[2, 2] >= used[8].covariance[2, 2]
    assert {estimate.state for estimate in used} == {State.WAITING}


def test_a_finger_on_top_of_the_object_is_not_taken_for_the_table(tip, cuboid, play, standing):
    palm = tip.palm(np.array([0.5, 0.0, cuboid.mesh.extents[2]]), UP)
    frames = [tip.frame(n / 30, 8.0 * (n > 1), palm) for n in range(20)]
    last = play([guess(standing, [0, 0, 0.01, 0, 0, 0]), *frames], hand=tip.hand)[-1]
    assert last.state is State.SEARCHING and abs(last.pose.minus(standing)[2]) < 0.003
    assert nees(last.covariance, last.pose, standing) < CHI2_95


def moved_with_a_finger(tip, cuboid, play, standing, side, travel, **changes):
    start = standing.apply(cuboid.mesh.extents / 2 * side)
    palms = [tip.palm(start + step, side) for step in np.linspace(np.zeros(3), travel, 20)]
    frames = [tip.frame(n / 30, 3.0, palm) for n, palm in enumerate(palms)]
    prior = Prior(standing, diagonal(0.002, 0.04), "world")
    return play([prior, *frames], hand=tip.hand, **changes)[-1]


def test_a_finger_that_slides_down_the_object_does_not_sink_it(tip, cuboid, play, standing):
    task = tip, cuboid, play, standing, (1, 0, 0), (0, 0, -0.04)
    held_up = moved_with_a_finger(*task)
    assert abs(held_up.pose.minus(standing)[2]) < 0.002
    assert nees(held_up.covariance, held_up.pose, standing) < CHI2_95


def test_skin_under_the_object_lifts_it_off_the_table(tip, cuboid, play, standing):
    last = moved_with_a_finger(tip, cuboid, play, standing, (0, 0, -1), (0, 0, 0.04))
    assert last.pose.minus(standing)[2] == pytest.approx(0.04, abs=0.003)
