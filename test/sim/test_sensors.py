import numpy as np
import pytest

from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.frames import make_frame
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.sim.sensors import SENSORS, Gen3Sensor, IdealSensor, PaxiniSensor

MIDDLES = [24, 49 + 24]


def pressed(*force):
    forces = np.zeros((98, 3))
    forces[MIDDLES] = force
    return forces


def second_pad(sensor, force, frames):
    """Counts of the pad that has no gain in the hand file, frame after frame."""
    return np.rint([10 * sensor.read(0, pressed(*force)).forces[49:] for _ in range(frames)])


@pytest.mark.parametrize("kind", [IdealSensor, PaxiniSensor])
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
    active = (counts[..., 2] > 0).mean(axis=0)
    assert 5 <= active.sum() <= 12
    assert active[24] == 1
    assert ((active > 0.15) & (active < 0.85)).any()
    assert 1.7 < counts[..., 2].sum(axis=1).mean() / 80 < 3.7
    assert not (np.abs(counts) == 1).any()
    firm = counts[counts[..., 2] > 15]
    assert 0.18 < np.median(np.hypot(firm[:, 0], firm[:, 1]) / firm[:, 2]) < 0.28


def test_a_light_paxini_touch_scatters_at_the_floor(gripper):
    counts = second_pad(PaxiniSensor(gripper, np.random.default_rng(0)), (0, 0, -0.8), 10)
    active = counts.any(axis=2)
    assert set(active.sum(axis=1)) <= set(range(10, 21))
    assert (np.abs(counts[active]) == 2).all()
    assert (counts[..., 2] >= 0).all()


@pytest.fixture(scope="module")
def fingertip(tmp_path_factory):
    """The 31-taxel part on which the real presses were recorded."""
    path = tmp_path_factory.mktemp("tip") / "tip.yaml"
    path.write_text(
        "urdf: allegro_v5_right_b\nroot_link: palm_link\nforce_frame: taxel\n"
        "modules: [{name: tip, link: link_3_0, part: PXSR-STDDP03F}]\n"
    )
    return load_hand(path)


def gen3_counts(fingertip, newtons, seed, rate=30):
    """(readings, taxels, 3) and (readings, 3), for a point load on the apex in each reading."""
    sensor, apex = Gen3Sensor(fingertip, np.random.default_rng(seed)), np.eye(31)[14, :, None]
    pressing = -apex * fingertip.modules[0].normals
    readings = [sensor.read(10**9 * n // rate, load * pressing) for n, load in enumerate(newtons)]
    return np.rint([10 * r.forces for r in readings]), np.array([r.resultants[0] for r in readings])


@pytest.mark.parametrize("newtons", [6, 12])
def test_a_firm_gen3_press_is_a_blob_of_one_width_cut_at_half_its_peak(fingertip, newtons):
    positions, widths = fingertip.modules[0].positions, []
    for seed in range(10):
        (counts,), _ = gen3_counts(fingertip, [newtons], seed)
        active = counts[:, 2] > 0
        assert counts[active, 2].min() >= 0.47 * counts[:, 2].max()
        assert 0.15 < 0.1 * counts[:, 2].max() / newtons < 0.6
        widths.append(np.sqrt(positions[active].var(axis=0).sum()))
    assert 0.0034 < np.median(widths) < 0.0042  # Real ones: 3.6 to 4.0 mm.


def test_a_light_gen3_touch_keeps_a_halo_at_the_floor(fingertip):
    counts = np.array([gen3_counts(fingertip, [0.6] * 5, seed)[0] for seed in range(10)])
    active = counts.any(axis=3)
    assert 12 <= np.median(active.sum(axis=2)) <= 19
    assert np.median(np.abs(counts[active])) == np.abs(counts[active]).min() == 2
    assert (counts[:, 1:] == counts[:, :-1]).mean() > 0.9


@pytest.mark.parametrize("rate", [10, 30, 80])
def test_gen3_force_lingers_for_the_same_time_at_any_rate(fingertip, rate):
    loads = [8] * rate + [0] * rate
    after = np.median([gen3_counts(fingertip, loads, s, rate)[1][rate:, 2] for s in range(5)], 0)
    assert 0.5 < after[rate // 10 - 1] < 3
    assert not after[rate * 7 // 10 :].any()


def test_gen3_repeats_its_values_when_polled_faster_than_they_change(fingertip):
    counts, _ = gen3_counts(fingertip, np.linspace(8, 20, 161), seed=0, rate=80)
    assert 52 <= (counts[1:] != counts[:-1]).any(axis=(1, 2)).sum() / 2 <= 68


def test_a_free_gen3_module_mostly_reads_zero_but_drifts_and_blips(fingertip):
    counts, resultants = gen3_counts(fingertip, [0] * 4000, seed=0, rate=10)
    active, drifted = counts.any(axis=2).sum(axis=1), resultants.any(axis=1)
    assert (active == 0).mean() > 0.8
    assert 0.8 <= np.median(0.1 * counts[drifted, :, 2].sum(axis=1)) <= 2.3
    assert np.abs(resultants).max() < 0.6
    assert 3 in active[~drifted]


def test_gen3_saturates_within_what_a_board_can_send():
    hand = load_hand()
    sensor, normals = Gen3Sensor(hand, np.random.default_rng(0)), hand.modules[2].normals
    forces = np.zeros((hand.taxel_starts[-1], 3))
    forces[hand.taxel_starts[2] + 60] = -90 * normals[60]
    counts = np.rint(10 * sensor.read(0, forces).forces)
    assert counts[:, 2].min() == 0
    assert np.abs(counts[:, :2]).max() <= 127
    assert 127 < counts[:, 2].max() <= 255
