"""`tactile-pose compile`: fill the cache of kernels, so that no later start waits for it."""

import argparse
import signal
import time
from dataclasses import replace

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.exits import on_signals
from tactile_pose_pf.files.cache import cache_folder
from tactile_pose_pf.files.stock import DATA, DEMO_OBJECT
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.scene_file import load_scene
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.pipeline.methods import LEARNED_METHOD, METHODS, uses_scene
from tactile_pose_pf.pipeline.tracker import Tracker

_SCENE = DATA / "demo" / "scene.yaml"
_SCALE_SIGMA = 0.05


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    methods = [name for name in METHODS if name != LEARNED_METHOD]  # It would need weights.
    add("--method", nargs="+", choices=methods, default=["default"], metavar="NAME",
        help=f"of {', '.join(methods)}; default: default")  # fmt: skip
    add("--object", nargs="+", default=[], help="also build these objects' distance fields")


def run(args: argparse.Namespace) -> int:
    if (folder := cache_folder()) is None:
        raise InputError("no folder for the cache can be written; set TACTILE_POSE_CACHE to one")
    started = time.monotonic()
    with on_signals(signal.SIG_DFL):  # The compiler cannot be interrupted gracefully.
        hand, model = load_hand(), load_object(DEMO_OBJECT)
        for source in args.object:
            load_object(source)
        for method in args.method:
            settings = Tracker(hand, model, method).settings
            if method == "default":  # A scene and an unknown size have kernels of their own.
                scene = load_scene(_SCENE) if uses_scene(method, hand, model, settings) else None
                Tracker(hand, replace(model, scale_sigma=_SCALE_SIGMA), scene=scene)
    print(f"Ready after {time.monotonic() - started:.0f} s. The cache is {folder}")
    return 0
