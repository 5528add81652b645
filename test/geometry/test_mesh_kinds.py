"""Meshes as others make them: hollow, open, in stated units, with comments and concave faces."""

import struct

import numpy as np
import pytest
import trimesh
from trimesh.exceptions import ExceptionWrapper

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.folds import unfolded
from tactile_pose_pf.geometry.mesh import read_mesh
from tactile_pose_pf.geometry.object_file import load_object

WEDGE = "0 0 0\n0.04 0 0 # the far end\n0 0.03 0\n0 0 0.05\n"


@pytest.fixture
def load(tmp_path):
    def load(content, keys="", name="a.stl", voxel=0.003):
        if isinstance(content, str):
            (tmp_path / name).write_text(content)
        else:
            content.export(tmp_path / name)
        (tmp_path / "object.yaml").write_text(f"mesh: {name}\nvoxel: {voxel}\n{keys}")
        return load_object(tmp_path / "object.yaml")

    return load


def cube(side, z=0.0, inward=False):
    mesh = trimesh.creation.box((side,) * 3).apply_translation((0, 0, z))
    return trimesh.Trimesh(mesh.vertices, mesh.faces[:, ::-1]) if inward else mesh


def cup():
    can = trimesh.creation.cylinder(0.012, 0.02, sections=24)
    can.update_faces(can.face_normals[:, 2] < 0.9)
    return can


@pytest.mark.parametrize(
    ("parts", "cm3", "z_mm"),
    [
        ([cube(0.04), cube(0.02, 0.007, True)], 56, -1),
        ([cube(0.04, 0, True), cube(0.02, 0.007)], 56, -1),
        ([cube(0.04), cube(0.02, 0.007, True), cube(0.01, 0.007)], 57, -49 / 57),
        ([cube(0.04), cube(0.02, 0.007)], 64, 0),
    ],
    ids=["a cavity", "inside out", "a part in the cavity", "a part in the solid"],
)
def test_what_is_inside_counts_for_the_mass_but_cannot_be_touched(parts, cm3, z_mm, load):
    model = load(trimesh.util.concatenate(parts))
    assert 1e6 * model.mesh.volume == pytest.approx(cm3)
    assert 1e3 * model.centre_of_mass == pytest.approx([0, 0, z_mm], abs=1e-4)
    assert np.abs(model.surface(200)[0]).max(axis=1) == pytest.approx(0.02)
    assert model.field.query(np.array([[0, 0, 0.012]]))[0] == pytest.approx(-0.008, abs=1e-4)
    assert ("sealed cavities" in str(model.repairs)) == (cm3 < 64)


def test_an_open_cup_is_capped_with_a_warning_or_given_a_wall(load):
    points = np.array([[0, 0, 0], [0.0104, 0, 0], [0.013, 0, 0], [0, 0, -0.007]])
    capped = load(cup())
    assert capped.field.query(points)[0][0] < 0
    assert "a hole 24 mm wide" in capped.warnings[0] and "wall_thickness" in capped.warnings[0]
    thin = load(cup(), "wall_thickness: 0.002", voxel=0.001)
    assert thin.field.query(points)[0] == pytest.approx([0.008, -0.0004, 0.001, 0.001], abs=3e-4)
    assert (thin.warnings, thin.mesh.is_watertight) == ((), True)


