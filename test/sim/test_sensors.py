import numpy as np
import pytest

from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.frames import make_frame
from tactile_pose_pf.sim.sensors import SENSORS, IdealSensor, PaxiniSensor

MIDDLES = [24, 49 + 24]


def pressed(*force):
    forces = np.zeros((98, 3))
    forces[MIDDLES] = force
    return forces


def second_pad(sensor, force, frames):
    """Counts of the pad that has no gain in the hand file, frame after frame."""
    return np.rint([10 * sensor.read(0, pressed(*force)).forces[49:] for _ in range(frames)])


@pytest.mark.parametrize("kind", SENSORS.values())
def test_nothing_is_read_at_rest(kind, gripper):
    reading = kind(gripper, np.random.default_rng(0)).read(0, np.zeros((98, 3)))
    assert not reading.forces.any()
    assert not reading.resultants.any()


@pytest.mark.parametrize("kind", SENSORS.values())
def test_the_hand_files_signs_and_gains_give_back_the_true_resultant(kind, gripper):
    reading = kind(gripper, np.random.default_rng(0)).read(0, pressed(1.0, 2.0, -5.0))
    frame = make_frame(gripper, reading, np.zeros(1), Pose(), "base")
    # The pads face each other along x.
    assert frame.resultants == pytest.approx(np.array([[-5, 2, -1], [5, 2, 1]]), rel=0.15)
    assert (reading.resultants[:, 2] > 0).all()
    if kind is IdealSensor:
        assert frame.forces[MIDDLES] == pytest.approx(frame.resultants, rel=0.25)
        assert np.count_nonzero(frame.forces.any(axis=1)) == 2


def test_a_firm_paxini_press_is_wide_too_strong_and_flickers_at_its_edge(gripper):
    counts = second_pad(PaxiniSensor(gripper, np.random.default_rng(0)), (0, 0, -8), 60)
    lit = (counts[..., 2] > 0).mean(axis=0)
    assert 5 <= lit.sum() <= 12
    assert lit[24] == 1
    assert ((lit > 0.15) & (lit < 0.85)).any()
    assert 1.7 < counts[..., 2].sum(axis=1).mean() / 80 < 3.7
    assert not (np.abs(counts) == 1).any()
    firm = counts[counts[..., 2] > 15]
    assert 0.18 < np.median(np.hypot(firm[:, 0], firm[:, 1]) / firm[:, 2]) < 0.28


def test_a_light_paxini_touch_scatters_at_the_floor(gripper):
    counts = second_pad(PaxiniSensor(gripper, np.random.default_rng(0)), (0, 0, -0.8), 10)
    lit = counts.any(axis=2)
    assert set(lit.sum(axis=1)) <= set(range(10, 21))
    assert (np.abs(counts[lit]) == 2).all()
    assert (counts[..., 2] >= 0).all()
