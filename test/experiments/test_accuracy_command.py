import numpy as np
import pytest

from tactile_pose_pf.cli.main import main
from tactile_pose_pf.experiments.task_table import task_table
from tactile_pose_pf.scoring.tables import STATES, read_frames


def rows_of(table):
    lines = [line for line in table.splitlines() if line.startswith("| `")]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


def episode(error, state="tracking", nees=1.0, seconds=8):
    """Far off in its first second, and from the sixth on."""
    times = np.arange(seconds) + 0.5
    errors = np.where((times < 1) | (times > 6), 100.0, error)
    constants = {"nees": nees, "state": STATES.index(state), "update_ms": 2.0}
    columns = {name: np.full(seconds, value) for name, value in constants.items()}
    return columns | {"time_s": times, "adds_mm": errors, "add_mm": 3 * errors}


def test_a_pick_is_scored_while_held_and_the_rest_after_a_second():
    picks = [episode(1), episode(2, "lost"), episode(7, nees=13), episode(2, "searching")]
    rows = {("pick", "prior"): picks, ("gait", "camera"): [episode(1, "lost", seconds=7)]}
    assert rows_of(task_table(rows)) == [
        ["`pick`", "prior", "4", "2.0 (5.5)", "6.0 (16.5)", "75%", "50%", "50%", "2.0"],
        ["`gait`", "camera", "1", "17.5 (17.5)", "52.5 (52.5)", "100%", "0%", "-", "2.0"],
    ]


def test_fresh_episodes_are_simulated_once_and_tracked(tmp_path, capsys):
    pytest.importorskip("mujoco")
    options = "--object cuboid --motion still --episodes 1 --rate 10 --start prior --method icp"
    command = ["accuracy", "--out", str(tmp_path), "--jobs=1", *options.split()]
    assert main(command) == 0
    (row,) = rows_of(capsys.readouterr().out)
    assert [row] == rows_of((tmp_path / "accuracy.md").read_text())
    (run,) = tmp_path.glob("episodes/*/frames.csv")
    errors = read_frames(run)["adds_mm"]
    assert len(errors) == 40
    assert float(row[3].split()[0]) == pytest.approx(errors[10:].mean(), abs=0.06)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/*/*")}
    assert main(command) == 0
    assert written == {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/*/*")}


@pytest.mark.parametrize("option", ["--episodes=0", "--rate=nan", "--jobs=0", "--object=absent"])
def test_bad_options_get_one_line_and_write_nothing(option, tmp_path, capsys):
    assert main(["accuracy", "--out", str(tmp_path / "out"), option]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not (tmp_path / "out").exists()
