"""Modules and tags placed by a quaternion, and flat pads given as a grid."""

import numpy as np
import pytest

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.stock import DATA
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.hand_file import load_hand

QUARTER_ABOUT_X = [[1, 0, 0], [0, 0, -1], [0, 1, 0]]
PAD = "rows: 2, columns: 3, pitch: 0.004, order: row_major"


def module(small_hand, keys):
    return small_hand(more=f"  - {{name: pad, link: palm, {keys}}}").modules[-1]


@pytest.mark.parametrize("written", ["[0.70710678, 0, 0, 0.70710678]", "1 0 0 1", "[-2, 0, 0, -2]"])
def test_a_quaternion_turns_a_module(written, small_hand):
    mount = module(small_hand, f"taxels: pad.csv, xyz: [0, 0.01, 0], quat_xyzw: {written}").mount
    np.testing.assert_allclose(mount.rotation, QUARTER_ABOUT_X, atol=1e-9)
    assert mount.translation.tolist() == [0, 0.01, 0]


def test_a_quaternion_turns_a_tag(tmp_path):
    (path := tmp_path / "box.yaml").write_text(
        f"mesh: {DATA}/objects/cuboid.stl\ntags: [{{id: 1, size: 0.02, quat_xyzw: [1, 0, 0, 1]}}]"
    )
    np.testing.assert_allclose(load_object(path).tags[0].pose.rotation, QUARTER_ABOUT_X, atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "picture"),
    [
        ("order: row_major", [[0, 1, 2], [3, 4, 5]]),
        ("order: column_major", [[0, 2, 4], [1, 3, 5]]),
        ("order: row_major, first: bottom_left", [[3, 4, 5], [0, 1, 2]]),
        ("order: row_major, first: top_right", [[2, 1, 0], [5, 4, 3]]),
        ("order: Column_Major, first: bottom_right", [[5, 3, 1], [4, 2, 0]]),
    ],
)
def test_a_grid_is_numbered_as_the_manual_draws_it(keys, picture, small_hand):
    pad = module(small_hand, f"grid: {{rows: 2, columns: 3, pitch: [0.004, 0.006], {keys}}}")
    seen_from_outside = [[(x, y, 0) for x in (-0.004, 0, 0.004)] for y in (0.003, -0.003)]
    np.testing.assert_allclose(pad.positions[np.array(picture)], seen_from_outside)
    assert pad.normals.tolist() == [[0, 0, 1]] * 6


def test_an_extending_file_replaces_a_key_with_its_alternative(small_hand, tmp_path):
    """Calibration writes `rpy` over whatever the original has."""
    module(small_hand, f"grid: {{{PAD}}}, quat_xyzw: [0, 0, 1, 0]")
    (path := tmp_path / "mine.yaml").write_text(
        "extends: hand.yaml\nmodules:\n- {name: pad, rpy: [1.5707963, 0, 0], taxels: pad.csv}\n"
        f"- {{name: tip, grid: {{{PAD}}}}}"
    )
    tip, _, pad = load_hand(path).modules
    np.testing.assert_allclose(pad.mount.rotation, QUARTER_ABOUT_X, atol=1e-6)
    assert (len(tip.positions), len(pad.positions)) == (6, 2)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("grid:", "quat_xyzw: [0, 0, 0, 1], rpy: [0, 0, 0], grid:", "either 'rpy' or 'quat_xyzw'"),
        ("grid:", "quat_xyzw: [0, 0, 1], grid:", "quat_xyzw: expected four numbers"),
        ("grid:", "quat_xyzw: [0, 0, 0, 0], grid:", "quat_xyzw: .*zero quaternion"),
        ("grid:", "taxels: pad.csv, grid:", "give either"),
        (", order: row_major", "", "grid: state the 'order'"),
        ("0.004", "4", "pitch: .* in metres"),
        ("0.004", "[]", "pitch: expected a length"),
        ("0.004", "-0.004", "pitch: expected a length"),
        ("rows: 2", "rows: 0", "rows: must be above zero"),
        ("rows: 2", "rows: 2.5", "rows: expected a whole number"),
        ("rows: 2", "rows: 1e12", "taxels"),
    ],
)
def test_a_mistake_is_named_with_its_module(old, new, complaint, small_hand):
    with pytest.raises(InputError, match=f"module 'pad': .*{complaint}"):
        module(small_hand, f"grid: {{{PAD}}}".replace(old, new))
