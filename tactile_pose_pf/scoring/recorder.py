"""Scores estimates as they come and streams them to the result files, for replay and live alike."""

import contextlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TextIO

import yaml

from tactile_pose_pf.declared import declarations
from tactile_pose_pf.files.atomic import replacing, write_text
from tactile_pose_pf.files.document import FORMAT_VERSION
from tactile_pose_pf.filter.estimator import CameraPose, Estimate, State
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.geometry.scene import SceneModel
from tactile_pose_pf.geometry.sized_object import SizedObject, sized_object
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
from tactile_pose_pf.scoring.summary import Metrics, over_contacts, over_frames
from tactile_pose_pf.scoring.true_object import TrueObject
from tactile_pose_pf.scoring.truth_check import TruthCheck

_Step = tuple[Estimate, TaxelFrame | None, Mapping[str, Pose]]


class Scored(NamedTuple):
    estimate: Estimate
    errors: PoseErrors
    true_object: SizedObject


class Recorder:
    """One episode. The files appear in `folder` on `close`, and memory does not grow till then.

    Without the hand and its frames, the report shows no hand and penetration goes unchecked.
    """

    def __init__(
        self,
        folder: Path,
        scorer: Scorer,
        hand: Hand | None = None,
        max_gap: float = MAX_GAP,
        scene: SceneModel | None = None,
    ) -> None:
        self._folder, self._scorer, self._hand = folder, scorer, hand
        self._pairing: Pairing[_Step] = Pairing(max_gap)
        self._convergence = outcome.Convergence(scorer)
        self._scatter = TruthScatter(scorer)
        self._truth_check = TruthCheck(scorer.model)
        self._diagnoses = DiagnosisLog()
        self._camera = CameraComparison(scorer, hand.root_link if hand else None)
        self._true_object, self._has_scene = TrueObject(scorer.model), scene is not None
        self._view = ReportScene(scorer.model, hand, scene)
        self._last_held: Estimate | None = None
        self._last_true = scorer.model
        self._misnamed = self._unidentified = 0  # Frames.
        self._drafts = contextlib.ExitStack()
        self._files: dict[str, TextIO] = {}

    def add_estimate(
        self,
        estimate: Estimate,
        frame: TaxelFrame | None = None,
        scene_frames: Mapping[str, Pose] | None = None,
    ) -> list[Scored]:
        """Returns the estimates, this or earlier ones, that have now met their ground truth."""
        model = self._scorer.model
        if not (estimate.object or model.alternatives):
            estimate = replace(estimate, object=model.name, scale=model.scale)
        step = estimate, frame, scene_frames or {}
        return self._record(self._pairing.add_item(estimate.stamp_ns, step))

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
        if self._view.last is None:
            return None
        for name in {"truth.tum", "external.csv"} - self._files.keys():
            (self._folder / name).unlink(missing_ok=True)  # An earlier run's.
        columns = tables.read_frames(self._folder / "frames.csv")
        summary: Metrics = {"format_version": FORMAT_VERSION, **(facts or {})}
        summary |= self._verdict(self._view.last) | over_frames(columns)
        summary["external"] = None
        if self._has_scene:
            columns |= tables.read_contacts(self._folder / "external.csv")
            summary["external"] = over_contacts(columns)
        summary["truth_scatter"] = self._scatter.medians(self._scorer.of(self._last_true))
        summary["notes"] = [*summary.get("notes", []), *scatter_notes(summary)]
        summary["notes"] += [*self._truth_check.notes(), *self._object_notes()]
        summary["camera_poses"] = self._view.camera_poses.count
        summary["diagnoses"] = self._diagnoses.as_data()
        if settings is not None:
            write_text(self._folder / "settings.yaml", _settings_text(settings))
        if report:
            write_report(self._folder / "report.html", summary, columns, self._view)
        write_summary(self._folder / "metrics.json", summary)
        return summary

    def _record(self, pairs: Iterable[tuple[_Step, Pose | None]]) -> list[Scored]:
        scored = []
        for (estimate, frame, scene_frames), truth in pairs:
            named = sized_object(self._scorer.model, estimate.object, estimate.scale)
            true = self._true_object.at(estimate, frame, truth) if truth else None
            errors = None
            if truth:
                self._write("truth.tum", tables.tum_line(estimate.stamp_ns, truth))
                self._unidentified += true is None
            if truth and true:
                errors, self._last_true = self._errors(estimate, named, truth, true), true.model
                scored.append(Scored(estimate, errors, true))
                if true == named:
                    self._truth_check.add(estimate, frame, truth)
                else:
                    self._misnamed += 1
            if estimate.state not in (State.WAITING, State.NO_CONTACT):
                self._last_held = estimate
            time_s = self._time_of(estimate)
            self._write_lines(estimate, tables.frame_line(estimate, time_s, named.centre, errors))
            self._convergence.add(estimate)
            self._view.add(Moment(time_s, estimate, frame, truth, errors, true, scene_frames))
            self._diagnoses.add(time_s, estimate.diagnoses)
            self._camera.add_result(time_s, estimate, truth if true == named else None)
        for compared in self._camera.take():
            self._view.camera_poses.add(compared)
        return scored

    def _errors(
        self, estimate: Estimate, named: SizedObject, truth: Pose, true: SizedObject
    ) -> PoseErrors:
        scorer = self._scorer.of(true.model)
        if true == named:
            return scorer.errors(estimate.pose, estimate.covariance, truth, named.size)
        return scorer.errors_of_another(named, estimate.pose, truth)

    def _object_notes(self) -> Iterator[str]:
        if self._misnamed:
            yield (
                f"in {self._misnamed} frames the estimate names another object than the one that "
                "fits the touch at the true pose; they have only an ADD-S and a translation error"
            )
        if self._unidentified:
            yield (
                f"{self._unidentified} frames are not scored: no touch had shown yet which object "
                "the truth is of, or the estimate names one that the object file lacks"
            )

    def _write_lines(self, estimate: Estimate, frame_line: str) -> None:
        self._write("frames.csv", frame_line, tables.FRAME_COLUMNS)
        self._write("poses.csv", tables.pose_line(estimate), tables.POSE_COLUMNS)
        self._write("trajectory.tum", tables.tum_line(estimate.stamp_ns, estimate.pose))
        if self._has_scene:
            self._write("external.csv", tables.external_line(estimate), tables.EXTERNAL_COLUMNS)

    def _time_of(self, estimate: Estimate) -> float:
        """Seconds since the first frame, which run on when the stamps start again."""
        if (last := self._view.last) is None:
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
            model, size = sized_object(
                self._scorer.model, last.estimate.object, last.estimate.scale
            )
            scorer, pose = self._scorer.of(model), last.estimate.pose
            depth = outcome.penetration(scorer, self._hand, last.frame, pose, size)
        held = self._last_held or last.estimate  # A release asks again which object it is.
        named = sized_object(self._scorer.model, held.object, held.scale).model
        return {
            "object": held.object or named.name,
            "object_probability": float(held.object_probability),
            "candidates": {name: float(probability) for name, probability in held.candidates},
            "scale": float(held.scale),
            "scale_is_estimated": bool(named.scale_sigma),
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
    values = {
        declared.name: declared.value
        for declared in declarations(settings)
        if not declared.is_retired
    }
    return yaml.safe_dump({"format_version": FORMAT_VERSION, **values}, sort_keys=False)
