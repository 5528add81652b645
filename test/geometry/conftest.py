import numpy as np
import pytest


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    """Fields are built afresh, or a stored one would hide a fault."""
    monkeypatch.setenv("TACTILE_POSE_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def box_distance():
    def distance(points, size):
        beyond = np.abs(points) - np.divide(size, 2)
        return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)

    return distance
