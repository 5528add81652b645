"""`tactile-pose calibrate`: from recorded grasps to a new hand file."""

import argparse
import os
import signal
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from tactile_pose_pf.bags.layout import bag_name, bag_root
from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.calibration.calibrate import Calibration, calibrate
from tactile_pose_pf.calibration.grasps import Grasp, steady_grasps
from tactile_pose_pf.calibration.hand_writer import write_hand_file
from tactile_pose_pf.calibration.report import describe
from tactile_pose_pf.cli.options import add_input_arguments, input_choices, object_for
from tactile_pose_pf.errors import InputError, missing_extra
from tactile_pose_pf.exits import complain, on_signals
from tactile_pose_pf.files.atomic import refuse_overwriting
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.files.values import refuse_repeats
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.settings import Settings, load_settings

NOT_WRITTEN = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "bags",
        nargs="+",
        type=Path,
        metavar="BAG",
        help="a recording of one object, grasped again and again",
    )
    add("--hand", required=True, help="a hand file, or a stock hand's name")
    add(
        "--object",
        required=True,
        nargs="+",
        action="extend",
        help="object files, meshes or stock objects; of several, a bag gets the one in its name",
    )
    add("--out", required=True, type=Path, metavar="NEW_HAND.yaml", help="a picture goes beside it")
    add("--config", type=Path, metavar="FILE", help="a YAML file of settings, for sync and tags")
    add_input_arguments(
        parser, "the frame that the camera is fixed in", unused=("prior_topic", "camera_topic")
    )


def run(args: argparse.Namespace) -> int:
    if args.out.suffix.lower() not in (".yaml", ".yml") or args.out.is_dir():
        raise InputError(f"{args.out}: --out is the new hand file, so its name must end in .yaml")
    for bag in args.bags:
        if not os.path.exists(bag):  # noqa: PTH110 (Path.exists can raise)
            raise InputError(f"{bag}: no such file or directory")
    refuse_repeats(f"the bag {bag.resolve()}" for bag in args.bags)
    objects = [object_for(bag, args.object) for bag in args.bags]
    picture = args.out.with_suffix(".png")
    with on_signals(signal.SIG_DFL):  # The compiler cannot be interrupted gracefully.
        settings, hand = load_settings(args.config), load_hand(args.hand)
        models = {source: load_object(source) for source in dict.fromkeys(args.object)}
        for model in models.values():
            model.refuse_keys("calibrate", "one_of", "scale_sigma", "fixed")
        inputs = [*map(bag_root, args.bags), *hand.sources, *filter(None, [args.config])]
        inputs += [path for model in models.values() for path in model.sources]
        refuse_overwriting([args.out, picture], inputs)
        grasps = [
            grasp
            for bag, source in zip(args.bags, objects, strict=True)
            for grasp in _read(bag, hand, models[source], settings, args)
        ]
        with blaming(", ".join(map(str, args.bags[:3])) + ", ..." * (len(args.bags) > 3)):
            result = _calibrate_showing_progress(hand, grasps)
    print(f"\n{(report := describe(result))}\n")
    if result.objection:
        complain(f"{args.out} is not written: {result.objection}")
        return NOT_WRITTEN
    heading = f"By tactile-pose calibrate, from {', '.join(map(bag_name, args.bags))}."
    write_hand_file(args.out, result, f"{heading}\n\n{report}")
    print(f"hand file: {args.out}")
    _draw(result, picture)
    return 0


def _read(
    bag: Path, hand: Hand, model: ObjectModel, settings: Settings, args: argparse.Namespace
) -> list[Grasp]:
    with blaming(bag), open_bag(bag) as opened:
        playback = Playback(opened, input_choices(args), hand, model, settings.sync, settings.tags)
        events = tqdm(playback, bag_name(bag), unit=" messages", leave=False, disable=None)
        grasps = [replace(g, recording=str(bag)) for g in steady_grasps(events, hand, model)]
    seen = sum(grasp.tag_pose is not None for grasp in grasps)
    camera = f"{seen} seen on {playback.found.truth}" if playback.found.truth else "no camera"
    print(f"{bag_name(bag)}: {len(grasps)} steady grasps of {model.name}, {camera}", flush=True)
    for note in playback.notes:
        print(f"  note: {note}")
    return grasps


def _calibrate_showing_progress(hand: Hand, grasps: Sequence[Grasp]) -> Calibration:
    """A bar on a terminal, and a line for each stage anywhere else."""
    stages: set[str] = set()
    with tqdm(total=1.0, bar_format="{l_bar}{bar}| {elapsed}", leave=False, disable=None) as bar:

        def progress(stage: str, share: float) -> None:
            if bar.disable and stage not in stages:
                print(f"{stage}...", flush=True)
            stages.add(stage)
            bar.set_description(stage, refresh=False)
            bar.update(share - bar.n)

        return calibrate(hand, grasps, progress)


def _draw(result: Calibration, path: Path) -> None:
    try:
        from tactile_pose_pf.calibration.picture import draw
    except ImportError:
        print(f"note: {missing_extra('the picture needs matplotlib', 'plot')}")
        return
    draw(result, path)
    print(f"picture: {path}")
