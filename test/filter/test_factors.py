"""Each factor's rows, against finite differences, a hand that is really off, and an exact box."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tactile_pose_pf.filter.default.contacts.net_force import NetForce
from tactile_pose_pf.filter.default.contacts.sensor_model import SensorModel
from tactile_pose_pf.filter.default.factors.balance import BALANCE, BalanceFactor
from tactile_pose_pf.filter.default.factors.camera import CAMERA, CameraFactor, Sighting
from tactile_pose_pf.filter.default.factors.clearance import CLEARANCE, ClearanceFactor
from tactile_pose_pf.filter.default.factors.contact import DISTANCE, EVENNESS, NORMAL, ContactFactor
from tactile_pose_pf.filter.default.factors.distance import hand_errors
from tactile_pose_pf.filter.default.factors.peak import PEAK, PeakFactor
from tactile_pose_pf.filter.default.factors.rows import linearized
from tactile_pose_pf.filter.default.factors.scene import (
    APART,
    FINGER,
    PRESSED,
    Bearing,
    SceneFactor,
)
from tactile_pose_pf.filter.default.settings import CameraSettings, DefaultSettings
from tactile_pose_pf.filter.default.shapes.hand_surface import surface_of
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.default.shapes.obstacles import level_plane
from tactile_pose_pf.filter.default.state import POSE, SIZE, Columns, gaussian, joined
from tactile_pose_pf.filter.poses import as_row
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.frames import Reading, make_frame
from tactile_pose_pf.hand.hand_file import load_hand

# A finger of two joints with a sensing tip, and beside it a bare cube.
URDF = """<robot name="finger"><link name="base"/><link name="first"/>
<link name="second"><collision><origin xyz="0.15 0 0"/>
  <geometry><box size="0.02 0.02 0.02"/></geometry></collision></link>
<joint name="a" type="continuous"><parent link="base"/><child link="first"/>
  <origin xyz="0.01 0.02 0.03" rpy="0.3 0 0.2"/><axis xyz="0 0.6 0.8"/></joint>
<joint name="b" type="continuous"><parent link="first"/><child link="second"/>
  <origin xyz="0.02 0.05 0" rpy="0 0.4 0"/><axis xyz="1 0 0"/></joint></robot>"""
HAND = """{urdf: finger.urdf, root_link: base,
  modules: [{name: tip, link: second, part: PXSR-STDDP03B, sensor: {blur: 0.001}}]}"""
JOINTS, PALM = np.array([0.4, -0.7]), Pose.from_rotvec((0.3, -0.1, 0.4), (0.5, -0.3, 0.8))
SETTINGS, SCALE_SIGMA, JOINT_SHIFT = DefaultSettings(), 0.05, 0.001
HALF = np.array([0.03, 0.035, 0.025])
CORNERS = HALF * (2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1)
ASKEW = Pose.from_rotvec((0.0, 0.0, 0.0), (0.12, -0.08, 0.5))


def box(points):
    beyond = np.abs(points) - HALF
    return np.linalg.norm(np.maximum(beyond, 0), axis=-1) + np.minimum(beyond.max(axis=-1), 0)


def dome(points):
    """A ball that touches the box's top. It is off centre, so that turning it matters."""
    return np.linalg.norm(points - (0.0, 0.0, HALF[2] - 0.08), axis=-1) - 0.08


@cache
def solid_of(distance):
    values = distance(0.001 * np.moveaxis(np.indices((101,) * 3), 0, -1) - 0.05)
    field = DistanceField(np.ascontiguousarray(values, np.float32), (-0.05,) * 3, 0.001)
    return SolidObject(
        field, SCALE_SIGMA, 0.1, (0.0, 0.0, 0.0), 0.04, np.ascontiguousarray(CORNERS)
    )


def facing(point, normal, gap, turn=ASKEW):
    """A pose whose top lies `gap` along the normal from the point, and faces it but for `turn`."""
    x = np.cross(normal, (0.0, 0.0, 1.0))
    x /= np.linalg.norm(x)
    at = Pose(np.column_stack([x, np.cross(-normal, x), -normal]), point + gap * normal)
    return at @ turn @ Pose(translation=np.array([0.002, -0.001, -HALF[2]]))


