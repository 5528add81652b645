"""Presses on a scene: a recorded still grasp, with a table's push added to what the hand feels."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from tactile_pose_pf import Tracker, load_scene
from tactile_pose_pf.scoring.metrics import nees

CHI2_95, FREE, PRESSED = 12.6, 25, 25  # The last two count frames.
PUSH = np.array([0.0, 0.0, 3.0])


def pushed(hand, frame, point):
    """Share the push's wrench among the touching modules, with the least squared forces."""
    loads = np.linalg.norm(frame.forces, axis=1)
    spans = [slice(*ends) for ends in zip(hand.taxel_starts, hand.taxel_starts[1:], strict=False)]
    touching = [m for m, span in enumerate(spans) if loads[span].max() > 0.25]
    arms = [np.average(frame.positions[spans[m]], 0, loads[spans[m]]) - point for m in touching]
    grasp_matrix = np.hstack([np.vstack([np.eye(3), np.cross(np.eye(3), arm)]) for arm in arms])
    resultants = frame.resultants.copy()
    resultants[touching] += (np.linalg.pinv(grasp_matrix) @ np.r_[PUSH, 0, 0, 0]).reshape(-1, 3)
    return replace(frame, resultants=resultants)


@pytest.fixture(scope="module")
def on_table(hand, cuboid, grasp, tmp_path_factory):
    """Estimates, truths and the lowest corner, given a table stated `below` that corner."""
    frames, truths, prior = grasp("power_ideal")
    frames, truths = frames[: FREE + PRESSED], truths[: FREE + PRESSED]
    corner = min(truths[FREE].apply(cuboid.mesh.vertices), key=lambda vertex: vertex[2])

    def run(below, press):
        path = tmp_path_factory.mktemp("scene") / "scene.yaml"
        table = {"plane": True, "xyz": [0, 0, float(corner[2] - below)]}
        path.write_text(yaml.safe_dump({"shapes": [table]}))
        tracker = Tracker(hand, cuboid, scene=load_scene(path))
        tracker.set_prior(prior)
        felt = [pushed(hand, f, corner) if press else f for f in frames[FREE:]]
        return [tracker.update(frame) for frame in frames[:FREE] + felt], truths, corner

    return run


def test_a_press_is_felt_and_placed(on_table):
    estimates, _, corner = on_table(below=0.0, press=True)
    assert max(estimate.external.probability for estimate in estimates[:FREE]) < 0.5
    for estimate in estimates[FREE + 5 :]:
        assert estimate.external.probability > 0.9
        assert np.linalg.norm(estimate.external.point - corner) < 0.01


@pytest.mark.parametrize("below", [0.005, 0.1])
def test_a_grasp_above_the_table_is_no_press(on_table, below):
    estimates, _, _ = on_table(below, press=False)
    assert max(estimate.external.probability for estimate in estimates) < 0.5


@pytest.mark.parametrize("below", [0.01, -0.01])
def test_a_table_out_of_place_leaves_the_truth_covered(on_table, below):
    estimates, truths, _ = on_table(below, press=True)
    pairs = list(zip(estimates, truths, strict=True))[FREE:]
    assert estimates[-1].external.probability > 0.5
    assert np.mean([nees(e.covariance, e.pose, truth) < CHI2_95 for e, truth in pairs]) >= 0.85
