"""Reading the hand file: which URDF, and which modules sit where."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries, read_document
from tactile_pose_pf.files.stock import stock_or_path
from tactile_pose_pf.files.table import read_columns
from tactile_pose_pf.files.text import blaming, resolve_path
from tactile_pose_pf.files.values import to_choice, to_integer, to_number
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.body import Body, make_shape
from tactile_pose_pf.hand.kinematics import Kinematics
from tactile_pose_pf.hand.model import BoardPort, Hand, Module
from tactile_pose_pf.hand.urdf import Urdf, find_mesh, read_urdf

DEFAULT_HAND = "allegro_v5_right_b"

# Given at the top, these hold for every module that does not give its own.
_CALIBRATION = ("force_frame", "force_signs", "gain", "resultant_signs", "resultant_gain")
_HAND_KEYS = ("urdf", "root_link", "packages", "ignore_links", "joint_offsets", "boards", "modules")
_MODULE_KEYS = ("name", "link", "taxels", "part", "xyz", "rpy", "board", "slot")
_ZERO = (0.0, 0.0, 0.0)


def load_hand(source: str | Path = DEFAULT_HAND) -> Hand:
    """Load a hand file, or a stock hand by name."""
    path = stock_or_path(source, "hands")
    with blaming(path):
        entries = Entries(read_document(path), _HAND_KEYS + _CALIBRATION)
        named = entries.text("urdf")
        beside = resolve_path(named, path.parent)
        urdf = read_urdf(beside if beside.suffix else stock_or_path(named, "hands", ".urdf"))
        kinematics = Kinematics(urdf, to_choice(entries.text("root_link"), "link", urdf.links))
        boards = tuple(_board(item) for item in entries.items("boards"))
        sources = [path, urdf.path]
        modules = []
        for number, item in enumerate(entries.items("modules"), 1):
            with blaming(f"module {number}"):
                entry = Entries(item, _MODULE_KEYS + _CALIBRATION)
                name = entry.text("name")
            with blaming(f"module '{name}'"):
                modules.append(_module(entry, entries, kinematics, boards, sources))
            limits.check_limit("taxels", sum(len(m.positions) for m in modules), limits.TAXELS)
        if not modules:
            raise InputError("'modules' lists no module")
        _refuse_repeats("board", (board.name for board in boards))
        _refuse_repeats("module", (module.name for module in modules))
        _refuse_repeats("slot", (f"{m.slot} of {m.board}" for m in modules if m.slot is not None))
        offsets = _joint_offsets(entries, kinematics.joint_names)
        body = _body(entries, urdf, kinematics, sources)
        return Hand(kinematics, body, tuple(modules), offsets, boards, tuple(sources))


def _refuse_repeats(kind: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{kind} '{name}' is given twice")
        seen.add(name)


def _board(item: object) -> BoardPort:
    with blaming("boards"):
        entry = Entries(item, ("name", "port", "baudrate"))
        baudrate = int(entry.positive("baudrate", 921600))
        return BoardPort(entry.text("name"), entry.text("port"), baudrate)


def _joint_offsets(entries: Entries, joint_names: tuple[str, ...]) -> Floats:
    offsets = np.zeros(len(joint_names))
    with blaming("joint_offsets"):
        for name, offset in entries.mapping("joint_offsets").items():
            joint = to_choice(name, "joint", joint_names)
            offsets[joint_names.index(joint)] = to_number(offset, name)
    return offsets


def _body(entries: Entries, urdf: Urdf, kinematics: Kinematics, sources: list[Path]) -> Body:
    folder = sources[0].parent
    packages = {k: resolve_path(str(v), folder) for k, v in entries.mapping("packages").items()}
    ignored = {to_choice(name, "link", urdf.links) for name in entries.items("ignore_links")}
    shapes = []
    for collision in urdf.collisions:
        if collision.link in kinematics.link_names and collision.link not in ignored:
            mesh = find_mesh(collision.mesh, urdf.path, packages) if collision.mesh else None
            sources += [mesh] if mesh else []
            shapes.append(make_shape(collision, kinematics.link_names.index(collision.link), mesh))
    return Body(shapes)


def _module(
    entry: Entries,
    hand: Entries,
    kinematics: Kinematics,
    boards: tuple[BoardPort, ...],
    sources: list[Path],
) -> Module:
    if ("taxels" in entry) == ("part" in entry):
        raise InputError("give either 'taxels' (a table) or 'part' (a PaXini part code)")
    if "part" in entry:
        from tactile_pose_pf.paxini.parts import taxel_table

        positions, normals = taxel_table(entry.text("part"))
    else:
        sources.append(resolve_path(entry.text("taxels"), sources[0].parent))
        positions, normals = _read_taxels(sources[-1])

    def own(key: str) -> Entries:
        return entry if key in entry else hand

    def scaling(signs_key: str, gain_key: str) -> Floats:
        signs = own(signs_key).vector(signs_key, (1.0, 1.0, 1.0))
        if (np.abs(signs) != 1).any():
            raise InputError(f"{signs_key}: each must be 1 or -1")
        # Sensors report fz as positive when pressed, against their own z.
        return np.diag(signs * (1, 1, -1) * own(gain_key).positive(gain_key, 1.0))

    frame = own("force_frame").text("force_frame", "taxel")
    local = to_choice(frame, "force_frame", ("taxel", "module")) == "taxel"
    axes = _turns_from_z(normals) if local else np.tile(np.eye(3), (len(normals), 1, 1))
    return Module(
        entry.text("name"),
        to_choice(entry.text("link"), "link", kinematics.link_names),
        Pose.from_rpy(entry.vector("xyz", _ZERO), entry.vector("rpy", _ZERO)),
        positions,
        normals,
        axes @ scaling("force_signs", "gain"),
        scaling("resultant_signs", "resultant_gain"),
        *_wiring(entry, [board.name for board in boards]),
    )


def _wiring(entry: Entries, boards: list[str]) -> tuple[str | None, int | None]:
    if "slot" not in entry and "board" not in entry:
        return None, None
    board = entry.text("board", boards[0] if len(boards) == 1 else None)
    return to_choice(board, "board", boards), to_integer(entry.text("slot"), "slot")


def _read_taxels(path: Path) -> tuple[Floats, Floats]:
    with blaming(path):
        columns = read_columns(path, ("x", "y", "z", "nx", "ny", "nz"), ())
        table = np.column_stack(list(columns.values()))
        positions, normals = table[:, :3].copy(), unit(table[:, 3:])
        if np.abs(positions).max() > 0.5:
            raise InputError("positions reach over 0.5 m; give them in metres, not millimetres")
        if not normals.any(axis=1).all():
            raise InputError(f"taxel {np.argmin(normals.any(axis=1))} has a zero normal")
        return positions, normals


def _turns_from_z(normals: Floats) -> Floats:
    """The smallest rotations that take z to each normal."""
    axes = np.cross([0.0, 0.0, 1.0], normals)
    axes[~axes.any(axis=1)] = (1.0, 0.0, 0.0)
    angles = np.arccos(np.clip(normals[:, 2:], -1, 1))
    return Rotation.from_rotvec(unit(axes) * angles).as_matrix()
