"""`tactile-pose accuracy`: simulate fresh episodes of every task, track them, and print a table."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from tqdm import tqdm

from tactile_pose_pf.cli.options import check_bounds
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.exits import BAD_INPUT, complain
from tactile_pose_pf.experiments.benchmark import Benchmark
from tactile_pose_pf.experiments.fresh_episodes import FreshEpisodes
from tactile_pose_pf.experiments.task_table import STARTS, task_table
from tactile_pose_pf.experiments.trials import Trial
from tactile_pose_pf.experiments.workers import usable_cores
from tactile_pose_pf.files.atomic import refuse_overwriting, write_text
from tactile_pose_pf.files.stock import stock_names
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.hand_file import DEFAULT_HAND, load_hand
from tactile_pose_pf.pipeline.methods import LEARNED_METHOD, METHODS
from tactile_pose_pf.pipeline.settings import load_settings
from tactile_pose_pf.scoring.summary import MISLEADING_MM
from tactile_pose_pf.scoring.tables import read_frames
from tactile_pose_pf.sim.episode import TASKS

_BOUNDS = {"episodes": (1, 1000), "rate": (10, 100), "seed": (0, 2**32), "jobs": (1, 1024)}
_OUTPUTS = ("accuracy.md", "bags", "episodes")
_LEGEND = (
    "Errors are the median (90th percentile) of the episodes' means. Covered: the truth is in the "
    f"95% ellipsoid. Misled: of the frames that are tracking, those over {MISLEADING_MM:g} mm off."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, methods = parser.add_argument, [name for name in METHODS if name != LEARNED_METHOD]
    add(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help="bags and runs already in DIR are kept",
    )
    add("--hand", default=DEFAULT_HAND, help="a hand file or a stock hand (default: %(default)s)")
    add("--object", nargs="+", default=stock_names("objects"), help="default: the stock objects")
    add("--motion", nargs="+", choices=tuple(TASKS), default=tuple(TASKS), help="default: all")
    add(
        "--start",
        nargs="+",
        choices=tuple(STARTS),
        default=("prior", "camera"),
        help="what the filter is given (default: prior camera)",
    )
    add("--episodes", type=int, default=4, help="per motion and object (default: 4)")
    add("--rate", type=float, default=30.0, metavar="HZ", help="of the readings (default: 30)")
    add("--seed", type=int, default=0, help="of the episodes and the filter (default: 0)")
    add("--method", choices=methods, default="default")
    add("--config", type=Path, metavar="FILE", help="a YAML file of settings")
    add("--jobs", type=int, default=usable_cores(), metavar="N", help="runs at a time")


def run(args: argparse.Namespace) -> int:
    check_bounds(args, _BOUNDS)
    settings, hand = load_settings(args.config), load_hand(args.hand)
    models = [load_object(source) for source in _once(args.object)]
    inputs = [*hand.sources, *(path for model in models for path in model.sources), args.config]
    refuse_overwriting([args.out / name for name in _OUTPUTS], filter(None, inputs))
    fresh = FreshEpisodes(hand, _once(args.motion), args.episodes, args.seed, args.rate)
    rows: dict[tuple[str, str], list[Trial]] = {
        (motion, start): [] for motion in args.motion for start in args.start
    }
    for model in models:
        for motion, recording in fresh.recordings(model, args.out / "bags", _note):
            for start in _once(args.start):
                trial = Trial(recording, args.method, settings, STARTS[start], args.seed)
                rows[motion, start].append(trial)
    benchmark = Benchmark(args.out, jobs=args.jobs, tell=complain)
    benchmark.complete([trial for trials in rows.values() for trial in trials])
    if benchmark.problems:  # A table without the failed runs would flatter.
        return BAD_INPUT
    frames = {
        row: [read_frames(trial.folder(args.out) / "frames.csv") for trial in trials]
        for row, trials in rows.items()
        if trials
    }
    if not frames:
        raise InputError("no episode could be simulated")
    page = f"{task_table(frames)}\n\n{_LEGEND}\n"
    write_text(args.out / "accuracy.md", page)
    print(f"{page}\nWritten to {args.out / 'accuracy.md'}")
    return 0


def _once(given: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(given))


def _note(text: str) -> None:
    tqdm.write(f"note: {text}")
