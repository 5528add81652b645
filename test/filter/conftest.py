"""Physics-simulated grasps of the demo's cuboid, from a simulator that shares no code with us."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import trimesh
from scipy.spatial import cKDTree

from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.bags.truth import Truth
from tactile_pose_pf.declared import overridden
from tactile_pose_pf.files.stock import DATA
from tactile_pose_pf.filter.estimator import Prior
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.pipeline.tracker import Tracker

FRAME_NS = 33_333_333


class Grasp(NamedTuple):
    frames: list
    truths: list
    prior: Prior


@pytest.fixture(scope="session")
def hand():
    return load_hand()


@pytest.fixture(scope="session")
def cuboid():
    return load_object(DATA / "demo/cuboid.yaml")


@pytest.fixture(scope="session")
def grasp(hand, cuboid):
    @cache
    def read(name):
        path = Path(__file__).parent / f"data/{name}.mcap"
        with open_bag(DATA / "demo/rolling_cuboid" if name == "rolling" else path) as bag:
            events = list(Playback(bag, Choices(), hand, cuboid, Settings().sync))
        frames = [event for event in events if isinstance(event, TaxelFrame)]
        truths = {event.stamp_ns: event.pose for event in events if isinstance(event, Truth)}
        prior = next(event for event in events if isinstance(event, Prior))
        return Grasp(frames, [truths[frame.stamp_ns] for frame in frames], prior)

    return read


@pytest.fixture(scope="session")
def track(hand, cuboid):
    """Run frames through a new tracker, stamped afresh so that grasps can be spliced."""

    def run(frames, prior=None, method="default", seed=0, model=cuboid, **changes):
        group = "default" if method == "default" else "paper"
        tracker = Tracker(hand, model, method, overridden(Settings(), {group: changes}), seed)
        if prior:
            tracker.set_prior(prior)
        return [tracker.update(replace(f, stamp_ns=n * FRAME_NS)) for n, f in enumerate(frames)]

    return run


@pytest.fixture(scope="session")
def adds_mm(cuboid):
    """ADD-S by brute force, less the slide along the cuboid, which these grasps cannot feel."""
    surface = cKDTree(trimesh.sample.sample_surface(cuboid.mesh, 100_000, seed=0)[0])

    def measure(estimate, truth):
        error = estimate.pose.inverse() @ truth
        points = error.apply(surface.data[:300]) - error.translation * (0, 0, 1)
        return 1e3 * surface.query(points)[0].mean()

    return measure


@pytest.fixture(scope="session")
def untouched():
    def silence(frame):
        nothing = np.zeros_like(frame.forces), np.zeros_like(frame.resultants)
        return replace(frame, forces=nothing[0], resultants=nothing[1])

    return silence
