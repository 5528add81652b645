"""Regenerate the tables and plots in docs/paper.md: simulate, train, run, and rewrite them.

Bags and weights already in --out are used again. Delete the folder to start afresh.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from tactile_pose_pf.cli.main import main as tactile_pose
from tactile_pose_pf.experiments import claims
from tactile_pose_pf.experiments.benchmark import Benchmark, Comparison
from tactile_pose_pf.experiments.protocol import variants
from tactile_pose_pf.experiments.sections import NO_PLOTS, can_plot, section_of, sections, spliced
from tactile_pose_pf.experiments.tables import runs_csv, with_rows_replaced
from tactile_pose_pf.experiments.trials import Recording
from tactile_pose_pf.experiments.workers import usable_cores
from tactile_pose_pf.files.atomic import write_text
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.hand.hand_file import DEFAULT_HAND, load_hand
from tactile_pose_pf.pipeline.methods import LEARNED_METHOD, METHODS
from tactile_pose_pf.sim.episode import Simulator
from tactile_pose_pf.sim.recording import Scenario, record

ROOT = Path(__file__).resolve().parents[1]
SECTIONS = ("baselines", "claims", "ablations", "window", "compute")
GRASPS = {  # As in the paper's Table III.
    "screwdriver": ("power",),
    "connector": ("power", "pinch"),
    "cuboid": ("power", "pinch"),
    "bottle": ("power",),
    "banana": ("pinch",),
}
ABLATED = ("screwdriver", "connector")  # The paper's ablations use these two.
SYMMETRIC = (*ABLATED, "cuboid")
TRAINING = ("--grasps=40", "--steps=3000")  # Shorter than the default, since five are trained.


def simulated(sensor: str, episodes: int, duration: float, folder: Path) -> list[Recording]:
    """The same grasps, whatever the sensor."""
    hand, recordings = load_hand(), []
    for number, (name, grasps) in enumerate(tqdm(GRASPS.items(), sensor, disable=None)):
        model, simulator = load_object(name), None
        for n in range(episodes):
            if not (bag := folder / f"{name}_{n:02}_{sensor}").exists():
                simulator = simulator or Simulator(hand, model)
                grasp = grasps[n // 2 % len(grasps)]
                record(simulator, Scenario(grasp, "still", sensor, duration, seed=(number, n)), bag)
            recordings.append(Recording.of(bag, hand, model))
    return recordings


def trained(folder: Path) -> dict[Path, Path]:
    """Weights by object file. Training draws its grasps from seeds that no bag uses."""
    weights = {}
    for name in GRASPS:
        file = weights[load_object(name).sources[0]] = folder / f"{name}.npz"
        command = ["train", "--hand", DEFAULT_HAND, "--object", name, "--out", str(file), *TRAINING]
        if not file.exists() and (status := tactile_pose(command)):
            sys.exit(status)
    return weights


def comparisons(
    section: str, methods: Sequence[str], ideal: list[Recording], gen3: list[Recording]
) -> dict[str, Comparison]:
    if section == "baselines":
        in_turns = [pair[n % 2] for n, pair in enumerate(zip(ideal, gen3, strict=True))]
        return {section: Comparison(variants(section, methods), in_turns)}
    if section == "claims":
        return claims.comparisons(ideal, gen3, [r for r in ideal if r.object_name in SYMMETRIC])
    ablated = [recording for recording in ideal if recording.object_name in ABLATED]
    return {section: Comparison(variants(section, ["paper"]), ablated)}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--section", nargs="+", choices=SECTIONS, default=SECTIONS, help="rewrite only these")
    add("--method", nargs="+", choices=tuple(METHODS), help="rewrite only these rows of baselines")
    add("--episodes", type=int, default=8, help="per object")
    add("--duration", type=float, default=4.0, help="seconds per episode")
    add("--jobs", type=int, default=usable_cores(), help="runs at a time")
    add("--out", type=Path, default=ROOT / "results/accuracy")
    add("--page", type=Path, default=ROOT / "docs/paper.md")
    return parser.parse_args()


def main() -> None:
    args = parse()
    if not can_plot():
        sys.exit(NO_PLOTS)
    methods, folder = args.method or tuple(METHODS), args.out / f"bags_{args.duration:g}s"
    ideal, gen3 = (simulated(s, args.episodes, args.duration, folder) for s in ("ideal", "gen3"))
    benchmark = Benchmark(args.out, jobs=args.jobs, in_memory=True)
    for section in ["baselines"] if args.method else args.section:
        if section == "baselines" and LEARNED_METHOD in methods:
            benchmark.weights = trained(args.out / "weights")
        results = benchmark.compare(comparisons(section, methods, ideal, gen3))
        if benchmark.problems:
            sys.exit(f"'{section}' in {args.page} is unchanged, because some runs failed")
        write_text(args.out / f"{section}.csv", runs_csv(results))
        page = args.page.read_text(encoding="utf-8")
        if section == "claims":
            text = claims.claims_table(results)
        else:
            text = sections(results, args.page.parent)[section]
        if args.method:
            text = with_rows_replaced(section_of(page, section), text)
        write_text(args.page, spliced(page, {section: text}))
        print(f"Rewrote '{section}' in {args.page}")


if __name__ == "__main__":
    main()
