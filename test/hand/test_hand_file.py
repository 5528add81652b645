import re

import numpy as np
import pytest

from tactile_pose_pf import limits
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.hand.hand_file import load_hand

SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "a title": lambda text: f"My hand\n{text}".encode(),
    "capitals": lambda text: re.sub(
        r"\w+(?=: )|^x,.*|(?<=<)\w+|(?<=</)\w+", lambda m: m[0].upper(), text
    ).encode(),
    "semicolons": lambda text: (
        text.replace(",", ";").replace(".", ",") if text[0] == "x" else text
    ).encode(),
    "tabs": lambda text: (text.replace(",", "\t") if text[0] == "x" else text).encode(),
}


def summary(hand):
    tables = [np.hstack([m.positions, m.normals]).tolist() for m in hand.modules]
    return hand.module_names, tables, hand.module_poses(np.array([0.3])).tolist()


@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them(way, small_hand):
    assert summary(small_hand(save=SAVED[way])) == summary(small_hand())


def test_paths_with_spaces_accents_and_backslashes(small_hand, tmp_path):
    clean = summary(small_hand())
    (tmp_path / "mes données").mkdir()
    (tmp_path / "pad.csv").rename(tmp_path / "mes données/Pad é.csv")
    assert summary(small_hand(("pad.csv", "mes données\\pad é.CSV"))) == clean


def test_extending_changes_only_what_is_given_and_keeps_paths_with_their_file(small_hand, tmp_path):
    base, path = small_hand(), tmp_path / "lab/mine.yaml"
    path.parent.mkdir()
    path.write_text(
        "extends: ../hand.yaml\njoint_offsets: {knuckle: 0.1}\nmodules:\n"
        "- {name: new, link: palm, part: PXSR-STDIP03B}\n- {name: tip, part: PXSR-STDMC03A}"
    )
    hand = load_hand(path)
    assert dict(zip(hand.module_names, hand.taxel_counts, strict=True)) == {
        "tip": 9,
        "base": 2,
        "new": 25,
    }
    assert hand.modules[0].mount.translation.tolist() == [0, 0, 0.05]
    assert hand.joint_offsets.tolist() == [0.1]
    assert {source.resolve() for source in hand.sources} == {path, *base.sources}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("root_link", "root_lnk", "did you mean 'root_link'"),
        ("link: finger", "link: fingr", "module 'tip': unknown link 'fingr'"),
        ("name: base", "name: tip", "'tip' is given twice"),
        ("pad.csv,", "absent.csv,", r"absent\.csv: no such file"),
        ("pad.csv,", "pad.csv, part: PXSR-STDMC03A,", "either 'taxels'"),
        ("[0, 0, 0.05]", "[0, 0, 50]", "not millimetres"),
        ("[0, 0, 0.05]", "[0, 0, 0,05]", "three numbers with decimal points"),
        ("xyz: [0, 0, 0.05]", "rpy: [0, 90, 0]", "not degrees"),
        ("xyz: [0, 0, 0.05]", "force_signs: [1, 2, 1]", "1 or -1"),
        ("xyz: [0, 0, 0.05]", "slot: 1", "no 'boards'"),
        ("modules:", "joint_offsets: {wrist: 1}\nmodules:", "unknown joint 'wrist'"),
        ("modules:", "joint_offsets: {knuckle: 90}\nmodules:", "not degrees"),
        ("modules:", "extends: hand.yaml\nmodules:", "extends itself"),
        ("urdf: hand.urdf", "urdf: allegro", "stock hands: allegro_v5_left_a"),
        ("0.005,", "5,", r"pad\.csv: .*not millimetres"),
        ("1,0,0\n", "0,0,0\n", "taxel 1 has a zero normal"),
        ("0.005,", "five,", "line 2, z: expected a finite number"),
        ('<child link="finger"/>', '<child link="palm"/>', "two parents or is in a loop"),
        ('"revolute"', '"floating"', "choose a root_link below it"),
        ("0 0 0.1", "0 0 ${length}", "xacro"),
        ("</robot>", "", r"hand\.urdf: not valid XML"),
        ('<link name="finger"/>', '<link name="finger"/>' * 2, "link 'finger' is given twice"),
    ],
)
def test_mistakes_are_named(old, new, cause, small_hand):
    with pytest.raises(InputError, match=rf"hand\.yaml: .*{cause}"):
        small_hand((old, new))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("slot: 28", "outside 0 to 27"),
        ("slot: 5", "slot 5 of board 'fingers' is given twice"),
        ("board: x", "unknown board"),
    ],
)
def test_wiring_mistakes_are_named(change, cause, tmp_path):
    path = tmp_path / "hand.yaml"
    path.write_text(f"extends: allegro_v5_left_a\nmodules: [{{name: index_tip, {change}}}]")
    with pytest.raises(InputError, match=cause):
        load_hand(path)


def test_too_many_taxels_are_refused(small_hand, monkeypatch):
    monkeypatch.setattr(limits, "TAXELS", 3)
    with pytest.raises(InputError, match="taxels: 4 is over the limit of 3"):
        small_hand()


def test_damaged_files_load_or_are_refused_in_one_line(small_hand):
    rng, refusals = np.random.default_rng(0), []
    debris = [b"", b"\n", b"\0", b"\xff", b"nan", b"1e308", b"~", b"[]", b"{}", b": ", b'"', b"-"]
    debris += [b"*a", b"&a ", b"!!binary ", b"!!set ", b"!!int ", b"<<: ", b"/" * 5000, b"~nobody/"]

    def damaged(text):
        words = re.split(rb"([\w.]+)", text.encode())
        if rng.random() < 0.5:
            place = rng.integers(len(words))
            words[place] = debris[rng.integers(len(debris))] + words[place] * rng.integers(2)
        return b"".join(words)

    for _ in range(400):
        try:
            assert np.isfinite(small_hand(save=damaged).modules[0].force_axes).all()
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 100
    assert all("hand.yaml: " in line and "\n" not in line for line in refusals)
