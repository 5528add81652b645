"""CSV tables of numbers in, and spreadsheet-safe text out."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.text import read_text
from tactile_pose_pf.files.values import to_number


def read_columns(path: Path, required: Sequence[str], optional: Sequence[str]) -> dict[str, Floats]:
    """Read named columns of numbers. Anything above the header is taken as a title."""
    lines = read_text(path).split("\n")
    start, separator, header = _find_header(lines, required)
    wanted = [name for name in (*required, *optional) if name in header]
    if repeated := [name for name in wanted if header.count(name) > 1]:
        raise InputError(f"line {start}: the column '{repeated[0]}' is given twice")
    rows = []
    for number, line in enumerate(lines[start:], start + 1):
        cells = _cells(line, separator)
        if not cells or _is_comment(cells) or [cell.lower() for cell in cells] == header:
            continue
        if len(cells) > len(header) or len(cells) <= max(map(header.index, wanted)):
            raise InputError(f"line {number}: {len(cells)} values under {len(header)} headings")
        rows.append([to_number(cells[header.index(c)], f"line {number}, {c}") for c in wanted])
    if not rows:
        raise InputError("the table has no rows")
    return dict(zip(wanted, np.array(rows).T, strict=True))


def _find_header(lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:100], 1):
        for separator in ",;\t| ":
            header = [cell.lower() for cell in _cells(line.lstrip("#"), separator)]
            if set(required) <= set(header):
                return number, separator, header
    raise InputError(f"no header line with the columns {', '.join(required)}")


def _is_comment(cells: list[str]) -> bool:
    """A spreadsheet's #N/A is none: skipping its row would renumber all the rest."""
    failed = len(cells) > 1 and re.fullmatch(r"###+|#N/A|#NV|#[^\W\d]\S*[!?]", cells[0])
    return cells[0].startswith("#") and not failed


def _cells(line: str, separator: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"not a CSV table: {error}") from error
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def inert(text: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