class Finger:
    def __init__(self, folder, tip):
        (folder / "finger.urdf").write_text(URDF)
        (folder / "finger.yaml").write_text(HAND)
        hand = load_hand(folder / "finger.yaml")
        stated = replace(hand.uncertainty, joint_position=np.array([JOINT_SHIFT, 0.0]))
        self.hand = replace(hand, stated_uncertainty=stated)
        self._pressures, columns = tip.blob(tip.taxels[tip.apex], 4.0), Columns()
        self.errors = hand_errors(self.hand, SETTINGS.touch, columns)
        self.columns, contacts = columns.count, self.touch().contacts
        self.point, self.normal = contacts.points[0], contacts.normals[0]
        second = Pose.from_matrix(self.touch().links[2])
        self.cube = second @ Pose(translation=np.array([0.15, 0.0, 0.0]))

    def touch(self, pressed=True, joints=JOINTS, palm=PALM):
        forces = np.outer(pressed * self._pressures, (0, 0, 1))
        reading = Reading(0, ("tip",), np.array([127]), forces, pressed * np.array([0, 0, 4.0]))
        frame = make_frame(self.hand, reading, joints, palm, "world")
        return SensorModel(self.hand, SETTINGS).measure(frame)

    def case(self, name, shape, **moved):
        """The factors of one kind of evidence, and a pose at which they have rows."""
        given = solid_of(shape), self.errors, SETTINGS.touch
        factor = ClearanceFactor(self.hand, *given)
        if name == "contact":
            factor = ContactFactor(self.hand, *given)
            factor.observe(self.touch(**moved))
        elif name == "peak":
            factor = PeakFactor(surface_of(self.hand), *given)
            factor.observe(self.touch(**moved))
        else:
            factor.observe(self.touch(pressed=False, **moved), simulated=0.0)
        if name in ("contact", "peak", "inactive module"):
            return [factor], facing(self.point, self.normal, 0.0005)
        corner = self.cube.apply(np.full(3, 0.01))
        pose = facing(corner, self.cube.rotate(np.ones(3) / np.sqrt(3)), 0.001)
        balance = [pushed(-3 * pose.rotation[:, 2], corner)] if name == "balance" else []
        return [factor, *balance], pose


def pushed(force, point):
    """The balance of an object that some part pushes at this point, and a module feels."""
    factor, force = BalanceFactor(source=99), tuple(force.tolist())
    factor.observe(NetForce(force, force, tuple(np.cross(point, force).tolist()), 0.5))
    return factor


@pytest.fixture(scope="module")
def finger(tmp_path_factory, tip):
    return Finger(tmp_path_factory.mktemp("finger"), tip)


def rows_at(factors, pose, errors):
    """The terms, residuals and Jacobians of one pose."""
    rows = linearized(factors, as_row(pose), errors[None].copy())
    own = 0, slice(rows.counts[0])
    return rows.terms[own].tolist(), rows.residuals[own], rows.jacobians[own]


def assert_slopes(factors, pose, columns, terms, tolerance):
    """`tolerance` is relative to each column's largest slope, or to that of a typical row."""
    errors = -0.2 * np.eye(columns)[SIZE]  # An object that is 1% smaller than its mesh.
    found, _, jacobians = rows_at(factors, pose, errors)
    assert found == [term.code for term in terms]
    typical = np.array([1.0] * 3 + [0.01] * 3 + [0.001] * (columns - POSE))
    for column, step in enumerate(np.diag(1e-6 / typical)):
        more, less = (
            rows_at(factors, pose.plus(d[:POSE]), errors + np.append(0 * d[:POSE], d[POSE:]))[1]
            for d in (step, -step)
        )
        expected = (more - less) / (2 * step[column])
        scale = max(typical[column], np.abs(expected).max())
        assert jacobians[:, column] == pytest.approx(expected, abs=tolerance * scale), column


TERMS = {
    "contact": [DISTANCE, NORMAL, NORMAL, EVENNESS],
    "peak": [PEAK],
    "inactive module": [CLEARANCE],
    "bare link": [CLEARANCE],
    "balance": [CLEARANCE, BALANCE],
}


# On the dome, the grid's own slope is a little off the unit normal that the rows take.
@pytest.mark.parametrize(("shape", "tolerance"), [(box, 1e-3), (dome, 0.01)])
@pytest.mark.parametrize("name", TERMS)
def test_the_slopes_of_touch_are_finite_differences(finger, name, shape, tolerance):
    assert_slopes(*finger.case(name, shape), finger.columns, TERMS[name], tolerance)


@pytest.mark.parametrize("name", ["contact", "inactive module", "bare link"])
def test_a_joints_columns_predict_a_hand_that_is_really_off(finger, name):
    zero, errors, step = np.zeros(finger.columns), finger.errors, 0.01
    _, residuals, jacobians = rows_at(*finger.case(name, box), zero)
    turn, first = step * np.radians(SETTINGS.touch.joint_sigma), finger.touch().links[1]
    changes = {
        errors.joint_columns[n + 1]: {"joints": JOINTS + turn * np.eye(2)[n]} for n in range(2)
    }
    for i in range(3):  # To shift the first joint is to shift the whole finger.
        shift = Pose(translation=step * JOINT_SHIFT * first[:3, i])
        changes[errors.shift_columns[1] + i] = {"palm": shift @ PALM}
    for column, moved in changes.items():
        change = rows_at(*finger.case(name, box, **moved), zero)[1][0] - residuals[0]
        assert abs(change) > 1e-9
        assert jacobians[0, column] == pytest.approx(change / step, rel=0.01)


