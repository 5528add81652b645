"""Figures over the frames of one episode, and over many episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.filter.estimator import State
from tactile_pose_pf.geometry.scene_poses import LIKELY_CONTACT
from tactile_pose_pf.scoring.metrics import CHI2_95
from tactile_pose_pf.scoring.outcome import is_wrong_pose
from tactile_pose_pf.scoring.tables import ERROR_COLUMNS, STATES

Metrics = dict[str, Any]  # The content of metrics.json.

MISLEADING_MM = 5.0  # ADD-S beyond which `tracking` is a false promise.


def spread(values: ArrayLike) -> dict[str, float]:
    numbers = np.asarray(values, float)
    low, median, high, p90, p99 = np.percentile(numbers, [25, 50, 75, 90, 99]).tolist()
    mean = float(numbers.mean())
    return {"mean": mean, "median": median, "iqr": high - low, "p90": p90, "p99": p99}


def over_frames(columns: dict[str, Floats]) -> Metrics:
    """Summarise the columns of frames.csv. Errors are over the frames that have ground truth."""
    paired = ~np.isnan(columns["adds_mm"])
    defined = {name: columns[name][~np.isnan(columns[name])] for name in ERROR_COLUMNS}
    errors = {name: values for name, values in defined.items() if len(values)}
    # The count starts again when the stamps do.
    recoveries = np.diff(columns["relocalizations"], prepend=0).clip(min=0)
    return {
        "frames": len(paired),
        "tracking": _while_tracking(columns),
        "paired_frames": int(paired.sum()),
        "duration_s": float(columns["time_s"][-1]),
        "final_state": STATES[int(columns["state"][-1])],
        "relocalizations": int(recoveries.sum()),
        "update_ms": spread(columns["update_ms"]),
        "errors": {name: {"final": float(v[-1]), **spread(v)} for name, v in errors.items()},
        "coverage": float(np.mean(columns["nees"][paired] <= CHI2_95)) if errors else None,
        "wrong_pose": is_wrong_pose(float(errors["adds_norm"][-1])) if errors else None,
    }


def _while_tracking(columns: dict[str, Floats]) -> Metrics:
    """What a robot that acts only on `tracking` would have got."""
    tracking = columns["state"] == STATES.index(State.TRACKING.value)
    idle = [STATES.index(state.value) for state in (State.WAITING, State.NO_CONTACT)]
    touching = ~np.isin(columns["state"], idle)
    scored = tracking & ~np.isnan(columns["adds_mm"])
    adds = columns["adds_mm"][scored]
    return {
        "frames": int(tracking.sum()),
        "share": float(tracking.mean()),
        "share_in_contact": float(tracking[touching].mean()) if touching.any() else None,
        "adds_mm": spread(adds) if len(adds) else None,
        "misled": float(np.mean(adds > MISLEADING_MM)) if len(adds) else None,
        "coverage": float(np.mean(columns["nees"][scored] <= CHI2_95)) if len(adds) else None,
    }


def over_contacts(columns: dict[str, Floats]) -> Metrics:
    """Summarise the columns of external.csv."""
    forces = columns["contact_force_n"][columns["contact_probability"] > LIKELY_CONTACT]
    return {
        "frames": len(forces),
        "share": len(forces) / len(columns["contact_probability"]),
        "force_n": spread(forces) if len(forces) else None,
    }


def tracking_over_episodes(episodes: Sequence[Metrics]) -> Metrics:
    """The mean of the episodes' shares, and the spread of their median errors."""
    own = [episode["tracking"] for episode in episodes]
    medians = [one["adds_mm"]["median"] for one in own if one["adds_mm"]]
    shares = ("share", "share_in_contact", "misled", "coverage")
    means = {key: _mean([one[key] for one in own if one[key] is not None]) for key in shares}
    return {**means, "adds_mm": spread(medians) if medians else None}


def over_episodes(episodes: Sequence[Metrics]) -> Metrics:
    """As in the paper: final errors of all episodes, and steps of those that did not fail."""
    scored = [episode["errors"] for episode in episodes if episode["errors"]]
    finals = {name: [e[name]["final"] for e in scored if name in e] for name in ERROR_COLUMNS}
    return {
        "episodes": len(episodes),
        "scored_episodes": len(scored),
        "errors": {name: spread(values) for name, values in finals.items() if values},
        "coverage": _mean([value <= CHI2_95 for value in finals["nees"]]),
        "convergence_steps": _mean([e["convergence_steps"] for e in episodes if not e["failure"]]),
        "failure_rate": _mean([bool(episode["failure"]) for episode in episodes]),
        "wrong_pose_rate": _mean([is_wrong_pose(value) for value in finals["adds_norm"]]),
        "relocalization_rate": _mean([episode["relocalizations"] > 0 for episode in episodes]),
        "update_ms": _mean([episode["update_ms"]["mean"] for episode in episodes]),
    }


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None
