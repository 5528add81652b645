"""A setting is declared once, and the files follow from the declaration."""

import runpy
from pathlib import Path

import pytest

from tactile_pose_pf import InputError, load_settings
from tactile_pose_pf.pipeline.settings import Settings

ROOT = Path(__file__).resolve().parents[1]


def test_the_generated_files_are_current():
    generated = runpy.run_path(str(ROOT / "tools/write_settings.py"))["generated"]()
    stale = [path.name for path, text in generated.items() if path.read_text("utf-8") != text]
    assert stale == [], "run: python tools/write_settings.py"


@pytest.mark.parametrize("name", ["default", "paper"])
def test_the_shipped_files_load_as_the_defaults(name):
    assert load_settings(ROOT / f"config/{name}.yaml") == Settings()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("default: {particles: 100001}", "default.particles: 100001 is outside 20 to 100000"),
        ("paper: {window: 201}", "paper.window: 201 is outside 1 to 200"),
        ("default: {partcles: 9}", "did you mean 'default.particles'"),
        ("particles: 100", "default.particles|paper.particles"),
    ],
)
def test_a_bad_setting_is_refused_by_file_and_name(tmp_path, text, complaint):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=f"mine.yaml: .*({complaint})"):
        load_settings(tmp_path / "mine.yaml")
