"""The default filter's contact physics against school physics, and its obstacles' distances."""

import numpy as np
import pytest
import trimesh

from tactile_pose_pf import load_hand, load_scene
from tactile_pose_pf.filter.default.motion.contact_set import HandMotion, Support
from tactile_pose_pf.filter.default.motion.simulation import simulate
from tactile_pose_pf.filter.default.shapes.hand_surface import surface_of
from tactile_pose_pf.filter.default.shapes.object_shape import shape_of
from tactile_pose_pf.filter.default.shapes.obstacles import SceneObstacles, gap_at, level_plane
from tactile_pose_pf.filter.default.state import SIZE, gaussian
from tactile_pose_pf.filter.default.surroundings import NO_SUPPORT
from tactile_pose_pf.filter.poses import as_pose, as_row
from tactile_pose_pf.geometry.pose import Pose

G, STEP, FRICTION = 9.81, 1 / 120, 0.5
FRICTIONS = {"obstacle": FRICTION, "link": 0.7 * FRICTION}  # A bare link is smoother than skin.
HALF = np.array([0.025, 0.035, 0.079])  # Of the cuboid, which weighs 0.15 kg.
AWAY = Pose(translation=np.array([0.0, 0.0, 1.0]))
PINCH = np.array([[HALF[0], 0.0, 0.0], [-HALF[0], 0.0, 0.0]])


def at(x=0.0, y=0.0, z=0.0, turn=(0.0, 0.0, 0.0)):
    return Pose.from_rotvec((x, y, z), turn)


LYING = at(z=HALF[0], turn=(0.0, np.pi / 2, 0.0))  # On its widest face, with its length along x.


def bare_link(folder, geometry):
    """A hand of one link with this shape, and a module that is well out of the way."""
    collision = f'<collision><origin xyz="0 0 -1"/><geometry>{geometry}</geometry></collision>'
    (folder / "link.urdf").write_text(f'<robot name="r"><link name="a">{collision}</link></robot>')
    module = "{name: tip, link: a, part: PXSR-STDDP03B}"
    (folder / "link.yaml").write_text(f"{{urdf: link.urdf, root_link: a, modules: [{module}]}}")
    return load_hand(folder / "link.yaml")


@pytest.fixture(scope="module")
def move(tip, cuboid):
    def run(start, palms, hand=tip.hand, support=NO_SUPPORT, grip=0.0, falls=True, step=STEP):
        """The object's last pose and velocity, when the hand's one link goes through `palms`."""
        particles, surface = gaussian(as_row(start), np.eye(6), SIZE + 1), surface_of(hand)
        particles.frictions[:] = FRICTION
        pads = palms[0].inverse().apply(start.apply(PINCH))[: 2 * (grip > 0)]
        motion = HandMotion(
            links=np.array([[palm.matrix] for palm in palms]),
            seconds=step * (len(palms) - 1),
            reach=0.003,
            part_limits=np.full(len(surface.links), np.inf),
            felt_links=np.zeros(len(pads), np.int64),
            felt_points=np.ascontiguousarray(pads),
            felt_forces=np.full(len(pads), grip),
            falls=falls,
            held=falls or grip > 0,
            settling=1.0,
        )
        solid = shape_of(cuboid, True).solid
        simulate(particles, solid, surface, motion, support, np.zeros((1, 1, 4)))
        return as_pose(particles.poses), particles.velocities[0]

    return run


def test_a_free_object_falls_as_galileo_says(move):
    start, seconds = at(turn=(0.3, 0.2, 0.1)), 8 * STEP
    pose, velocity = move(start, [AWAY] * 9)
    assert velocity == pytest.approx([0, 0, -G * seconds, 0, 0, 0], abs=1e-5)
    # An implicit step moves at its final velocity, which is half a step ahead.
    drop = G * seconds * (seconds + STEP) / 2
    assert pose.minus(start) == pytest.approx([0, 0, -drop, 0, 0, 0], abs=1e-6)


@pytest.fixture(scope="module")
def on_a_slope(move, tmp_path_factory):
    slab = bare_link(tmp_path_factory.mktemp("slab"), '<box size="0.3 0.1 0.02"/>')

    def run(angle, steps, ground):
        """The step from the start and the velocity, in the slope's frame. Downhill is +x."""
        slope = at(turn=(0.0, angle, 0.0))
        if ground == "link":
            found = move(slope @ LYING, [slope @ at(z=0.99)] * (steps + 1), hand=slab)
        else:
            plane = level_plane(0.0, 0.0)._replace(pose=slope.matrix)
            support = Support(plane, np.zeros((1, 3)), 100.0)
            found = move(slope @ LYING, [AWAY] * (steps + 1), support=support)
        return (slope.inverse() @ found[0]).minus(LYING), slope.inverse().rotate(found[1][:3])

    return run


def test_an_object_rests_on_a_level_link(on_a_slope):
    step, velocity = on_a_slope(0.0, 120, "link")
    assert np.abs(step[:3]).max() < 2e-4 and np.abs(step[3:]).max() < 0.005
    assert np.abs(velocity).max() < 1e-3


