"""Scores estimates as they come and streams them to the result files, for replay and live alike."""

import contextlib
import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TextIO

import yaml

from tactile_pose_pf.declared import declarations
from tactile_pose_pf.files.atomic import replacing, write_text
from tactile_pose_pf.files.document import FORMAT_VERSION
from tactile_pose_pf.filter.estimator import CameraPose, Estimate
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.timeline import NS
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.scoring import outcome, tables
from tactile_pose_pf.scoring.camera_poses import CameraComparison
from tactile_pose_pf.scoring.diagnoses import DiagnosisLog
from tactile_pose_pf.scoring.metrics import PoseErrors, Scorer
from tactile_pose_pf.scoring.pairing import MAX_GAP, Pairing
from tactile_pose_pf.scoring.report.page import write_report
from tactile_pose_pf.scoring.report.scene import Moment, ReportScene
from tactile_pose_pf.scoring.scatter import TruthScatter, scatter_notes
from tactile_pose_pf.scoring.summary import Metrics, over_frames
from tactile_pose_pf.scoring.truth_check import TruthCheck

Scored = tuple[Estimate, PoseErrors]
_Step = tuple[Estimate, TaxelFrame | None]


class Recorder:
    """One episode. The files appear in `folder` on `close`, and memory does not grow till then.

    Without the hand and its frames, the report shows no hand and penetration goes unchecked.
    """

    def __init__(
        self, folder: Path, scorer: Scorer, hand: Hand | None = None, max_gap: float = MAX_GAP
    ) -> None:
        self._folder, self._scorer, self._hand = folder, scorer, hand
        self._pairing: Pairing[_Step] = Pairing(max_gap)
        self._convergence = outcome.Convergence(scorer)
        self._scatter = TruthScatter(scorer)
        self._truth_check = TruthCheck(scorer.model)
        self._diagnoses = DiagnosisLog()
        self._camera = CameraComparison(scorer, hand.root_link if hand else None)
        self._scene = ReportScene(scorer.model, hand)
        self._drafts = contextlib.ExitStack()
        self._files: dict[str, TextIO] = {}

    def add_estimate(self, estimate: Estimate, frame: TaxelFrame | None = None) -> list[Scored]:
        """Returns the estimates, this or earlier ones, that have now met their ground truth."""
        return self._record(self._pairing.add_item(estimate.stamp_ns, (estimate, frame)))

    def add_truth(self, stamp_ns: int, pose: Pose) -> list[Scored]:
        """Take a true pose, given in the estimates' frame. Returns as `add_estimate` does."""
        self._scatter.add(stamp_ns, pose)
        return self._record(self._pairing.add_truth(stamp_ns, pose))

    def add_camera_pose(self, measured: CameraPose) -> None:
        """Take a camera's pose for the report, in the estimates' frame or the hand's root link."""
        self._camera.add_camera_pose(measured)

    def close(
        self,
        facts: Mapping[str, object] | None = None,
        settings: object | None = None,
        report: bool = True,
    ) -> Metrics | None:
        """Write the results, with `facts` at the top of metrics.json. No estimate, no files."""
        with self._drafts:
            self._record(self._pairing.flush())
        if self._scene.last is None:
            return None
        if "truth.tum" not in self._files:
            (self._folder / "truth.tum").unlink(missing_ok=True)  # An earlier run's.
        columns = tables.read_frames(self._folder / "frames.csv")
        summary: Metrics = {"format_version": FORMAT_VERSION, **(facts or {})}
        summary |= self._verdict(self._scene.last) | over_frames(columns)
        summary["truth_scatter"] = self._scatter.medians()
        summary["notes"] = [*summary.get("notes", []), *scatter_notes(summary)]
        summary["notes"] += self._truth_check.notes()
        summary["camera_poses"] = self._scene.camera_poses.count
        summary["diagnoses"] = self._diagnoses.as_data()
        if settings is not None:
            write_text(self._folder / "settings.yaml", _settings_text(settings))
        if report:
            write_report(self._folder / "report.html", summary, columns, self._scene)
        write_summary(self._folder / "metrics.json", summary)
        return summary

    def _record(self, pairs: Iterable[tuple[_Step, Pose | None]]) -> list[Scored]:
        scored = []
        for (estimate, frame), truth in pairs:
            errors = None
            if truth:
                errors = self._scorer.errors(estimate.pose, estimate.covariance, truth)
                scored.append((estimate, errors))
                self._truth_check.add(estimate, frame, truth)
                self._write("truth.tum", tables.tum_line(estimate.stamp_ns, truth))
            time_s = self._time_of(estimate)
            line = tables.frame_line(estimate, time_s, self._scorer.model.centre, errors)
            self._write("frames.csv", line, tables.FRAME_COLUMNS)
            self._write("poses.csv", tables.pose_line(estimate), tables.POSE_COLUMNS)
            self._write("trajectory.tum", tables.tum_line(estimate.stamp_ns, estimate.pose))
            self._convergence.add(estimate)
            self._scene.add(Moment(time_s, estimate, frame, truth, errors))
            self._diagnoses.add(time_s, estimate.diagnoses)
            self._camera.add_result(time_s, estimate, truth)
        for compared in self._camera.take():
            self._scene.camera_poses.add(compared)
        return scored

    def _time_of(self, estimate: Estimate) -> float:
        """Seconds since the first frame, which run on when the stamps start again."""
        if (last := self._scene.last) is None:
            return 0.0
        return last.time_s + max(estimate.stamp_ns - last.estimate.stamp_ns, 0) / NS

    def _write(self, name: str, line: str, header: list[str] | None = None) -> None:
        if name not in self._files:
            self._files[name] = self._drafts.enter_context(_drafting(self._folder / name))
            self._files[name].write(",".join(header) + "\n" if header else "")
        self._files[name].write(line)

    def _verdict(self, last: Moment) -> Metrics:
        depth, steps = 0.0, self._convergence.steps
        if self._hand and last.frame:
            depth = outcome.penetration(self._scorer, self._hand, last.frame, last.estimate.pose)
        return {
            "object": self._scorer.model.name,
            "frame_id": last.estimate.frame_id,
            "convergence_steps": steps,
            "failure": outcome.failure(last.estimate, steps, depth),
        }


def write_summary(path: Path, summary: Metrics) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION, **summary}, indent=2) + "\n")


@contextlib.contextmanager
def _drafting(path: Path) -> Iterator[TextIO]:
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        yield file


def _settings_text(settings: object) -> str:
    """Every setting by its dotted name, in a form that `load_settings` reads back."""
    values = {declared.name: declared.value for declared in declarations(settings)}
    return yaml.safe_dump({"format_version": FORMAT_VERSION, **values}, sort_keys=False)
