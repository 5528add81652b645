"""Well-formed but wrong inputs, each an edit of the demo's pick, through the whole tracker.

The hand closes on the cuboid at frame 55, lifts it at 75, sets it down at 180 and lets go at 210.
"""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from tactile_pose_pf import CameraPose, Pose, State, Tracker, load_object
from tactile_pose_pf.files.stock import DEMO_OBJECT
from tactile_pose_pf.filter.estimator import Diagnosis, Estimate
from tactile_pose_pf.hand.frames import blank_reading, make_frame
from tactile_pose_pf.messages.camera_poses import placed
from tactile_pose_pf.pipeline.methods import METHODS

SOURCES = {"joints", "pads", "palm", "camera"}
HOLD = slice(70, 195)
LENS = Pose.from_rpy([0.4, -0.7, 0.45], [-2.0, 0.0, 0.0])  # Optical: z points at the table.
BODY = LENS @ Pose.from_rpy([0, 0, 0], [-np.pi / 2, 0, -np.pi / 2]).inverse()


@pytest.fixture(scope="module")
def pick(grasp):
    return grasp("pick")


@pytest.fixture
def run(hand, cuboid, pick, monkeypatch):
    """By default the estimator is a witness, which notes what reaches it and knows the truth."""

    class Witness:
        def __init__(self, *_):
            self.truths = {f.stamp_ns: t for f, t in zip(pick.frames, pick.truths, strict=True)}
            play.frames, play.poses = [], {}

        def set_prior(self, prior): ...

        def relocalize(self): ...

        def add_camera_pose(self, measured):
            play.poses[len(play.frames)] = measured

        def update(self, frame):
            play.frames.append(frame)
            holds = int(np.sum(np.linalg.norm(frame.resultants, axis=1) > 1))
            pose, header = self.truths.get(frame.stamp_ns, Pose()), (frame.stamp_ns, "world")
            state = State.TRACKING if holds > 1 else State.NO_CONTACT
            return Estimate(*header, frame.palm, pose, 1e-6 * np.eye(6), state, holds)

    def play(frames=pick.frames, camera=None, method="witness", model=cuboid, **settings):
        """`camera(n, pose)` makes a CameraPose of the noisy pose that is seen at frame n."""
        tracker, rng, estimates = (
            Tracker(hand, model, method, settings),
            np.random.default_rng(0),
            [],
        )
        if not camera:
            tracker.set_prior(pick.prior)
        for n, frame in enumerate(frames):
            if camera and n % 3 == 0:
                seen = pick.truths[n].plus(rng.normal(0, [0.002] * 3 + [0.03] * 3))
                tracker.add_camera_pose(camera(n, seen))
            estimates.append(tracker.update(frame))
        return estimates

    monkeypatch.setitem(METHODS, "witness", Witness)
    return play


@pytest.fixture
def sent(pick):
    def send(n, pose, frame="camera_optical", camera=LENS, covariance=None):
        return placed(CameraPose(pick.frames[n].stamp_ns, pose, frame, covariance), camera, "world")

    return send


def said(estimates):
    """The last text of each kind that blames a source."""
    return {k: text for e in estimates for k, text in e.diagnoses if k in SOURCES}


def tracking(estimates):
    return np.mean([estimate.state is State.TRACKING for estimate in estimates])


def worst_mm(poses, pick, since=0):
    gaps = [m.pose.minus(pick.truths[n])[:3] for n, m in poses.items() if n >= since]
    return 1e3 * np.linalg.norm(gaps, axis=1).max()


def scaled(pose, factor):
    return Pose(pose.rotation, factor * pose.translation)


def pressed(hand, frame, names, taxel_force, resultant):
    """With more force along the normals of some modules."""
    forces, resultants = frame.forces.copy(), frame.resultants.copy()
    for m in map(hand.module_names.index, names):
        own = hand.taxels_of(m)
        forces[own] -= np.resize(taxel_force, (len(forces[own]), 1)) * frame.normals[own]
        resultants[m] -= resultant * frame.normals[own][0]
    return replace(frame, forces=forces, resultants=resultants)


def test_right_inputs_pass_unchanged_and_unblamed(run, pick, sent, grasp):
    assert said(run(camera=lambda n, seen: sent(n, LENS.inverse() @ seen))) == {}
    assert len(run.poses) == 80 and worst_mm(run.poses, pick) < 9
    assert all(given is frame for given, frame in zip(run.frames, pick.frames, strict=True))
    assert said(run(grasp("rolling").frames)) == said(run(grasp("slip").frames)) == {}