@pytest.mark.parametrize("ground", FRICTIONS)
def test_it_sticks_below_the_friction_angle(on_a_slope, ground):
    """For half a second, in which it would slide 0.3 m on ice. Sticking is a slow creep."""
    step, velocity = on_a_slope(0.7 * np.arctan(FRICTIONS[ground]), 60, ground)
    assert abs(step[0]) < 0.003 and abs(velocity[0]) < 0.006


@pytest.mark.parametrize("ground", FRICTIONS)
@pytest.mark.parametrize("share", [1.3, 1.7])
def test_it_slides_above_the_friction_angle_as_coulomb_says(on_a_slope, share, ground):
    angle = share * np.arctan(FRICTIONS[ground])
    early, late = (on_a_slope(angle, steps, ground)[1][0] for steps in (8, 20))
    expected = G * (np.sin(angle) - FRICTIONS[ground] * np.cos(angle))
    assert (late - early) / (12 * STEP) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("falls", [False, True])
def test_a_firm_pinch_carries_the_object(move, falls):
    """For a second at 30 Hz, through 37 mm and 0.13 rad, partly about the pinch's own axis."""
    carried = [at(*(5e-4 * n * np.array([1, -1, 2])), (0.002 * n, 0.004 * n, 0)) for n in range(31)]
    pose = move(at(), [one @ AWAY for one in carried], grip=6.0, falls=falls, step=1 / 30)[0]
    slip = pose.minus(carried[-1])
    assert np.abs(slip[:3]).max() < 0.001 and np.abs(slip[3:]).max() < 0.015


def test_a_pinch_too_light_for_the_weight_lets_it_slide(move, cuboid):
    grip = 0.5 * cuboid.mass * G / (2 * FRICTION)  # Friction bears half of the weight.
    early, late = (move(at(), [AWAY] * (steps + 1), grip=grip)[1][2] for steps in (4, 12))
    assert (late - early) / (8 * STEP) == pytest.approx(-G / 2, rel=0.05)


@pytest.mark.parametrize(
    "geometry",
    [
        '<box size="0.02 0.02 0.02"/>',
        '<sphere radius="0.01"/>',
        '<cylinder radius="0.01" length="0.03"/>',
        '<capsule radius="0.01" length="0.02"/>',
        '<mesh filename="link.stl"/>',
    ],
    ids=lambda geometry: geometry[1:].split()[0],
)
def test_a_bare_link_of_any_shape_pushes_and_never_pulls(move, tmp_path, geometry):
    """Each reaches 10 mm along x. It starts 5 mm short of the object and goes 15 mm."""
    trimesh.creation.box((0.02, 0.02, 0.03)).export(tmp_path / "link.stl")
    hand = bare_link(tmp_path, geometry)
    there = [at(x=-HALF[0] - 0.015 + 0.0005 * n, z=1.0) for n in range(31)]
    for palms in there, there + there[::-1]:
        step = move(at(), palms, hand=hand, falls=False)[0].minus(at())
        assert step[:3] == pytest.approx([0.01, 0, 0], abs=0.001)
        assert np.abs(step[3:]).max() < 0.03


SOLIDS = {
    "box: [0.06, 0.1, 0.04]": (trimesh.creation.box((0.06, 0.1, 0.04)), 1e-9),
    "cylinder: {radius: 0.03, length: 0.08}": (trimesh.creation.cylinder(0.03, 0.08, 128), 2e-5),
    "mesh: cone.stl": (trimesh.creation.cone(0.04, 0.07, 24), 0.001),
    "plane: true": (trimesh.creation.box(bounds=[[-1, -1, -1], [1, 1, 0]]), 1e-9),
}


@pytest.mark.parametrize("entry", SOLIDS, ids=lambda entry: entry.partition(":")[0])
def test_an_obstacles_distances_are_those_of_its_triangles(tmp_path, entry):
    mesh, tolerance = SOLIDS[entry]
    mesh.export(tmp_path / "cone.stl")
    place = "frame: bench, xyz: [0.1, 0.2, 0.3], rpy: [0.4, -0.3, 1.0]"
    (tmp_path / "scene.yaml").write_text(f"shapes: [{{{entry}, {place}}}]")
    scene, bench = SceneObstacles(load_scene(tmp_path / "scene.yaml")), at(0.5, turn=(0.2, 0, 0.6))
    scene.placed, pose = {"bench": bench}, bench @ Pose.from_rpy((0.1, 0.2, 0.3), (0.4, -0.3, 1))
    ((_, obstacle),) = scene.near(pose.translation, 0.01)
    points = np.random.default_rng(0).uniform(-0.05, 0.05, (150, 3))
    nearest, distances, _ = trimesh.proximity.closest_point_naive(mesh, points)
    heights = np.einsum("pfi,fi->pf", points[:, None] - mesh.triangles_center, mesh.face_normals)
    inside = (heights < 0).all(axis=1)  # Each of them is convex.
    assert 5 < inside.sum() < 145
    found, normals = map(
        np.array, zip(*(gap_at(obstacle, p) for p in pose.apply(points)), strict=True)
    )
    np.testing.assert_allclose(found, np.where(inside, -distances, distances), atol=tolerance)
    outward = pose.rotate((points - nearest) / distances[:, None])
    assert np.sum(normals * outward, axis=1)[~inside & (distances > 0.003)].min() > 0.98
    assert scene.near(pose.apply(np.array([0.0, 0.0, 0.2])), 0.05) == []
