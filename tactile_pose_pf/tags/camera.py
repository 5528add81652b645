"""A calibrated camera, with the distortion models of sensor_msgs/CameraInfo."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.values import to_choice
from tactile_pose_pf.geometry.pose import Pose

# OpenCV's k1 k2 p1 p2 [k3 [k4 k5 k6 [s1 s2 s3 s4 [tau_x tau_y]]]], and its fisheye's k1 to k4.
_COEFFICIENTS = {"plumb_bob": 14, "rational_polynomial": 14, "equidistant": 4, "fisheye": 4}
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Camera:
    """A ray is (x / z, y / z) in the optical frame. Pixel centres are at whole numbers."""

    width: int
    height: int
    matrix: Floats
    distortion: Floats
    model: str = "plumb_bob"
    placement: Pose = field(default_factory=Pose)  # The optical frame in the images' `frame_id`.
    unreduced: "Camera | None" = None  # Before binning and cropping.

    @classmethod
    def from_info(
        cls,
        width: int,
        height: int,
        k: ArrayLike,
        d: ArrayLike,
        distortion_model: str,
        p: ArrayLike | None = None,
    ) -> "Camera":
        """Check a CameraInfo's fields. Give `p` only if the images are rectified."""
        matrix = np.array(k, float).reshape(3, 3) if p is None else np.reshape(p, (3, 4))[:, :3]
        given = np.trim_zeros(np.array(d if p is None else [], float), "b")
        if not np.isfinite([*matrix.flat, *given]).all() or min(matrix[0, 0], matrix[1, 1]) <= 0:
            raise InputError("the camera info has no focal length; calibrate the camera")
        model = "plumb_bob"
        if p is None and (len(given) or distortion_model in _COEFFICIENTS):
            model = to_choice(distortion_model, "distortion model", _COEFFICIENTS)
        if (spare := _COEFFICIENTS[model] - len(given)) < 0:
            raise InputError(f"the camera info has {len(given)} coefficients, too many for {model}")
        return cls(int(width), int(height), matrix.astype(float), np.pad(given, (0, spare)), model)

    def placed(
        self, r: ArrayLike, p: ArrayLike, rectified: bool, in_first_cameras_frame: bool
    ) -> "Camera":
        """Heed a stereo camera's rectifying rotation R, and the baseline in P = K' [I | t]."""
        rotation, projection = np.reshape(r, (3, 3)), np.reshape(p, (3, 4))
        if not np.allclose(
            rotation @ rotation.T, np.eye(3), atol=1e-3
        ):  # Drivers often leave it zero.
            rotation = np.eye(3)
        if not (in_first_cameras_frame and projection[:2, 3].any() and projection.diagonal().all()):
            return replace(self, placement=Pose(rotation.T)) if rectified else self
        if not np.allclose(rotation, np.eye(3), atol=1e-3):
            raise InputError(
                "this second camera of a stereo pair is turned from the frame that it names; "
                "use the first camera's images"
            )
        baseline = np.append(projection[:2, 3] / projection.diagonal()[:2], 0.0)
        return replace(self, placement=Pose(translation=-baseline))

    def reduced(self, window: tuple[int, int, int, int], binning: tuple[int, int]) -> "Camera":
        """Crop to (x, y, width, height), then bin, as image_geometry does. Zeros are unset."""
        x, y, width, height = window
        across, down = (max(int(factor), 1) for factor in binning)
        width, height = (width or self.width) // across, (height or self.height) // down
        if (width, height) == (self.width, self.height):
            return self
        shrink = np.array([[1 / across, 0, -x / across], [0, 1 / down, -y / down], [0, 0, 1]])
        return replace(
            self, width=width, height=height, matrix=shrink @ self.matrix, unreduced=self
        )

    def for_image(self, width: int, height: int) -> "Camera":
        """Some drivers state their binning, yet were calibrated with it on."""
        for camera in filter(None, (self, self.unreduced)):
            if (camera.width, camera.height) == (width, height):
                return camera
        raise InputError(
            f"the image is {width} x {height}, "
            f"but the camera info is for {self.width} x {self.height}"
        )

    @property
    def focal_length(self) -> float:
        return float(self.matrix[0, 0] + self.matrix[1, 1]) / 2

    def pixels(self, rays: Floats) -> Floats:
        return self._distorted(rays) @ self.matrix[:2, :2].T + self.matrix[:2, 2]

    def rays(self, pixels: Floats) -> Floats:
        """Invert `pixels` by Newton's method. NaN where the calibration has no inverse."""
        target = (pixels - self.matrix[:2, 2]) @ np.linalg.inv(self.matrix[:2, :2]).T
        rays = target.copy()
        with np.errstate(all="ignore"):
            for _ in range(20):
                here = self._distorted(rays)
                if not (unsolved := ~(np.abs(here - target).max(axis=-1) < 1e-9)).any():
                    break
                (a, c), (b, d) = ((self._distorted(rays + h) - here).T for h in _STEP * np.eye(2))
                x, y = (here - target).T
                rays -= (_STEP * np.array([d * x - b * y, a * y - c * x]) / (a * d - b * c)).T
        rays[unsolved] = np.nan
        return rays

    def _distorted(self, rays: Floats) -> Floats:
        x, y = rays[..., 0], rays[..., 1]
        r2 = x * x + y * y
        if self.model in ("equidistant", "fisheye"):
            radius = np.sqrt(r2 + 1e-24)
            angle = np.arctan(radius)
            bent = angle * np.polyval([*self.distortion[3::-1], 1], angle**2)
            return rays * (bent / radius)[..., None]
        k1, k2, p1, p2, k3, k4, k5, k6, s1, s2, s3, s4, *tilt = _padded(self.distortion)
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        across = x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x) + r2 * (s1 + r2 * s2)
        down = y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y) + r2 * (s3 + r2 * s4)
        bent = np.stack([across, down], axis=-1)
        return _on_tilted_sensor(bent, *tilt) if any(tilt) else bent


def _padded(distortion: Floats) -> list[float]:
    return [*distortion, *[0.0] * (_COEFFICIENTS["plumb_bob"] - len(distortion))]


def _on_tilted_sensor(rays: Floats, tau_x: float, tau_y: float) -> Floats:
    """OpenCV's model of a sensor that is turned about x and then y (Louhichi et al., 2007)."""
    rotation = Pose.from_rpy((0, 0, 0), (-tau_x, -tau_y, 0)).rotation
    onto = (
        np.array(
            [[rotation[2, 2], 0, -rotation[0, 2]], [0, rotation[2, 2], -rotation[1, 2]], [0, 0, 1]]
        )
        @ rotation
    )
    points = rays @ onto[:, :2].T + onto[:, 2]
    return points[..., :2] / points[..., 2:]
