"""Deciding which topic of a bag holds what: by the user's word, the usual name, or the type."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from tactile_pose_pf.bags.reader import Bag
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.messages import catalog

NONE = "none"
POSES = (catalog.POSE, catalog.POSE_WITH_COVARIANCE)
IMAGES = (catalog.IMAGE, catalog.COMPRESSED_IMAGE)


@dataclass(frozen=True)
class Choices:
    """What the user said, each named as its flag. None leaves it to be found."""

    tactile_topic: str | None = None
    joints_topic: str | None = None
    prior_topic: str | None = None
    truth_topic: str | None = None
    world_frame: str | None = None
    camera_topic: str | None = None
    frame_prefix: str | None = None
    restamp: Sequence[str] = ()


def tactile_topic(bag: Bag, wanted: str | None) -> str:
    """Raw readings that can be placed come first, since they follow a recalibrated hand file."""
    if wanted:
        return named(bag, wanted, catalog.READING, catalog.TAXELS)
    raw, placed = bag.topics(catalog.READING), bag.topics(catalog.TAXELS)
    if raw and (not placed or (bag.topics(catalog.JOINTS) and bag.topics(catalog.TF))):
        return only(usual(raw, catalog.READING_TOPIC) or raw, "--tactile-topic")
    if placed:
        return only(usual(placed, catalog.TAXELS_TOPIC) or placed, "--tactile-topic")
    raise _missing(bag, f"{catalog.READING_TOPIC} (TactileReading) nor any TaxelArray")


def joint_topics(bag: Bag, wanted: str | None, hand: Hand, tactile: str) -> list[str]:
    """One topic, or several that each give a part of the hand."""
    if wanted:
        return [named(bag, wanted, catalog.JOINTS)]
    if not hand.joint_names:
        return []
    if not (topics := bag.topics(catalog.JOINTS)):
        raise _missing(bag, f"{catalog.JOINTS_TOPIC} (JointState)")
    given = {t: set(getattr(bag.first(t), "name", ())) & set(hand.joint_index) for t in topics}
    topics = [topic for topic in topics if given[topic]] or topics
    # Commands are often JointState too, with the same names.
    topics = [topic for topic in topics if topic.endswith("joint_states")] or topics
    names = [name for topic in topics for name in given[topic]]
    if len(names) == len(set(names)):
        return topics
    return [only(beside(topics, tactile), "--joints-topic")]


def prior_topic(bag: Bag, wanted: str | None, tactile: str, camera: str | None) -> str | None:
    if wanted:
        return None if wanted == NONE else named(bag, wanted, catalog.POSE_WITH_COVARIANCE)
    topics = _without_cameras(bag.topics(catalog.POSE_WITH_COVARIANCE), camera)
    # A stream under another name is some tracker's output, which must not steer the estimate.
    likely = usual(topics, catalog.PRIOR_TOPIC) or [
        topic for topic in topics if "initialpose" in topic or bag.counts[topic] == 1
    ]
    return only(beside(likely, tactile), "--prior-topic") if likely else None


def named(bag: Bag, wanted: str, *kinds: str) -> str:
    topic = next((t for t in bag.types if t.lstrip("/") == wanted.lstrip("/")), None)
    if topic is None:
        raise _missing(bag, wanted)
    if kinds and bag.types[topic] not in kinds:
        raise InputError(f"{topic} holds {bag.types[topic]}, not {' or '.join(kinds)}")
    return topic


def usual(topics: list[str], name: str) -> list[str]:
    """Those that have the usual name, in any namespace."""
    return [topic for topic in topics if f"/{topic}".endswith(name)]


def _without_cameras(topics: list[str], camera: str | None) -> list[str]:
    cameras = [camera, *usual(topics, catalog.CAMERA_POSE_TOPIC)]
    return [topic for topic in topics if topic not in cameras]


def beside(topics: list[str], other: str) -> list[str]:
    """Those that share the most namespaces with another topic."""

    def shared(topic: str) -> int:
        names = zip(topic.split("/")[:-1], other.split("/")[:-1], strict=False)
        return sum(itertools.takewhile(bool, (a == b for a, b in names)))

    return [topic for topic in topics if shared(topic) == max(map(shared, topics))]


def only(topics: list[str], flag: str) -> str:
    if len(topics) > 1:
        raise InputError(f"several topics fit: {', '.join(topics)}; choose one with {flag}")
    return topics[0]


def _missing(bag: Bag, what: str) -> InputError:
    found = ", ".join(f"{topic} ({kind.split('/')[-1]})" for topic, kind in bag.types.items())
    if bag.types and not any("/msg/" in kind for kind in bag.types.values()):
        return InputError(
            f"it holds no ROS 2 messages, but {', '.join(sorted({*bag.types.values()}))}"
        )
    damage = "".join(f"; {loss}" for loss in bag.losses)
    return InputError(f"no topic {what}; found {found or 'no messages'}{damage}")
