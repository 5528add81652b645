"""Every setting changes what its user gives. The group `default` is not covered here."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tactile_pose_pf import CameraPose, InputError, Pose, Prior, load_hand, load_object
from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.declared import declarations, overridden
from tactile_pose_pf.files.stock import DEMO_OBJECT, ROLLING_BAG
from tactile_pose_pf.filter.estimator import Estimate, State
from tactile_pose_pf.filter.gaussians import diagonal
from tactile_pose_pf.hand.assembler import FrameAssembler
from tactile_pose_pf.hand.frames import TaxelFrame, blank_reading, make_frame
from tactile_pose_pf.pipeline.methods import LEARNED_METHOD, make_estimator
from tactile_pose_pf.pipeline.priors import at_hand_scale
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.pipeline.sources.checks import SourceChecks
from tactile_pose_pf.sim.camera import TagCamera, looking_at
from tactile_pose_pf.tags.locator import TagLocator

MS = 1_000_000
# A group, and settings whose effect needs a rig that another test has.
ELSEWHERE = (
    "default.",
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
def grasp():
    """A prior, and five frames of a held object."""
    with open_bag(ROLLING_BAG) as bag:
        events = list(Playback(bag, Choices(), *models(), Settings().sync))
    frames = [event for event in events if isinstance(event, TaxelFrame)]
    return next(event for event in events if isinstance(event, Prior)), frames[:5]


def tracked(method, settings):
    estimator, (prior, frames) = make_estimator(method, *models(), settings, 0), grasp()
    estimator.set_prior(prior)
    estimates = map(estimator.update, frames)
    return [(e.pose.matrix.tolist(), e.covariance.tolist(), e.state) for e in estimates]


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


OUTCOMES = {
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
    return any(outcome(group, settings) != outcome(group, base) for settings in changed)


@pytest.mark.parametrize("group", OUTCOMES)
def test_the_same_settings_give_the_same_outcome(group):
    """Or any setting would seem to have an effect."""
    settings = overridden(Settings(), QUICK)
    assert OUTCOMES[group](settings) == outcome(group, settings)


def test_every_setting_has_an_effect():
    names = [s.name for s in declarations(Settings()) if not s.name.startswith(ELSEWHERE)]
    assert [name for name in names if not has_effect(name)] == []
