"""Which object, how large, and the scene: from a method that sets them to the result files."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial import cKDTree

import tactile_pose_pf
from tactile_pose_pf import CameraPose, InputError, Pose, Prior, Tracker, load_object, load_scene
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.experiments import workers
from tactile_pose_pf.experiments.trials import Recording, Trial
from tactile_pose_pf.files.stock import DEMO_OBJECT
from tactile_pose_pf.filter.estimator import Diagnosis, ExternalContact
from tactile_pose_pf.hand.frames import blank_reading, make_frame
from tactile_pose_pf.messages import compose, convert
from tactile_pose_pf.pipeline.methods import METHODS
from tactile_pose_pf.pipeline.settings import load_settings
from tactile_pose_pf.scoring.tables import read_frames

SCENE = """shapes:
  - {name: floor, plane: true}
  - {name: tray, frame: turntable, box: [0.1, 0.1, 0.02], xyz: [0, 0, -0.01]}
  - {name: peg, frame: absent, cylinder: {radius: 0.01, length: 0.1}}
"""
ODD_NAME = 'rod, 8" #2'


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def report_data(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    text = re.search(r'type="application/json">(.*?)</script>', page)[1]
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture
def truths(recording, links_of):
    return dict(links_of(recording["/ground_truth/pose"]))


@pytest.fixture
def saying(replay, monkeypatch, truths):
    """Makes `carry` give the true pose, moved along its own x, with any other fields."""

    def install(shift=0.0, **fields):
        class Saying(METHODS["carry"]):
            def update(self, frame):
                truth = truths[min(truths, key=lambda stamp_ns: abs(stamp_ns - frame.stamp_ns))]
                pose = truth @ Pose(translation=np.array([shift, 0, 0]))
                return replace(super().update(frame), pose=pose, **fields)

        monkeypatch.setitem(METHODS, "default", Saying)

    return install


@pytest.fixture
def feeling(replay, monkeypatch):
    """Makes `carry` report a contact at the turntable's origin, wherever it was told that is."""

    class Feeling(METHODS["carry"]):
        def set_scene(self, scene):
            self.scene = scene

        def place_scene(self, frames):
            self.frames = frames

        def update(self, frame):
            place = self.frames.get("turntable")
            force = np.array([0, 0, float(len(self.scene.shapes))])
            contact = ExternalContact(0.9 * bool(place), (place or Pose()).translation, force)
            own = (Diagnosis("scene", "out of place"),)
            return replace(super().update(frame), external=contact, diagnoses=own)

    monkeypatch.setitem(METHODS, "carry", Feeling)


@pytest.fixture
def scene(tmp_path):
    (tmp_path / "scene.yaml").write_text(SCENE)
    return tmp_path / "scene.yaml"


@pytest.fixture(scope="module")
def any_of(tmp_path_factory):
    """A thin rod far from its origin, and then the cuboid that the recording holds."""
    folder = tmp_path_factory.mktemp("objects")
    trimesh.creation.box([0.01, 0.01, 0.06]).apply_translation([0.3, 0, 0]).export(folder / "r.stl")
    (folder / "rod.yaml").write_text(
        f"mesh: r.stl\nname: '{ODD_NAME}'\ntags: [{{id: 9, size: 0.01}}]"
    )
    (folder / "any.yaml").write_text(f"one_of: [rod.yaml, {json.dumps(str(DEMO_OBJECT))}]")
    return folder / "any.yaml"


def test_a_method_that_names_no_object_gets_the_files_name_and_scale(replay, recording, tmp_path):
    trimesh.creation.box([0.01, 0.02, 0.03]).export(tmp_path / "small.stl")
    (tmp_path / "big.yaml").write_text("mesh: small.stl\nscale: 2")
    outcome = replay(recording, "--object", tmp_path / "big.yaml")
    assert list(rows(outcome.folder / "frames.csv")[0].items())[-5:] == [
        ("nees", rows(outcome.folder / "frames.csv")[0]["nees"]),
        *[("expected_error_mm", "nan"), ("object", "big")],
        *[("object_probability", "1"), ("scale", "2")],
    ]
    assert not (outcome.folder / "external.csv").exists()


def test_the_second_candidate_is_scored_with_its_own_mesh(replay, recording, saying, any_of):
    named = {"object": "cuboid", "object_probability": 0.7, "expected_error": 0.002}
    saying(0.003, candidates=((ODD_NAME, 0.2), ("cuboid", 0.7)), **named)
    among = replay(recording, "--method", "default", "--object", any_of)
    saying(0.003, **named)
    alone = replay(among.folder.parents[1] / "bag", "--method", "default")
    assert among.metrics["errors"] == alone.metrics["errors"]
    assert among.metrics["errors"]["add_mm"]["median"] == pytest.approx(3, abs=0.2)
    assert among.metrics["candidates"] == {ODD_NAME: 0.2, "cuboid": 0.7}
    assert "'cuboid' with probability 0.70" in among.out
    last = rows(among.folder / "frames.csv")[-1]
    assert (last["expected_error_mm"], last["object_probability"]) == ("2", "0.7")
    (mesh,) = report_data(among.folder)["objects"]
    assert np.ptp(mesh["vertices"]) == pytest.approx(158)


