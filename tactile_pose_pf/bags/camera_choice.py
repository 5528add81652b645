"""Choosing a bag's camera poses. Never by type: what steers the estimate must be meant to."""

from collections.abc import Collection, Iterator, Mapping

from tactile_pose_pf.bags import topics
from tactile_pose_pf.bags.reader import Bag
from tactile_pose_pf.bags.transforms import TransformTree
from tactile_pose_pf.errors import InputError, unknown_name
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.messages import catalog
from tactile_pose_pf.messages.convert import to_frame_id

_KINDS = (*topics.POSES, catalog.POSE_ARRAY, catalog.DETECTIONS)
_OTHER_USES = (
    catalog.CAMERA_POSE_TOPIC,
    catalog.ESTIMATE_TOPIC,
    catalog.PARTICLES_TOPIC,
    catalog.PALM_TOPIC,
    catalog.TRUTH_TOPIC,
)
_MOST_LISTED = 4


def choose_camera(
    bag: Bag, choices: topics.Choices, tactile: str, moving: Mapping[str, set[str]]
) -> tuple[str | None, str | None]:
    """The topic, and the object's frame if that is tf. `moving`: the frames on each tf topic."""
    if (wanted := choices.camera_topic) == topics.NONE:
        return None, None
    if wanted and ":" in wanted:
        name, _, frame = wanted.partition(":")
        topic, frame = topics.named(bag, name, catalog.TF), to_frame_id(frame)
        if frame not in (frames := moving.get(topic, set())):
            raise InputError(f"{topic}: {unknown_name('frame', frame, sorted(frames))}")
        return topic, frame
    if wanted:
        if bag.types[topics.named(bag, wanted)] == catalog.TF:
            raise InputError(f"name the object's frame too, as in --camera-topic {wanted}:FRAME")
        return topics.named(bag, wanted, *_KINDS), None
    taken = {name.lstrip("/") for name in (choices.truth_topic, choices.prior_topic) if name}
    cameras = topics.usual(bag.topics(*_KINDS), catalog.CAMERA_POSE_TOPIC)
    likely = [topic for topic in cameras if topic.lstrip("/") not in taken]
    return topics.only(topics.beside(likely, tactile), "--camera-topic") if likely else None, None


def unused_cameras(
    bag: Bag,
    taken: Collection[str | None],
    loose: Mapping[str, set[str]],
    tree: TransformTree,
    model: ObjectModel,
) -> Iterator[str]:
    """Notes on what may be a tracker's poses. `loose`: by tf topic, the frames off the hand."""
    for topic in topics.usual([t for t in bag.types if t not in taken], catalog.CAMERA_POSE_TOPIC):
        if bag.types[topic] not in _KINDS:
            usable = ", ".join(kind.rpartition("/")[2] for kind in _KINDS)
            yield f"{topic} is not used: it holds {bag.types[topic]}, not one of {usable}"
    found = [
        topic
        for topic in bag.topics(*_KINDS)
        if topic not in taken and bag.counts[topic] > 1 and "initialpose" not in topic
        if not any(topics.usual([topic], name) for name in _OTHER_USES)
    ]
    tags = {tag.frame for tag in model.distinct_tags}
    parents = {above for frame in tree.frames for above in tree.ancestry(frame)[1:]}
    found += [
        f"{topic}:{frame}"
        for topic, frames in loose.items()
        for frame in sorted(frames - tags - parents)
        if tree.moves(frame) and "tag" not in frame.lower()
    ]
    if found:
        found.sort(key=lambda name: model.name.casefold() not in name.casefold())
        yield (
            f"no camera poses are used; if a tracker gives the object's pose on "
            f"{' or '.join(found[:_MOST_LISTED])}, add --camera-topic {found[0]}"
        )
