"""The paper's four mechanisms, each switched off under the conditions that it is meant for."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.experiments.benchmark import Comparison, Result, ResultRows
from tactile_pose_pf.experiments.intervals import mean_interval
from tactile_pose_pf.experiments.protocol import Variant
from tactile_pose_pf.experiments.tables import cells, markdown
from tactile_pose_pf.experiments.trials import Recording
from tactile_pose_pf.scoring.outcome import BUDGET

FLICKER = 0.3
_LAST_UPDATES = 30  # One update's error is that of one particle, so several are averaged.
_FULL = Variant("paper", "Full")
_WITHOUT = (
    Variant("single-frame", "No window"),
    Variant("paper", "No guidance", (("paper.guidance", False),)),
    Variant("paper", "No mode preservation", (("paper.keep_modes", False),)),
)
# A trigger that never fires changes nothing, so relocalization is tried with one that can.
_EAGER = Variant("paper", "Relocalize at 5 mm", (("paper.recovery.penetration", 0.005),))


def comparisons(
    ideal: Sequence[Recording], real_like: Sequence[Recording], symmetric: Sequence[Recording]
) -> dict[str, Comparison]:
    """By condition. The full filter comes first in each."""
    rows = (_FULL, *_WITHOUT)
    return {
        "Flicker": Comparison([replace(row, flicker=FLICKER) for row in rows], ideal),
        "`gen3` sensor": Comparison(rows, real_like),
        "Symmetric objects": Comparison(rows, symmetric),
        "Wrong start": Comparison([replace(r, far_prior=True) for r in (*rows, _EAGER)], ideal),
    }


def claims_table(conditions: Mapping[str, ResultRows]) -> str:
    """Each variant against the full filter on the same grasps, with 95% intervals."""
    shown = ("Runs", "ADD-S (mm)", "Failed", "Triggered")
    lines = [["Condition", "Variant", *shown, "Error ratio", "Extra steps"]]
    for condition, rows in conditions.items():
        (_, full), *others = rows.items()
        lines.append([condition, _FULL.label, *cells(full, shown), "", ""])
        for variant, results in others:
            ratio = np.exp(mean_interval(_differences(results, full, _log_error)))
            steps = mean_interval(_differences(results, full, _steps))
            paired = (
                "{:.2f} ({:.2f}-{:.2f})".format(*ratio),
                "{:+.1f} ({:+.1f} to {:+.1f})".format(*steps),
            )
            lines.append(["", variant.label, *cells(results, shown), *paired])
    return markdown(lines)


def _differences(
    results: Sequence[Result], full: Sequence[Result], measure: Callable[[Result], float]
) -> Floats:
    """One per grasp, averaged over its seeds, since runs on one grasp are not independent."""
    reference = {(r.trial.recording.bag, r.trial.seed): measure(r) for r in full}
    by_bag: dict[Path, list[float]] = defaultdict(list)
    for result in results:
        bag = result.trial.recording.bag
        by_bag[bag].append(measure(result) - reference[bag, result.trial.seed])
    return np.array([np.mean(own) for own in by_bag.values()])


def _log_error(result: Result) -> float:
    return float(np.log(np.mean(result.summary["adds_norm_by_frame"][-_LAST_UPDATES:])))


def _steps(result: Result) -> float:
    return result.summary["convergence_steps"] or BUDGET
