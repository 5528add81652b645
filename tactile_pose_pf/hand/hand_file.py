"""Reading the hand file: which URDF, and which modules sit where."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries
from tactile_pose_pf.files.stock import stock_or_path
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.files.values import refuse_repeats, to_choice, to_number
from tactile_pose_pf.hand.body_entry import read_body
from tactile_pose_pf.hand.document import MODULE_KEYS, read_hand_document
from tactile_pose_pf.hand.joint_entry import read_joint_entries, with_origins
from tactile_pose_pf.hand.kinematics import Kinematics
from tactile_pose_pf.hand.model import Hand, Module
from tactile_pose_pf.hand.module_entry import read_module
from tactile_pose_pf.hand.uncertainty import read_uncertainty
from tactile_pose_pf.hand.urdf import read_urdf
from tactile_pose_pf.hand.wiring import BoardPort, read_boards

DEFAULT_HAND = "allegro_v5_right_b"


def load_hand(source: str | Path = DEFAULT_HAND) -> Hand:
    """Load a hand file, or a stock hand by name."""
    path = stock_or_path(source, "hands")
    with blaming(path):
        entries, extended = read_hand_document(path)
        urdf = read_urdf(Path(entries.text("urdf")))
        joint_entries = read_joint_entries(entries, urdf.joints)
        root_link = to_choice(entries.text("root_link"), "link", urdf.links)
        kinematics = Kinematics(with_origins(urdf, joint_entries), root_link)
        boards = read_boards(entries)
        module_entries = [Entries(item, MODULE_KEYS) for item in entries.items("modules")]
        modules, tables = _modules(entries, module_entries, kinematics, boards)
        uncertainty = read_uncertainty(entries, module_entries, kinematics.joints, joint_entries)
        offsets = _joint_offsets(entries, kinematics.joint_names)
        body, meshes = read_body(entries, urdf, kinematics)
        sources = (path, urdf.path, *extended, *tables, *meshes)
        hand = Hand(kinematics, body, modules, offsets, boards, sources, uncertainty)
        return replace(hand, joint_aliases=_joint_aliases(entries, kinematics.joint_names))


def _modules(
    entries: Entries,
    module_entries: list[Entries],
    kinematics: Kinematics,
    boards: tuple[BoardPort, ...],
) -> tuple[tuple[Module, ...], list[Path]]:
    modules, tables, taxels = [], [], 0
    for entry in module_entries:
        with blaming(f"module '{entry.text('name')}'"):
            module = read_module(entry, entries, kinematics.link_names, [b.name for b in boards])
        modules.append(module)
        tables += [Path(entry.text("taxels"))] if "taxels" in entry else []
        limits.check_limit("taxels", taxels := taxels + len(module.positions), limits.TAXELS)
    if not modules:
        raise InputError("'modules' lists no module")
    refuse_repeats(f"slot {m.slot} of board '{m.board}'" for m in modules if m.board)
    return tuple(modules), tables


def _joint_aliases(entries: Entries, joint_names: tuple[str, ...]) -> dict[str, str]:
    with blaming("joint_names"):
        aliases = {}
        for name, alias in entries.mapping("joint_names").items():
            if not isinstance(alias, str | int) or not str(alias).strip():
                raise InputError(f"{name}: expected the name that the driver gives this joint")
            aliases[to_choice(name, "joint", joint_names)] = str(alias).strip()
        refuse_repeats(f"'{alias}'" for alias in aliases.values())
    return aliases


def _joint_offsets(entries: Entries, joint_names: tuple[str, ...]) -> Floats:
    offsets = np.zeros(len(joint_names))
    with blaming("joint_offsets"):
        for name, offset in entries.mapping("joint_offsets").items():
            joint = to_choice(name, "joint", joint_names)
            if abs(angle := to_number(offset, name)) > 7:
                raise InputError(f"{name}: over a full turn; give it in radians, not degrees")
            offsets[joint_names.index(joint)] = angle
    return offsets
