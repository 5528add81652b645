"""`tactile-pose benchmark`: the paper's experiments on any bags."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from tactile_pose_pf.bags.layout import bag_root
from tactile_pose_pf.baselines.dikhale.weights import is_trained_for
from tactile_pose_pf.cli.options import add_input_arguments, input_choices, object_for
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.exits import BAD_INPUT, complain
from tactile_pose_pf.experiments.benchmark import Benchmark
from tactile_pose_pf.experiments.protocol import EXPERIMENTS, variants
from tactile_pose_pf.experiments.sections import NO_PLOTS, can_plot, sections
from tactile_pose_pf.experiments.tables import runs_csv
from tactile_pose_pf.experiments.trials import Recording
from tactile_pose_pf.experiments.workers import usable_cores
from tactile_pose_pf.files.atomic import refuse_overwriting, write_text
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.methods import LEARNED_METHOD, METHODS
from tactile_pose_pf.pipeline.settings import load_settings
from tactile_pose_pf.scoring.outcome import WRONG_POSE

_ALL_METHODS = tuple(METHODS)
_OUTPUTS = ("results.md", "runs.csv", "episodes", "images")
_LEGEND = (
    "Errors are at the last frame, as median / IQR; an object's column is ADD-S in mm. Failed: "
    f"ADD-S over {WRONG_POSE:.0%} of the diagonal, with its 95% interval. Flagged: by the paper's "
    "criteria, which use no ground truth."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bags", nargs="+", type=Path, metavar="BAG", help="a bag's folder, or a .mcap or .db3 file")
    add("--hand", required=True, help="a hand file, or a stock hand's name")
    add("--object", required=True, nargs="+", help="of several, a bag gets the one in its name")
    add("--out", required=True, type=Path, metavar="DIR", help="runs already in DIR are kept")
    for flag, names in (("--method", _ALL_METHODS), ("--experiment", EXPERIMENTS)):
        listed = f"any of {', '.join(names)} (default: all)"
        add(flag, nargs="+", choices=names, default=names, metavar="NAME", help=listed)
    learned = f"one per object, without which {LEARNED_METHOD} is left out"
    add("--weights", nargs="+", type=Path, default=[], metavar="FILE", help=learned)
    add("--seed", nargs="+", type=int, default=[0], metavar="N", help="one run per seed")
    add("--config", type=Path, metavar="FILE", help="a YAML file of settings")
    add("--jobs", type=int, default=usable_cores(), metavar="N", help="runs at a time")
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    methods, seeds, bags = (
        list(dict.fromkeys(given)) for given in (args.method, args.seed, args.bags)
    )
    if args.jobs < 1 or min(seeds) < 0:
        raise InputError("--jobs must be at least 1, and no --seed below 0")
    if not any(variants(name, methods) for name in args.experiment):
        raise InputError("these experiments need the method 'paper' or 'default'")
    settings, hand = load_settings(args.config), load_hand(args.hand)
    models = [load_object(source) for source in args.object]
    for model in models:
        model.refuse_keys("benchmark", "one_of")
    weights = _weights_by_object(args.weights, models)
    asked_for = args.method is not _ALL_METHODS and LEARNED_METHOD in methods
    if asked_for and not (weights or settings.baselines.weights):
        raise InputError(f"{LEARNED_METHOD} needs --weights, from 'tactile-pose train'")
    inputs = [
        *map(bag_root, bags),
        *args.weights,
        *hand.sources,
        *(p for m in models for p in m.sources),
    ]
    refuse_overwriting([args.out / name for name in _OUTPUTS], filter(None, [*inputs, args.config]))
    if not (recordings := _recordings(bags, hand, models)):
        return BAD_INPUT
    benchmark = Benchmark(
        args.out, methods, seeds, settings, input_choices(args), args.jobs, complain, weights
    )
    results = benchmark.run(dict.fromkeys(args.experiment, recordings))
    if not (parts := sections(results, args.out)):
        return BAD_INPUT
    page = "\n\n".join([_LEGEND, *(f"## {name.title()}\n\n{text}" for name, text in parts.items())])
    write_text(args.out / "runs.csv", runs_csv(results))
    write_text(args.out / "results.md", f"# Results\n\n{page}\n")
    print(f"{page}\n\nWritten to {args.out / 'results.md'}")
    if not can_plot():
        complain(NO_PLOTS)
    return BAD_INPUT if benchmark.problems or len(recordings) < len(bags) else 0


def _weights_by_object(files: Sequence[Path], models: Sequence[ObjectModel]) -> dict[Path, Path]:
    """For all the objects or for none, so that every row has the same bags."""
    weights = {}
    for model in models if files else ():
        if not (own := [file for file in files if is_trained_for(file.expanduser(), model)]):
            raise InputError(f"{model.sources[0]}: none of --weights was trained for this object")
        weights[model.sources[0]] = own[0]
    return weights


def _recordings(bags: Sequence[Path], hand: Hand, models: Sequence[ObjectModel]) -> list[Recording]:
    """Those bags that open. The others are reported."""
    by_file, recordings = {model.sources[0]: model for model in models}, []
    for bag in bags:
        try:
            recordings.append(Recording.of(bag, hand, by_file[object_for(bag, by_file)]))
        except InputError as error:
            complain(error)
    return recordings
