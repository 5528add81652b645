import dataclasses
from types import SimpleNamespace

import numpy as np
import pyapriltags
import pytest
from PIL import Image

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.geometry.object_model import TAG_FAMILIES, TagMount
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.sim.camera import TagCamera, looking_at
from tactile_pose_pf.tags.camera import Camera
from tactile_pose_pf.tags.detector import UNIT_CORNERS
from tactile_pose_pf.tags.locator import (
    AMBIGUOUS,
    FLIPPED,
    FOUND,
    HIDDEN,
    POOR_FIT,
    WRONG_SIZE,
    TagLocator,
)

FRAME_NS = 33_000_000
UPRIGHT = Pose(np.diag([1.0, -1, -1]))  # A tag facing the camera, in apriltag_ros's axes.
CORNER_ON = looking_at((0.17, 0.15, 0.2), (0.04, -0.05, 0)).inverse()


def errors(found, truth):
    """In millimetres and degrees."""
    error = found.minus(truth)
    return np.array([1000 * np.linalg.norm(error[:3]), np.degrees(np.linalg.norm(error[3:]))])


def tilted(degrees, distance):
    return Pose.from_rotvec((0, 0, distance), (0, np.radians(degrees), 0)) @ UPRIGHT


def on_tf(tags, pose):
    return {tag.frame: pose @ tag.pose for tag in tags}


@pytest.fixture
def lone():
    return [TagMount("tag36h11", 0, 0.03, Pose())]


@pytest.mark.parametrize("turned", [-40, 0, 20, 60])
def test_real_photos_agree_with_the_librarys_own_pose(turned, shared):
    photo = Image.open(shared / f"samples/tags/test_image_rotation_{turned}.png")
    image, (fx, fy, cx, cy) = np.asarray(photo.convert("L")), (329.873, 332.946, 528, 396)
    camera = Camera.from_info(1056, 792, [fx, 0, cx, 0, fy, cy, 0, 0, 1], [], "")
    found = TagLocator([TagMount("tag36h11", 76, 0.065, Pose())]).from_image(0, image, camera)
    (theirs,) = pyapriltags.Detector().detect(image, True, (fx, fy, cx + 0.5, cy + 0.5), 0.065)
    their_pose = Pose(theirs.pose_R, theirs.pose_t.ravel()) @ UPRIGHT

    def miss(pose):
        points = pose.apply(0.065 * UNIT_CORNERS)
        return np.linalg.norm(
            points[:, :2] / points[:, 2:] * (fx, fy) + (cx, cy) + 0.5 - theirs.corners
        )

    # The library minimises another error, so the two differ most when the tag is square on.
    assert (errors(found, their_pose) < (1, 2)).all()
    assert miss(found) <= miss(their_pose)
    assert 0.203 < found.translation[2] < 0.212
    normal = found.rotation[:, 2]
    assert np.degrees(np.arctan2(normal[0], -normal[2])) == pytest.approx(turned, abs=5)


def test_rendered_views_through_a_distorting_lens(tags, rig):
    rng, locator = np.random.default_rng(0), TagLocator(tags)
    for view in range(12):
        eye, target = rng.uniform(0.1, 0.22, 3), rng.uniform(-0.05, 0.05, 3)
        truth = looking_at(eye, target, rng.normal(size=3)).inverse()
        noisy = (rig.render(truth) + rng.normal(0, 2, (480, 640))).astype(np.uint8)
        assert (errors(locator.from_image(view * 10**9, noisy, rig.camera), truth) < 0.5).all()


def test_ignoring_the_distortion_would_be_wrong(tags, rig):
    pinhole = dataclasses.replace(rig.camera, distortion=np.zeros(8))
    found = TagLocator(tags).from_image(0, rig.render(CORNER_ON), pinhole)
    assert errors(found, CORNER_ON)[0] > 3


@pytest.mark.parametrize("family", TAG_FAMILIES)
def test_every_family_is_drawn_and_found(family):
    tags, truth = [TagMount(family, 5, 0.03, Pose())], tilted(35, 0.2)
    camera = Camera.from_info(240, 200, [500, 0, 120, 0, 500, 100, 0, 0, 1], [], "")
    image = TagCamera(SimpleNamespace(tags=tags), camera).render(truth)
    assert (errors(TagLocator(tags).from_image(0, image, camera), truth) < 1).all()


def test_hidden_tags_are_a_counted_gap_and_never_an_old_pose(tags, rig):
    locator, image = TagLocator(tags), rig.render(CORNER_ON)
    assert locator.from_image(0, image, rig.camera)
    assert locator.from_image(FRAME_NS, np.full_like(image, 99), rig.camera) is None
    assert locator.from_tag_poses(2 * FRAME_NS, {"tag36h11:99": UPRIGHT}) is None
    assert locator.counts == {FOUND: 1, HIDDEN: 2}


def test_a_tag_seen_twice_is_not_trusted(lone, rig):
    left, right = (
        rig.render(Pose(translation=np.array([x, 0, 0])) @ tilted(-30, 0.3)) for x in (-0.06, 0.06)
    )
    image, locator = np.hstack([left[:, :320], right[:, 320:]]), TagLocator(lone)
    assert locator.from_image(0, left, rig.camera)
    assert locator.from_image(10**9, image, rig.camera) is None


