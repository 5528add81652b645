"""`tactile-pose check`: are the files right, and do the sensors do what the files say?"""

import argparse
import math
from pathlib import Path

from tactile_pose_pf.cli.check_bag import describe_bag
from tactile_pose_pf.cli.check_findings import describe_hand, describe_object
from tactile_pose_pf.cli.check_live import watch
from tactile_pose_pf.cli.options import add_input_arguments, input_choices
from tactile_pose_pf.errors import InputError, missing_extra
from tactile_pose_pf.files.atomic import refuse_overwriting
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.hand_file import DEFAULT_HAND, load_hand
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.settings import load_settings

_PICTURE = Path("check.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--hand", default=DEFAULT_HAND, help="hand file or stock hand (default: %(default)s)")
    add("--object", help="object file, mesh or stock object")
    add("--bag", type=Path, help="a recording: say whether the files fit it, with no tracking")
    add("--config", type=Path, metavar="FILE", help="with --bag, a YAML file of settings")
    add("--picture", type=Path, help=f"where to draw, as PNG, SVG or PDF (default: {_PICTURE})")
    add(
        "--live",
        type=float,
        nargs="?",
        const=math.inf,
        metavar="SECONDS",
        help="read the boards and show what is pressed, until Ctrl-C or for this long",
    )
    add("--tare", action="store_true", help="with --live, zero the sensors first; touch nothing")
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.tare and args.live is None:
        raise InputError("--tare needs --live")
    if args.bag and not args.object:
        raise InputError("--bag needs --object")
    hand = load_hand(args.hand)
    model = load_object(args.object) if args.object else None
    print(*describe_hand(hand), *(describe_object(model) if model else ()), sep="\n")
    _draw(hand, model, args.picture)
    if args.bag and model:
        settings = load_settings(args.config)
        for line in describe_bag(args.bag, hand, model, input_choices(args), settings):
            print(line)
    if args.live is not None:
        watch(hand, args.live, args.tare)
    return 0


def _draw(hand: Hand, model: ObjectModel | None, asked: Path | None) -> None:
    path = asked or _PICTURE
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the picture's name must end in .png, .svg or .pdf")
    refuse_overwriting([path], [*hand.sources, *(model.sources if model else ())])
    try:
        from tactile_pose_pf.cli.check_picture import draw
    except ImportError as error:
        advice = missing_extra("the picture needs matplotlib", "plot")
        if asked:
            raise InputError(advice) from error
        print(f"note: {advice}")
        return
    draw(hand, model, path)
    print(f"picture: {path}")
