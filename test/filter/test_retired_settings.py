"""Settings that a release had, and that the default filter no longer needs."""

import pytest

from tactile_pose_pf import InputError, load_settings
from tactile_pose_pf.declared import _point_out, declarations
from tactile_pose_pf.pipeline.settings import Settings

RELEASED = """
default:
  particles: 200
  past_contacts: 24
  tempering: 0.5
  moves: 3
  proposal_scale: 1
  touch: {friction: 0.7, association: false, joint_sigma: 0.8}
  motion: {phases: true, push: 1, renewal: 0.04}
  search: {patience: 12, misfit: 6}
"""


@pytest.fixture(autouse=True)
def nothing_said_yet():
    _point_out.cache_clear()


def named(caplog):
    return sorted(message.split()[2] for message in caplog.messages if "no longer acts" in message)


def test_a_released_file_loads_and_each_retired_setting_is_pointed_out_once(tmp_path, caplog):
    (tmp_path / "old.yaml").write_text(RELEASED)
    for _ in range(2):
        loaded = load_settings(tmp_path / "old.yaml").default
        assert (loaded.particles, loaded.touch.joint_sigma) == (200, 0.8)
    assert named(caplog) == sorted(s.name for s in declarations(Settings()) if s.is_retired)
    assert "the setting default.moves no longer acts. There are no MCMC moves." in caplog.messages


def test_outside_a_file_only_a_changed_one_is_pointed_out(caplog):
    """A node passes on all its parameters, whether or not its user gave them."""
    load_settings(changes={"default": {"moves": 1, "tempering": 0.9, "particles": 200}})
    assert named(caplog) == ["default.tempering"]


def test_a_retired_setting_keeps_its_range():
    with pytest.raises(InputError, match=r"default\.tempering: 2 is outside 0 to 1"):
        load_settings(changes={"default.tempering": 2})
