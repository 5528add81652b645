import numpy as np
import pytest

from tactile_pose_pf.cli.demo import OBJECT
from tactile_pose_pf.evaluation.metrics import Scorer
from tactile_pose_pf.filter.estimator import Estimate, State
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.pose import Pose


@pytest.fixture(scope="session")
def scorer():
    """For a box of 50 x 70 x 158 mm about the origin."""
    return Scorer(load_object(OBJECT))


@pytest.fixture
def estimate_at():
    """Frame n of a 50 Hz episode, with the object x metres along."""

    def make(n, x=0.0, **changes):
        fields = {"palm": Pose(), "pose": Pose(translation=np.array([x, 0, 0])), "contacts": 9}
        fields |= {"covariance": 1e-6 * np.eye(6), "state": State.TRACKING}
        return Estimate(10**18 + n * 20_000_000, "world", **fields | changes)

    return make
