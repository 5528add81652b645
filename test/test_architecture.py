"""Imports run one way, and only the nodes know ROS."""

import ast
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import tactile_pose_pf

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "tactile_pose_pf"

# Each may import itself and those on earlier rows.
LAYERS = [
    {"errors", "arrays", "exits", "progress", "version"},
    {"limits"},
    {"files"},
    {"declared", "compiled"},
    {"geometry", "data"},
    {"hand"},
    {"filter", "tags", "paxini"},
    {"baselines", "messages"},
    {"bags"},
    {"scoring"},
    {"pipeline"},
    {"sim"},
    {"experiments", "calibration", "training"},
    {"cli", "nodes", "msg"},
    {"__init__", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
ROS = ("rclpy", "rcl_", "rosidl", "tf2", "launch", "ament", "builtin_interfaces")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: a relative import would slip past this test"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def sources():
    return [
        (path.relative_to(PACKAGE).with_suffix("").parts, path) for path in PACKAGE.rglob("*.py")
    ]


def test_imports_point_down_the_layers():
    upward = [
        f"{path.relative_to(ROOT)} imports {'.'.join(name)}"
        for (own, *_), path in sources()
        for name in imports(path)
        if name[0] == "tactile_pose_pf"
        and name[1:2] not in ([], [own])
        and LEVEL[name[1]] >= LEVEL[own]
        and (own, name[1]) != ("nodes", "msg")
    ]
    assert upward == []


def test_only_the_nodes_import_ros():
    importers = {
        own
        for (own, *_), path in sources()
        for name in imports(path)
        if name[0].startswith(ROS) or name[0].endswith(("_msgs", "_srvs"))
    }
    assert importers == {"nodes"}


def test_the_two_filters_share_parts_but_not_each_other():
    crossing = [
        path
        for parts, path in sources()
        for name in imports(path)
        if parts[0] == "filter" and name[1:2] == ["filter"]
        and name[2] in ("paper", "default") and name[2] != parts[1]
    ]  # fmt: skip
    assert crossing == []


def types(path):
    """Classes, and aliases or named tuples that are assigned to a name in CamelCase."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign) and not ast.unparse(node.value).startswith("TypeVar("):
            yield from re.findall(r"^_?[A-Z][a-z]\w*$", ast.unparse(node.targets[0]))


def test_no_two_types_share_a_name():
    homes = defaultdict(list)
    for parts, path in sources():
        for name in types(path):
            homes[name.lstrip("_")].append("/".join(parts))
    assert {name: found for name, found in homes.items() if len(found) > 1} == {}


@pytest.mark.parametrize("name", tactile_pose_pf.__all__)
def test_the_manual_names_the_public_api(name):
    assert getattr(tactile_pose_pf, name).__name__ == name
    assert f"`{name}" in (ROOT / "docs/python-api.md").read_text(encoding="utf-8")


def test_importing_the_package_loads_nothing_heavy():
    check = "import sys, tactile_pose_pf; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=ROOT).returncode == 0


def test_the_example_in_the_manual_runs(capsys):
    page = (ROOT / "docs/python-api.md").read_text(encoding="utf-8")
    exec(page.split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out.startswith("State.SEARCHING")