def test_a_sheet_is_warned_of_and_a_pinhole_only_listed(load):
    sheet = cube(0.03).subdivide().subdivide().subdivide()
    sheet.update_faces(np.arange(1, len(sheet.faces)))
    assert (load(sheet).warnings, "holes capped: 1" in load(sheet).repairs[0]) == ((), True)
    sheet.update_faces(sheet.face_normals[:, 2] > 0.9)
    assert "100% of the surface is an open sheet" in load(sheet).warnings[0]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "a.off",
            f"# by hand\nOFF\n4 4 0\n\n# metres\n{WEDGE}3 0 2 1\n3 0 1 3\n3 0 3 2\n3 1 2 3\n",
        ),
        (
            "a.obj",
            "".join(f"  v\t{row}\n" for row in WEDGE.splitlines()) + "f 1 3 2 # base\nf 1 2 4",
        ),
    ],
    ids=["off", "obj"],
)
def test_comments(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    assert read_mesh(tmp_path / name).extents == pytest.approx([0.04, 0.03, 0.05])


def collada(side, metres):
    text = cube(side).export(file_type="dae").decode()
    return text.replace("</asset>", f'<unit name="unit" meter="{metres}"/></asset>', 1)


@pytest.mark.parametrize(
    ("name", "content", "keys", "warned"),
    [
        ("a.3mf", cube(30), "", False),
        ("a.3mf", cube(30), "units: mm", False),
        ("a.3mf", cube(0.03), "", True),
        ("a.dae", collada(30, 0.001), "units: mm", False),
        ("a.dae", collada(30, 1), "units: mm", False),
        ("a.dae", collada(3, 0.01), "units: m", True),
        ("a.glb", cube(0.03), "units: mm", True),
    ],
    ids=range(7),
)
def test_a_unit_counts_once(name, content, keys, warned, load):
    model = load(content, keys, name, voxel=0.006)
    assert (model.mesh.extents, bool(model.warnings)) == (pytest.approx([0.03] * 3), warned)


def test_two_units_that_could_both_be_meant_are_refused(load):
    with pytest.raises(InputError, match="states cm and the object file mm"):
        load(collada(10, 0.01), "units: mm", "a.dae")


def test_a_concave_face_gets_no_web(load):
    outline = [(0.04, 0), (0.04, 0.01), (0.01, 0.01), (0.01, 0.04), (0, 0.04), (0, 0)]
    text = "".join(f"v {x} {y} {z}\n" for z in (0, 0.01) for x, y in outline)
    text += "f 6 5 4 3 2 1\nf 7 8 9 10 11 12\n"
    text += "".join(f"f {n + 1} {(n + 1) % 6 + 1} {(n + 1) % 6 + 7} {n + 7}\n" for n in range(6))
    model = load(text, name="bracket.obj")
    assert model.mesh.area == pytest.approx(2 * 7e-4 + 0.16 * 0.01)
    assert model.field.query(np.array([[0.025, 0.016, 0.01]]))[0] == pytest.approx(0.006, abs=3e-4)


def test_the_fan_of_any_star_shaped_polygon_unfolds_to_its_area():
    rng = np.random.default_rng(0)
    for count in (5, 8, 12, 20, 40):
        angles, radii = np.arange(count) * 2 * np.pi / count, rng.uniform(0.3, 1, count)
        corners = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        fan = np.array([(0, n, n + 1) for n in range(1, count - 1)])
        area = radii @ np.roll(radii, 1) * np.sin(angles[1]) / 2
        found = trimesh.triangles.area(corners[unfolded(corners, fan)[0]]).sum()
        assert found == pytest.approx(area)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.step", "ISO-10303-21;", "pip install cascadio; or export it as STL"),
        ("a.sldprt", "part", "export it as STL"),
        ("a.stl", "version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.gltf", '{"extensionsRequired": ["KHR_draco_mesh_compression"]}', "without compression"),
    ],
)
def test_a_format_that_cannot_be_read_says_what_to_do(name, content, cause, load, monkeypatch):
    missing = ExceptionWrapper(ModuleNotFoundError("No module named 'cascadio'"))
    monkeypatch.setitem(trimesh.exchange.load.mesh_loaders, "step", missing)
    with pytest.raises(InputError, match=cause):
        load(content, name=name)


@pytest.mark.parametrize(("name", "unit", "keys"), [("a.obj", 1, ""), ("a.stl", 1e3, "units: mm")])
def test_loose_specks_are_dropped_but_small_parts_of_the_object_are_kept(name, unit, keys, load):
    knobs = [cube(0.004, z) for z in (0.0221, 0.0262, 0.0303)]  # Each rests on the last.
    specks = [cube(0.003, -0.03), cube(0.004, 3.0)]
    scan = trimesh.util.concatenate([cube(0.04), cube(0.004, 0, True), *knobs, *specks])
    model = load(scan.apply_scale(unit), keys, name)
    assert model.mesh.bounds[:, 2] == pytest.approx([-0.02, 0.0323])
    assert model.cavity_faces == 12
    assert [text[: text.index(",")] for text in model.warnings] == [
        f"{name}: loose specks dropped: 2"
    ]


@pytest.mark.parametrize(
    ("length", "keys", "warned"),
    [
        (1.0, "", True),
        (0.9, "", True),
        (1.0, "fixed: true", True),
        (0.9, "fixed: true", False),
        (1.0, "scale: 1", False),
        (0.4, "", False),
    ],
)
def test_a_normalised_mesh_is_warned_of(length, keys, warned, load):
    model = load(trimesh.creation.box((0.2, 0.3, length)), keys, "a.glb", voxel=0.06)
    assert ("'scale'" in str(model.warnings)) == warned


HOUSE = [(0, 0), (0.04, 0), (0.04, 0.02), (0.02, 0.03), (0, 0.02)]


@pytest.mark.parametrize("form", ["binary_little_endian", "binary_big_endian", "ascii"])
def test_a_ply_may_mix_polygons_among_other_properties(form, load, tmp_path):
    """A quad, a triangle and a pentagon take as many bytes as three quads."""
    walls = [(n, (n + 1) % 5, (n + 1) % 5 + 5, n + 5) for n in range(5)]
    polygons = [*walls, (4, 3, 2), (5, 6, 7, 8, 9), (4, 2, 1, 0)]
    rows = [("fffB", (x, y, z, 255)) for z in (0, 0.05) for x, y in HOUSE]
    rows += [(f"B{len(corners)}if", (len(corners), *corners, 0.5)) for corners in polygons]
    order = ">" if "big" in form else "<"
    body = b"".join(
        f"{' '.join(map(str, row))}\n".encode()
        if form == "ascii"
        else struct.pack(order + codes, *row)
        for codes, row in rows
    )
    header = (
        f"ply\nformat {form} 1.0\nelement vertex 10\nproperty float x\nproperty float y\n"
        "property float z\nproperty uchar red\nelement face 8\n"
        "property list uchar int vertex_indices\nproperty float quality\nend_header\n"
    )
    (tmp_path / "a.ply").write_bytes(header.encode() + body)
    mesh = read_mesh(tmp_path / "a.ply")
    assert (mesh.is_watertight, mesh.volume) == (True, pytest.approx(0.001 * 0.05))
    if form != "ascii":
        (tmp_path / "a.ply").write_bytes(header.encode() + body[:-9])
        with pytest.raises(InputError, match="cut short"):
            read_mesh(tmp_path / "a.ply")
