import numpy as np
import pytest
from scipy.linalg import expm, logm
from scipy.spatial.transform import Rotation

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS, Timeline


def random_poses(seed, count):
    """Angles include the awkward ones: none, tiny, and nearly or exactly a half turn."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        axis = rng.normal(size=3)
        angle = rng.choice([0, 1e-9, np.pi - 1e-7, np.pi, *rng.uniform(0, np.pi, 6)])
        yield Pose.from_rotvec(rng.normal(size=3), axis / np.linalg.norm(axis) * angle)


def test_the_algebra_is_that_of_homogeneous_matrices():
    for seed in range(100):
        a, b = random_poses(seed, 2)
        assert (a @ b).matrix == pytest.approx(a.matrix @ b.matrix)
        assert a.inverse().matrix == pytest.approx(np.linalg.inv(a.matrix))
        assert a.apply(b.translation) == pytest.approx((a.matrix @ b.matrix[:, 3])[:3])
        assert b.plus(a.minus(b)).matrix == pytest.approx(a.matrix, abs=1e-9)
        again = Pose.from_quaternion(a.translation, -3 * a.quaternion)
        assert again.matrix == pytest.approx(a.matrix, abs=1e-9)


def test_conversions_agree_with_scipy():
    for pose in random_poses(0, 300):
        theirs, rotvec = Rotation.from_matrix(pose.rotation), pose.minus(Pose())[3:]
        assert abs(pose.quaternion @ theirs.as_quat()) == pytest.approx(1, abs=1e-12)
        assert np.linalg.norm(rotvec) == pytest.approx(theirs.magnitude(), rel=1e-9, abs=1e-15)
        assert Rotation.from_rotvec(rotvec).as_matrix() == pytest.approx(pose.rotation, abs=1e-12)
        turned = Rotation.from_rotvec(3 * pose.translation).as_matrix()
        assert Pose.from_rotvec(rotvec, 3 * pose.translation).rotation == pytest.approx(turned)


def test_conventions_are_those_of_ros():
    quarter = Pose.from_quaternion((1, 0, 0), (0, 0, np.sqrt(0.5), np.sqrt(0.5)))
    assert quarter.apply(np.array([1.0, 0, 0])) == pytest.approx([1, 1, 0])
    rolled_then_yawed = Pose.from_rpy((0, 0, 0), (np.pi / 2, 0, np.pi / 2))
    assert rolled_then_yawed.rotate(np.eye(3)) == pytest.approx(np.eye(3)[[1, 2, 0]])


def test_interpolation_follows_the_shortest_arc():
    rng = np.random.default_rng(0)
    for start in random_poses(0, 20):
        end = Pose.from_rotvec(rng.normal(size=3), rng.uniform(-1.7, 1.7, 3)) @ start
        between = start.toward(end, 0.3)
        turn = expm(0.3 * logm(end.rotation @ start.rotation.T)).real
        assert between.rotation == pytest.approx(turn @ start.rotation, abs=1e-9)
        assert between.translation == pytest.approx(0.7 * start.translation + 0.3 * end.translation)


def test_a_covariance_turns_as_its_samples_do():
    parent, estimate = random_poses(3, 2)
    errors = np.random.default_rng(0).normal(size=(50, 6)) * np.arange(1, 7) / 100
    seen = np.array([(parent @ estimate.plus(e)).minus(parent @ estimate) for e in errors])
    assert parent.rotate_covariance(np.cov(errors.T)) == pytest.approx(np.cov(seen.T))


@pytest.mark.parametrize(
    ("xyz", "xyzw", "cause"),
    [
        ((np.nan, 0, 0), (0, 0, 0, 1), "NaN"),
        ((0, 0, 0), (0, 0, 0, np.inf), "NaN"),
        ((0, 0, 0), (0, 0, 0, 0), "zero quaternion"),
    ],
)
def test_unusable_poses_are_refused(xyz, xyzw, cause):
    with pytest.raises(InputError, match=cause):
        Pose.from_quaternion(xyz, xyzw)


def test_a_huge_quaternion_still_gives_a_rotation():
    assert Pose.from_quaternion((0, 0, 0), (0, 0, 0, 1e200)).rotation == pytest.approx(np.eye(3))


def test_a_timeline_interpolates_but_does_not_extrapolate_or_bridge_gaps():
    line = Timeline(lambda a, b, share: a + share * (b - a), capacity=3)
    for stamp in (0, 20, 10, 100):
        line.add(stamp, float(stamp))
    assert [line.at(stamp, 10) for stamp in (5, 15, 60, 100, 105)] == [None, 15, None, 100, None]
    assert [line.at(stamp, 10, hold=True) for stamp in (105, 111)] == [100, None]


def test_a_timeline_starts_again_when_time_does():
    line = Timeline(lambda a, b, share: a)
    line.add(5 * NS, "old")
    line.add(NS, "new")
    assert (line.newest_ns, line.at(5 * NS, 1)) == (NS, None)
