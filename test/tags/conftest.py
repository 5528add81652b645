from types import SimpleNamespace

import numpy as np
import pytest

from tactile_pose_pf.geometry.object_model import TagMount
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.sim.camera import TagCamera

QUARTER = np.pi / 2


@pytest.fixture(scope="module")
def tags():
    """30 mm tags on three faces of a 40 mm cube."""
    mounts = [
        ((0, 0, 0.02), (0, 0, 0)),
        ((0.02, 0, 0), (0, QUARTER, 0)),
        ((0, 0.02, 0), (-QUARTER, 0, 0.0)),
    ]
    return [TagMount("tag36h11", n, 0.03, Pose.from_rpy(*mount)) for n, mount in enumerate(mounts)]


@pytest.fixture(scope="module")
def rig(tags):
    return TagCamera(SimpleNamespace(tags=tags))
