from dataclasses import dataclass, field

import pytest

from tactile_pose_pf.declared import declarations, overridden, setting
from tactile_pose_pf.errors import InputError


@dataclass(frozen=True)
class Inner:
    sigma: float = setting(0.5, "A width.", "m", (0.0, 1.0))
    count: int = setting(3, "A count.", "", (1, 10))


@dataclass(frozen=True)
class Outer:
    enabled: bool = setting(True, "A switch.")
    mode: str = setting("fast", "A choice.", choices=("fast", "slow"))
    inner: Inner = field(default_factory=Inner)


def test_settings_are_listed_by_dotted_name():
    listed = {declared.name: declared.value for declared in declarations(Outer())}
    assert listed == {"enabled": True, "mode": "fast", "inner.sigma": 0.5, "inner.count": 3}


def test_changes_are_read_as_the_declared_types():
    changes = {"Enabled": "No", "mode": "SLOW", "inner": {"sigma": 1}, "inner.count": "1e1"}
    changed = overridden(Outer(), changes)
    assert changed == Outer(False, "slow", Inner(1.0, 10))
    assert (type(changed.inner.sigma), type(changed.inner.count)) == (float, int)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"inner.sigm": 1}, "did you mean 'inner.sigma'"),
        ({"sigma": 1}, "did you mean 'inner.sigma'"),
        ({"inner.sigma": 2}, "2 is outside 0 to 1 m"),
        ({"inner.count": 2.5}, "whole number"),
        ({"inner.count": True}, "expected a finite number"),
        ({"enabled": "maybe"}, "true or false"),
        ({"mode": "medium"}, "known: fast, slow"),
    ],
)
def test_bad_changes_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        overridden(Outer(), changes)
