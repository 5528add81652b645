"""A first look through a bag, which settles what to read and which frame to answer in."""

from collections.abc import Collection
from dataclasses import dataclass

from tactile_pose_pf.bags import topics
from tactile_pose_pf.bags.camera_choice import choose_camera, unused_cameras
from tactile_pose_pf.bags.palm_poses import PalmTopic, survey_palm_topic
from tactile_pose_pf.bags.reader import Bag
from tactile_pose_pf.bags.transforms import WORLD, TransformTree
from tactile_pose_pf.bags.truth_choice import choose_truth
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.messages import catalog
from tactile_pose_pf.messages.convert import to_frame_id


@dataclass(frozen=True)
class Survey:
    tactile: str
    joints: list[str]
    prior: str | None
    truth: str | None
    tf: list[str]  # Those with moving links. The static ones are in `tree` already.
    tree: TransformTree
    frame_id: str
    notes: list[str]
    camera: str | None
    restamped: list[str]
    palm: PalmTopic | None
    camera_frame: str | None  # The object's, if `camera` is a tf topic.
    root_link: str


def survey(
    bag: Bag,
    choices: topics.Choices,
    hand: Hand,
    model: ObjectModel,
    history_ns: int = 0,
    scene_frames: Collection[str] = (),
) -> Survey:
    notes: list[str] = []
    tactile = topics.tactile_topic(bag, choices.tactile_topic)
    tree, children = _read_tf(bag, history_ns)
    palm = _palm_frame(tree, hand.root_link, choices.frame_prefix, tactile, notes)
    palm_topic = survey_palm_topic(bag, tree, palm, tactile)
    if palm != hand.root_link:
        tree.alias(palm, hand.root_link)
    if bag.types[tactile] == catalog.READING:
        joints = topics.joint_topics(bag, choices.joints_topic, hand, tactile)
        frame_id = _answer_frame(tree, choices.world_frame, palm, notes) or hand.root_link
    else:
        joints, frame_id = [], _taxels_frame(bag, tactile, choices.world_frame)
    camera, camera_frame = choose_camera(bag, choices, tactile, children)
    prior = topics.prior_topic(bag, choices.prior_topic, tactile, camera)
    loose = {
        topic: _off_the_hand(frames.difference(scene_frames), tree, hand, model)
        for topic, frames in children.items()
    }
    truth, truth_notes = choose_truth(
        bag, choices.truth_topic, tactile, (camera, prior), loose, model
    )
    notes += truth_notes
    if not (camera or choices.camera_topic):
        # Frames that may be misnamed tags have their note already.
        others = {} if truth is None and model.distinct_tags and truth_notes else loose
        notes += unused_cameras(bag, (prior, truth), others, tree, model)
    if camera and camera == truth and not camera_frame:
        notes.append(f"{camera} both steers the estimate and scores it, so the errors flatter it")
    restamped = [topics.named(bag, topic) for topic in choices.restamp]
    notes += [f"{topic}: receive times are used in place of its stamps" for topic in restamped]
    tf = list(children)
    return Survey(
        tactile,
        joints,
        prior,
        truth,
        tf,
        tree,
        frame_id,
        notes,
        camera,
        restamped,
        palm_topic,
        camera_frame,
        hand.root_link,
    )


def _palm_frame(
    tree: TransformTree, root_link: str, prefix: str | None, tactile: str, notes: list[str]
) -> str:
    """The root link's name in tf, where a robot with two hands gives it a prefix."""
    if prefix is not None:
        if (frame := to_frame_id(prefix + root_link)) not in tree.frames:
            raise InputError(f"--frame-prefix {prefix}: tf has no '{frame}'")
        return frame
    alike = sorted(f for f in tree.frames if f.endswith((f"/{root_link}", f"_{root_link}")))
    if root_link in tree.frames or not alike:
        return root_link
    own = [f for f in alike if f.removesuffix(root_link)[:-1] in tactile.split("/")] or alike
    if len(own) > 1:
        notes.append(f"tf has {', '.join(own)}; choose the hand's with --frame-prefix")
        return root_link
    notes.append(f"'{own[0]}' in tf is taken as the hand's {root_link}")
    return own[0]


def _off_the_hand(
    frames: set[str], tree: TransformTree, hand: Hand, model: ObjectModel
) -> set[str]:
    """Those that could be tags: not the robot's links, nor the filter's own output."""
    robot = {*tree.ancestry(hand.root_link), "object"}
    links, tags = hand.kinematics.link_names, {tag.frame for tag in model.distinct_tags}
    return {f for f in frames if f in tags or not (f in robot or f.endswith(links))}


def _read_tf(bag: Bag, history_ns: int) -> tuple[TransformTree, dict[str, set[str]]]:
    """The tree, and the frames that each topic moves."""
    tree = TransformTree(history_ns)
    children: dict[str, set[str]] = {}
    for topic, _, message in bag.messages(bag.topics(catalog.TF)):
        tree.survey(message, static := topic.endswith("_static"))
        if not static:
            moved = (to_frame_id(link.child_frame_id) for link in message.transforms)
            children.setdefault(topic, set()).update(moved)
    return tree, children


def _answer_frame(
    tree: TransformTree, wanted: str | None, root_link: str, notes: list[str]
) -> str | None:
    """None if tf does not place the hand."""
    world = to_frame_id(wanted or WORLD)
    if tree.connects(world, root_link):
        if tree.is_pinned(root_link):
            notes.append(f"tf pins {root_link} to {WORLD}, so gravity's direction is not known")
        return world
    top = tree.ancestry(root_link)[-1]
    gap = f"tf does not lead from '{world}' to '{top}'" if tree.frames else "the bag has no tf"
    if wanted:
        raise InputError(f"--world-frame {wanted}: {gap}")
    hint = "; record /tf_static, or set --world-frame" if top != root_link else ""
    notes.append(f"{gap}, so poses are in {root_link}{hint}")
    return None


def _taxels_frame(bag: Bag, topic: str, wanted: str | None) -> str:
    if (first := bag.first(topic)) is None:
        raise InputError("; ".join(bag.losses))
    frame_id = to_frame_id(first.header.frame_id)
    if wanted and to_frame_id(wanted) != frame_id:
        raise InputError(f"--world-frame {wanted}: {topic} was recorded in '{frame_id}'")
    return frame_id
