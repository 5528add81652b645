"""Running one bag through a tracker, and writing the results."""

import contextlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path

from tactile_pose_pf.bags.layout import bag_root
from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.scene_frames import PlacedScene
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.bags.truth import Truth
from tactile_pose_pf.bags.writer import BagWriter, writing_bag
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.atomic import refuse_overwriting
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.filter.estimator import CameraPose, Estimate, Prior
from tactile_pose_pf.messages import catalog, compose, estimates
from tactile_pose_pf.pipeline.tracker import Tracker
from tactile_pose_pf.scoring.metrics import Scorer
from tactile_pose_pf.scoring.recorder import Recorder
from tactile_pose_pf.scoring.summary import Metrics

# Told (frames done, frames in the bag) after each frame. Returning False ends the replay there.
FrameCallback = Callable[[int, int], bool]

_scorer_for = lru_cache(maxsize=1)(Scorer)  # A batch shares one object's tables.


def replay(
    bag: Path,
    tracker: Tracker,
    out: Path,
    choices: Choices | None = None,
    *,
    report: bool = True,
    save_bag: bool = False,
    progress: FrameCallback = lambda done, total: True,
    on_estimate: Callable[[Estimate], object] = lambda estimate: None,
) -> Metrics:
    """Reset the tracker, play the bag to it, fill the folder `out`, and return its metrics.json.

    A fault part of the way through raises InputError, after the results up to it are written.
    """
    hand, model, settings = tracker.hand, tracker.model, tracker.settings
    choices, scene = choices or Choices(), tracker.scene
    sources = [*hand.sources, *model.sources, *(scene.sources if scene else ())]
    refuse_overwriting([out], [bag_root(bag), *sources])
    tracker.reset()
    tracker.dropped = tracker.restarts = 0
    with blaming(bag), open_bag(bag) as opened, contextlib.ExitStack() as stack:
        playback = Playback(opened, choices, hand, model, settings.sync, settings.tags, scene)
        recorder = Recorder(out, _scorer_for(model), hand, scene=scene)
        total, complete, writer = opened.counts[playback.found.tactile], False, None
        try:
            for done, estimate in enumerate(_track(playback, tracker, recorder), 1):
                on_estimate(estimate)
                if save_bag:
                    writer = writer or stack.enter_context(writing_bag(out / "estimates"))
                    _save(writer, estimate)
                if not progress(done, total):
                    break
            else:
                complete = True
        finally:
            facts = _facts(bag, playback, tracker) | {"complete": complete}
            summary = recorder.close(facts, settings, report)
        if summary is None:
            raise InputError(f"no tactile frame could be made: {'; '.join(playback.notes)}")
        return summary


def _track(playback: Playback, tracker: Tracker, recorder: Recorder) -> Iterator[Estimate]:
    for event in playback:
        if isinstance(event, Truth):
            recorder.add_truth(event.stamp_ns, event.pose)
        elif isinstance(event, Prior):
            try:
                tracker.set_prior(event)
            except InputError as error:
                playback.refuse_prior(error)
        elif isinstance(event, CameraPose):
            try:
                tracker.add_camera_pose(event)
            except InputError as error:
                playback.refuse_camera_pose(error)
            else:
                recorder.add_camera_pose(event)
        elif isinstance(event, PlacedScene):
            tracker.place_scene(event.frames)
        elif estimate := tracker.update(event):
            recorder.add_estimate(estimate, event, tracker.scene_frames)
            yield estimate


def _save(writer: BagWriter, estimate: Estimate) -> None:
    particles = compose.pose_array(estimate.stamp_ns, estimate.frame_id, estimate.particles)
    writer.write(catalog.ESTIMATE_TOPIC, estimates.pose(estimate))
    writer.write(catalog.PARTICLES_TOPIC, particles)


def _facts(bag: Path, playback: Playback, tracker: Tracker) -> Metrics:
    found = playback.found
    notes = [*tracker.hand.body.warnings, *tracker.model.warnings]
    notes += [*(tracker.scene.warnings if tracker.scene else ()), *playback.notes]
    if tracker.dropped:
        notes.append(f"{tracker.dropped} frames dropped: late or repeated on {found.tactile}")
    if tracker.restarts:
        notes.append(f"the stamps started again {tracker.restarts} times, and so did the belief")
    roles = ("tactile", "joints", "prior", "camera", "truth")
    topics = {role: getattr(found, role) for role in roles}
    run = {"bag": str(bag), "method": tracker.method, "seed": tracker.seed}
    return {**run, "topics": topics, "notes": notes}
