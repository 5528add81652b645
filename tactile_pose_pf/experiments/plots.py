"""The window-length curve, and accuracy against compute."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.experiments.benchmark import Result, ResultRows
from tactile_pose_pf.experiments.tables import pooled
from tactile_pose_pf.files.atomic import replacing
from tactile_pose_pf.scoring.outcome import BUDGET
from tactile_pose_pf.scoring.tables import read_frames


def draw(experiment: str, rows: ResultRows, path: Path) -> None:
    """One panel per method, on a shared scale of error."""
    methods = list(dict.fromkeys(variant.method for variant in rows))
    figure = Figure(figsize=(1 + 4 * len(methods), 3.4), layout="constrained")
    panels = figure.subplots(1, len(methods), sharey=True, squeeze=False)[0]
    for axes, method in zip(panels, methods, strict=True):
        own = {variant: results for variant, results in rows.items() if variant.method == method}
        (_window_curves if experiment == "window" else _compute_curves)(axes, own)
        axes.set_title(method)
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
        axes.label_outer()
    with replacing(path) as draft:
        figure.savefig(draft, dpi=110)


def mean_curve(results: list[Result]) -> Floats:
    """Normalised ADD-S at each update, averaged over the runs that have ground truth there."""
    errors = np.full((len(results), BUDGET), np.nan)
    for row, result in zip(errors, results, strict=True):
        kept = result.summary.get("adds_norm_by_frame")  # By a run in memory.
        own = (kept or read_frames(result.folder / "frames.csv")["adds_norm"])[:BUDGET]
        row[: len(own)] = own
    return np.ma.masked_invalid(errors).mean(axis=0).filled(np.nan)


def _window_curves(axes: Axes, rows: ResultRows) -> None:
    for variant, results in rows.items():
        axes.plot(np.arange(1, BUDGET + 1), mean_curve(results), label=variant.label, linewidth=1.2)
    axes.set(xlabel="Update", ylabel="Mean normalised ADD-S", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _compute_curves(axes: Axes, rows: ResultRows) -> None:
    for symbol, name, offset in (("N", "Particles", 6), ("W", "Window", -12)):
        batches = {v.label: pooled(row) for v, row in rows.items() if v.label.startswith(symbol)}
        points = [(b["update_ms"], b["errors"]["adds_mm"]["median"]) for b in batches.values()]
        (line,) = axes.plot(*zip(*points, strict=True), "o-", label=f"{name} {symbol}")
        for label, point in zip(batches, points, strict=True):
            mark = axes.annotate(label.split()[-1], point, (0, offset), textcoords="offset points")
            mark.set(color=line.get_color(), ha="center", size=8)
    axes.margins(0.12)
    axes.set(xlabel="Update on one thread (ms)", ylabel="Median ADD-S (mm)")
