"""The lines of the result files that have one per frame."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import Estimate, State
from tactile_pose_pf.filter.gaussians import lever
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.scoring.metrics import PoseErrors

STATES = [state.value for state in State]
ERROR_COLUMNS = [field.name for field in dataclasses.fields(PoseErrors)]
POSE_COLUMNS = ["stamp_ns", "x", "y", "z", "qx", "qy", "qz", "qw", "update_ms"]
POSE_COLUMNS += [f"cov_{n}" for n in range(36)]
FRAME_COLUMNS = ["stamp_ns", "time_s", "state", "contacts", "relocalizations", "update_ms"]
FRAME_COLUMNS += ["sigma_mm", "sigma_deg", *ERROR_COLUMNS]
FRAME_COLUMNS += ["expected_error_mm", "object", "object_probability", "scale"]
EXTERNAL_COLUMNS = ["stamp_ns", "probability", "x", "y", "z", "fx", "fy", "fz"]


def pose_line(estimate: Estimate) -> str:
    """Numbers are written in full, since rounding can make a covariance indefinite."""
    numbers = [*_seven(estimate.pose), round(estimate.update_ms, 4), *estimate.covariance.flat]
    return f"{estimate.stamp_ns},{','.join(repr(float(number)) for number in numbers)}\n"


def tum_line(stamp_ns: int, pose: Pose) -> str:
    seconds, nanoseconds = divmod(stamp_ns, NS)
    return f"{seconds}.{nanoseconds:09d} {' '.join(f'{x:.9f}' for x in _seven(pose))}\n"


def frame_line(estimate: Estimate, time_s: float, centre: Floats, errors: PoseErrors | None) -> str:
    scores = dataclasses.astuple(errors) if errors else [math.nan] * len(ERROR_COLUMNS)
    numbers = [estimate.update_ms, *_sigmas(estimate, centre), *scores]
    cells = [estimate.stamp_ns, f"{time_s:.4f}", estimate.state.value, estimate.contacts]
    cells += [estimate.relocalizations, *(f"{number:.6g}" for number in numbers)]
    cells += [f"{1e3 * estimate.expected_error:.6g}", _text_cell(estimate.object)]
    cells += [f"{estimate.object_probability:.6g}", f"{estimate.scale:.6g}"]
    return ",".join(map(str, cells)) + "\n"


def external_line(estimate: Estimate) -> str:
    numbers = [math.nan] * (len(EXTERNAL_COLUMNS) - 1)
    if contact := estimate.external:
        numbers = [contact.probability, *contact.point, *contact.force]
    return f"{estimate.stamp_ns},{','.join(f'{number:.9g}' for number in numbers)}\n"


def read_frames(path: Path) -> dict[str, Floats]:
    """The columns of frames.csv but the stamp and the object, a state as its place in STATES."""
    with path.open(encoding="utf-8") as file:
        header = file.readline().strip().split(",")
        used = [n for n, name in enumerate(header) if name not in ("stamp_ns", "object")]
        converters: Any = {header.index("state"): STATES.index}
        options: Any = {"usecols": used, "quotechar": '"', "comments": None, "encoding": "utf-8"}
        table = np.loadtxt(file, delimiter=",", ndmin=2, converters=converters, **options)
    return {header[n]: column for n, column in zip(used, table.T, strict=True)}


def read_contacts(path: Path) -> dict[str, Floats]:
    """The probability and the size of the force in each row of external.csv."""
    table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2, encoding="utf-8")
    forces = np.linalg.norm(table[:, EXTERNAL_COLUMNS.index("fx") :], axis=1)
    return {"contact_probability": table[:, 1], "contact_force_n": forces}


def _text_cell(text: str) -> str:
    """On one line, quoted as RFC 4180 asks, and never a spreadsheet's formula."""
    text = " ".join(text.splitlines())
    text = "'" * text.lstrip().startswith(("=", "+", "-", "@")) + text
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',";\t') else text


def _seven(pose: Pose) -> list[float]:
    return [*pose.translation, *pose.quaternion]


def _sigmas(estimate: Estimate, centre: Floats) -> tuple[float, float]:
    """The expected root-mean-square error of the object's centre in mm, and of its angle."""
    to_centre = lever(estimate.pose.rotate(centre))[:3]
    translation = np.trace(to_centre @ estimate.covariance @ to_centre.T)
    rotation = np.trace(estimate.covariance[3:, 3:])
    return 1e3 * math.sqrt(max(translation, 0.0)), math.degrees(math.sqrt(max(rotation, 0.0)))
