"""Choosing a bag's ground truth, and saying so whenever that was a guess or there is none."""

from collections.abc import Collection, Iterator, Mapping

from tactile_pose_pf.bags import topics
from tactile_pose_pf.bags.reader import Bag
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.messages import catalog

_MOST_LISTED = 12


def choose_truth(
    bag: Bag,
    wanted: str | None,
    tactile: str,
    taken: Collection[str | None],
    loose_frames: Mapping[str, set[str]],
    model: ObjectModel,
) -> tuple[str | None, list[str]]:
    """The topic or None, and notes.

    taken: the topics of other inputs. loose_frames: by tf topic, the moving frames off the hand.
    """
    if wanted == topics.NONE:
        return None, []
    sought = [tag.frame for tag in model.distinct_tags]
    tag_tf = [topic for topic, frames in loose_frames.items() if not frames.isdisjoint(sought)]
    tags_missed = [] if tag_tf else list(_missed_tags(sought, loose_frames))
    if wanted:
        topic = topics.named(bag, wanted, *topics.POSES, catalog.TF, *topics.IMAGES)
        if bag.types[topic] == catalog.TF and topic not in tag_tf:
            return topic, [f"no ground truth: {_frames_sought(sought, loose_frames)}"]
        return topic, []
    poses = [t for t in bag.topics(*topics.POSES) if t not in taken and not _has_other_use(t)]
    images = [topic for topic in bag.topics(*topics.IMAGES) if "depth" not in topic]
    certain = topics.usual(poses, catalog.TRUTH_TOPIC) or tag_tf[:1]
    plain_poses = [topic for topic in poses if bag.types[topic] == catalog.POSE]
    likely = topics.beside(certain or (images if sought else []) or plain_poses, tactile)
    if len(likely) > 1:
        return None, [f"no ground truth: choose among {', '.join(likely)} with --truth-topic"]
    if likely and certain:
        return likely[0], []
    if likely:
        guess = f"{likely[0]} is taken as the ground truth, which is a guess"
        return likely[0], [
            f"{guess}; name the right topic, or none, with --truth-topic"
            + ", or give a tracker's poses to --camera-topic" * (likely[0] in poses),
            *tags_missed,
        ]
    reasons = list(tags_missed)
    if images:
        reasons.append(f"{', '.join(images)} would need 'tags' in the object file")
    if poses:
        reasons.append(
            f"{', '.join(poses)} is used only if --truth-topic or --camera-topic names it"
        )
    if unread := topics.usual([t for t in bag.types if t not in taken], catalog.TRUTH_TOPIC):
        reasons.append(f"{unread[0]} holds {bag.types[unread[0]]}, not {catalog.POSE}")
    return None, [f"no ground truth: {reason}" for reason in reasons]


def _has_other_use(topic: str) -> bool:
    names = (catalog.CAMERA_POSE_TOPIC, catalog.ESTIMATE_TOPIC, catalog.PALM_TOPIC)
    return "initialpose" in topic or any(topics.usual([topic], name) for name in names)


def _missed_tags(sought: list[str], loose_frames: Mapping[str, set[str]]) -> Iterator[str]:
    found = set().union(*loose_frames.values())
    if found and (sought or any("tag" in frame.lower() for frame in found)):
        yield _frames_sought(sought, loose_frames)


def _frames_sought(sought: list[str], loose_frames: Mapping[str, set[str]]) -> str:
    found = sorted(set().union(*loose_frames.values()), key=lambda f: ("tag" not in f.lower(), f))
    listed = ", ".join(found[:_MOST_LISTED]) + (", ..." if len(found) > _MOST_LISTED else "")
    if not sought:
        return f"tf has {listed}, but the object file lists no 'tags'"
    return (
        f"the tag frames {', '.join(sought)} were sought on tf, which has {listed or 'no others'}; "
        "give each tag's 'frame' in the object file"
    )
