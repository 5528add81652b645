import ast
import configparser
import re
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path
from xml.etree import ElementTree

import yaml

from tactile_pose_pf.files.stock import DATA

ROOT = Path(__file__).parents[2]


def imported(*folders):
    names = set()
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.split(".")[0] for name in names} - {"tactile_pose_pf", *sys.stdlib_module_names}


def test_every_import_is_declared_to_ros_or_to_pip():
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    ros = {item.text.removesuffix("_py") for item in manifest if item.tag.endswith("depend")}
    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    extras = setup["options.extras_require"]
    lines = "".join(
        [setup["options"]["install_requires"], extras["plot"], extras["sim"]]
    ).splitlines()
    pip = {re.split("[<>=]", line)[0].lower() for line in lines}
    providers = packages_distributions()
    by_pip = {
        name for name, ps in providers.items() if pip & {p.lower().replace("_", "-") for p in ps}
    }
    by_pip |= set(re.findall(r"(?m)^\w+", extras["learn"]))  # `make test` does not install these.
    assert imported("tactile_pose_pf", "launch") - ros - by_pip <= {"compression"}  # Python 3.14


def test_rosdep_brings_a_reader_for_the_bags_that_we_write_and_ship(episode):
    """Humble's rosbag2 comes with SQLite alone."""
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    for path in [episode.bag / "metadata.yaml", *DATA.rglob("metadata.yaml")]:
        bag = yaml.safe_load(path.read_text())["rosbag2_bagfile_information"]
        plugin = f"rosbag2_storage_{bag['storage_identifier']}"
        assert plugin in [item.text for item in manifest.iter("exec_depend")]
        # Humble reads each topic's QoS as text; from format 9 on it is a list.
        for topic in bag["topics_with_message_count"]:
            assert isinstance(topic["topic_metadata"]["offered_qos_profiles"], str)


def test_a_wheel_holds_the_code_the_data_and_the_message_definitions(tmp_path):
    source = tmp_path / "source"
    litter = shutil.ignore_patterns(
        ".*", "__pycache__", "build", "install", "log", "results", "*.egg-info"
    )
    shutil.copytree(ROOT, source, ignore=litter)
    command = [
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        source,
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    files = (path for path in (source / "tactile_pose_pf").rglob("*") if path.is_file())
    wanted = {str(path.relative_to(source)) for path in files if "__pycache__" not in path.parts}
    wanted |= {f"tactile_pose_pf/data/msg/{path.name}" for path in (ROOT / "msg").iterdir()}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == wanted
