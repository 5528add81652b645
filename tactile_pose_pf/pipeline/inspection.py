"""Running a bag through the checks of its sources alone, with no filter behind them."""

from dataclasses import dataclass, field

import numpy as np

from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.filter.estimator import CameraPose, Estimate, Prior, State
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.priors import check_camera_pose, check_prior
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.pipeline.sources.checks import SourceChecks
from tactile_pose_pf.scoring.diagnoses import DiagnosisLog
from tactile_pose_pf.scoring.summary import Metrics


@dataclass
class Inspection:
    frames: int = 0
    touching: int = 0  # Frames in which a pad carries a load.
    unusable: int = 0  # Frames whose joints or pads are.
    largest_force: float = 0.0
    diagnoses: list[Metrics] = field(default_factory=list)


class _NoBelief:
    """Takes everything and concludes nothing, so only the checks that need no estimate apply."""

    def set_prior(self, prior: Prior) -> None: ...

    def add_camera_pose(self, measured: CameraPose) -> None: ...

    def relocalize(self) -> None: ...

    def update(self, frame: TaxelFrame) -> Estimate:
        palm = frame.palm
        return Estimate(frame.stamp_ns, frame.frame_id, palm, palm, np.eye(6), State.WAITING, 0)


def inspect_sources(
    playback: Playback, hand: Hand, model: ObjectModel, settings: Settings
) -> Inspection:
    found, log = Inspection(), DiagnosisLog()
    checks = SourceChecks(_NoBelief(), hand, model, settings)
    last_ns, time_s = None, 0.0
    for event in playback:
        if isinstance(event, Prior):
            try:
                check_prior(event)
            except InputError as error:
                playback.refuse_prior(error)
        elif isinstance(event, CameraPose):
            try:
                check_camera_pose(event)
                checks.add_camera_pose(event)
            except InputError as error:
                playback.refuse_camera_pose(error)
        elif isinstance(event, TaxelFrame):
            if last_ns is not None and event.stamp_ns <= last_ns:
                checks = SourceChecks(_NoBelief(), hand, model, settings)
            elif last_ns is not None:
                time_s += (event.stamp_ns - last_ns) / NS
            last_ns = event.stamp_ns
            log.add(time_s, checks.update(event).diagnoses)
            found.frames += 1
            found.touching += checks.is_touching
            found.unusable += checks.is_unusable
            largest = float(np.linalg.norm(event.forces, axis=1).max())
            found.largest_force = max(found.largest_force, largest)
    found.diagnoses = log.as_data()
    return found
