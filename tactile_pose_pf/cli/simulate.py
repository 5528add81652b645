"""`tactile-pose simulate`: MuJoCo grasps of an object, as bags."""

import argparse
import itertools
from pathlib import Path

from tqdm import tqdm

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.atomic import refuse_overwriting
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.hand_file import DEFAULT_HAND, load_hand
from tactile_pose_pf.sim.convex import TOLERANCE
from tactile_pose_pf.sim.episode import Simulator
from tactile_pose_pf.sim.recording import Scenario, record
from tactile_pose_pf.sim.sensors import SENSORS

_BOUNDS = {
    "episodes": (1, 10_000),
    "duration": (0.1, 600),
    "calibration_error": (0, 10),
    "seed": (0, 2**32),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--object", required=True, help="an object file, a mesh or a stock object")
    add("--hand", default=DEFAULT_HAND, help="a hand file or a stock hand (default: %(default)s)")
    add("--out", required=True, type=Path, help="the folder for the bags")
    add(
        "--episodes", type=int, default=4, help="they take turns among the kinds below (default: 4)"
    )
    add("--grasp", nargs="+", choices=("power", "pinch"), help="default: all that the hand can")
    add(
        "--motion", nargs="+", choices=("still", "moving"), default=["still"], help="default: still"
    )
    add("--sensor", nargs="+", choices=tuple(SENSORS), default=["ideal"], help="default: ideal")
    add("--duration", type=float, default=4.0, help="seconds per episode (default: 4)")
    add(
        "--calibration-error",
        type=float,
        default=1.0,
        metavar="SCALE",
        help="times 0.6 mm and 1.5 deg per mount and 0.4 deg per joint (default: 1)",
    )
    add("--seed", type=int, default=0)


def run(args: argparse.Namespace) -> int:
    for name, (low, high) in _BOUNDS.items():
        if not low <= getattr(args, name) <= high:
            raise InputError(f"--{name.replace('_', '-')} must be from {low} to {high}")

    hand, model = load_hand(args.hand), load_object(args.object)
    folders = [args.out / f"{model.sources[0].stem}_{n:02}" for n in range(args.episodes)]
    refuse_overwriting(folders, hand.sources + model.sources)
    simulator = Simulator(hand, model)
    if simulator.shape_error > TOLERANCE:
        print(f"Hollows in this mesh are filled by up to {1e3 * simulator.shape_error:.1f} mm.")
    kinds = itertools.cycle(
        itertools.product(args.sensor, args.motion, args.grasp or simulator.kinds)
    )
    for n, folder in enumerate(tqdm(folders, unit="episode", disable=None)):
        sensor, motion, grasp = next(kinds)
        seed = args.seed, n
        record(
            simulator,
            Scenario(grasp, motion, sensor, args.duration, args.calibration_error, seed),
            folder,
        )
        tqdm.write(f"{folder}: {grasp}, {motion}, {sensor} sensor")
    return 0