@pytest.mark.parametrize(
    ("unit", "factor"), [("millimetres", 1e3), ("centimetres", 100), ("inches", 39.37)]
)
def test_a_cameras_unit_is_named_and_converted(run, pick, sent, unit, factor):
    estimates = run(camera=lambda n, seen: sent(n, scaled(LENS.inverse() @ seen, factor)))
    assert unit in said(estimates)["camera"]
    assert len(run.poses) == 80 and worst_mm(run.poses, pick) < 9


@pytest.mark.parametrize(
    ("frame", "stamped", "meant"),
    [("camera_link", BODY, LENS), ("rgb", BODY, LENS), ("rgb_optical", LENS, BODY)],
)
def test_a_mix_up_of_optical_and_body_frames_is_undone(run, pick, sent, frame, stamped, meant):
    estimates = run(camera=lambda n, seen: sent(n, meant.inverse() @ seen, frame, stamped))
    assert "optical frame" in said(estimates)["camera"] and frame in said(estimates)["camera"]
    assert worst_mm(run.poses, pick, since=75) < 9 and max(run.poses) == 237


def test_the_filter_survives_a_camera_in_the_wrong_frame(run, pick, sent, adds_mm):
    estimates = run(
        camera=lambda n, seen: sent(n, LENS.inverse() @ seen, "rgb", BODY), method="default"
    )
    assert tracking(estimates[HOLD]) > 0.6 and adds_mm(estimates[160], pick.truths[160]) < 3


def test_identity_poses_are_dropped(run, pick, sent):
    estimates = run(camera=lambda n, seen: sent(n, Pose() if n > 60 else LENS.inverse() @ seen))
    assert "identity" in said(estimates)["camera"] and max(run.poses) == 60


@pytest.mark.parametrize("jitter", [0.0, 0.001])
def test_a_stuck_tracker_is_set_aside_until_it_moves(run, pick, sent, jitter):
    def camera(n, seen):
        stuck = pick.truths[45].plus(jitter * np.sin(n * np.arange(1.0, 7.0)))
        return sent(n, LENS.inverse() @ (stuck if 45 <= n < 140 else seen))

    estimates = run(camera=camera)
    assert "stuck" in said(estimates[:140])["camera"] and said(estimates[190:]) == {}
    assert not [n for n in run.poses if 100 < n < 140] and worst_mm(run.poses, pick, 140) < 9


def test_a_placeholder_covariance_gives_way_to_the_settings(run, sent):
    estimates = run(camera=lambda n, seen: sent(n, LENS.inverse() @ seen, covariance=np.eye(6)))
    assert "placeholder" in said(estimates)["camera"]
    assert np.sqrt(run.poses[30].covariance[0, 0]) == pytest.approx(0.005, rel=0.01)
    only_position = np.diag([9e-6] * 3 + [1.0] * 3)
    assert not said(run(camera=lambda n, p: sent(n, p, "table", Pose(), only_position)))
    assert run.poses[30].covariance[3, 3] == pytest.approx(1.0, rel=0.01)


def test_a_trackers_offset_is_set_aside_or_else_stated(run, pick, sent, cuboid, tmp_path):
    marker = {"xyz": [0.05, 0.04, 0.0], "rpy": [1.0, 0.0, 0.5]}

    def camera(n, seen):
        return sent(n, LENS.inverse() @ seen @ Pose.from_rpy(marker["xyz"], marker["rpy"]))

    assert "'tracker_frame'" in said(run(camera=camera))["camera"] and max(run.poses) < 100
    content = {"mesh": str(cuboid.sources[1]), "tracker_frame": marker}
    (tmp_path / "marked.yaml").write_text(yaml.safe_dump(content))
    assert said(run(camera=camera, model=load_object(tmp_path / "marked.yaml"))) == {}
    assert len(run.poses) == 80 and worst_mm(run.poses, pick) < 9


def test_a_tracker_with_other_axes_is_set_aside(run, sent):
    turn = Pose.from_rpy([0, 0, 0], [np.pi / 2, 0, 0])
    estimates = run(camera=lambda n, seen: sent(n, LENS.inverse() @ seen @ turn))
    assert "'tracker_frame'" in said(estimates)["camera"] and max(run.poses) < 110


