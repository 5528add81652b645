"""The object file's `scale`, `scale_sigma` and `one_of`, and the commands that meet them."""

import numpy as np
import pytest
import trimesh

from tactile_pose_pf.cli.check_findings import describe_object
from tactile_pose_pf.cli.main import main
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files import stock
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.hand_file import DEFAULT_HAND
from tactile_pose_pf.pipeline.methods import METHODS, make_estimator
from tactile_pose_pf.pipeline.settings import Settings


@pytest.fixture
def write(tmp_path):
    """A 20 x 30 x 40 mm box whose centre is 10 mm along x, as a mesh and as two object files."""
    trimesh.creation.box((0.02, 0.03, 0.04)).apply_translation((0.01, 0, 0)).export(
        tmp_path / "box.stl"
    )
    (tmp_path / "big.yaml").write_text("mesh: box.stl\nscale: 2\nscale_sigma: 0.1")
    (tmp_path / "twin.yaml").write_text("mesh: box.stl\nname: box")

    def write(keys):
        (tmp_path / "object.yaml").write_text(f"voxel: 0.005\n{keys}")
        return tmp_path / "object.yaml"

    return write


def test_scale_multiplies_the_mesh_and_the_places_on_it_about_its_origin(write):
    places = "center_of_mass: [0.01, 0, 0.01]\ntags: [{id: 0, size: 0.01, xyz: [0.02, 0, 0]}]"
    model = load_object(write(f"mesh: box.stl\nscale: 1.5\nmass: 0.1\n{places}"))
    assert model.mesh.bounds.ravel() == pytest.approx([0, -0.0225, -0.03, 0.03, 0.0225, 0.03])
    assert model.field.query(np.array([[0.032, 0, 0]]))[0] == pytest.approx(0.002, abs=1e-5)
    assert model.centre_of_mass == pytest.approx([0.015, 0, 0.015])
    assert model.tags[0].pose.translation == pytest.approx([0.03, 0, 0])
    assert (model.scale, model.scale_sigma, model.mass, model.tags[0].size) == (1.5, 0, 0.1, 0.01)
    assert model.candidates == (model,)


def test_the_size_is_judged_after_scaling(write, tmp_path):
    trimesh.creation.box((2, 3, 4)).export(tmp_path / "huge.stl")
    model = load_object(write("mesh: huge.stl\nscale: 0.01"))
    assert (model.mesh.extents, model.warnings) == (pytest.approx([0.02, 0.03, 0.04]), ())


def test_one_of_takes_files_meshes_and_stock_names(write, tmp_path, monkeypatch):
    (tmp_path / "objects").mkdir()
    (tmp_path / "objects/half.yaml").write_text("mesh: ../box.stl\nscale: 0.7")
    monkeypatch.setattr(stock, "DATA", tmp_path)
    path = write("one_of: [box.stl, big.yaml, half]\nscale_sigma: 0.02")
    model = load_object(path)
    assert [(c.name, c.scale_sigma) for c in model.candidates] == [
        ("box", 0.02), ("big", 0.1), ("half", 0.02)
    ]  # fmt: skip
    assert [c.mesh.extents[0] for c in model.candidates] == pytest.approx([0.02, 0.04, 0.014])
    assert model.sources[0] == path
    assert {file.name for file in model.sources[1:]} == {"box.stl", "big.yaml", "half.yaml"}
    described = "\n".join(describe_object(model))
    assert "candidate 2 of 3: big\n  40.0 x 60.0 x 80.0 mm" in described


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("one_of: []", "the list is empty"),
        ("one_of:", "'one_of' lists nothing"),
        ("one_of: box.stl", "expected a list"),
        ("one_of: [[box.stl, big.yaml]]", "nested"),
        ("one_of: [box.stl, object.yaml]", "object.yaml is a list too"),
        ("one_of: [{mesh: box.stl}]", "expected an object file"),
        ("one_of: [box.stl, twin.yaml]", "the name 'box' is given twice"),
        ("one_of: [box.stl, absent.yaml]", "absent.yaml: no such file"),
        ("one_of: [box.stl, cubiod]", "cubiod: .* stock objects"),
        (f"one_of: {[f'{n}.stl' for n in range(17)]}", "17 is over the limit of 16"),
        ("one_of: [big.yaml]\nmesh: box.stl", "'mesh' belongs in a candidate's own file"),
        *(
            (f"mesh: box.stl\n{key}: {value}", f"{key}: (must be above zero|expected a finite)")
            for key in ("scale", "scale_sigma")
            for value in ("0", "-1", ".nan", "inf", "[1, 2, 3]")
        ),
        ("mesh: box.stl\nscale_sigma: 5", "5% is 0.05"),
        ("mesh: box.stl\nscale: 1e300", "scaled by 1e.300.* no size that a hand holds"),
    ],
)
def test_bad_input_is_named(keys, cause, write):
    with pytest.raises(InputError, match=rf"object\.yaml: .*{cause}"):
        load_object(write(keys))


@pytest.mark.parametrize(
    ("keys", "key", "commands"),
    [
        ("one_of: [box.stl, big.yaml]", "one_of", ("simulate", "train", "calibrate")),
        ("mesh: box.stl\nfixed: true", "fixed", ("simulate", "train", "calibrate")),
        ("mesh: box.stl\nscale_sigma: 0.05", "scale_sigma", ("train", "calibrate")),
    ],
)
def test_a_key_that_cannot_be_honoured_is_refused(keys, key, commands, write, capsys):
    path = write(keys)
    for command in commands:
        bags = [str(stock.DEMO_BAG)] * (command == "calibrate")
        out = path.with_name("out.yaml")
        assert (
            main([command, *bags, f"--hand={DEFAULT_HAND}", f"--object={path}", f"--out={out}"])
            == 2
        )
        assert capsys.readouterr().err.endswith(f"cannot take '{key}'\n")
        assert not out.exists()
    model = load_object(path)
    for method in METHODS.keys() - {"default"}:
        with pytest.raises(InputError, match=f"'{method}' needs .* cannot take '{key}'"):
            make_estimator(method, None, model, Settings(), 0)