def test_noisy_views_nearly_square_on_never_give_a_flipped_pose(tags, rig):
    rng, locator = np.random.default_rng(0), TagLocator(tags[:1])
    for view in range(40):
        truth = tilted(rng.uniform(-25, 25), rng.uniform(0.3, 0.7))
        noisy = (rig.render(truth) + rng.normal(0, 4, (480, 640))).astype(np.uint8)
        found = locator.from_image(view * 10**9, noisy, rig.camera)
        assert found is None or errors(found, truth)[1] < 4
    assert min(locator.counts[FOUND], locator.counts[AMBIGUOUS]) >= 5


def test_tag_poses_give_the_object_pose(tags):
    found = TagLocator(tags).from_tag_poses(0, on_tf(tags, CORNER_ON))
    assert (errors(found, CORNER_ON) < 0.01).all()


def test_a_flip_on_tf_is_rejected_for_as_long_as_the_last_pose_is_recent(lone):
    locator = TagLocator(lone)
    assert locator.from_tag_poses(0, on_tf(lone, tilted(25, 0.25)))
    assert locator.from_tag_poses(FRAME_NS, on_tf(lone, tilted(-25, 0.25))) is None
    assert locator.counts[FLIPPED] == 1
    assert locator.from_tag_poses(10**9, on_tf(lone, tilted(-25, 0.25)))


def test_a_doubtful_tilt_is_settled_by_the_pose_before(lone):
    locator, flipped = TagLocator(lone), on_tf(lone, tilted(-25, 0.7))
    assert locator.from_tag_poses(0, flipped) is None
    assert locator.from_tag_poses(FRAME_NS, on_tf(lone, tilted(25, 0.4)))
    assert (errors(locator.from_tag_poses(2 * FRAME_NS, flipped), tilted(25, 0.7)) < 1).all()


def test_a_second_tag_outvotes_a_flipped_one(tags):
    truth = tilted(35, 0.5) @ tags[0].pose.inverse()
    poses = on_tf(tags[:2], truth) | {tags[0].frame: tilted(-35, 0.5)}
    assert (errors(TagLocator(tags).from_tag_poses(0, poses), truth) < 3).all()


def test_a_size_that_includes_the_white_margin_is_noticed(tags, rig):
    locator = TagLocator([dataclasses.replace(tag, size=0.0375) for tag in tags])
    assert locator.from_image(0, rig.render(CORNER_ON), rig.camera) is None
    assert "0.80 times the size given" in locator.warning


def test_apriltag_ros_left_at_its_default_size_is_noticed(lone):
    locator = TagLocator(lone)
    assert locator.from_tag_poses(0, on_tf(lone, tilted(30, 0.3 / 0.03))) is None
    assert locator.counts == {WRONG_SIZE: 1}
    assert "10.0 m away" in locator.warning


def test_tag_poses_in_other_axes_are_noticed(lone):
    locator = TagLocator(lone)
    assert locator.from_tag_poses(0, on_tf(lone, tilted(30, 0.3) @ UPRIGHT)) is None
    assert "'pnp'" in locator.warning


def test_a_tag_stuck_on_sideways_is_noticed(tags, rig):
    turned = dataclasses.replace(
        tags[1], pose=tags[1].pose @ Pose.from_rpy((0, 0, 0), (0, 0, 1.57))
    )
    locator = TagLocator([tags[0], turned])
    assert locator.from_image(0, rig.render(CORNER_ON), rig.camera) is None
    assert locator.counts == {POOR_FIT: 1}
    assert "disagree" in locator.warning


def test_any_tag_poses_give_a_finite_pose_or_a_gap(tags):
    rng, locator = np.random.default_rng(0), TagLocator(tags)
    odd = [
        tilted(90, 0.3),
        tilted(0, 0.3),
        tilted(180, 0.3),
        Pose(),
        tilted(0, 1e12),
        tilted(0, 1e-9),
    ]
    odd += [Pose.from_rotvec(rng.normal(0, 0.3, 3), rng.normal(size=3)) for _ in range(20)]
    for view in range(80):
        poses = {tag.frame: odd[rng.integers(len(odd))] for tag in tags[: 1 + view % 3]}
        for given in (poses, {tags[0].frame: odd[view % len(odd)]}):
            found = locator.from_tag_poses(view, given)
            assert found is None or np.isfinite(found.matrix).all()
    assert 0 < locator.counts[FOUND] < locator.counts.total() == 160
    assert errors(locator.from_tag_poses(10**10, on_tf(tags, CORNER_ON)), CORNER_ON).max() < 0.01


def test_bad_set_ups_are_refused(lone, rig):
    with pytest.raises(InputError, match="no 'tags'"):
        TagLocator([])
    with pytest.raises(InputError, match="320 x 240, but the camera info is for 640 x 480"):
        TagLocator(lone).from_image(0, np.zeros((240, 320), np.uint8), rig.camera)
    with pytest.raises(InputError, match="ids 0 to 586"):
        TagCamera(SimpleNamespace(tags=[dataclasses.replace(lone[0], id=587)]))
