"""Each experiment as a section of Markdown, and putting sections into a page between markers."""

import importlib.util
import re
from collections.abc import Mapping
from pathlib import Path

from tactile_pose_pf.errors import InputError, missing_extra
from tactile_pose_pf.experiments.benchmark import ResultRows
from tactile_pose_pf.experiments.tables import pooled, table

_PLOTTED = {"window": "Error over the updates", "compute": "Accuracy against compute"}
NO_PLOTS = missing_extra("the plots need matplotlib", "plot")


def can_plot() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def sections(experiments: Mapping[str, ResultRows], folder: Path) -> dict[str, str]:
    """For a page in `folder`. Plots are written to its images/."""
    found = {name: table(name, rows) for name, rows in experiments.items() if rows}
    for name, caption in _PLOTTED.items():
        scored = {v: row for v, row in experiments.get(name, {}).items() if pooled(row)["errors"]}
        if scored and can_plot():
            from tactile_pose_pf.experiments.plots import draw

            draw(name, scored, folder / f"images/{name}.png")
            found[name] += f"\n\n![{caption}](images/{name}.png)"
    return found


def section_of(page: str, name: str) -> str:
    return _find(page, name)[1].strip()


def spliced(page: str, parts: Mapping[str, str]) -> str:
    """Replace what stands between `<!-- begin NAME -->` and `<!-- end NAME -->`."""
    for name, text in parts.items():
        start, end = _find(page, name).span(1)
        page = f"{page[:start]}\n\n{text}\n\n{page[end:]}"
    return page


def _find(page: str, name: str) -> re.Match[str]:
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    if not (found := re.search(f"{begin}(.*?){end}", page, re.DOTALL)):
        raise InputError(f"no lines '{begin}' and '{end}'")
    return found
