"""A flat pad whose taxels stand in rows and columns."""

import numpy as np

from tactile_pose_pf import limits
from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.document import Entries
from tactile_pose_pf.files.values import to_choice, to_integer

_KEYS = ("rows", "columns", "pitch", "order", "first")
_ORDERS = ("row_major", "column_major")
# The directions along x and y in which the count leaves each corner.
_CORNERS = {
    "top_left": (1, -1),
    "top_right": (-1, -1),
    "bottom_left": (1, 1),
    "bottom_right": (-1, 1),
}


def read_grid(content: object) -> tuple[Floats, Floats]:
    """Positions in metres and unit normals, each (taxels, 3), in the order of the readings.

    The grid is centred in the module's xy plane. Seen from outside, x is right and y is up.
    """
    grid = Entries(content, _KEYS)
    rows, columns = (to_integer(grid.positive(key), key) for key in ("rows", "columns"))
    limits.check_limit("taxels", rows * columns, limits.TAXELS)
    pitch = grid.numbers("pitch")
    if len(pitch) not in (1, 2) or pitch.min() <= 0:
        raise InputError("pitch: expected a length above zero, or two: along x and along y")
    if (pitch * (columns, rows)).max() > 0.5:
        raise InputError("pitch: the pad is over 0.5 m across; give it in metres, not millimetres")
    if "order" not in grid:  # A wrong guess would misplace every contact, and raise no error.
        raise InputError(f"state the 'order' of the readings: {' or '.join(_ORDERS)}")
    if to_choice(grid.text("order"), "order", _ORDERS) == "row_major":
        row, column = np.divmod(np.arange(rows * columns), columns)
    else:
        column, row = np.divmod(np.arange(rows * columns), rows)
    steps = pitch * _CORNERS[to_choice(grid.text("first", "top_left"), "first", _CORNERS)]
    positions, normals = np.zeros((2, rows * columns, 3))
    positions[:, :2] = np.column_stack([column - (columns - 1) / 2, row - (rows - 1) / 2]) * steps
    normals[:, 2] = 1.0
    return positions, normals
