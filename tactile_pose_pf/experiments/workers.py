"""Running trials in other processes, one thread each, so that their timings compare."""

import multiprocessing
import os
import shutil
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import lru_cache
from multiprocessing.connection import Connection
from pathlib import Path

import numba

from tactile_pose_pf.errors import InputError
from tactile_pose_pf.experiments.in_memory import run_in_memory
from tactile_pose_pf.experiments.trials import Trial
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.scene_file import load_scene
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.pipeline.methods import uses_scene
from tactile_pose_pf.pipeline.replay import replay
from tactile_pose_pf.pipeline.tracker import Tracker
from tactile_pose_pf.scoring.recorder import write_summary

_hand, _object = lru_cache(maxsize=1)(load_hand), lru_cache(maxsize=1)(load_object)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_trials(trials: Sequence[Trial], out: Path, jobs: int) -> Generator[str | None, None, None]:
    """As each trial ends, yield what was wrong with its input, or None. Closing stops them all."""
    context = multiprocessing.get_context("spawn")
    child_end, parent_end = context.Pipe(duplex=False)
    with child_end, ProcessPoolExecutor(jobs, context, _prepare, (child_end,)) as pool:
        try:
            # Workers inherit the mask, so that Ctrl-C reaches this process alone.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            try:
                futures = [pool.submit(_run, trial, trial.folder(out)) for trial in trials]
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, before)
            for future in as_completed(futures):
                yield future.result()
            pool.shutdown()
        finally:
            parent_end.close()


def _prepare(child_end: Connection) -> None:
    def end_with_parent() -> None:
        child_end.poll(None)
        os._exit(1)

    numba.set_num_threads(1)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _run(trial: Trial, folder: Path) -> str | None:
    recording = trial.recording
    shutil.rmtree(folder, ignore_errors=True)  # What an interrupted run left.
    try:
        hand, model = _hand(recording.hand_file), _object(recording.object_file)
        scene = None
        if recording.scene_file and uses_scene(trial.method, hand, model, trial.settings):
            scene = load_scene(recording.scene_file)
        tracker = Tracker(hand, model, trial.method, trial.settings, trial.seed, scene)
        if trial.in_memory:
            write_summary(folder / "metrics.json", run_in_memory(trial, tracker))
        else:
            replay(recording.bag, tracker, folder, trial.choices, report=False)
    except InputError as error:
        return str(error)
    return None
