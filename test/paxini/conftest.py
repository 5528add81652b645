import time

import numpy as np
import pytest

from tactile_pose_pf.hand.frames import Reading
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.sim.board import EmulatedBoards


@pytest.fixture(scope="module")
def hand():
    return load_hand()


@pytest.fixture
def boards(hand, tmp_path):
    with EmulatedBoards(hand, tmp_path) as emulated:
        yield emulated


@pytest.fixture
def make_reading(hand):
    """Random forces in whole counts, so that they cross the wire unchanged."""

    def make(seed, without=()):
        rng = np.random.default_rng(seed)
        kept = [m for m, name in enumerate(hand.module_names) if name not in without]
        counts = hand.taxel_counts[kept]
        forces, resultants = (
            rng.integers((-128, -128, 0), (128, 128, 256), (rows, 3)).astype(np.float32) / 10
            for rows in (counts.sum(), len(kept))
        )
        return Reading(0, tuple(hand.module_names[m] for m in kept), counts, forces, resultants)

    return make


@pytest.fixture
def wait_until():
    def wait(condition, meanwhile=lambda: None):
        deadline = time.monotonic() + 20
        while not (result := condition()):
            assert time.monotonic() < deadline, "timed out"
            meanwhile()
            time.sleep(0.01)
        return result

    return wait
