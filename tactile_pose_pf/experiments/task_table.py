"""The table of a filter's errors on whole tasks, from replay's frames.csv."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tactile_pose_pf.arrays import Floats
from tactile_pose_pf.bags.topics import NONE, Choices
from tactile_pose_pf.experiments.tables import markdown
from tactile_pose_pf.filter.estimator import State
from tactile_pose_pf.scoring.metrics import CHI2_95
from tactile_pose_pf.scoring.summary import MISLEADING_MM
from tactile_pose_pf.scoring.tables import STATES
from tactile_pose_pf.sim.tasks import pick

Frames = Mapping[str, Floats]  # As `read_frames` gives them.

STARTS = {
    "prior": Choices(camera_topic=NONE),
    "camera": Choices(prior_topic=NONE),
    "nothing": Choices(prior_topic=NONE, camera_topic=NONE),
}
_SETTLED = (1.0, math.inf)  # Seconds.
_HEADS = ("Task", "Start", "Episodes", "ADD-S (mm)", "ADD (mm)", "Covered", "Tracking", "Misled")


def task_table(rows: Mapping[tuple[str, str], Sequence[Frames]]) -> str:
    """`rows` has the episodes of each motion and start."""
    lines = [[*_HEADS, "Update (ms)"]]
    for (motion, start), episodes in rows.items():
        scored = [
            _scored(frames, pick.HELD if motion == "pick" else _SETTLED) for frames in episodes
        ]
        adds, nees, states = (_pooled(scored, name) for name in ("adds_mm", "nees", "state"))
        tracking = states == STATES.index(State.TRACKING.value)
        shares = nees <= CHI2_95, tracking, adds[tracking] > MISLEADING_MM
        cells = [f"`{motion}`", start, str(len(episodes))]
        cells += [_median_and_tail(scored, name) for name in ("adds_mm", "add_mm")]
        cells += [f"{own.mean():.0%}" if len(own) else "-" for own in shares]
        lines.append([*cells, f"{_pooled(episodes, 'update_ms').mean():.1f}"])
    return markdown(lines)


def _scored(frames: Frames, times: tuple[float, float]) -> Frames:
    within = (times[0] <= frames["time_s"]) & (frames["time_s"] < times[1])
    return {name: column[within] for name, column in frames.items()}


def _pooled(episodes: Sequence[Frames], name: str) -> Floats:
    return np.concatenate([frames[name] for frames in episodes])


def _median_and_tail(episodes: Sequence[Frames], name: str) -> str:
    median, tail = np.percentile([frames[name].mean() for frames in episodes], [50, 90])
    return f"{median:.1f} ({tail:.1f})"
