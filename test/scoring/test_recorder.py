import csv
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from tactile_pose_pf.filter.estimator import CameraPose, Diagnosis
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.scoring.metrics import Scorer
from tactile_pose_pf.scoring.recorder import Recorder
from tactile_pose_pf.scoring.tables import read_frames

MARKUP = "=1+1 </script><h1 id=leak>$data & <!--"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def report_data(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


@pytest.fixture
def record(tmp_path, scorer):
    def run(estimates, truth_for=(), name="box", seen_for=()):
        recorder = Recorder(tmp_path, Scorer(replace(scorer.model, name=name)), max_gap=0.001)
        for n, estimate in enumerate(estimates):
            recorder.add_estimate(estimate)
            if n in seen_for:
                recorder.add_camera_pose(CameraPose(estimate.stamp_ns, Pose(), "world"))
            if n in truth_for:
                recorder.add_truth(estimate.stamp_ns, Pose())
        return recorder.close()

    return run


def test_every_frame_has_a_row_and_those_with_truth_are_scored(tmp_path, record, estimate_at):
    summary = record([estimate_at(n, 0.001 * n) for n in range(8)], truth_for=(1, 2, 6))
    assert summary == json.loads((tmp_path / "metrics.json").read_text())
    assert (summary["frames"], summary["paired_frames"], summary["duration_s"]) == (8, 3, 0.14)
    shift = summary["errors"]["translation_mm"]
    assert (shift["final"], shift["median"], shift["mean"]) == pytest.approx((6, 2, 3))
    assert summary["coverage"] == pytest.approx(2 / 3)
    assert [int(row["stamp_ns"]) for row in rows(tmp_path / "poses.csv")][-1] == 10**18 + 14 * 10**7
    last = (tmp_path / "trajectory.tum").read_text().splitlines()[-1].split(" ")
    assert last[0] == "1000000000.140000000"
    assert list(map(float, last[1:])) == [0.007, 0, 0, 0, 0, 0, 1]


def test_a_nearly_singular_covariance_survives_the_file(tmp_path, record, estimate_at):
    covariance = np.full((6, 6), 1 / 3) + 1e-13 * np.eye(6)
    record([estimate_at(0, covariance=covariance)])
    (row,) = rows(tmp_path / "poses.csv")
    assert [float(row[f"cov_{n}"]) for n in range(36)] == covariance.ravel().tolist()


def test_the_expected_error_is_that_of_the_centre_wherever_the_origin_is(
    tmp_path, scorer, estimate_at
):
    mesh = scorer.model.mesh.copy().apply_translation([1, 0, 0])
    about_centre = np.array([0, -1, 0, 0, 0, 1]) * 0.01  # A turn about z that leaves it in place.
    recorder = Recorder(tmp_path, Scorer(replace(scorer.model, mesh=mesh)))
    recorder.add_estimate(estimate_at(0, covariance=np.outer(about_centre, about_centre)))
    recorder.close(report=False)
    (row,) = rows(tmp_path / "frames.csv")
    assert float(row["sigma_mm"]) == pytest.approx(0, abs=1e-3)
    assert float(row["sigma_deg"]) == pytest.approx(np.degrees(0.01), rel=1e-4)


def test_no_result_appears_before_the_end_and_none_without_estimates(tmp_path, scorer, estimate_at):
    assert Recorder(tmp_path, scorer).close() is None
    recorder = Recorder(tmp_path, scorer)
    for n in range(200):
        recorder.add_estimate(estimate_at(n))
    assert all(path.name.startswith(".") for path in tmp_path.iterdir())
    recorder.close()
    assert not any(path.name.startswith(".") for path in tmp_path.iterdir())


def test_a_long_report_stays_small_and_keeps_its_spikes_and_its_end(tmp_path, record, estimate_at):
    record([estimate_at(n, update_ms=99.0 * (n == 777)) for n in range(1602)])
    data = report_data(tmp_path)
    assert len(data["moments"]) <= 301
    assert data["moments"][-1]["time"] == pytest.approx(1601 * 0.02)
    assert len(data["series"]["update_ms"]) <= 1500
    assert max(data["series"]["update_ms"]) == 99


def test_diagnoses_are_gathered_into_intervals_with_their_first_text(record, estimate_at):
    def diagnoses(n):
        lost = [Diagnosis("lost", f"frame {n}")] * (n in (5, 6, 9, 70))
        return (*lost, *[Diagnosis("calibration", "calibrate")] * (n >= 50))

    summary = record([estimate_at(n, diagnoses=diagnoses(n)) for n in range(80)])
    assert summary["diagnoses"] == [
        {"kind": "lost", "start_s": 0.1, "end_s": 0.18, "text": "frame 5"},
        {"kind": "calibration", "start_s": 1.0, "end_s": 1.58, "text": "calibrate"},
        {"kind": "lost", "start_s": 1.4, "end_s": 1.4, "text": "frame 70"},
    ]


def test_of_very_many_diagnoses_the_first_and_the_last_are_kept(record, estimate_at):
    lost = [estimate_at(100 * n, diagnoses=(Diagnosis("lost", str(n)),)) for n in range(30)]
    assert [int(entry["text"]) for entry in record(lost)["diagnoses"]] == [*range(19), 29]


def test_a_late_camera_pose_is_compared_at_its_own_instant(tmp_path, scorer, estimate_at):
    """The palm and the truth move 10 mm a frame, and the estimate stays behind."""
    recorder = Recorder(tmp_path, scorer, load_hand())
    along = [Pose(translation=np.array([0.005 * half, 0, 0])) for half in range(20)]
    for n in range(10):
        recorder.add_estimate(estimate_at(n, palm=along[2 * n]))
        recorder.add_truth(estimate_at(n).stamp_ns, along[2 * n])
    between = estimate_at(2).stamp_ns + 10_000_000
    recorder.add_camera_pose(CameraPose(between, along[5], "world"))
    recorder.add_camera_pose(CameraPose(between, Pose(), "palm_link"))
    recorder.add_camera_pose(CameraPose(between, Pose(), "elsewhere"))
    recorder.add_camera_pose(CameraPose(0, Pose(), "world"))
    assert recorder.close()["camera_poses"] == 2
    for shown in report_data(tmp_path)["camera"]:
        assert shown["time"] == 0.05
        assert shown["pose"] == pytest.approx(np.eye(4)[:3].ravel(), abs=1e-3)
        assert shown["from_truth_mm"] < 0.5
        assert 5 < shown["from_estimate_mm"] < 25


def test_a_name_stays_text_and_the_report_needs_no_network(tmp_path, record, estimate_at):
    record([estimate_at(0)], name=MARKUP)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert report_data(tmp_path)["summary"]["object"] == MARKUP
    assert "<h1 id=leak>" not in page
    assert re.findall(r"https?://[^\"]*", page) == ["http://www.w3.org/2000/svg"]
    assert rows(tmp_path / "frames.csv")[0]["object"] == f"'{MARKUP}"  # Not a formula.


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize(("truth_for", "shown"), [((), "Expected position"), ((2,), "Misled")])
def test_a_browser_draws_the_report(tmp_path, record, estimate_at, truth_for, shown):
    lost = (Diagnosis("lost", f"try this: {MARKUP}"),)
    record([estimate_at(n, diagnoses=lost) for n in range(3)], truth_for, MARKUP, seen_for=(2,))
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    command = ["chromium", "--headless", "--no-first-run", *(f"--disable-{x}" for x in quiet)]
    command += ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--enable-logging=stderr", "--dump-dom", (tmp_path / "report.html").as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    drawn = done.stdout.split('<script id="data"')[0]
    assert "Uncaught" not in done.stderr
    assert all(text in drawn for text in (shown, "9 taxels in contact", "&lt;h1 id=leak&gt;"))
    assert all(text in drawn for text in ("try this", "<circle", "mm from the estimate"))
    assert "<h1 id=leak>" not in drawn


def test_an_estimated_size_is_scored_as_a_mesh_of_that_size(tmp_path, scorer, estimate_at):
    mesh = scorer.model.mesh.copy().apply_translation([0.02, 0, 0])
    mesh.export(tmp_path / "box.stl")
    mesh.apply_scale(0.25).export(tmp_path / "small.stl")
    (tmp_path / "box.yaml").write_text("mesh: small.stl\nscale: 2")
    pose, found = Pose.from_rpy([0.004, 0, 0.002], [0.1, 0, 0.2]), []
    for file, scale in ("box.stl", 1), ("box.yaml", 4):
        recorder = Recorder(tmp_path / str(scale), Scorer(load_object(tmp_path / file)))
        recorder.add_estimate(estimate := estimate_at(0, pose=pose, object="box", scale=scale))
        recorder.add_truth(estimate.stamp_ns, Pose(translation=np.full(3, 0.001)))
        found.append({name: e["final"] for name, e in recorder.close()["errors"].items()})
    assert found[1] == pytest.approx(found[0], rel=0.03)


def test_a_pose_of_an_object_that_the_file_lacks_is_not_scored(record, estimate_at):
    candidates = ("box", 0.5), ("mug", 0.5)
    named = [estimate_at(n, object=candidates[n][0], candidates=candidates) for n in (0, 1)]
    summary = record(named, truth_for=(0, 1))
    assert summary["paired_frames"] == 1 and "1 frames are not scored" in summary["notes"][-1]


def test_a_released_frames_file_is_still_read(tmp_path):
    (tmp_path / "frames.csv").write_text("stamp_ns,time_s,state,nees\n5,0.5,no contact,nan\n")
    assert read_frames(tmp_path / "frames.csv")["time_s"] == [0.5]