def test_a_small_offset_is_named_but_used(run, sent):
    astray = Pose(translation=np.array([0.0, 0.0, 0.02])) @ LENS
    estimates = run(camera=lambda n, seen: sent(n, LENS.inverse() @ seen, camera=astray))
    assert "offset of 2" in said(estimates)["camera"] and len(run.poses) == 80


def test_a_tracker_that_reports_the_boxs_centre_is_corrected(run, pick, sent, tmp_path):
    corner, mesh = np.array([0.025, 0.035, 0.079]), load_object(DEMO_OBJECT).mesh.copy()
    mesh.apply_translation(corner).export(tmp_path / "corner.stl")
    model = load_object(tmp_path / "corner.stl")
    estimates = run(camera=lambda n, seen: sent(n, LENS.inverse() @ seen), model=model)
    assert "`tracker_frame: {xyz: [0.025, 0.035, 0.079]}`" in said(estimates)["camera"]
    assert np.linalg.norm(run.poses[150].pose.apply(corner) - pick.truths[150].translation) < 0.009


def test_a_frozen_palm_is_blamed_and_not_the_camera(run, pick, sent):
    def frozen(frame):
        back = pick.frames[70].palm @ frame.palm.inverse()
        vectors = {k: back.rotate(getattr(frame, k)) for k in ("normals", "forces", "resultants")}
        vectors["positions"] = back.apply(frame.positions)
        vectors = {name: values.astype(np.float32) for name, values in vectors.items()}
        return replace(frame, palm=pick.frames[70].palm, **vectors)

    frames = [frozen(f) if 70 < n < 150 else f for n, f in enumerate(pick.frames)]
    estimates = run(frames, lambda n, seen: sent(n, LENS.inverse() @ seen))
    assert said(estimates[:150]).keys() == {"palm"}
    assert "the camera and the palm's tf disagree" in said(estimates[:150])["palm"]
    assert tracking(estimates[100:150]) == 0 and tracking(estimates[152:195]) == 1


def test_a_palm_in_millimetres_is_named(run, pick):
    estimates = run([replace(frame, palm=scaled(frame.palm, 1e3)) for frame in pick.frames])
    assert "millimetres" in said(estimates)["palm"] and tracking(estimates) == 0


def test_a_frame_with_blank_joints_never_reaches_the_filter(run, pick):
    frames = list(pick.frames)
    frames[100] = replace(frames[100], joints=np.zeros(16))
    estimates = run(frames)
    assert len(run.frames) == 239 and "joint_states" in said(estimates)["joints"]
    assert [e.state for e in estimates[99:102]] == [State.TRACKING, State.LOST, State.TRACKING]
    assert np.abs(estimates[100].pose.minus(pick.truths[100])).max() < 0.002


def test_frozen_joints_are_named_and_taken_back(run, pick):
    still = pick.frames[30].joints
    frames = [replace(f, joints=still) if 30 < n < 120 else f for n, f in enumerate(pick.frames)]
    estimates = run(frames, method="default")
    assert "joint_states is frozen" in said(estimates)["joints"]
    assert {kind for e in estimates[:120] for kind, _ in e.diagnoses} == {"joints"}
    assert tracking(estimates[60:120]) == 0
    # The object was lifted unseen, and a pinch alone cannot say where along its faces it is.
    assert {(e.state, e.diagnoses) for e in estimates[150:195]} == {(State.SEARCHING, ())}
    assert said(run(frames, **{"checks.joints": False})) == {}


def test_joints_that_never_moved_are_blamed_only_once_the_touch_fits_nothing(run, hand, pick):
    def placed_at(frame, joints):
        still = make_frame(hand, blank_reading(hand), joints, frame.palm, "world")
        return replace(frame, joints=joints, positions=still.positions, normals=still.normals)

    frames = [placed_at(frame, np.full(16, 0.2)) for frame in pick.frames[:120]]
    assert said(run(frames)) == {}
    estimates = run(frames, method="default")
    assert {kind for e in estimates for kind, _ in e.diagnoses} == {"joints"}


