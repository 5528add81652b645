"""A calibrated camera, with the distortion models of sensor_msgs/CameraInfo."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.files.values import to_choice

_COEFFICIENTS = {"plumb_bob": 8, "rational_polynomial": 8, "equidistant": 4}
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Camera:
    """A ray is (x / z, y / z) in the optical frame. Pixel centres are at whole numbers."""

    width: int
    height: int
    matrix: Floats
    distortion: Floats
    model: str = "plumb_bob"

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
        if self.model == "equidistant":
            radius = np.sqrt(r2 + 1e-24)
            angle = np.arctan(radius)
            bent = angle * np.polyval([*self.distortion[3::-1], 1], angle**2)
            return rays * (bent / radius)[..., None]
        k1, k2, p1, p2, k3, k4, k5, k6 = self.distortion
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        across = x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
        down = y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)
        return np.stack([across, down], axis=-1)
