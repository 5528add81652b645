"""Variants x bags x seeds: plan the trials, run those not yet done, and gather the results."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.declared import overridden
from tactile_pose_pf.experiments.protocol import Variant, variants
from tactile_pose_pf.experiments.trials import Recording, Trial
from tactile_pose_pf.experiments.workers import run_trials
from tactile_pose_pf.pipeline.methods import LEARNED_METHOD, METHODS
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.scoring.summary import Metrics
from tactile_pose_pf.sim.recording import FAR_PRIOR_TOPIC


class Result(NamedTuple):
    trial: Trial
    folder: Path  # Of replay's files.
    summary: Metrics


ResultRows = dict[Variant, list[Result]]


class Comparison(NamedTuple):
    variants: Sequence[Variant]
    recordings: Sequence[Recording]


@dataclass
class Benchmark:
    out: Path
    methods: Sequence[str] = tuple(METHODS)
    seeds: Sequence[int] = (0,)
    settings: Settings = field(default_factory=Settings)
    choices: Choices = field(default_factory=Choices)
    jobs: int = 1
    tell: Callable[[str], None] = print  # Is given each problem and remark once.
    weights: Mapping[Path, Path] = field(default_factory=dict)  # By object file.
    in_memory: bool = False
    problems: set[str] = field(default_factory=set, init=False)

    def run(self, experiments: Mapping[str, Sequence[Recording]]) -> dict[str, ResultRows]:
        """Run each named experiment on its recordings."""
        return self.compare(
            {n: Comparison(variants(n, self.methods), bags) for n, bags in experiments.items()}
        )

    def compare(self, comparisons: Mapping[str, Comparison]) -> dict[str, ResultRows]:
        """Run each variant on each recording. Rows that are alike share their trials."""
        plan = {
            name: {row: self._trials(row, recordings) for row in rows}
            for name, (rows, recordings) in comparisons.items()
        }
        if not all(row for rows in plan.values() for v, row in rows.items() if v.far_prior):
            self.tell(f"no bag has {FAR_PRIOR_TOPIC}, so the rows with a far prior are left out")
        trials = {t.key: t for rows in plan.values() for row in rows.values() for t in row}
        self.complete(list(trials.values()))
        summaries = {key: s for key, trial in trials.items() if (s := trial.finished(self.out))}
        self._remark(trials, summaries)

        def results(row: list[Trial]) -> list[Result]:
            return [
                Result(t, t.folder(self.out), summaries[t.key]) for t in row if t.key in summaries
            ]

        return {
            name: {variant: found for variant, row in rows.items() if (found := results(row))}
            for name, rows in plan.items()
        }

    def _trials(self, variant: Variant, recordings: Sequence[Recording]) -> list[Trial]:
        trials = []
        for recording in recordings:
            settings, choices = overridden(self.settings, dict(variant.changes)), self.choices
            if variant.method == LEARNED_METHOD:
                weights = self.weights.get(recording.object_file, settings.baselines.weights)
                if not weights:
                    continue
                settings = overridden(settings, {"baselines.weights": weights})
            if variant.far_prior:
                far = [topic for topic in recording.topics if topic.endswith(FAR_PRIOR_TOPIC)]
                if not far:
                    continue
                choices = replace(choices, prior_topic=far[0])
            trials += [
                Trial(
                    recording,
                    variant.method,
                    settings,
                    choices,
                    seed,
                    self.in_memory,
                    variant.flicker,
                )
                for seed in self.seeds
            ]
        return trials

    def complete(self, trials: Sequence[Trial]) -> None:
        """Run those that are not yet done."""
        waiting = [trial for trial in trials if not trial.finished(self.out)]
        # A worker holds one object and one bag.
        waiting.sort(key=lambda trial: (trial.recording.object_file, trial.recording.bag))
        bar = tqdm(total=len(trials), initial=len(trials) - len(waiting), unit="run", disable=None)
        with bar, contextlib.closing(run_trials(waiting, self.out, self.jobs)) as ends:
            for problem in ends:
                if problem and problem not in self.problems:
                    self.problems.add(problem)
                    with bar.external_write_mode():
                        self.tell(problem)
                bar.update()

    def _remark(self, trials: dict[str, Trial], summaries: dict[str, Metrics]) -> None:
        remarks = set()
        for key, summary in summaries.items():
            notes = summary["notes"] + ["no ground truth, so no errors"] * (not summary["errors"])
            remarks |= {f"{trials[key].recording.bag}: {note}" for note in notes}
        for remark in sorted(remarks):
            self.tell(remark)