@pytest.mark.parametrize("size", [0.0, -1.0])
def test_distances_are_those_of_an_exact_box(finger, size):
    errors, scale = size * np.eye(finger.columns)[SIZE], np.exp(size * SCALE_SIGMA)
    taxels = Pose.from_matrix(PALM.matrix @ finger.hand.module_poses(JOINTS)[0]).apply(
        finger.hand.modules[0].positions
    )
    corners, slack = finger.cube.apply(0.01 * np.sign(CORNERS)), 0.0008
    indentation = 4.0 * (finger.hand.modules[0].sensor.compliance or 0.0)
    for name, points, offset in (
        ("contact", finger.point[None], indentation),
        ("inactive module", taxels, slack),
        ("bare link", corners, slack),
    ):
        factors, pose = finger.case(name, box)
        exact = scale * box(pose.inverse().apply(points) / scale).min()
        assert rows_at(factors, pose, errors)[1][0] == pytest.approx(exact + offset, abs=1e-4)


@pytest.mark.parametrize("tilt", [0.0, 0.2])
def test_the_normal_rows_are_the_tilt_over_a_centimetre(finger, tilt):
    pose = facing(finger.point, finger.normal, 0.0, Pose.from_rotvec((0, 0, 0), (tilt, 0, 0)))
    residuals = rows_at(finger.case("contact", box)[0], pose, np.zeros(finger.columns))[1]
    assert np.hypot(*residuals[1:3]) == pytest.approx(0.01 * np.sin(tilt), abs=1e-6)


def test_an_error_without_a_column_becomes_noise_of_its_row(finger):
    factors, pose = finger.case("contact", box)
    whole, brief = (
        linearized(factors, as_row(pose), np.zeros((1, n))) for n in (finger.columns, SIZE + 1)
    )
    dropped = np.sum(whole.jacobians[0, :, SIZE + 1 :] ** 2, axis=1)
    assert dropped[0] > 0
    np.testing.assert_allclose(brief.variances[0], whole.variances[0] + dropped)


def test_a_force_that_no_part_can_supply_is_an_outlier(finger):
    (clearance, _), pose = finger.case("balance", box)
    corner, push = finger.cube.apply(np.full(3, 0.01)), -3 * pose.rotation[:, 2]
    aside = corner + 0.06 * pose.rotation[:, 0]
    gaps = [
        rows_at([clearance, pushed(*wrench)], pose, np.zeros(finger.columns))[1]
        for wrench in ((push, corner), (-push, corner), (push, aside))
    ]
    assert gaps[0][1] == gaps[0][0] < 0.003 and min(gaps[1][1], gaps[2][1]) > 0.1


def test_a_cameras_rows_are_its_whitened_error_unless_it_is_far_off():
    columns, root = Columns(), np.tril(np.random.default_rng(0).normal(0, 0.002, (6, 6)), -1)
    root += np.diag([0.004] * 3 + [0.05] * 3)
    factor, error = CameraFactor(CameraSettings(), columns), np.array([3, -2, 1, 4, -5, 2]) / 1e3
    poses = PALM.plus(error), PALM.plus(50 * error)
    particles = joined(*(gaussian(as_row(p), root @ root.T, columns.count) for p in poses))
    sighting = Sighting(as_row(PALM), root @ root.T, 1.0)
    assert factor.observe(sighting, particles).tolist() == [True, False]
    rows = linearized([factor], particles.poses, particles.errors)
    np.testing.assert_allclose(root @ rows.residuals[0], error)
    biases = rows.jacobians[0, :, factor.columns]
    np.testing.assert_allclose(biases @ biases.T + np.diag(rows.variances[0]), np.eye(6))
    assert rows.counts[1] == 1 and not rows.jacobians[1, 0].any()
    assert_slopes([factor], poses[0], columns.count, [CAMERA] * 6, 0.01)


@pytest.mark.parametrize(("pressed", "term"), [(False, APART), (True, PRESSED)])
def test_the_scenes_rows_are_the_gaps_to_a_wall_that_may_be_out_of_place(finger, pressed, term):
    wall, sigma = facing(finger.point, finger.normal, -0.024), 0.002
    pose = wall @ Pose.from_rotvec((0.1, 0.0, 0.04), (0.3, 0.2, 0.1))

    def scene(shift):
        factor = SceneFactor(solid_of(box), Columns(), source=5)
        plane = level_plane(0.0, sigma)._replace(pose=(Pose(translation=shift) @ wall).matrix)
        factor.observe(finger.touch(), [Bearing(plane, pressed, False, 4.0)], fingers=True)
        return [factor]

    here, zero = scene(np.zeros(3)), np.zeros(SIZE + 4)
    assert_slopes(here, pose, len(zero), [term, FINGER], 1e-3)
    _, residuals, jacobians = rows_at(here, pose, zero)
    heights = wall.inverse().apply(np.vstack([pose.apply(CORNERS), finger.point]))[:, 2]
    np.testing.assert_allclose(residuals, [heights[:-1].min(), heights[-1]], atol=1e-9)
    for n, axis in enumerate(np.eye(3)[::-1]):  # The height comes first.
        moved = rows_at(scene(sigma * axis), pose, zero)[1]
        np.testing.assert_allclose(jacobians[:, SIZE + 1 + n], moved - residuals, atol=1e-9)
