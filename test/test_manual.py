"""The manual's links lead somewhere, and what it names exists."""

import re
from pathlib import Path

import pytest

from tactile_pose_pf.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def test_every_link_leads_to_a_file_and_a_heading():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_links_every_page():
    linked = {target for target, _ in links(ROOT / "README.md")}
    assert set(PAGES) - linked == {ROOT / "README.md"}


def test_every_flag_in_an_example_is_one_that_its_command_has(capsys):
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES).replace("\\\n", " ")
    used = {}
    for command, words in re.findall(r"(?m)^ *tactile-pose (\w+)(.*)", text):
        used.setdefault(command, set()).update(re.findall(r"--[\w-]+", words))
    assert len(used) >= 8
    for command, flags in used.items():
        with pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
        assert flags - set(re.findall(r"--[\w-]+", capsys.readouterr().out)) == set(), command
