"""Finding the steady grasps of a recording, and averaging each into one measurement."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.bags.truth import Truth
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import Reading, TaxelFrame
from tactile_pose_pf.hand.model import Hand

SHORTEST_HOLD = 0.5  # Seconds.
_FIRM = 0.8  # Newtons, on each of at least two modules.
_STILL = 0.02  # Radians by which a joint may leave its mean over the hold.
_REGRASP = 0.15  # Radians by which some joint must move for a new grasp with no release.
_LONGEST_GAP_NS = NS // 2
_MOST_FRAMES = 60  # Of a longer hold, the end is used.
_MOST_TAG_POSES = 2000
_FEWEST_TAG_POSES = 3


@dataclass(frozen=True, eq=False)
class Grasp:
    """Mean readings as the hardware reported them, so they hold for any hand file."""

    model: ObjectModel
    joints: Floats  # Without offsets.
    reading: Reading
    frame_id: str
    palm: Pose  # The root link in `frame_id`.
    tag_pose: Pose | None  # The mesh frame in the root link, by the camera.
    camera: Pose | None = None  # In the root link: the frame that the camera's poses came in.
    recording: str = ""


def steady_grasps(events: Iterable[object], hand: Hand, model: ObjectModel) -> Iterator[Grasp]:
    """One grasp for each time that the hand holds the object still.

    Holds with neither a release nor a clear move between them repeat the same errors, so only the
    last of them counts.
    """
    tags: deque[Truth] = deque(maxlen=_MOST_TAG_POSES)
    latest: Grasp | None = None
    for hold in _holds(_frames(events, tags), hand):
        grasp = _averaged(hold, tags, hand, model) if hold else None
        if latest and (grasp is None or _moved(latest.joints, grasp.joints) > _REGRASP):
            yield latest
        latest = grasp


def _frames(events: Iterable[object], tags: deque[Truth]) -> Iterator[TaxelFrame]:
    for event in events:
        if isinstance(event, Truth):
            tags.append(event)
        elif isinstance(event, TaxelFrame):
            yield event


def _holds(frames: Iterable[TaxelFrame], hand: Hand) -> Iterator[list[TaxelFrame]]:
    """Runs of still, loaded frames. An empty run marks a release, and the end."""
    run: deque[TaxelFrame] = deque(maxlen=_MOST_FRAMES)
    started_ns = 0
    for frame in frames:
        loaded = np.count_nonzero(_loads(frame, hand) > _FIRM) >= 2
        if run and not (loaded and _continues(run, frame)):
            if run[-1].stamp_ns - started_ns >= SHORTEST_HOLD * NS:
                yield list(run)
            run.clear()
        if not loaded:
            yield []
            continue
        started_ns = started_ns if run else frame.stamp_ns
        run.append(frame)
    if run and run[-1].stamp_ns - started_ns >= SHORTEST_HOLD * NS:
        yield list(run)
    yield []


def _loads(frame: TaxelFrame, hand: Hand) -> Floats:
    """Per module, the size of its resultant, or of its taxels' sum if it gave none."""
    summed = np.add.reduceat(frame.forces, hand.taxel_starts[:-1])
    return np.linalg.norm(
        np.where(frame.resultant_valid[:, None], frame.resultants, summed), axis=1
    )


def _continues(run: Sequence[TaxelFrame], frame: TaxelFrame) -> bool:
    mean = np.mean([earlier.joints for earlier in run], axis=0)
    in_order = 0 < frame.stamp_ns - run[-1].stamp_ns < _LONGEST_GAP_NS
    return in_order and _moved(mean, frame.joints) < _STILL


def _moved(before: Floats, after: Floats) -> float:
    return float(np.abs(after - before).max(initial=0.0))


def _averaged(
    frames: list[TaxelFrame], tags: Iterable[Truth], hand: Hand, model: ObjectModel
) -> Grasp:
    forces, resultants = zip(*(_as_reported(frame, hand) for frame in frames), strict=True)
    middle = frames[len(frames) // 2]
    reading = Reading(
        middle.stamp_ns, hand.module_names, hand.taxel_counts, _mean(forces), _mean(resultants)
    )
    joints = np.mean([frame.joints for frame in frames], axis=0) - hand.joint_offsets
    seen = list(_in_root_link(frames, tags))
    tag_pose, camera = _robust_mean([t.pose for t in seen]), seen[-1].source if seen else None
    return Grasp(model, joints, reading, middle.frame_id, middle.palm, tag_pose, camera)


def _as_reported(frame: TaxelFrame, hand: Hand) -> tuple[Floats, Floats]:
    """Undo `make_frame`: taxel forces and resultants, NaN where not valid."""
    forces, resultants = np.empty(frame.forces.shape), np.empty(frame.resultants.shape)
    for m, pose in enumerate(frame.palm.matrix @ hand.module_poses(frame.joints)):
        module, own = hand.modules[m], hand.taxels_of(m)
        placed = Pose.from_matrix(pose)
        if np.abs(placed.apply(module.positions[0]) - frame.positions[own.start]).max() > 1e-4:
            raise InputError(
                f"its TaxelArray has '{module.name}' elsewhere than this hand file; give the hand "
                "file that it was recorded with, or record tactile/reading and the joint states"
            )
        # The axes are orthogonal, with the gain for their length.
        forces[own] = np.einsum(
            "kji,kj->ki", module.force_axes, frame.forces[own] @ placed.rotation
        )
        forces[own] /= np.sum(module.force_axes[0, 0] ** 2)
        resultants[m] = frame.resultants[m] @ placed.rotation / np.diag(module.resultant_axes)
    forces[~frame.valid], resultants[~frame.resultant_valid] = np.nan, np.nan
    return forces, resultants


def _mean(samples: Sequence[Floats]) -> Floats:
    """Over the samples that are not NaN; NaN where all are."""
    with np.errstate(invalid="ignore"):
        return np.nansum(samples, axis=0) / np.isfinite(samples).sum(axis=0)


def _in_root_link(frames: list[TaxelFrame], tags: Iterable[Truth]) -> Iterator[Truth]:
    """The camera's poses from the time of these frames."""
    stamps = np.array([frame.stamp_ns for frame in frames])
    for tag in tags:
        if stamps[0] <= tag.stamp_ns <= stamps[-1]:
            after = max(int(np.searchsorted(stamps, tag.stamp_ns)), 1)
            share = (tag.stamp_ns - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
            to_root = frames[after - 1].palm.toward(frames[after].palm, share).inverse()
            yield tag._replace(pose=to_root @ tag.pose, source=tag.source and to_root @ tag.source)


def _robust_mean(seen: Sequence[Pose]) -> Pose | None:
    """Without the poses that are far from the median."""
    if len(seen) < _FEWEST_TAG_POSES:
        return None
    rotations = Rotation.from_matrix([pose.rotation for pose in seen])
    typical = seen[int(np.argmin((rotations * rotations.mean().inv()).magnitude()))]
    errors = np.array([pose.minus(typical) for pose in seen])
    distances = np.abs(errors - np.median(errors, axis=0))
    scores = (distances / (np.median(distances, axis=0) + 1e-9)).max(axis=1)
    return typical.plus(errors[scores <= max(6.0, np.median(scores))].mean(axis=0))
