from pathlib import Path

import numpy as np
import pytest
import trimesh

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.scene_file import load_scene
from tactile_pose_pf.geometry.solid import MARGIN, usual_voxel


@pytest.fixture
def load(tmp_path):
    """socket.stl is a block of 20 x 30 x 40 mm, in millimetres, with a corner at its origin."""
    trimesh.creation.box(bounds=[(0, 0, 0), (20, 30, 40)]).export(tmp_path / "socket.stl")

    def load(text):
        (tmp_path / "scene.yaml").write_text(text)
        return load_scene(tmp_path / "scene.yaml")

    return load


def placed_bounds(shape):
    corners = shape.origin.apply(shape.mesh.vertices)
    return np.r_[corners.min(axis=0), corners.max(axis=0)]


def test_the_manuals_example_places_every_kind(load):
    page = (Path(__file__).parents[2] / "docs/files.md").read_text(encoding="utf-8")
    example = page.split("## The scene file")[1].split("```yaml")[1].split("```")[0]
    scene = load(example.replace("units: mm", "units: mm, voxel: 0.003"))
    table, bench, post, socket = scene.shapes
    assert [shape.kind for shape in scene.shapes] == ["plane", "box", "cylinder", "mesh"]
    assert [path.name for path in scene.sources] == ["scene.yaml", "socket.stl"]
    assert (table.frame, table.sigma, bench.frame, bench.sigma) == ("", 1e-3, "work_surface", 7e-4)
    assert placed_bounds(table)[[2, 5]] == pytest.approx(0.74)
    assert table.mesh.face_normals[:, 2] == pytest.approx(1)
    assert placed_bounds(bench) == pytest.approx([-0.3, -0.3, -0.04, 0.3, 0.3, 0])
    assert placed_bounds(post) == pytest.approx([0.19, -0.01, 0, 0.21, 0.01, 0.1])
    assert placed_bounds(socket) == pytest.approx([-0.03, 0, 0, 0, 0.02, 0.04], abs=1e-6)
    for shape in (bench, post, socket):
        assert shape.mesh.bounds == pytest.approx(np.outer([-0.5, 0.5], shape.size))
    above = socket.origin.inverse().apply(np.array([[-0.015, 0.01, 0.043]]))
    assert socket.field.query(above)[0] == pytest.approx(0.003, abs=1e-5)


def test_a_quaternion_turns_a_plane_into_a_wall(load):
    (wall,) = load("shapes: [{plane: true, quat_xyzw: [0, 0.7071, 0, 0.7071], frame: /a}]").shapes
    assert (wall.name, wall.frame) == ("plane_1", "a")
    assert wall.origin.rotation[:, 2] == pytest.approx([1, 0, 0])


def test_a_fixture_may_be_larger_than_an_object_and_its_grid_stays_bounded(load):
    (shape,) = load("shapes: [{mesh: socket.stl, units: mm, scale: 50, voxel: 0.2}]").shapes
    assert shape.size == pytest.approx([1, 1.5, 2])
    assert np.prod((shape.size + 2 * MARGIN) / usual_voxel(shape.size)) < 4.1e6


@pytest.mark.parametrize(
    ("shapes", "cause"),
    [
        ("", "lists no 'shapes'"),
        ("{name: a}", "entry 1: needs exactly one of"),
        ("{plane: true}, {plane: true, box: [1, 1, 1]}", "entry 2: needs exactly one of"),
        ("{sphere: 0.1}", "unknown key 'sphere'"),
        ("{box: [1, 1]}", "three numbers"),
        ("{box: [1, 0, 1]}", "above zero"),
        ("{box: [600, 600, 40]}", "give metres"),
        ("{box: [1, 1, 1], units: mm}", "'units' is for a mesh"),
        ("{cylinder: [0.1, 0.2]}", "expected {radius"),
        ("{cylinder: {radius: 0.1}}", "'length' is missing"),
        ("{plane: [0, 0, 1]}", "its normal is z"),
        ("{plane: true, sigma: 0}", "sigma: must be above zero"),
        ("{plane: true, sigma: 2}", "in metres"),
        ("{plane: true, xyz: [0, 0, 740]}", "in metres"),
        ("{plane: true, rpy: [90, 0, 0]}", "not degrees"),
        ("{plane: true, rpy: [0, 0, 0], quat_xyzw: [0, 0, 0, 1]}", "not both"),
        ("{plane: true, quat_xyzw: [0, 0, 1]}", "quat_xyzw"),
        ("{plane: true, quat_xyzw: [0, 0, 0, 0]}", "quat"),
        ("{plane: true, name: a}, {plane: true, name: a}", "'a' is given twice"),
        ("{mesh: absent.stl}", "absent.stl: no such file"),
        ("{mesh: socket.stl}", "units: mm"),
        pytest.param("{plane: true}, " * 101, "over the limit of 100", id="too many"),
    ],
)
def test_a_bad_scene_is_refused_with_its_cause(shapes, cause, load):
    with pytest.raises(InputError, match=rf"scene\.yaml: .*{cause}"):
        load(f"shapes: [{shapes}]")


def test_the_benchmarks_scene_loads(shared):
    (bench,) = load_scene(shared / "bench/scene.yaml").shapes
    assert (bench.frame, placed_bounds(bench)[5]) == ("work_surface", 0)