def test_a_wrongly_named_object_misleads_and_each_pose_keeps_its_mesh(
    replay, recording, saying, any_of, model
):
    saying(-0.3, object=ODD_NAME, candidates=((ODD_NAME, 0.9), ("cuboid", 0.1)))
    outcome = replay(recording, "--method", "default", "--object", any_of)
    rod = trimesh.creation.box([0.01, 0.01, 0.06]).sample(20_000)
    expected = 1e3 * cKDTree(rod).query(model.mesh.sample(5000))[0].mean()
    errors = outcome.metrics["errors"]
    assert set(errors) == {"adds_mm", "adds_norm", "translation_mm"}
    assert errors["adds_mm"]["median"] == pytest.approx(expected, rel=0.04)
    assert (outcome.metrics["tracking"]["misled"], outcome.metrics["coverage"]) == (1, 0)
    assert "names another object" in outcome.err
    assert {row["object"] for row in rows(outcome.folder / "frames.csv")} == {ODD_NAME}
    assert read_frames(outcome.folder / "frames.csv")["scale"].tolist() == [1] * 20
    last = report_data(outcome.folder)["moments"][-1]
    assert last["estimate_mesh"] != last["truth_mesh"]


def test_a_prior_is_floored_about_the_candidate_that_it_was_meant_for(saying, hand, any_of):
    saying()
    tracker = Tracker(hand, load_object(any_of))
    tracker.set_prior(Prior(Pose(), np.zeros(36), "world"))
    assert np.sqrt(tracker.held_prior.covariance.diagonal()[:3]) == pytest.approx([0.002] * 3)


def test_tags_of_every_candidate_count_and_unlike_tracker_frames_are_refused(saying, hand, any_of):
    saying()
    model = load_object(any_of)
    (cuboid,) = model.alternatives
    assert model.distinct_tags == model.tags + cuboid.tags
    assert replace(model, tags=cuboid.tags[:1]).distinct_tags == cuboid.tags[1:]
    METHODS["default"].add_camera_pose = lambda self, measured: None
    unlike = Tracker(hand, replace(model, tracker_frame=Pose(translation=np.ones(3))))
    with pytest.raises(InputError, match="differ in 'tracker_frame'"):
        unlike.add_camera_pose(CameraPose(1, Pose(), "world"))


def test_the_scene_is_placed_at_each_frames_own_stamp(replay, recording, feeling, scene):
    start_ns = recording["/tf"][0][0]

    def along(stamp_ns):
        return Pose(translation=np.array([0.5 * (stamp_ns - start_ns) / 1e9, 0, 0]))

    stamps = range(start_ns - 10**8, start_ns + 10**9, 70_000_000)
    recording["/tf"] += [(t, compose.transform(t, "world", "turntable", along(t))) for t in stamps]
    recording["/tf"].sort(key=lambda entry: entry[0])
    outcome = replay(recording, "--scene", scene)
    found = rows(outcome.folder / "external.csv")
    assert ",".join(found[0]) == "stamp_ns,probability,x,y,z,fx,fy,fz"
    readings = [convert.to_stamp(message.header) for _, message in recording["/tactile/reading"]]
    assert [int(row["stamp_ns"]) for row in found] == readings
    expected = [along(stamp_ns).translation[0] for stamp_ns in readings]
    assert [float(row["x"]) for row in found] == pytest.approx(expected, abs=1e-6)
    assert outcome.metrics["external"]["force_n"]["median"] == 3
    assert "on the scene in 100%" in outcome.out and "turntable" not in outcome.err
    assert "left out of 20 frames: tf does not lead from 'world' to 'absent'" in outcome.err
    (diagnosis,) = outcome.metrics["diagnoses"]
    assert "lacks 'peg'" in diagnosis["text"] and "out of place" in diagnosis["text"]
    last = report_data(outcome.folder)["moments"][-1]
    assert [bool(pose) for pose in last["scene"]] == [True, True, False] and last["contact"]


def test_python_places_the_scene_until_told_otherwise(feeling, scene, hand, model, recording, save):
    tracker = Tracker(hand, model, "carry", scene=load_scene(scene))

    def contact(n):
        frame = make_frame(hand, replace(blank_reading(hand), stamp_ns=n), np.ones(16), Pose(), "w")
        return tracker.update(frame).external

    assert contact(1).probability == 0
    tracker.place_scene({"turntable": Pose(translation=np.ones(3))})
    for bad, cause in [
        ({"turntabel": Pose()}, "did you mean 'turntable'"),
        ({"turntable": Pose(translation=np.full(3, np.nan))}, "NaN"),
        ({"turntable": np.eye(4)}, "needs a Pose"),
    ]:
        with pytest.raises(InputError, match=cause):
            tracker.place_scene(bad)
    tracker.reset()
    assert [contact(n).point.tolist() for n in (2, 3)] == [[1, 1, 1]] * 2
    tracker.place_scene({})
    assert contact(4).probability == 0
    estimates = tactile_pose_pf.replay(save(recording), hand, model, method="carry", scene=scene)
    assert estimates[-1].external.force[2] == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [(SCENE, "the method 'carry' cannot use a scene"), ("shapes: []", "no 'shapes'")],
)
def test_a_scene_that_cannot_be_used_gets_one_line(replay, recording, scene, text, cause):
    scene.write_text(text)
    outcome = replay(recording, "--scene", scene)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert "scene.yaml" in outcome.err and cause in outcome.err and not outcome.folder.exists()


@pytest.mark.parametrize("feels", [True, False])
def test_a_trial_gives_its_scene_only_to_a_method_that_uses_one(
    request, replay, recording, save, scene, hand, model, tmp_path, feels
):
    if feels:
        request.getfixturevalue("feeling")
    pressed = Recording.of(save(recording), hand, model, scene)
    trial = Trial(pressed, "carry", load_settings(), Choices(), 0)
    assert workers._run(trial, tmp_path / "run") is None
    assert (tmp_path / "run/external.csv").exists() == feels
