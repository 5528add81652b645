"""Replay and settings from Python, the version, and the summary that replay leads with."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import tactile_pose_pf
from tactile_pose_pf import InputError, State, Tracker, load_settings
from tactile_pose_pf.cli.main import main
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.messages import compose
from tactile_pose_pf.pipeline.methods import METHODS

PACKAGE = Path(tactile_pose_pf.__file__).parent


def test_replay_gives_the_commands_poses(plain, hand, model, tmp_path):
    estimates = tactile_pose_pf.replay(str(tmp_path / "bag"), hand, model, method="carry")
    rows = [[*e.pose.translation, *e.pose.quaternion] for e in estimates]
    np.testing.assert_array_equal(rows, plain.poses[:, :7])


def test_replay_takes_settings_and_flags_and_keeps_files(plain, hand, model, tmp_path):
    options = {"settings": {"sync.max_gap": 0.25}, "world_frame": "palm_link"}
    out = tmp_path / "kept"
    last = tactile_pose_pf.replay(tmp_path / "bag", hand, model, method="carry", out=out, **options)
    assert last[-1].frame_id == "palm_link"
    assert load_settings(out / "settings.yaml").sync.max_gap == 0.25
    with pytest.raises(InputError, match="nowhere: no such file"):
        tactile_pose_pf.replay("nowhere", hand, model)


def test_changes_go_over_the_file_and_are_checked(tmp_path, hand, model):
    (tmp_path / "mine.yaml").write_text("sync: {max_gap: 0.2, max_wait: 0.1}")
    sync = load_settings(tmp_path / "mine.yaml", {"sync": {"max_gap": 0.3}}).sync
    assert (sync.max_gap, sync.max_wait) == (0.3, 0.1)
    with pytest.raises(InputError, match=r"did you mean 'sync\.max_gap'"):
        Tracker(hand, model, settings={"sync.max_gp": 1})


def test_the_version_is_the_manifests(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    version = ElementTree.parse(PACKAGE.parent / "package.xml").findtext("version")
    assert capsys.readouterr().out == f"tactile-pose {version}\n"


def test_a_type_checker_finds_each_public_name_where_python_does():
    assert (PACKAGE / "py.typed").exists()
    imports = re.findall(
        r"^    from (\S+) import (.+)", (PACKAGE / "__init__.py").read_text(), re.M
    )
    typed = {name: module for module, names in imports for name in names.split(", ")}
    assert typed == {n: getattr(tactile_pose_pf, n).__module__ for n in tactile_pose_pf.__all__}


def test_the_summary_judges_only_the_frames_that_were_tracking(
    replay, recording, plain, monkeypatch
):
    class Releasing(METHODS["carry"]):
        def update(self, frame):
            state = states.get(frame.stamp_ns, State.TRACKING)
            return replace(super().update(frame), state=state)

    stamps = np.loadtxt(plain.folder / "poses.csv", np.int64, delimiter=",", skiprows=1, usecols=0)
    states = dict.fromkeys(stamps[:5], State.SEARCHING) | dict.fromkeys(
        stamps[15:], State.NO_CONTACT
    )
    monkeypatch.setitem(METHODS, "carry", Releasing)
    truths = [Pose.from_quaternion(row[:3], row[3:7]) for row in plain.poses]
    truths[13:] = [pose @ Pose(translation=np.full(3, 0.02)) for pose in truths[13:]]
    recording["/ground_truth/pose"] = [
        (t, compose.pose_stamped(t, "world", pose)) for t, pose in zip(stamps, truths, strict=True)
    ]
    outcome = replay(recording)
    assert "tracking in 50% (67% in contact), median ADD-S 0.0" in outcome.out
    assert "misled in 20%" in outcome.out and "failed" not in outcome.out
    assert outcome.metrics["wrong_pose"] is True
