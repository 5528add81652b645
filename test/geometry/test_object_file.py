import numpy as np
import pytest
import trimesh

from tactile_pose_pf import limits
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.object_file import load_object

SIZE = (0.02, 0.03, 0.04)
POINTS = np.array([[0.012, 0, 0], [0, -0.013, 0.002], [0.001, 0.002, 0.02]])
DISTANCES = [0.002, -0.002, 0]


@pytest.fixture
def load(tmp_path):
    def load(keys="", mesh=None, name="pièce à main.stl"):
        if not (tmp_path / name).exists():
            (mesh or trimesh.creation.box(SIZE)).export(tmp_path / name)
        voxel = "" if "voxel" in keys else "voxel: 0.002\n"
        (tmp_path / "object.yaml").write_text(f"mesh: {name}\n{voxel}{keys}", "utf-8")
        return load_object(tmp_path / "object.yaml")

    return load


@pytest.mark.parametrize("kind", ["stl", "obj", "ply", "glb", "dae", "off"])
def test_every_format_gives_the_same_field_with_a_hole_in_the_mesh(kind, load):
    mesh = trimesh.creation.box(SIZE).subdivide()
    mesh.update_faces(np.arange(1, len(mesh.faces)))
    model = load(mesh=mesh, name=f"box.{kind}")
    assert model.field.query(POINTS)[0] == pytest.approx(DISTANCES, abs=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", ["stl", "obj", "ply"])
def test_text_meshes_as_windows_saves_them(kind, encoding, load, tmp_path):
    mesh = trimesh.creation.box(SIZE)
    text = {
        "stl": mesh.export(file_type="stl_ascii").replace("solid", "solid pièce", 1),
        "obj": "# pièce\n" + mesh.export(file_type="obj"),
        "ply": mesh.export(file_type="ply", encoding="ascii")
        .decode()
        .replace("comment", "comment é"),
    }[kind]
    (tmp_path / f"BOX.{kind.upper()}").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load(name=f"BOX.{kind.upper()}").mesh.extents == pytest.approx(SIZE)


def test_a_scene_is_placed_and_joined(load):
    scene, half = trimesh.Scene(), trimesh.creation.box((0.02, 0.03, 0.02))
    for z in (-0.01, 0.01):
        scene.add_geometry(half, transform=trimesh.transformations.translation_matrix((0, 0, z)))
    model = load(mesh=scene, name="scene.glb")
    assert model.field.query(POINTS)[0] == pytest.approx(DISTANCES, abs=3e-4)
    points, normals = model.surface(500)
    assert (np.abs(points) / SIZE).max(axis=1) == pytest.approx(0.5, abs=1e-4)
    assert (np.einsum("ij,ij->i", points, normals) > 0).all()


def test_collada_states_its_own_unit(load, tmp_path):
    text = trimesh.creation.box((20, 30, 40)).export(file_type="dae").decode()
    text = text.replace("</asset>", '<unit name="millimeter" meter="0.001"/></asset>', 1)
    (tmp_path / "box.dae").write_text(text)
    assert load(name="box.dae").mesh.extents == pytest.approx(SIZE)


def test_millimetres_are_named_and_then_accepted(load):
    mesh = trimesh.creation.box((20, 30, 40))
    with pytest.raises(InputError, match=r"object\.yaml: .*'units: mm'"):
        load(mesh=mesh)
    assert load("units: MM").field.query(POINTS)[0] == pytest.approx(DISTANCES, abs=1e-5)


def test_a_far_origin_changes_nothing(load):
    far = np.array([30.0, -20, 10])
    model = load(mesh=trimesh.creation.box(SIZE).apply_translation(far))
    assert model.field.query(POINTS + far)[0] == pytest.approx(DISTANCES, abs=1e-5)
    assert model.centre_of_mass == pytest.approx(far, abs=1e-5)
    assert np.abs(model.principal_axes) == pytest.approx(np.eye(3)[::-1], abs=1e-3)


def test_a_stray_vertex_is_not_part_of_the_object(load, tmp_path):
    text = trimesh.creation.box(SIZE).export(file_type="obj")
    (tmp_path / "box.obj").write_text(f"{text}\nv 50 50 50\nf 9 9 9\n")
    assert load(name="box.obj").mesh.extents == pytest.approx(SIZE)


def test_a_bare_mesh_and_the_centre_of_mass_of_a_cone(tmp_path):
    trimesh.creation.cone(0.01, 0.02).export(tmp_path / "cone.stl")
    model = load_object(tmp_path / "cone.stl")
    assert (model.name, model.mass) == ("cone", None)
    assert model.centre_of_mass == pytest.approx([0, 0, 0.005], abs=1e-6)


def test_optional_keys(load):
    model = load(
        "name: '=box'\nmass: 5e-02\ncenter_of_mass: [0, 0, 0.01]\n"
        "symmetries: [{axis: [0, 0, 1], order: 4}, {axis: [1, 0, 0], order: 2}]\n"
        "tags: [{id: 3, size: 0.01, family: 16H5, xyz: [0, 0, 0.02]}]"
    )
    assert (model.name, model.mass, model.centre_of_mass[2]) == ("=box", 0.05, 0.01)
    assert (len(model.symmetry.rotations), model.tags[0].frame) == (8, "tag16h5:3")
    assert len(load("symmetries: []").symmetry.rotations) == 1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("mas: 1", "did you mean 'mass'"),
        ("mass: -1", "above zero"),
        ("voxel: 0.00001", "grid cells .* over the limit"),
        ("voxel: 1", "voxel: .* in metres"),
        ("format_version: 2", "upgrade"),
        ("tags: [{id: 1}]", "'size' is missing"),
        ("tags: [{id: 1, size: 30}]", "in metres"),
        ("tags: [{id: 1, size: 0.01, xyz: [0, 0, 20]}]", "in metres"),
        ("tags: [{id: 1, size: 0.01, rpy: [90, 0, 0]}]", "not degrees"),
        ("tags: [{id: 1, size: 0.01}, {id: 1, size: 0.02}]", "given twice"),
        ("symmetries: [{axis: [0, 0, 1], order: 5}, {axis: [1, 0, 0], order: 3}]", "finite"),
    ],
)
def test_bad_keys_are_refused(keys, cause, load):
    with pytest.raises(InputError, match=rf"object\.yaml: .*{cause}"):
        load(keys)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.stl", b"", "empty"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\n", "empty"),
        ("a.obj", b"v 0 0 nan\nv 0.1 0 0\nv 0 0.1 0\nf 1 2 3\n", "NaN"),
        ("a.glb", b"not a mesh", "not a readable GLB"),
        ("a.docx", b"PK", "not a readable DOCX"),
        ("a.stl", trimesh.creation.box(SIZE).export(file_type="stl")[:-60], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_meshes_are_refused(name, content, cause, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        load_object(tmp_path / name)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.stl: no such file"):
        load_object(tmp_path / "absent.stl")


@pytest.mark.parametrize("limit", ["MESH_FACES", "MESH_BYTES"])
@pytest.mark.parametrize("kind", ["stl", "obj"])
def test_a_mesh_over_a_limit_is_refused(limit, kind, load, monkeypatch):
    monkeypatch.setattr(limits, limit, 11)
    with pytest.raises(InputError, match="over the limit of 11"):
        load(name=f"box.{kind}")


@pytest.mark.parametrize("kind", ["stl", "obj", "ply", "glb"])
def test_a_damaged_mesh_loads_or_is_refused_in_one_line(kind, load, tmp_path):
    clean = trimesh.creation.box(SIZE).export(file_type=kind)
    rng, refusals = np.random.default_rng(0), []
    for _ in range(12):
        data = bytearray(clean.encode() if isinstance(clean, str) else clean)
        start = rng.integers(len(data))
        data[start : start + rng.choice([1, 4, 999])] = rng.bytes(4)
        (tmp_path / f"box.{kind}").write_bytes(data)
        try:
            assert np.isfinite(load("voxel: 0.004", name=f"box.{kind}").field.values).all()
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all("object.yaml" in line and "\n" not in line for line in refusals)
