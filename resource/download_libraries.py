"""Fetch the libraries as wheels, for a robot that may have another Python and processor."""

import email
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]


class Release(NamedTuple):
    """What the Ubuntu of a ROS release has."""

    python: str
    glibc_minor: int
    numpy_major: int


RELEASES = {
    "humble": Release("3.10", 35, 1),
    "iron": Release("3.10", 35, 1),
    "jazzy": Release("3.12", 39, 1),
    "kilted": Release("3.12", 39, 1),
}


def download_for_this_machine(requirements: list[str], folder: Path) -> None:
    command = [*PIP, "wheel", "--prefer-binary", "--wheel-dir", str(folder), *requirements]
    subprocess.run(command, check=True)


def download_for(release: Release, machine: str, requirements: list[str], folder: Path) -> None:
    """pip judges markers such as python_version by its own Python, so they are judged again."""
    tags = ["manylinux2014", *(f"manylinux_2_{n}" for n in range(17, release.glibc_minor + 1))]
    command = [*PIP, "download", "--dest", str(folder), "--only-binary=:all:"]
    command += [f"--python-version={release.python}", *(f"--platform={t}_{machine}" for t in tags)]
    robot = {
        "python_version": release.python,
        "python_full_version": f"{release.python}.0",
        "platform_machine": machine,
        "platform_system": "Linux",
        "sys_platform": "linux",
        "os_name": "posix",
        "extra": "",
    }
    asked: set[str] = set()
    wanted = {*_in_force(requirements, robot), f"numpy=={release.numpy_major}.*"}
    while wanted - asked:
        asked |= wanted
        subprocess.run([*command, *sorted(asked)], check=True)
        lines = [line for wheel in folder.glob("*.whl") for line in _needs(wheel)]
        wanted = set(_in_force(lines, robot)) - set(_in_force(lines, {"extra": ""}))


def _needs(wheel: Path) -> list[str]:
    with zipfile.ZipFile(wheel) as archive:
        names = (name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        metadata = email.message_from_bytes(archive.read(min(names, key=len)))
    return metadata.get_all("Requires-Dist", [])


def _in_force(lines: list[str], environment: dict[str, str]) -> Iterator[str]:
    """The requirements whose markers hold, without the markers."""
    from packaging.requirements import Requirement

    for requirement in map(Requirement, lines):
        if not requirement.marker or requirement.marker.evaluate(environment):
            requirement.marker = None
            yield str(requirement)
