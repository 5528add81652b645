"""What `check --bag` says: whether the files fit a recording, with no tracking."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from tactile_pose_pf.bags import topics
from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import Bag, open_bag
from tactile_pose_pf.bags.survey import Survey
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.messages import catalog
from tactile_pose_pf.pipeline.inspection import inspect_sources
from tactile_pose_pf.pipeline.settings import Settings

_MOST_LISTED = 32


def describe_bag(
    path: Path, hand: Hand, model: ObjectModel, choices: topics.Choices, settings: Settings
) -> Iterator[str]:
    """Ends with InputError if the bag cannot be tracked with these files."""
    with blaming(path), open_bag(path) as bag:
        yield f"bag: {path}"
        tactile = topics.tactile_topic(bag, choices.tactile_topic)
        faults: list[str] = []
        yield from _compare_modules(bag, tactile, hand, faults)
        playback = Playback(bag, choices, hand, model, settings.sync, settings.tags)
        yield from _compare_joints(bag, playback.found, hand, faults)
        yield from _describe_other_inputs(bag, playback.found)
        if faults:
            raise InputError("; ".join(faults))
        found = inspect_sources(playback, hand, model, settings)
        yield f"  {found.frames} frames; a taxel's largest force is {found.largest_force:.3g} N"
        yield from (f"note: {note}" for note in playback.notes)
        for one in found.diagnoses:
            yield f"warning: {one['kind']}, at {one['start_s']:.1f} s: {one['text']}"
        if not found.frames:
            raise InputError("no tactile frame could be made; the notes say why")
        if 2 * found.unusable > found.frames:
            raise InputError(f"joints or pads are unusable in {found.unusable} frames")
        if not found.touching:
            yield "warning: no pad ever reads 1 N; if anything was touched, these are not newtons"
        yield "the files fit the bag" + (", but see the warnings" if found.diagnoses else "")


def _compare_modules(bag: Bag, topic: str, hand: Hand, faults: list[str]) -> Iterator[str]:
    layouts = {
        (tuple(message.modules), tuple(map(int, message.taxel_counts)))
        for _, _, message in bag.messages([topic])
    }
    found = dict.fromkeys(pair for one in sorted(layouts) for pair in zip(*one, strict=False))
    wanted = dict(zip(hand.module_names, hand.taxel_counts.tolist(), strict=True))
    yield f"  touch: {_with_rate(bag, topic)}"
    if unknown := [name for name, _ in found if name not in wanted]:
        faults.append(f"the hand file lacks the modules {_listed(unknown)}")
    faults += [
        f"module '{name}' has {count} taxels, but {wanted[name]} in the hand file"
        for name, count in found
        if wanted.get(name, count) != count
    ]
    if found.keys() == wanted.items():
        yield f"    all {len(wanted)} modules and their taxel counts match"
        return
    for side, pairs in (("bag", found), ("hand file", wanted.items())):
        yield f"    in the {side}: {_listed(f'{name} ({count})' for name, count in pairs)}"
    if absent := [name for name in wanted if name not in dict(list(found))]:
        yield f"warning: {topic} never gives {_listed(absent)}"


def _compare_joints(bag: Bag, found: Survey, hand: Hand, faults: list[str]) -> Iterator[str]:
    if not found.joints:
        return
    names = dict.fromkeys(n for _, _, message in bag.messages(found.joints) for n in message.name)
    given = {hand.joint_index[name] for name in names if name in hand.joint_index}
    yield f"  joints: {'; '.join(_with_rate(bag, topic) for topic in found.joints)}"
    if missing := [name for n, name in enumerate(hand.joint_names) if n not in given]:
        yield f"    in the bag: {_listed(names)}"
        sought = (hand.joint_aliases.get(name, name) for name in hand.joint_names)
        yield f"    in the hand file: {_listed(sought)}"
        faults.append(
            f"{', '.join(found.joints)} never gives {_listed(missing)}; "
            "map its names with 'joint_names' in the hand file"
        )
    else:
        yield f"    all {len(given)} joints match"


def _describe_other_inputs(bag: Bag, found: Survey) -> Iterator[str]:
    tree, root = found.tree, found.root_link
    if found.frame_id != root and tree.connects(found.frame_id, root):
        sources = [found.palm.name] if found.palm else found.tf
        rates = "; ".join(_with_rate(bag, topic) for topic in sources) or "static"
        yield f"  palm: {' -> '.join(reversed(tree.ancestry(root)))}; {rates}"
    elif bag.types[found.tactile] == catalog.TAXELS:
        yield f"  palm: with the taxels, in '{found.frame_id}'"
    else:
        frames = _listed(sorted(tree.frames))
        yield f"  palm: not placed; the hand file has '{root}', and tf {frames}"
    for role, topic in (("prior", found.prior), ("camera", found.camera), ("truth", found.truth)):
        yield f"  {role}: {_with_rate(bag, topic) if topic else 'none'}"


def _with_rate(bag: Bag, topic: str) -> str:
    times = bag.receive_times(topic)
    if len(times) < 2 or not np.ptp(times):
        return f"{topic}, {len(times)} message{'s' * (len(times) != 1)}"
    rate, pause = (len(times) - 1) * NS / np.ptp(times), np.diff(times).max() / NS
    return f"{topic}, {rate:.3g} Hz, longest pause {pause:.2f} s"


def _listed(names: Iterable[str]) -> str:
    known = list(names)
    return (", ".join(known[:_MOST_LISTED]) or "none") + ", ..." * (len(known) > _MOST_LISTED)
