"""`tactile-pose train`: weights for the learned baseline."""

import argparse
from pathlib import Path

from tactile_pose_pf.baselines.dikhale.weights import save_weights
from tactile_pose_pf.cli.options import check_bounds
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.atomic import refuse_overwriting, replacing
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.hand_file import DEFAULT_HAND, load_hand
from tactile_pose_pf.training.train import train

_BOUNDS = {"grasps": (2, 5000), "steps": (1, 10**7), "seed": (0, 2**32)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--hand", default=DEFAULT_HAND, help="a hand file or a stock hand (default: %(default)s)")
    add("--object", required=True, help="an object file, a mesh or a stock object")
    add("--out", required=True, type=Path, metavar="WEIGHTS.npz", help="the file to write")
    add("--grasps", type=int, default=150, metavar="N", help="to simulate (default: %(default)s)")
    add("--steps", type=int, default=15_000, metavar="N", help="of training (default: %(default)s)")
    add("--seed", type=int, default=0, metavar="N")


def run(args: argparse.Namespace) -> int:
    check_bounds(args, _BOUNDS)
    hand, model = load_hand(args.hand), load_object(args.object)
    model.refuse_keys("train", "one_of", "scale_sigma", "fixed")
    if args.out.is_dir():
        raise InputError(f"{args.out}: is a folder; --out names the file of weights")
    refuse_overwriting([args.out], hand.sources + model.sources)
    with replacing(args.out) as draft:
        draft.touch()  # Learn now, and not after the training, that it cannot be written.
        weights, adds = train(hand, model, args.grasps, args.steps, args.seed)
        save_weights(draft, weights, hand, model)
    print(f"Wrote {args.out}. Median ADD-S on held-out grasps: {1e3 * adds:.1f} mm")
    return 0
