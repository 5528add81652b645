"""`tactile-pose replay`: a batch of bags, each into a folder of results."""

import argparse
import os
import signal
import threading
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from tactile_pose_pf.bags.layout import bag_name, bag_root
from tactile_pose_pf.cli.options import add_input_arguments, input_choices
from tactile_pose_pf.declared import overridden
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.exits import BAD_INPUT, INTERRUPTED, complain, on_signals
from tactile_pose_pf.files.atomic import refuse_overwriting
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.scene_file import load_scene
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.pipeline.methods import METHODS
from tactile_pose_pf.pipeline.replay import replay
from tactile_pose_pf.pipeline.settings import load_settings
from tactile_pose_pf.pipeline.tracker import Tracker
from tactile_pose_pf.scoring.recorder import write_summary
from tactile_pose_pf.scoring.summary import (
    MISLEADING_MM,
    Metrics,
    over_episodes,
    tracking_over_episodes,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bags", nargs="+", type=Path, metavar="BAG", help="a bag's folder, or a .mcap or .db3 file")
    add("--hand", required=True, help="a hand file, or a stock hand's name")
    add("--object", required=True, help="an object file, a mesh, or a stock object's name")
    add("--out", required=True, type=Path, metavar="DIR", help="results go in DIR/<bag name>/")
    add("--scene", type=Path, metavar="FILE", help="known surfaces that the object may touch")
    add("--method", default="default", metavar="NAME", help=f"one of: {', '.join(METHODS)}")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same poses")
    add("--config", type=Path, metavar="FILE", help="a YAML file of settings")
    add("--weights", type=Path, metavar="FILE", help="from 'train', for dikhale-tactile")
    add("--save-bag", action="store_true", help="also write the poses and particles as a bag")
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if not any(map(os.path.exists, args.bags)):  # Say so before the wait for the compiler.
        raise InputError(f"{args.bags[0]}: no such file or directory")
    folders = [args.out / name for name in _distinct_names(args.bags)]
    inputs = [*map(bag_root, args.bags), *filter(None, [args.config, args.weights, args.scene])]
    refuse_overwriting([*folders, args.out / "summary.json"], inputs)
    with on_signals(signal.SIG_DFL):  # The compiler cannot be interrupted gracefully.
        settings, hand = load_settings(args.config), load_hand(args.hand)
        if args.weights:
            settings = overridden(settings, {"baselines.weights": str(args.weights)})
        with tqdm(bar_format="Preparing the object and compiling...", leave=False, disable=None):
            scene, model = args.scene and load_scene(args.scene), load_object(args.object)
            tracker = Tracker(hand, model, args.method, settings, args.seed, scene)
    stop = threading.Event()
    with on_signals(lambda *_: _ask_to_stop(stop)):
        results = [
            _replay_one(bag, folder, tracker, args, stop)
            for bag, folder in zip(args.bags, folders, strict=True)
            if not stop.is_set()
        ]
        if len(finished := [result for result in results if result and result["complete"]]) > 1:
            _summarise_batch(finished, args.out)
    if stop.is_set():
        complain("interrupted; the results so far are written")
        return INTERRUPTED
    return 0 if all(results) else BAD_INPUT


def _ask_to_stop(stop: threading.Event) -> None:
    """The first signal lets the frame at hand finish. A second waits for nothing."""
    if stop.is_set():
        raise KeyboardInterrupt
    stop.set()


def _distinct_names(bags: Sequence[Path]) -> list[str]:
    """Each bag's own name, with -2, -3 and so on after one that is taken."""
    own = [bag_name(bag) for bag in bags]
    names: list[str] = []
    for name in own:
        numbered = (f"{name}-{n}" for n in range(2, 2 * len(own) + 2))
        free = next(other for other in numbered if other not in own + names)
        names.append(free if name in names else name)
    return names


def _replay_one(
    bag: Path, folder: Path, tracker: Tracker, args: argparse.Namespace, stop: threading.Event
) -> Metrics | None:
    choices = input_choices(args)
    bar = tqdm(desc=folder.name, unit=" frames", leave=False, disable=None)

    def progress(done: int, total: int) -> bool:
        bar.total = total
        bar.update(done - bar.n)
        return not stop.is_set()

    try:
        with bar:
            summary = replay(
                bag, tracker, folder, choices, save_bag=args.save_bag, progress=progress
            )
    except InputError as error:
        complain(error)
        return None
    first_of_kind = {found["kind"]: found for found in reversed(summary["diagnoses"])}
    diagnoses = [
        f"at {found['start_s']:.1f} s: {found['text']}" for found in first_of_kind.values()
    ]
    for note in summary["notes"] + diagnoses:
        complain(f"{bag}: {note}")
    print(f"{folder.name}: {_describe(summary)}\n  {folder / 'report.html'}", flush=True)
    return summary


def _describe(summary: Metrics) -> str:
    parts = [f"{summary['frames']} frames", *_describe_tracking(summary["tracking"])]
    parts += _describe_findings(summary)
    if not (adds := summary["errors"].get("adds_mm")):
        parts.append("no ground truth")
    elif not summary["tracking"]["adds_mm"]:
        parts.append(f"median ADD-S {adds['median']:.2f} mm over all frames")
    if (scatter := summary.get("truth_scatter")) and scatter["adds_mm"] > 0.05:
        parts.append(f"the truth's own scatter {scatter['adds_mm']:.2f} mm")
    return ", ".join([*parts, f"{summary['update_ms']['mean']:.1f} ms per update"])


def _describe_findings(summary: Metrics) -> list[str]:
    """What the files left open: the object, its size, and its contact with the scene."""
    parts = []
    if len(summary["candidates"]) > 1:
        parts.append(f"'{summary['object']}' with probability {summary['object_probability']:.2f}")
    if summary["scale_is_estimated"]:
        parts.append(f"scale {summary['scale']:.4g}")
    if contact := summary["external"]:
        parts.append(f"on the scene in {contact['share']:.0%}")
    return parts


def _describe_tracking(tracking: Metrics) -> list[str]:
    if not tracking["share"]:
        return ["never tracking"]
    parts = [f"tracking in {tracking['share']:.0%} ({tracking['share_in_contact']:.0%} in contact)"]
    if adds := tracking["adds_mm"]:
        parts.append(f"median ADD-S {adds['median']:.2f} mm while tracking")
        parts.append(f"misled in {tracking['misled']:.0%} (over {MISLEADING_MM:g} mm off)")
    return parts


def _summarise_batch(episodes: list[Metrics], out: Path) -> None:
    tracking = tracking_over_episodes(episodes)
    batch = {"bags": [e["bag"] for e in episodes], "tracking": tracking, **over_episodes(episodes)}
    write_summary(out / "summary.json", batch)
    print(f"{len(episodes)} bags: {', '.join(_describe_tracking(tracking))}")