def test_one_frozen_finger_is_named(run, pick):
    def frozen(frame):
        return replace(frame, joints=np.append(pick.frames[15].joints[:4], frame.joints[4:]))

    frames = pick.frames[:15] + [frozen(frame) for frame in pick.frames[15:]]
    frames[100:110] = [
        replace(f, forces=0 * f.forces, resultants=0 * f.resultants) for f in frames[100:110]
    ]
    assert "none of joint_0_0, joint_1_0, joint_2_0, joint_3_0 has" in said(run(frames))["joints"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (np.degrees, "degrees"),
        (lambda q: q + np.pi, "add pi"),
        (lambda q: 650 * q + 2048, "radians"),
    ],
)
def test_joints_far_out_of_range_are_unusable(run, pick, change, cause):
    estimates = run([replace(frame, joints=change(frame.joints)) for frame in pick.frames[:90]])
    assert cause in said(estimates)["joints"] and estimates[-1].state is State.LOST
    assert not any(frame.valid.any() for frame in run.frames)


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_biased_pads_are_named_and_hold_nothing_after_the_release(run, hand, pick, noise):
    names, rng = ["thumb_tip", "index_tip", "ring_middle", "palm_2"], np.random.default_rng(1)

    def biased(n, frame):
        extra = rng.normal(0, noise)
        frame = pressed(hand, frame, names, [0.3 + extra / 5, 0, 0, 0, 0, 0], 1.5 + extra)
        return replace(frame, joints=frame.joints - 0.02 * np.clip(n - 222, 0, None))

    estimates = run([biased(n, frame) for n, frame in enumerate(pick.frames)])
    assert all(name in said(estimates)["pads"] for name in names)
    assert tracking(estimates[HOLD]) == 1 and tracking(estimates[235:]) == 0
    assert run.frames[150].valid[hand.taxels_of(hand.module_names.index("thumb_tip"))].all()


def test_a_saturated_pad_is_missing_until_it_recovers(run, hand, pick):
    m = hand.module_names.index("ring_middle")
    frames = list(pick.frames)
    frames[30:150] = [pressed(hand, f, ["ring_middle"], 25.5, 25.5) for f in frames[30:150]]
    estimates = run(frames)
    assert "saturated: ring_middle" in said(estimates)["pads"] and said(estimates[150:]) == {}
    assert [bool(run.frames[n].resultant_valid[m]) for n in (29, 30, 149, 150)] == [1, 0, 0, 1]
    assert run.frames[100].valid.sum() == hand.taxel_counts.sum() - hand.taxel_counts[m]


@pytest.mark.parametrize(
    "change",
    [
        lambda f: replace(f, forces=100 * f.forces, resultants=100 * f.resultants),
        lambda f: replace(f, forces=f.forces - 500 * f.normals, resultants=0 * f.resultants),
        lambda f: replace(
            f, forces=0 * f.forces, resultants=0 * f.resultants, valid=f.valid & False
        ),
    ],
)
def test_raw_counts_are_not_taken_for_newtons(run, pick, change):
    estimates = run([change(frame) for frame in pick.frames[60:90]])
    assert "not newtons" in said(estimates)["pads"] and estimates[-1].state is State.LOST
    assert tracking(estimates) == 0


def saying(monkeypatch, **fields):
    """Makes the default method a witness whose estimates have these fields."""

    class Saying(METHODS["witness"]):
        def update(self, frame):
            return replace(super().update(frame), **fields)

    monkeypatch.setitem(METHODS, "default", Saying)


def test_neither_object_nor_scene_is_blamed_while_a_pad_is(run, pick, hand, monkeypatch):
    saying(monkeypatch, diagnoses=(Diagnosis("object", "wrong"), Diagnosis("scene", "misplaced")))
    assert {kind for kind, _ in run(method="default")[150].diagnoses} == {"object", "scene"}
    biased = [pressed(hand, frame, ["palm_2"], 0.3, 2.0) for frame in pick.frames]
    assert {kind for kind, _ in run(biased, method="default")[150].diagnoses} == {"pads"}


def test_camera_poses_are_checked_against_the_named_candidate(run, pick, sent, cuboid, monkeypatch):
    saying(monkeypatch, object=cuboid.name)
    away = np.array([1.0, 0, 0])
    mesh, field = cuboid.mesh.copy().apply_translation(away), cuboid.field.about(-away)
    model = replace(cuboid, name="far", mesh=mesh, field=field, alternatives=(cuboid,))
    estimates = run(
        camera=lambda n, seen: sent(n, LENS.inverse() @ seen), method="default", model=model
    )
    assert said(estimates) == {} and len(run.poses) == 80 and worst_mm(run.poses, pick) < 9
