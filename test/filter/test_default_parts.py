"""The default filter's own parts, against answers worked out another way."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

from tactile_pose_pf.filter.default.balance import BALANCED, missing_push
from tactile_pose_pf.filter.default.cloud import Cloud
from tactile_pose_pf.filter.default.contacts import Contacts, Skin
from tactile_pose_pf.filter.default.guards import Sentry
from tactile_pose_pf.filter.default.likelihood import Likelihood
from tactile_pose_pf.filter.default.modes import Modes
from tactile_pose_pf.filter.default.odometry import Odometer
from tactile_pose_pf.filter.default.settings import DefaultSettings, MotionSettings, TouchSettings
from tactile_pose_pf.filter.default.shape import shape_of
from tactile_pose_pf.filter.gaussians import diagonal, gaussian_costs
from tactile_pose_pf.filter.poses import as_row
from tactile_pose_pf.geometry.pose import Pose


@pytest.fixture
def held(hand, grasp):
    """One frame's touch, and the true pose in the hand."""
    frames, truths, _ = grasp("power_ideal")
    skin = Skin(hand, DefaultSettings())
    skin.feel(frames[0])
    return skin.touch(frames[0]), frames[0].palm.inverse() @ truths[0]


def box_distance(points, half):
    over = np.abs(points) - half
    return np.linalg.norm(np.maximum(over, 0), axis=1) + np.minimum(over.max(axis=1), 0)


@pytest.mark.parametrize("shift", [0.0, 0.004])
def test_gaps_are_those_of_an_exact_box(hand, cuboid, held, shift):
    touch, truth = held
    pose, packed = truth.plus(np.array([-shift, 0, 0, 0, 0, 0])), shape_of(cuboid, True).packed
    sentry = Sentry(hand, packed)
    sentry.place(touch)
    likelihood = Likelihood(packed, touch, BALANCED, TouchSettings())
    gaps = likelihood.fit(as_row(pose), sentry.nearest_to(as_row(pose))).gaps

    def exact(points):
        return box_distance(pose.inverse().apply(points), cuboid.mesh.extents / 2)

    contacts = touch.contacts
    means = np.add.reduceat(exact(contacts.points) * contacts.shares, contacts.starts[:-1])
    np.testing.assert_allclose(gaps[contacts.modules], means, atol=2e-4)
    for shape, gap in zip(hand.body.shapes, gaps[len(hand.modules) :], strict=True):
        surface = trimesh.sample.sample_surface(shape.mesh, 20_000, seed=0)[0]
        nearest = exact((Pose.from_matrix(touch.links[shape.link]) @ shape.origin).apply(surface))
        assert min(gap, 0.003) == pytest.approx(min(nearest.min(), 0.003), abs=1e-3)


def test_contact_errors_are_those_of_perturbed_joints(hand, grasp, held):
    contacts, rng = held[0].contacts, np.random.default_rng(0)
    joints, links = grasp("power_ideal").frames[0].joints, hand.module_links[contacts.modules]
    centres = np.column_stack([contacts.centres, np.ones(len(links))])[..., None]
    in_links = np.linalg.solve(held[0].links[links], centres)
    offsets = []
    for _ in range(3000):
        moved = hand.kinematics.link_poses(rng.normal(joints, np.radians(0.4)))[links] @ in_links
        offsets.append(np.sum((moved - centres)[:, :3, 0] * contacts.normals, axis=1))
    mounts = np.diag((TouchSettings().mount_sigma * contacts.vagueness) ** 2)
    factor = held[0].error_factor
    np.testing.assert_allclose(factor @ factor.T - mounts, np.cov(np.transpose(offsets)), atol=5e-8)


def test_odometry_follows_a_rigid_motion_of_the_contacts(hand, held):
    touch, truth = held
    moved = Pose.from_rotvec([0.002, -0.001, 0.001], [0.01, 0.02, -0.015])
    contacts = touch.contacts._replace(centres=moved.apply(touch.contacts.centres))
    odometer = Odometer(hand, MotionSettings())
    assert odometer.advance(touch).noise is None
    motion = odometer.advance(touch._replace(contacts=contacts, links=moved.matrix @ touch.links))
    missed = (motion.step @ truth).minus(moved @ truth)
    assert np.abs(missed[:3]).max() < 2e-4 and np.abs(missed[3:]).max() < 2e-3
    assert np.linalg.eigvalsh(motion.noise).min() > 0


def test_the_missing_force_passes_through_the_contact_that_was_left_out():
    centres = np.array([[0.03, 0.0, 0.0], [-0.02, 0.025, 0.0], [-0.01, -0.03, 0.0]])
    forces = 200 * centres  # All three lines meet at the origin, and the forces sum to...
    forces[2] = -forces[:2].sum(axis=0)
    centres[2] = forces[2] / 200  # ...nothing.
    contacts = Contacts(np.arange(3), centres, None, forces, *[None] * 5)
    assert missing_push(contacts, np.ones(3, bool), np.zeros(3)).stake == 0
    push = missing_push(contacts, np.array([False, True, True]), np.zeros(3))
    np.testing.assert_allclose(push.direction, [-1, 0, 0], atol=1e-12)
    np.testing.assert_allclose(push.deviations(centres)[0], 0, atol=1e-6)
    assert push.stake > 0 and push.deviations(centres)[1] > 1


def test_the_cloud_samples_and_weighs_two_gaussian_hollows():
    """Prior and likelihood are Gaussian here, so the posterior is known in closed form."""
    prior, hollow = diagonal(0.02, 0.2), diagonal(0.002, 0.02)
    bottoms = np.vstack([as_row(Pose(translation=np.array([x, 0, 0]))) for x in (0.01, -0.03)])
    precisions = np.linalg.inv([hollow, hollow])
    both = np.ones(2)
    anchors = np.repeat(as_row(Pose()), 2, axis=0)
    spreads = np.array([prior, prior]), np.array([hollow, hollow]) / 9
    modes = Modes(anchors, spreads[0], 0 * both, both[:, None], bottoms, spreads[1], both, 0 * both)
    cloud = Cloud(
        as_row(Pose()), replace(DefaultSettings(), particles=1000), np.random.default_rng(0)
    )
    cloud.admit(modes)

    def costs(poses):
        return gaussian_costs(poses, (poses[:, 0] < -0.01).astype(np.int64), bottoms, precisions)

    for _ in range(80):
        cloud.reweigh(costs)
        cloud.move(costs, 2)
    evidence = np.exp(-(bottoms[:, 0] ** 2) / 2 / (prior + hollow)[0, 0])
    posterior = np.diag(np.linalg.inv(np.linalg.inv(prior) + np.linalg.inv(hollow)))
    np.testing.assert_allclose(cloud.modes.weights, evidence / evidence.sum(), atol=0.05)
    np.testing.assert_allclose(np.diag(cloud.modes.covariances[0]), posterior, rtol=0.2)
    np.testing.assert_allclose(cloud.modes.means[:, 0], bottoms[:, 0] / 1.01, atol=4e-4)
