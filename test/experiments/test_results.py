import csv
import io
import runpy
from dataclasses import replace
from pathlib import Path

import pytest

from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.declared import overridden
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.experiments.benchmark import Result
from tactile_pose_pf.experiments.protocol import EXPERIMENTS, Variant, variants
from tactile_pose_pf.experiments.sections import spliced
from tactile_pose_pf.experiments.tables import runs_csv, table, with_rows_replaced
from tactile_pose_pf.experiments.trials import Recording, Trial
from tactile_pose_pf.files.stock import DATA
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.pipeline.methods import METHODS
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.scoring.tables import ERROR_COLUMNS


def result(name, error, steps=None):
    recording = Recording(Path("=bag"), Path(), Path(), name, (), "")
    summary = {
        "errors": {column: {"final": error} for column in ERROR_COLUMNS if error},
        "convergence_steps": steps,
        "failure": None if steps else "not converged",
        "relocalizations": 0,
        "update_ms": {"mean": 2.0},
    }
    return Result(Trial(recording, "paper", Settings(), Choices(), 0), Path(), summary)


def cells(text):
    head, _, row = (map(str.strip, line[2:-2].split(" | ")) for line in text.splitlines())
    return dict(zip(head, row, strict=True))


def test_errors_pool_all_runs_and_steps_only_those_that_succeed():
    rows = {Variant("paper"): [result("a", 1.0, 10), result("a", 3.0, 20), result("b", 11.0)]}
    by_object, ablation = cells(table("baselines", rows)), cells(table("ablations", rows))
    assert (by_object["a"], by_object["b"]) == ("2.00 / 1.00", "11.00 / 0.00")
    assert by_object["ADD-S (mm)"] == "3.00 / 5.00"
    assert (ablation["Steps"], ablation["Flagged"]) == ("15.0", "33%")


def test_failure_goes_by_the_true_error_of_the_runs_that_have_one():
    rows = {Variant("paper"): [result("a", error, 10) for error in (0.01, 0.03, 0.01, 0.01, None)]}
    assert cells(table("baselines", rows))["Failed"] == "25% (5-70)"


def test_one_methods_row_can_be_replaced():
    def baselines(**errors):
        return table("baselines", {Variant(m): [result("a", e)] for m, e in errors.items()})

    old = baselines(default=1.0, paper=2.0)
    assert with_rows_replaced(old, baselines(default=300.0)) == baselines(default=300.0, paper=2.0)
    with pytest.raises(InputError, match="columns"):
        with_rows_replaced(old, table("window", {Variant("paper"): [result("a", 1.0)]}))


def test_names_stay_text_and_missing_truth_leaves_a_blank():
    rows = {Variant("paper"): [result("=<b>|x", None)]}
    assert cells(table("baselines", rows))[r"=\<b\>\|x"] == "-"
    (run,) = csv.DictReader(io.StringIO(runs_csv({"baselines": rows})))
    assert (run["bag"], run["object"], run["adds_mm"]) == ("'=bag", "'=<b>|x", "")


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_every_variant_is_a_method_with_real_settings(experiment):
    rows = variants(experiment, list(METHODS))
    assert {"paper", "default"} <= {row.method for row in rows} <= set(METHODS)
    runs = [(row.method, row.far_prior, overridden(Settings(), dict(row.changes))) for row in rows]
    unchanged = [run for run in runs if run[2] == Settings()]  # Two series may share this one.
    assert len(runs) - len(set(runs)) == len(unchanged) - len(set(unchanged))
    assert len(unchanged) - len(set(unchanged)) <= 2 * (experiment == "compute")


def test_a_key_follows_content_and_settings_but_not_the_bags_path(cut, tmp_path):
    hand, model = load_hand(), load_object(DATA / "demo/cuboid.yaml")
    bag = cut(tmp_path / "bag", 2)
    trial = Trial(Recording.of(bag, hand, model), "paper", Settings(), Choices(), 0)
    moved = Recording.of(bag.rename(tmp_path / "moved"), hand, model)
    assert replace(trial, recording=moved).key == trial.key
    changes = [
        {"recording": Recording.of(cut(tmp_path / "bag", 3), hand, model)},
        {"recording": Recording.of(moved.bag, load_hand("allegro_v5_right_a"), model)},
        {"settings": overridden(Settings(), {"paper.window": 4})},
        {"choices": Choices(prior_topic="none")},
        {"method": "icp"},
        {"seed": 1},
        {"flicker": 0.3},
    ]
    assert len({trial.key, *(replace(trial, **change).key for change in changes)}) == 8

    weights, keys = tmp_path / "weights.npz", set()
    for content in (b"trained", b"trained again"):
        weights.write_bytes(content)
        keys.add(
            replace(trial, settings=overridden(Settings(), {"baselines.weights": weights})).key
        )
    assert len(keys) == 2


@pytest.mark.parametrize("content", ["", "[]", '{"complete": false}'])
def test_a_damaged_or_partial_result_is_not_finished(content, tmp_path):
    trial = result("a", 1.0).trial
    trial.folder(tmp_path).mkdir(parents=True)
    (trial.folder(tmp_path) / "frames.csv").touch()
    (trial.folder(tmp_path) / "metrics.json").write_text(content)
    assert trial.finished(tmp_path) is None


def test_only_the_text_between_markers_is_replaced():
    page = "before\n<!-- begin a -->\nold\n<!-- end a -->\nafter"
    once = spliced(page, {"a": r"new \1"})
    assert once == "before\n<!-- begin a -->\n\nnew \\1\n\n<!-- end a -->\nafter"
    assert spliced(once, {"a": r"new \1"}) == once
    with pytest.raises(InputError, match="begin b"):
        spliced(page, {"b": ""})


def test_the_results_page_has_a_place_for_every_section():
    root = Path(__file__).parents[2]
    names = runpy.run_path(str(root / "tools/write_results.py"))["SECTIONS"]
    page = (root / "docs/paper.md").read_text()
    assert spliced(page, dict.fromkeys(names, "@@")).count("@@") == len(names)
