"""`tactile-pose simulate`: MuJoCo grasps and tasks with an object, as bags."""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

from tqdm import tqdm

from tactile_pose_pf.cli.options import check_bounds
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.atomic import refuse_overwriting
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.hand_file import DEFAULT_HAND, load_hand
from tactile_pose_pf.sim.attempt import Episode
from tactile_pose_pf.sim.convex import TOLERANCE
from tactile_pose_pf.sim.episode import TASKS, Simulator
from tactile_pose_pf.sim.recording import TRUTHS, record
from tactile_pose_pf.sim.scenario import Scenario
from tactile_pose_pf.sim.sensors import SENSORS
from tactile_pose_pf.sim.work_surface import write_scene

_BOUNDS = {
    "episodes": (1, 10_000),
    "regrasps": (1, 1000),
    "duration": (0.1, 600),
    "rate": (10, 100),
    "calibration_error": (0, 10),
    "seed": (0, 2**32),
    "build_seed": (0, 2**32),
}
_MOST_READINGS = 18_000  # A bag is made in memory.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--object", required=True, help="an object file, a mesh or a stock object")
    add("--hand", default=DEFAULT_HAND, help="a hand file or a stock hand (default: %(default)s)")
    add("--out", required=True, type=Path, help="the folder for the bags")
    add(
        "--episodes",
        type=int,
        default=4,
        help="bags, which take turns among the kinds below (default: 4)",
    )
    add("--grasp", nargs="+", choices=("power", "pinch"), help="default: all that the hand can")
    add("--motion", nargs="+", choices=tuple(TASKS), default=["still"], help="default: still")
    add("--sensor", nargs="+", choices=tuple(SENSORS), default=["ideal"], help="default: ideal")
    usual = ", ".join(f"{name} {task.usual_duration:g}" for name, task in TASKS.items())
    add("--duration", type=float, help=f"seconds per grasp (default: {usual})")
    add("--rate", type=float, default=30.0, metavar="HZ", help="of the readings (default: 30)")
    add("--camera", action="store_true", help="add a camera tracker's poses of the object")
    add("--truth", choices=TRUTHS, default="exact", help="the ground truth (default: exact)")
    add(
        "--regrasps",
        type=int,
        default=1,
        metavar="N",
        help="grasps in each bag, one after another, as for calibrate (default: 1)",
    )
    add(
        "--calibration-error",
        type=float,
        default=1.0,
        metavar="SCALE",
        help="times the hand file's uncertainty or, if it has none, 0.6 mm and 1.5 deg per mount "
        "and 0.4 deg per joint (default: 1)",
    )
    add(
        "--build-seed",
        type=int,
        metavar="N",
        help="keep one hand, with the errors that N draws, in every bag and run "
        "(default: a new hand for each bag)",
    )
    add("--seed", type=int, default=0)


def run(args: argparse.Namespace) -> int:
    _check(args)
    hand, model = load_hand(args.hand), load_object(args.object)
    folders = [args.out / f"{model.sources[0].stem}_{n:02}" for n in range(args.episodes)]
    refuse_overwriting(folders, hand.sources + model.sources)
    simulator = Simulator(hand, model)
    if simulator.shape_error > TOLERANCE:
        print(f"Hollows in this mesh are filled by up to {1e3 * simulator.shape_error:.1f} mm.")
    if "press" in args.motion:
        print(f"scene: {write_scene(args.out)}")
    with tqdm(total=args.episodes * args.regrasps, unit="grasp", disable=None) as bar:
        for folder, scenario in zip(folders, _scenarios(args, simulator.kinds), strict=False):
            _record(simulator, scenario, folder, bar)
    return 0


def _check(args: argparse.Namespace) -> None:
    check_bounds(args, _BOUNDS)
    for motion in args.motion:
        task = TASKS[motion]
        duration = args.duration or task.usual_duration
        if duration < task.shortest_duration:
            raise InputError(
                f"--duration must be at least {task.shortest_duration:g} for a {motion}"
            )
        if task.only_grasp and task.only_grasp not in (args.grasp or [task.only_grasp]):
            raise InputError(f"a {motion} starts from a {task.only_grasp} grasp; leave out --grasp")
        if args.regrasps * duration * args.rate > _MOST_READINGS:
            raise InputError(
                f"--regrasps x --duration x --rate must be at most {_MOST_READINGS:,} readings; "
                "make more --episodes instead"
            )


def _scenarios(args: argparse.Namespace, kinds: tuple[str, ...]) -> Iterator[Scenario]:
    turns = itertools.cycle(itertools.product(args.sensor, args.motion, args.grasp or kinds))
    for n, (sensor, motion, grasp) in enumerate(turns):
        # Not every object can be picked or walked with both grasps, and calibrating needs both.
        free = not args.grasp and (args.regrasps > 1 or motion not in ("still", "moving"))
        yield Scenario(
            grasp=None if free else grasp,
            motion=motion,
            sensor=sensor,
            duration=args.duration or TASKS[motion].usual_duration,
            calibration_error=args.calibration_error,
            seed=(args.seed, n),
            rate=args.rate,
            grasps=args.regrasps,
            build_seed=args.build_seed,
            truth=args.truth,
            camera=args.camera,
        )


def _record(simulator: Simulator, scenario: Scenario, folder: Path, bar: tqdm) -> None:
    kinds = []

    def count(episode: Episode) -> None:
        kinds.append(episode.grasp)
        bar.update()

    record(simulator, scenario, folder, count)
    counted = " and ".join(f"{kinds.count(kind)} {kind}" for kind in sorted(set(kinds)))
    grasps = kinds[0] if len(kinds) == 1 else counted
    tqdm.write(f"{folder}: {grasps}, {scenario.motion}, {scenario.sensor} sensor")
