"""Install the package's Python libraries with pip, in a folder that only its own programs use.

The system's packages are left as they are, and none of them stands in for a library.
"""

import argparse
import configparser
import json
import os
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from download_libraries import PIP, RELEASES, download_for, download_for_this_machine

RECORD = "installed.json"
SETUP_IN_CLONE = Path(__file__).resolve().parents[1] / "setup.cfg"
# pip refuses to combine these places with --target, or applies them on top of it.
_NO_OTHER_PLACE = ("--no-user", "--prefix=", "--root=/")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("install_libraries", description=__doc__)
    add, add_exclusive = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("extras", nargs="*", help="plot, sim or learn; earlier ones are kept")
    add("--if-needed", action="store_true", help="only if something is lacking")
    add_exclusive("--download", type=Path, metavar="DIR", help="only fetch wheels into DIR")
    add_exclusive("--from", type=Path, metavar="DIR", dest="wheels", help="install those, offline")
    add("--ros", choices=RELEASES, help="with --download: the robot's, if not as on this machine")
    add("--machine", choices=("x86_64", "aarch64"), help="with --ros: the robot's; default: x86_64")
    add("--setup", type=Path, default=SETUP_IN_CLONE, help=argparse.SUPPRESS)
    add("--into", type=Path, help=argparse.SUPPRESS)
    return parser


def main() -> int:
    parser = make_parser()
    args = parser.parse_args()
    if (args.ros and not args.download) or (args.machine and not args.ros):
        parser.error("--machine needs --ros, and --ros needs --download")
    if not (args.download or args.into):
        parser.error("give --download, or build, then: ros2 run tactile_pose_pf install_libraries")
    if args.wheels and not any(args.wheels.glob("*.whl")):
        parser.error(f"{args.wheels}: no wheels there; fetch them with --download")

    (setup := configparser.ConfigParser()).read(args.setup, encoding="utf-8")
    offered = setup["options.extras_require"]
    if unknown := [extra for extra in args.extras if extra not in offered]:
        parser.error(f"unknown extra '{unknown[0]}'; known: {', '.join(offered)}")
    earlier = read_record(args.download or args.into)
    fetched = read_record(args.wheels) if args.wheels else {}
    named = (*args.extras, *earlier.get("extras", ()), *fetched.get("extras", ()))
    extras = [extra for extra in offered if extra in named]
    text = "\n".join([setup["options"]["install_requires"], *(offered[e] for e in extras)])
    requirements = [line for line in text.splitlines() if line]
    requirements += [] if args.ros else numpy_of_ros()
    record = {"python": sys.implementation.cache_tag, "extras": extras, "libraries": requirements}

    if args.if_needed and (earlier == record if earlier else all(map(is_met, requirements))):
        return 0
    try:
        if args.download:
            download(requirements, args, extras)
        else:
            install(requirements, args.into, record, args.wheels)
    except (OSError, ImportError, subprocess.CalledProcessError) as error:
        by_pip = isinstance(error, subprocess.CalledProcessError)
        print(failure(args, "pip failed, as it says above" if by_pip else error), file=sys.stderr)
        return 1
    return 0


def failure(args: argparse.Namespace, cause: object) -> str:
    if args.download:
        return f"The libraries were not fetched: {cause}"
    advice = "mend that, then run: ros2 run tactile_pose_pf install_libraries"
    if args.wheels:
        advice = f"were the wheels in {args.wheels} fetched with this robot's --ros and --machine?"
    return f"The libraries were not installed: {cause}; {advice}"


def read_record(folder: Path) -> dict[str, list[str]]:
    try:
        return json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def numpy_of_ros() -> list[str]:
    """ROS's compiled modules, and the system's, need the major version that they were built for."""
    try:
        return [f"numpy=={metadata.version('numpy').split('.')[0]}.*"]
    except metadata.PackageNotFoundError:
        return []


def is_met(line: str) -> bool:
    try:
        from packaging.requirements import Requirement

        wanted = Requirement(line)
        if wanted.marker and not wanted.marker.evaluate():
            return True
        return wanted.specifier.contains(metadata.version(wanted.name), prereleases=True)
    except (ImportError, ValueError):  # Not installed, or with a version that cannot be read.
        return False


def download(requirements: list[str], args: argparse.Namespace, extras: list[str]) -> None:
    if args.ros:
        download_for(RELEASES[args.ros], args.machine or "x86_64", requirements, args.download)
    else:
        download_for_this_machine(requirements, args.download)
    (args.download / RECORD).write_text(json.dumps({"extras": extras}), encoding="utf-8")
    print(f"Copy {args.download} to the robot, and give it to install_libraries as --from.")


def install(requirements: list[str], folder: Path, record: object, wheels: Path | None) -> None:
    """Replace the folder whole, so that a failed download leaves the libraries that worked."""
    print(f"Installing the libraries into {folder}; this takes a minute or two.", flush=True)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(".partial", ".", folder.parent) as scratch:
        draft = Path(scratch, folder.name)
        options = ["--target", str(draft), "--prefer-binary", "--no-warn-conflicts"]
        options += _NO_OTHER_PLACE
        options += ["--no-index", "--find-links", wheels.resolve().as_uri()] if wheels else []
        # With --target, pip counts no installed package towards a requirement.
        environment = os.environ | {"PIP_ROOT_USER_ACTION": "ignore"}
        subprocess.run([*PIP, "install", *options, *requirements], env=environment, check=True)
        (draft / RECORD).write_text(json.dumps(record), encoding="utf-8")
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)


if __name__ == "__main__":
    raise SystemExit(main())
