"""The results as Markdown tables, and as one CSV file with a line per run."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.experiments.benchmark import Result, ResultRows
from tactile_pose_pf.experiments.intervals import share_interval
from tactile_pose_pf.files.document import FORMAT_VERSION
from tactile_pose_pf.files.table import inert
from tactile_pose_pf.scoring.outcome import is_wrong_pose
from tactile_pose_pf.scoring.summary import Metrics, over_episodes
from tactile_pose_pf.scoring.tables import ERROR_COLUMNS

Column = Callable[[Metrics], str]
_NOTHING = "-"


def pooled(results: Iterable[Result]) -> Metrics:
    return over_episodes([result.summary for result in results])


def _error(name: str, form: str) -> Column:
    return lambda batch: form.format(**batch["errors"][name]) if batch["errors"] else _NOTHING


def _figure(name: str, form: str) -> Column:
    return lambda batch: _NOTHING if batch[name] is None else format(batch[name], form)


def _failed(batch: Metrics) -> str:
    """By the true error, with its interval."""
    if not (scored := batch["scored_episodes"]):
        return _NOTHING
    share, low, high = share_interval(round(batch["wrong_pose_rate"] * scored), scored)
    return f"{share:.0%} ({100 * low:.0f}-{100 * high:.0f})"


_COLUMNS = {
    "Runs": _figure("episodes", "d"),
    "ADD-S (mm)": _error("adds_mm", "{median:.2f} / {iqr:.2f}"),
    "Normalised": _error("adds_norm", "{median:.4f} / {iqr:.4f}"),
    "Translation (mm)": _error("translation_mm", "{median:.1f}"),
    "Rotation (deg)": _error("rotation_deg", "{median:.1f}"),
    "Covered": _figure("coverage", ".0%"),
    "Steps": _figure("convergence_steps", ".1f"),
    "Failed": _failed,
    "Flagged": _figure("failure_rate", ".0%"),
    "Triggered": _figure("relocalization_rate", ".0%"),
    "Update (ms)": _figure("update_ms", ".1f"),
}
_ALWAYS = ("Runs", "ADD-S (mm)", "Normalised")
_SHOWN = {
    "baselines": (*_ALWAYS, "Covered", "Failed", "Update (ms)"),
    "ablations": (*_ALWAYS, "Translation (mm)", "Rotation (deg)", "Steps", "Failed", "Flagged"),
    "relocalization": (*_ALWAYS, "Failed", "Flagged", "Triggered"),
    "window": (*_ALWAYS, "Steps"),
    "compute": (*_ALWAYS, "Update (ms)"),
}


def cells(results: Iterable[Result], columns: Sequence[str]) -> list[str]:
    batch = pooled(results)
    return [_COLUMNS[name](batch) for name in columns]


def table(experiment: str, rows: ResultRows) -> str:
    """Errors are the median / IQR at the last frame. Baselines also get a column per object."""
    shown, by_object = _SHOWN[experiment], experiment == "baselines"
    names = dict.fromkeys(r.trial.recording.object_name for row in rows.values() for r in row)
    lines = [["Method", *(map(_plain, names) if by_object else ["Variant"]), *shown]]
    for variant, results in rows.items():
        middle = [variant.label]
        if by_object:
            groups = ([r for r in results if r.trial.recording.object_name == n] for n in names)
            middle = [_COLUMNS["ADD-S (mm)"](pooled(group)) for group in groups]
        lines.append([f"`{variant.method}`", *middle, *cells(results, shown)])
    return markdown(lines)


def with_rows_replaced(old: str, new: str) -> str:
    """The table `old`, with the rows of the table `new` in place of those that start alike."""
    (head, _, *kept), (new_head, _, *fresh) = (
        [[cell.strip() for cell in line[2:-2].split(" | ")] for line in text.strip().splitlines()]
        for text in (old, new)
    )
    if head != new_head:
        raise InputError("the table's columns have changed, so all its rows must be made again")
    return markdown([head, *{row[0]: row for row in (*kept, *fresh)}.values()])


def runs_csv(experiments: Mapping[str, ResultRows]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    facts = ("convergence_steps", "failure", "relocalizations")
    heads = ("experiment", "method", "variant", "bag", "object", "seed")
    tail = ("episode", "format_version", "wrong_pose")
    writer.writerow([*heads, *ERROR_COLUMNS, *facts, "update_ms", *tail])
    for name, rows in experiments.items():
        for variant, results in rows.items():
            for trial, _, summary in results:
                given = inert(str(trial.recording.bag)), inert(trial.recording.object_name)
                run = [name, variant.method, variant.label, *given, trial.seed]
                run += [summary["errors"].get(error, {}).get("final") for error in ERROR_COLUMNS]
                run += [*(summary[fact] for fact in facts), summary["update_ms"]["mean"]]
                final = summary["errors"].get("adds_norm")
                wrong = is_wrong_pose(final["final"]) if final else None
                writer.writerow([*run, f"episodes/{trial.key}", FORMAT_VERSION, wrong])
    return text.getvalue()


def markdown(lines: Sequence[Sequence[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    ruled = [lines[0], ["-" * width for width in widths], *lines[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in ruled)


def _plain(text: str) -> str:
    """Keep a user's name from acting as markup."""
    return re.sub(r"[\\`*\[\]<>&|!]", r"\\\g<0>", " ".join(text.split()))
