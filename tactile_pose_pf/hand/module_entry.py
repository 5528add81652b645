"""One entry of the hand file's `modules`: its taxels, mount, calibration and wiring."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries
from tactile_pose_pf.files.table import read_columns
from tactile_pose_pf.files.text import blaming
from tactile_pose_pf.files.values import to_choice, to_integer
from tactile_pose_pf.geometry.placement import read_placement
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.model import Module
from tactile_pose_pf.hand.parts import taxel_table
from tactile_pose_pf.hand.sensor import read_sensor
from tactile_pose_pf.hand.taxel_grid import read_grid
from tactile_pose_pf.hand.wiring import SLOTS


def read_module(entry: Entries, hand: Entries, links: tuple[str, ...], boards: list[str]) -> Module:
    """Calibration that the module's `entry` does not give is taken from the `hand`."""
    positions, normals = _taxels(entry)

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
    axes = _rotations_from_z(normals) if local else np.tile(np.eye(3), (len(normals), 1, 1))
    return Module(
        entry.text("name"),
        to_choice(entry.text("link"), "link", links),
        _mount(entry),
        positions,
        normals,
        axes @ scaling("force_signs", "gain"),
        scaling("resultant_signs", "resultant_gain"),
        *_wiring(entry, boards),
        read_sensor(hand.mapping("sensor"), entry.mapping("sensor")),
    )


def _taxels(entry: Entries) -> tuple[Floats, Floats]:
    if sum(key in entry for key in ("taxels", "part", "grid")) != 1:
        raise InputError(
            "give either 'taxels' (a table), 'part' (a PaXini part code) or 'grid' (a flat pad)"
        )
    if "part" in entry:
        return taxel_table(entry.text("part"))
    if "taxels" in entry:
        return _read_taxels(Path(entry.text("taxels")))
    grid = entry.mapping("grid")
    with blaming("grid"):
        return read_grid(grid)


def _mount(entry: Entries) -> Pose:
    mount = read_placement(entry)
    if np.abs(mount.translation).max() > 0.5:
        raise InputError("xyz: over 0.5 m from its link; give it in metres, not millimetres")
    return mount


def _wiring(entry: Entries, boards: list[str]) -> tuple[str | None, int | None]:
    if "slot" not in entry and "board" not in entry:
        return None, None
    if not boards:
        raise InputError("it has a board or a slot, but the file lists no 'boards'")
    board = entry.text("board", boards[0] if len(boards) == 1 else None)
    if not 0 <= (slot := to_integer(entry.text("slot"), "slot")) < SLOTS:
        raise InputError(f"slot: {slot} is outside 0 to {SLOTS - 1}")
    return to_choice(board, "board", boards), slot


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


def _rotations_from_z(normals: Floats) -> Floats:
    """The smallest rotations that take z to each normal."""
    axes = np.cross([0.0, 0.0, 1.0], normals)
    axes[~axes.any(axis=1)] = (1.0, 0.0, 0.0)
    angles = np.arccos(np.clip(normals[:, 2:], -1, 1))
    return Rotation.from_rotvec(unit(axes) * angles).as_matrix()
