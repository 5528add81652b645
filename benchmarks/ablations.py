"""What each term and mechanism of the default filter buys: switch it off, and score again.

The bags lie in BAGS/SUITE/OBJECT_NN and hold ground truth, as `tactile-pose simulate` writes them.
Every fifth frame is scored, from the first second on, while the whole filter feels the object.
"""

import argparse
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.bags.truth import Truth
from tactile_pose_pf.declared import overridden
from tactile_pose_pf.filter.estimator import CameraPose, Estimate, Prior, State
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.pipeline.tracker import Tracker
from tactile_pose_pf.scoring.metrics import Scorer, nees

CHI2_95, FIRST, STRIDE, STILL_FRAMES = 12.592, 30, 5, 45
STILL = "clean", "faults", "gen3", "paxini"


class Ablation(NamedTuple):
    name: str
    row: str  # A suite, and its start: near, none or camera.
    changes: dict[str, object]


ABLATIONS = (
    Ablation("Peak term", "clean:near", {"touch.silent_sigma": 0.05}),
    Ablation("Evenness term", "clean:near", {"touch.patch_sigma": 0.05}),
    Ablation("Normal term", "gen3:near", {"touch.normal_sigma": 1e4}),
    Ablation("Clearance term", "clean:near", {"touch.clearance_sigma": 0.05}),
    Ablation("Balance term", "faults:near", {"touch.balance": False}),
    Ablation("Shared errors", "clean:near", {"touch.joint_sigma": 0, "touch.compliance_sigma": 0}),
    Ablation("Averaging", "paxini:near", {"window": 1}),
    Ablation("Self-contact", "gen3:near", {"touch.self_contact": False}),
    Ablation("Guided seeds", "gen3:none", {"guidance": False}),
    Ablation("Several modes", "gen3:none", {"keep_modes": False}),
    Ablation("Grasps near the centre", "gen3:none", {"grasp.offset": 10}),
    Ablation("The table's support", "pick:near", {"table.support": False}),
    Ablation("Stable poses", "pick:near", {"table.stable_poses": False}),
    Ablation("Contacts with the table", "pick:near", {"table.contacts": False}),
    Ablation("Relocalization", "pick:near", {"relocalize": False}),
    Ablation("Physics", "gait:near", {"motion.follow_fingers": False}),
    Ablation("Physics", "tumble:near", {"motion.follow_fingers": False}),
    Ablation("Process noise", "slip:near", {"motion.slip": 0.01}),
    Ablation("Process noise", "gait:near", {"motion.slip": 0.01}),
    Ablation("More than one particle", "gait:near", {"motion.particles": 1}),
    Ablation("More than one particle", "tumble:near", {"motion.particles": 1}),
    Ablation("Camera bias", "slip:camera", {"camera.bias_share": 0.001}),
)


def run(hand: Hand, model: ObjectModel, events: list, changes: dict, seed: int) -> list[Estimate]:
    settings, estimates = overridden(Settings(), {"default": changes}), []
    tracker = Tracker(hand, model, settings=settings, seed=seed)
    for event in events:
        if isinstance(event, Prior):
            tracker.set_prior(event)
        elif isinstance(event, CameraPose):
            tracker.add_camera_pose(event)
        elif isinstance(event, TaxelFrame) and (estimate := tracker.update(event)):
            estimates.append(estimate)
    return estimates


def score(scorer: Scorer, pairs: list[tuple[Estimate, Pose]]) -> tuple[float, float, float]:
    """Mean ADD-S in mm, and the shares of frames that are covered and that are tracking."""
    return (
        1e3 * np.mean([scorer.add_s(e.pose, truth) for e, truth in pairs]),
        np.mean([nees(e.covariance, e.pose, truth) < CHI2_95 for e, truth in pairs]),
        np.mean([e.state is State.TRACKING for e, _ in pairs]),
    )


@cache
def prepared(source: Path) -> tuple[ObjectModel, Scorer]:
    model = load_object(source if source.exists() else source.stem)
    return model, Scorer(model)


def score_row(row: str, hand: Hand, args: argparse.Namespace) -> dict[str, np.ndarray]:
    """Per ablation, and for the whole filter under "", a line of scores for each bag."""
    (suite, start), scores = row.split(":"), defaultdict(list)
    prior, camera = (None, "none") if start == "near" else ("none", "none")
    choices = Choices(prior_topic=prior, camera_topic=args.camera if start == "camera" else camera)
    for path in sorted((args.bags / suite).iterdir()):
        model, scorer = prepared(args.objects / f"{path.name.rsplit('_', 1)[0]}.yaml")
        with open_bag(path) as bag:
            events = list(Playback(bag, choices, hand, model, Settings().sync))
        truths = {event.stamp_ns: event.pose for event in events if isinstance(event, Truth)}
        if suite in STILL:
            frames = [n for n, event in enumerate(events) if isinstance(event, TaxelFrame)]
            events = events[: frames[:STILL_FRAMES][-1] + 1]
        whole = run(hand, model, events, {}, args.seed)
        felt = [n for n in range(FIRST, len(whole), STRIDE) if whole[n].contacts]
        felt = [n for n in felt if whole[n].stamp_ns in truths]
        for name, _, changes in [Ablation("", row, {}), *(a for a in ABLATIONS if a.row == row)]:
            estimates = run(hand, model, events, changes, args.seed) if changes else whole
            if pairs := [(estimates[n], truths[estimates[n].stamp_ns]) for n in felt]:
                scores[name].append(score(scorer, pairs))
    return {name: np.array(lines) for name, lines in scores.items()}


def figures(lines: np.ndarray) -> list[str]:
    adds = np.exp(np.log(lines[:, 0]).mean()), np.percentile(lines[:, 0], 90)
    return [f"{value:.2f}" for value in (*adds, *lines[:, 1:].mean(axis=0))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bags", type=Path, metavar="BAGS")
    parser.add_argument("rows", nargs="*", default=list(dict.fromkeys(a.row for a in ABLATIONS)))
    parser.add_argument("--hand", default="allegro_v5_right_b")
    parser.add_argument("--objects", type=Path, default=Path(), help="default: the stock objects")
    parser.add_argument("--camera", default="/object/camera_pose", metavar="TOPIC")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    hand = load_hand(args.hand)
    print("| Without | Row | ADD-S, geometric mean | 90th percentile | Covered | Tracking |")
    print("|---|---|---|---|---|---|")
    for row in (row for row in args.rows if (args.bags / row.split(":")[0]).is_dir()):
        scores = score_row(row, hand, args)
        whole = figures(scores.pop(""))
        for name, lines in scores.items():
            pairs = (f"{a} -> {b}" for a, b in zip(whole, figures(lines), strict=True))
            print(f"| {name} | {row} | {' | '.join(pairs)} |", flush=True)


if __name__ == "__main__":
    main()
