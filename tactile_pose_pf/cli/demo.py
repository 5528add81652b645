"""`tactile-pose demo`: replay of the recording that ships with the package."""

import argparse
from pathlib import Path

from tactile_pose_pf.cli import replay
from tactile_pose_pf.files.stock import DEMO_BAG, DEMO_OBJECT
from tactile_pose_pf.hand.hand_file import DEFAULT_HAND


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default="results", metavar="DIR", help="default: %(default)s"
    )


def run(args: argparse.Namespace) -> int:
    print("A simulated Allegro Hand picks up a cuboid, carries it, sets it down and lets go.")
    print("A camera also tracks the cuboid, except while the hand hides it.", flush=True)
    parser = argparse.ArgumentParser()
    replay.add_arguments(parser)
    words = [
        str(DEMO_BAG),
        f"--hand={DEFAULT_HAND}",
        f"--object={DEMO_OBJECT}",
        f"--out={args.out}",
    ]
    return replay.run(parser.parse_args(words))
