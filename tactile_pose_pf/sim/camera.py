"""A camera that sees an object's tags, for running the tag node with no hardware."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from tactile_pose_pf.arrays import Floats, unit
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.tags.camera import Camera
from tactile_pose_pf.tags.detector import UNIT_CORNERS, TagDetector
from tactile_pose_pf.tags.image import Grey

DEFAULT_CAMERA = Camera.from_info(
    640, 480, [600, 0, 322, 0, 600, 237, 0, 0, 1], [-0.25, 0.08, 0.001, -0.0005, 0], "plumb_bob"
)

_BLACK, _BACKGROUND, _WHITE = 25, 150, 230
_GRAZING = 0.1  # The cosine of the angle beyond which a tag is not drawn.


def looking_at(eye: ArrayLike, target: ArrayLike, up: ArrayLike = (0, 0, 1)) -> Pose:
    """The pose of an optical frame: x right, y down and z forward."""
    forward = unit(np.subtract(target, eye, dtype=float))
    right = np.cross(forward, np.array(up, float))
    right = unit(right if right.any() else np.cross(forward, np.roll(forward, 1)))
    return Pose(np.column_stack([right, np.cross(forward, right), forward]), np.array(eye, float))


class TagCamera:
    """Draws the tags that face it, through the lens's distortion. Only tags can hide tags."""

    def __init__(self, model: ObjectModel, camera: Camera = DEFAULT_CAMERA) -> None:
        self.camera = camera
        detector = TagDetector(model.tags)
        self._tags = [(tag.pose, *detector.pattern(tag)) for tag in model.tags]
        pixels = np.indices((camera.height, camera.width), float)[::-1].reshape(2, -1).T
        rays = np.column_stack([camera.rays(pixels), np.ones(len(pixels))])
        self._rays = np.nan_to_num(rays).reshape(camera.height, camera.width, 3)

    def render(self, object_in_camera: Pose) -> Grey:
        image = np.full(self._rays.shape[:2], _BACKGROUND, np.uint8)
        placed = [(object_in_camera @ mount, cells, cell) for mount, cells, cell in self._tags]
        for pose, cells, cell in sorted(placed, key=lambda tag: -tag[0].translation[2]):
            if pose.rotation[:, 2] @ unit(pose.translation) < -_GRAZING:
                self._draw(image, pose, cells, cell)
        return image

    def _draw(self, image: Grey, pose: Pose, cells: Grey, cell: float) -> None:
        window = self._window(pose.apply(len(cells) * cell * UNIT_CORNERS))
        if min(image[window].shape) < 2:
            return
        eye, rays = pose.inverse().translation, self._rays[window] @ pose.rotation
        x, y = np.moveaxis(eye[:2] - eye[2] * rays[..., :2] / rays[..., 2:], -1, 0) / cell
        paper = np.pad(
            np.where(cells, _WHITE, _BLACK).astype(float), 1, constant_values=_BACKGROUND
        )
        places = np.array([_antialiased(along + (len(paper) - 1) / 2) for along in (-y, x)])
        inked = ((places > 0) & (places < len(paper) - 1)).all(axis=0)
        image[window][inked] = np.rint(ndimage.map_coordinates(paper, places[:, inked], order=1))

    def _window(self, corners: Floats) -> tuple[slice, slice]:
        """The rows and columns that may see a tag, with room for its edges to bulge."""
        if corners[:, 2].min() <= 0:
            return slice(0), slice(0)
        pixels = self.camera.pixels(corners[:, :2] / corners[:, 2:])
        room = 2 + 0.05 * np.ptp(pixels, axis=0)
        bounds = np.clip([pixels.min(axis=0) - room, pixels.max(axis=0) + room], 0, 1e6)
        (left, top), (right, bottom) = bounds.astype(int)
        return slice(top, bottom + 1), slice(left, right + 1)


def _antialiased(place: Floats) -> Floats:
    """Move places to their cells' centres, except within half a pixel of an edge."""
    footprint = np.hypot(*np.gradient(place)) + 1e-9
    whole = np.floor(place)
    return whole + np.clip((place - whole - 0.5) / footprint + 0.5, 0, 1)
