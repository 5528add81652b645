"""Simulated episodes of each task, kept in a folder so that they are made only once."""

import hashlib
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from tactile_pose_pf import sim
from tactile_pose_pf.errors import InputError
from tactile_pose_pf.experiments.trials import Recording, digest
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.sim.episode import TASKS, Simulator
from tactile_pose_pf.sim.recording import record
from tactile_pose_pf.sim.scenario import Scenario
from tactile_pose_pf.sim.work_surface import write_scene


@dataclass(frozen=True)
class FreshEpisodes:
    hand: Hand
    motions: Sequence[str]
    count: int  # Per motion and object.
    seed: int
    rate: float

    def recordings(
        self, model: ObjectModel, folder: Path, tell: Callable[[str], None]
    ) -> Iterator[tuple[str, Recording]]:
        """With their motions. `tell` hears of one that this hand cannot make with this object."""
        simulator = Simulator(self.hand, model)
        program = sorted(Path(sim.__file__).parent.rglob("*.py"))
        inputs = digest([*self.hand.sources, *model.sources, *program])
        for motion in tqdm(self.motions, model.name, unit="task", leave=False, disable=None):
            for n in range(self.count):
                scenario = self._scenario(motion, model, n)
                key = hashlib.sha256(repr((scenario, inputs)).encode()).hexdigest()[:8]
                bag = folder / f"{model.sources[0].stem}_{motion}_{n:02}_{key}"
                try:
                    if not bag.exists():
                        record(simulator, scenario, bag)
                except InputError as error:
                    tell(f"no {motion} {n} of {model.name}: {error}")
                    continue
                scene_file = write_scene(folder) if motion == "press" else None
                yield motion, Recording.of(bag, self.hand, model, scene_file)

    def _scenario(self, motion: str, model: ObjectModel, n: int) -> Scenario:
        """Its seed is one that `tactile-pose simulate` cannot give, and that no other row moves."""
        seed = self.seed, zlib.crc32(f"{motion} {model.name}".encode()), 1, n
        duration = TASKS[motion].usual_duration
        return Scenario(None, motion, "gen3", duration, seed=seed, rate=self.rate, camera=True)
