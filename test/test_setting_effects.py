"""Every setting changes what its user gives."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tactile_pose_pf import CameraPose, InputError, Pose, Prior, load_hand, load_object
from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.declared import declarations, overridden
from tactile_pose_pf.files.stock import DEMO_BAG, DEMO_OBJECT, ROLLING_BAG
from tactile_pose_pf.filter.estimator import Estimate, State
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.hand.assembler import FrameAssembler
from tactile_pose_pf.hand.frames import TaxelFrame, blank_reading, make_frame
from tactile_pose_pf.pipeline.methods import LEARNED_METHOD, make_estimator
from tactile_pose_pf.pipeline.priors import at_hand_scale, with_usual_errors
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.pipeline.sources.checks import SourceChecks
from tactile_pose_pf.sim.camera import TagCamera, looking_at
from tactile_pose_pf.tags.locator import TagLocator

MS = 1_000_000
# Settings whose effect needs a rig that another test has.
ELSEWHERE = (
    "stream.latency",  # paxini/test_stream.py
    "sync.max_late",  # cli/test_timing.py
)
QUICK = {
    "paper": {"particles": 30, "resample_ess": 1, "drift.samples": 128},
    "paper.proposal": {"horizon": 4, "min_elongation": 1},
    "baselines": {"icp_iterations": 5, "t2g_candidates": 10},
}
# Settings that act only in some condition, by the start of their names, and that condition.
DEGENERATE = {"paper.recovery": {"ess": 1, "score": 0, "patience": 2}}
CROWDED = {"paper.drift.margin": 0.02}
CONDITIONS = {
    "paper.relocalize": DEGENERATE,
    "paper.guidance": CROWDED,
    "paper.drift.": CROWDED,
    "paper.recovery.penetration": {"paper.likelihood": {"front_weight": 0, "free_weight": 0}},
    "paper.recovery.": DEGENERATE,
    "paper.proposal.min_scale": {"paper": {"resample_ess": 0.05, "window": 1, "tempering": 0.001}},
}


@cache
def models():
    return load_hand(), load_object(DEMO_OBJECT)


@cache
def recorded(path):
    with open_bag(path) as bag:
        events = list(Playback(bag, Choices(), *models(), Settings().sync))
    frames = [event for event in events if isinstance(event, TaxelFrame)]
    return next(event for event in events if isinstance(event, Prior)), frames


def tracked(method, settings):
    estimator, (prior, frames) = (
        make_estimator(method, *models(), settings, 0),
        recorded(ROLLING_BAG),
    )
    estimator.set_prior(prior)
    estimates = map(estimator.update, frames[:5])
    return [(e.pose.matrix.tolist(), e.covariance.tolist(), e.state) for e in estimates]


def untouched(frame):
    return replace(frame, forces=0 * frame.forces, resultants=0 * frame.resultants)


def one_module(frame):
    """Only the module with the largest force feels anything."""
    kept = np.arange(len(frame.resultants)) == np.linalg.norm(frame.resultants, axis=1).argmax()
    taxels = np.repeat(kept, np.diff(models()[0].taxel_starts))
    return replace(
        frame, forces=frame.forces * taxels[:, None], resultants=frame.resultants * kept[:, None]
    )


def finger_on_table():
    """One taxel presses straight down, beside an object that stands about as low."""
    (hand, model), joints = models(), np.zeros(16)
    reading = blank_reading(hand, 0)
    reading.forces[60, 2] = 4.0
    normal = make_frame(hand, reading, joints, Pose(), "world").normals[60]
    down = Rotation.align_vectors([(0, 0, -1)], [normal])[0].as_matrix()
    frame = make_frame(hand, reading, joints, Pose(down, np.ones(3)), "world")
    beside = Pose(translation=frame.positions[60] + (0.4, 0, model.mesh.extents[2] / 2 + 0.005))
    return [Prior(beside, diagonal(0.008, 0.1), "world"), *[frame] * 3]


@cache
def stories():
    """Short runs of events, between them all that the default filter has a setting for."""
    (guess, rolling), (standing, pick) = recorded(ROLLING_BAG), recorded(DEMO_BAG)
    first = next(n for n, frame in enumerate(pick) if np.abs(frame.resultants).max() > 2)
    seen, apart = CameraPose(-MS, standing.pose, standing.frame_id, None), pick[0]
    taken, last = pick[first : first + 12 : 2], pick[first + 10]
    wrong = Prior(guess.pose.plus(np.full(6, 0.02)), diagonal(0.001, 0.01), guess.frame_id)
    return {
        "held": [guess, *rolling[:3]],
        "watched": [seen, apart, apart, replace(seen, stamp_ns=10 * MS), apart, apart],
        "unknown": rolling[:2],
        "taken": [standing, apart, *taken],
        "let go": [standing, *taken, *[one_module(last)] * 12, *[untouched(last)] * 9],
        "misled": [wrong, *rolling[:8]],
        "table": finger_on_table(),
    }


def told(story, settings):
    estimator, estimates = make_estimator("default", *models(), settings, 0), []
    for event in stories()[story]:
        if isinstance(event, Prior):
            estimator.set_prior(event)
        elif isinstance(event, CameraPose):
            estimator.add_camera_pose(with_usual_errors(event, settings.default.camera))
        else:
            estimates.append(estimator.update(replace(event, stamp_ns=33 * len(estimates) * MS)))
    return [
        (e.pose.matrix.tolist(), e.covariance.tolist(), e.state, e.candidates, len(e.particles))
        for e in estimates
    ]


def of_baselines(settings):
    found = [tracked(method, settings) for method in ("icp-force", "covariance-t2g")]
    with pytest.raises(InputError) as refusal:  # Names the file, or asks for one.
        tracked(LEARNED_METHOD, settings)
    return found, str(refusal.value)


def of_prior(settings):
    priors = [Prior(Pose(), size * np.eye(6), "world") for size in (0.0, 100.0)]
    return [at_hand_scale(one, np.zeros(3), settings.prior).covariance.tolist() for one in priors]


def of_sync(settings):
    """How many frames come of readings after the last of some fast joints."""
    hand, counts = models()[0], []
    assembler = FrameAssembler(hand, settings.sync)
    for n in range(5):
        assembler.add_joints(10 * n * MS, hand.joint_names, np.full(16, 0.3))
    for stamp in range(45, 300, 20):
        assembler.add_reading(blank_reading(hand, stamp * MS))
        counts.append(len(list(assembler.take())))
    return counts


@cache
def view():
    rig = TagCamera(models()[1])
    image = rig.render(looking_at((0.2, 0.17, 0.25), (0.04, -0.04, 0.06)).inverse())
    return image, replace(rig.camera, distortion=np.zeros(8))  # So the corners miss a little.


def of_tags(settings):
    locator = TagLocator(models()[1].tags, settings.tags)
    found = locator.from_image(0, *view())
    return found and found.matrix.tolist()


class Witness:
    """An estimator that notes what the checks let through."""

    def __init__(self):
        self.seen = []

    def add_camera_pose(self, measured):
        self.seen.append(measured.pose.translation.tolist())

    def update(self, frame):
        self.seen.append(float(np.nansum(frame.forces)))
        return Estimate(frame.stamp_ns, "world", frame.palm, Pose(), np.eye(6), State.SEARCHING, 0)


def of_checks(settings):
    """Every source is at fault in some frames: degrees, a leap, a huge force, millimetres."""
    (hand, model), witness = models(), Witness()
    checks, said = SourceChecks(witness, hand, model, settings), []
    for n in range(30):
        reading, stamp_ns = blank_reading(hand, 33 * n * MS), 33 * n * MS
        reading.forces[0, 2] = (500.0 + n) * (n < 10)
        joints = np.full(16, 40.0 if n >= 20 else 0.3)
        palm = Pose(translation=np.array([float(n == 15), 0.0, 0.3]))
        seen = replace(palm, translation=np.array([40.0 + n, 0.0, 300.0]))
        checks.add_camera_pose(CameraPose(stamp_ns - 1, seen, "world", diagonal(0.005, 0.1)))
        said.append(checks.update(make_frame(hand, reading, joints, palm, "world")).diagnoses)
    return said, witness.seen


STORIES = "held", "watched", "unknown", "taken", "let go", "misled", "table"
OUTCOMES = {
    **{f"default.{story}": partial(told, story) for story in STORIES},
    "paper": lambda settings: tracked("paper", settings),
    "baselines": of_baselines,
    "prior": of_prior,
    "sync": of_sync,
    "tags": of_tags,
    "checks": of_checks,
}


@cache
def outcome(group, settings):
    return OUTCOMES[group](settings)


def other_values(declared):
    value = declared.value
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, str):
        return declared.choices or ["absent.npz"]
    low, high = declared.bounds
    return [max(low, min(high, type(value)(v))) for v in (value / 2, 2 * value, low, high)]


def has_effect(name):
    condition = next((given for start, given in CONDITIONS.items() if name.startswith(start)), {})
    base, group = overridden(Settings(), QUICK), name.partition(".")[0]
    base = overridden(base, condition)
    declared = next(one for one in declarations(base) if one.name == name)
    changed = (overridden(base, {name: value}) for value in other_values(declared))
    runs = [run for run in OUTCOMES if run.partition(".")[0] == group]
    return any(outcome(run, one) != outcome(run, base) for one in changed for run in runs)


@pytest.mark.parametrize("group", OUTCOMES)
def test_the_same_settings_give_the_same_outcome(group):
    """Or any setting would seem to have an effect."""
    settings = overridden(Settings(), QUICK)
    assert OUTCOMES[group](settings) == outcome(group, settings)


def test_every_setting_has_an_effect():
    names = [s.name for s in declarations(Settings()) if not s.is_retired]
    assert [name for name in names if name not in ELSEWHERE and not has_effect(name)] == []


def test_no_retired_setting_has_one():
    base = overridden(Settings(), QUICK)
    changes = {s.name: other_values(s)[-1] for s in declarations(base) if s.is_retired}
    for run in (f"default.{story}" for story in STORIES):
        assert outcome(run, overridden(base, changes)) == outcome(run, base)
