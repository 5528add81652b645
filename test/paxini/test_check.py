"""`tactile-pose check`, on files and on the emulated boards."""

import concurrent.futures
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
import trimesh
from PIL import Image

from tactile_pose_pf.cli.check_findings import describe_hand
from tactile_pose_pf.cli.check_live import describe_presses
from tactile_pose_pf.cli.main import main
from tactile_pose_pf.hand.hand_file import load_hand

STOCK = "extends: allegro_v5_right_b\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.delitem(sys.modules, "tactile_pose_pf.cli.check_picture", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def test_describes_and_draws_a_hand_and_an_object(folder, capsys):
    trimesh.creation.box((0.02, 0.03, 0.04)).export("box.stl")
    (folder / "box.yaml").write_text(
        "name: $\\oops$\nmesh: box.stl\nvoxel: 0.002\ntags:\n"
        "- {id: 1, size: 0.01, xyz: [0, 0, 0.02]}\n- {id: 2, size: 0.01, xyz: [0, 0, -0.02]}"
    )
    assert main(["check", "--object", "box.yaml"]) == 0
    said = capsys.readouterr().out
    assert "16 modules, 1387 taxels" in said
    assert "20.0 x 30.0 x 40.0 mm" in said
    assert said.count("warning") == 1
    assert "warning: tag36h11:2 faces into the object" in said
    red, _, blue = np.asarray(Image.open("check.png").convert("RGB"), int).reshape(-1, 3).T
    assert (red - blue > 150).sum() > 1387  # The orange normals.


@pytest.mark.parametrize("name", ["right_a", "right_b", "left_a", "left_b"])
def test_stock_hands_raise_no_warning(name):
    assert not [
        line for line in describe_hand(load_hand(f"allegro_v5_{name}")) if "warning" in line
    ]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ("{name: palm_2, rpy: [0, -1.57, 0]}", "'palm_2' lies inside palm_link"),
        ("{name: palm_2, xyz: [0.03, 0, -0.05], rpy: [0, -1.57, 0]}", "'palm_2' faces into"),
        ("{name: ring_tip, xyz: [0, 0, 0.3]}", "'ring_tip' is 271 mm away from link_11_0"),
        ("{name: palm_2, xyz: [0.02, 0.036, -0.036]}", "'palm_1' and 'palm_2' overlap"),
        ("{name: extra, link: link_0_0, part: PXSR-STDMC03A}", "never read from a board: extra"),
        ("{name: ring_tip, part: PXSR-STDCP03A}, {name: palm_1, board: fingers}", "too slow"),
    ],
)
def test_likely_mistakes_are_warned_of(change, warning, folder):
    (folder / "hand.yaml").write_text(f"{STOCK}modules: [{change}]")
    assert warning in "\n".join(describe_hand(load_hand("hand.yaml")))


def test_a_bad_file_is_one_line_and_status_2(folder, capsys):
    (folder / "hand.yaml").write_text(f"{STOCK}modules: [{{name: palm_1, link: palm_lnk}}]")
    assert main(["check", "--hand", "hand.yaml"]) == 2
    assert capsys.readouterr().err == (
        "tactile-pose: hand.yaml: module 'palm_1': "
        "unknown link 'palm_lnk'; did you mean 'palm_link'?\n"
    )


def test_a_picture_asked_for_names_the_missing_extra(no_matplotlib, capsys):
    assert main(["check", "--picture", "hand.png"]) == 2
    assert "[plot]" in capsys.readouterr().err


def wire_to(folder, ports):
    boards = "".join(f"- {{name: {name}, port: {port}}}\n" for name, port in ports.items())
    (folder / "hand.yaml").write_text(f"{STOCK}boards:\n{boards}")


def test_live_names_the_pressed_module_and_the_direction(
    folder, hand, boards, make_reading, no_matplotlib, monkeypatch, capsys
):
    wire_to(folder, boards.ports)
    reading, m = make_reading(0), hand.module_names.index("palm_2")
    reading.forces[:] = reading.resultants[:] = 0
    middle = np.argmin(np.linalg.norm(hand.modules[m].positions - (0, 0.014, 0.006), axis=1))
    reading.forces[hand.taxel_starts[m] + middle] = reading.resultants[m] = (-3, 0, 4)

    def press():
        while boards.plugged:
            boards.send(reading)
            time.sleep(0.03)

    def describe(*arguments):
        if lines := list(describe_presses(*arguments)):
            clock.monotonic = time.monotonic  # So the watch ends at the press, however late.
        return lines

    started = time.monotonic()  # This clock starts long ago, and runs a hundred times slower.
    clock = SimpleNamespace(
        monotonic=lambda: (time.monotonic() - started) / 100 - 1, sleep=time.sleep
    )
    monkeypatch.setattr("tactile_pose_pf.cli.check_live.time", clock)
    monkeypatch.setattr("tactile_pose_pf.cli.check_live.describe_presses", describe)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        pool.submit(press)
        try:
            status = main(["check", "--hand", "hand.yaml", "--live", "0.5"])
        finally:
            boards.unplug()
    assert status == 0
    assert {line for line in capsys.readouterr().out.splitlines() if " N " in line} == {
        "palm_2 (board palm, slot 17): 5.0 N into the pad and toward -x; "
        "1 of its taxels, at x +0, y +14 mm, 0 deg off the resultant"
    }


def test_live_without_a_board_names_the_port(folder, no_matplotlib, monkeypatch, capsys):
    monkeypatch.setattr("tactile_pose_pf.cli.check_live._CONNECT_TIMEOUT", 0.5)
    wire_to(folder, {"fingers": folder / "absent", "palm": folder / "gone"})
    assert main(["check", "--hand", "hand.yaml", "--live"]) == 2
    assert "absent: no such file or directory" in capsys.readouterr().err
