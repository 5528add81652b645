"""A bag's estimates, for a Python program."""

import logging
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.estimator import Estimate
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.scene import SceneModel
from tactile_pose_pf.geometry.scene_file import load_scene
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.replay import replay as replay_into
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.pipeline.tracker import Tracker

_LOG = logging.getLogger("tactile_pose_pf")


def replay(
    bag: str | Path,
    hand: Hand | str | Path,
    object: ObjectModel | str | Path,
    *,
    method: str = "default",
    settings: Settings | Mapping[str, object] | None = None,
    seed: int = 0,
    scene: SceneModel | str | Path | None = None,
    out: str | Path | None = None,
    tactile_topic: str | None = None,
    joints_topic: str | None = None,
    prior_topic: str | None = None,
    camera_topic: str | None = None,
    truth_topic: str | None = None,
    world_frame: str | None = None,
    frame_prefix: str | None = None,
    restamp: Sequence[str] = (),
) -> list[Estimate]:
    """One estimate per tactile frame, as `tactile-pose replay` makes them.

    The result files are kept only if `out` names a folder. Notes are logged as warnings.
    """
    if not (path := Path(bag).expanduser()).exists():  # Say so before the wait for the compiler.
        raise InputError(f"{bag}: no such file or directory")
    hand = hand if isinstance(hand, Hand) else load_hand(hand)
    model = object if isinstance(object, ObjectModel) else load_object(object)
    scene = load_scene(scene) if isinstance(scene, str | Path) else scene
    tracker = Tracker(hand, model, method, settings, seed, scene)
    choices = Choices(
        tactile_topic=tactile_topic,
        joints_topic=joints_topic,
        prior_topic=prior_topic,
        camera_topic=camera_topic,
        truth_topic=truth_topic,
        world_frame=world_frame,
        frame_prefix=frame_prefix,
        restamp=[restamp] if isinstance(restamp, str) else restamp,
    )
    estimates: list[Estimate] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder, keep = Path(out or scratch).expanduser(), estimates.append
        summary = replay_into(path, tracker, folder, choices, report=bool(out), on_estimate=keep)
    for note in summary["notes"]:
        _LOG.warning("%s: %s", bag, note)
    return estimates
