"""Time the filters' updates beside a plain scan, and how they grow with particles and taxels.

The scan is what the paper's likelihood costs at the very least if nothing is skipped: one
trilinear look-up for every particle, frame of the window and taxel, on one thread.

The inputs are a slow roll, and a fast reorientation that is simulated first, which needs the `sim`
extra. Bags given on the command line take their place.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np

from tactile_pose_pf.bags.playback import Playback
from tactile_pose_pf.bags.reader import open_bag
from tactile_pose_pf.bags.topics import Choices
from tactile_pose_pf.declared import overridden
from tactile_pose_pf.files.stock import DATA, ROLLING_BAG
from tactile_pose_pf.filter.estimator import Prior
from tactile_pose_pf.filter.gaussians import drawn
from tactile_pose_pf.filter.poses import as_row, rotations
from tactile_pose_pf.geometry.object_file import load_object
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.hand.frames import TaxelFrame
from tactile_pose_pf.hand.hand_file import load_hand
from tactile_pose_pf.hand.model import Hand
from tactile_pose_pf.pipeline.settings import Settings
from tactile_pose_pf.pipeline.tracker import Tracker

PARTICLES, WINDOW, TIMES = 500, 5, 10


@numba.njit(fastmath=True)
def scan(grid: np.ndarray, turns: np.ndarray, shifts: np.ndarray, points: np.ndarray) -> np.ndarray:
    """`turns` and `shifts` take a point to grid coordinates."""
    f32, sums = np.float32, np.zeros(len(turns), np.float32)
    top = f32(grid.shape[0] - 1.001), f32(grid.shape[1] - 1.001), f32(grid.shape[2] - 1.001)
    for n in range(len(turns)):
        r, t, total = turns[n], shifts[n], f32(0)
        for p in range(len(points)):
            a, b, c = points[p, 0], points[p, 1], points[p, 2]
            x = min(max(r[0, 0] * a + r[0, 1] * b + r[0, 2] * c + t[0], f32(0)), top[0])
            y = min(max(r[1, 0] * a + r[1, 1] * b + r[1, 2] * c + t[1], f32(0)), top[1])
            z = min(max(r[2, 0] * a + r[2, 1] * b + r[2, 2] * c + t[2], f32(0)), top[2])
            # Unsigned indices and single precision, so that the yardstick is not needlessly slow.
            i, j, k, one = np.uint64(x), np.uint64(y), np.uint64(z), np.uint64(1)
            x, y, z = x - f32(i), y - f32(j), z - f32(k)
            for di, share_x in ((i, f32(1) - x), (i + one, x)):
                for dj, share_y in ((j, f32(1) - y), (j + one, y)):
                    low = grid[di, dj, k]
                    total += share_x * share_y * (low + z * (grid[di, dj, k + one] - low))
        sums[n] = total
    return sums


def time_scan(model: ObjectModel, frames: list[TaxelFrame], prior: Prior) -> float:
    poses = drawn(as_row(prior.pose), prior.covariance, PARTICLES, np.random.default_rng(0))
    turns = rotations(poses).transpose(0, 2, 1).copy()
    shifts = -np.einsum("nij,nj->ni", turns, poses[:, :3]) - model.field.corner
    points = np.vstack([frame.positions for frame in frames[:WINDOW]])
    turns, shifts = np.float32(turns / model.field.voxel), np.float32(shifts / model.field.voxel)
    times = []
    for _ in range(31):
        started = time.perf_counter()
        scan(model.field.values, turns, shifts, points)
        times.append(1e3 * (time.perf_counter() - started))
    return float(np.median(times))


def time_updates(tracker: Tracker, frames: list[TaxelFrame], prior: Prior | None) -> np.ndarray:
    if prior:
        tracker.set_prior(prior)
    return np.array([estimate.update_ms for estimate in map(tracker.update, frames) if estimate])


def with_more_taxels(hand: Hand, frames: list[TaxelFrame]) -> tuple[Hand, list[TaxelFrame]]:
    """Put ten taxels in the place of each, all feeling the same."""

    def repeated(thing: object, *names: str) -> dict[str, np.ndarray]:
        return {name: np.repeat(getattr(thing, name), TIMES, axis=0) for name in names}

    modules = [
        replace(m, **repeated(m, "positions", "normals", "force_axes")) for m in hand.modules
    ]
    frames = [replace(f, **repeated(f, "positions", "normals", "forces", "valid")) for f in frames]
    return replace(hand, modules=tuple(modules)), frames


def with_more_particles(method: str) -> Settings:
    """The default filter's work is in the particles that it simulates, not in those it shows."""
    if method == "paper":
        return overridden(Settings(), {"paper.particles": TIMES * PARTICLES})
    simulated = Settings().default.motion.particles
    return overridden(Settings(), {"default.motion.particles": TIMES * simulated})


def simulate_tumble(source: Path, seconds: float, folder: Path) -> Path:
    command = [sys.executable, "-m", "tactile_pose_pf", "simulate", "--motion", "tumble"]
    options = ["--object", source, "--duration", seconds, "--episodes", 1, "--out", folder]
    if subprocess.run([*command, *map(str, options)], stdout=subprocess.DEVNULL).returncode:
        sys.exit("The tumble could not be simulated. Name the bags to time instead.")
    return next(folder.glob("*_00"))


def report(name: str, path: Path, hand: Hand, model: ObjectModel, limit: int | None) -> None:
    with open_bag(path) as bag:
        events = list(Playback(bag, Choices(), hand, model, Settings().sync))
    frames = [event for event in events if isinstance(event, TaxelFrame)][:limit]
    prior = next(event for event in events if isinstance(event, Prior))
    dense_hand, dense_frames = with_more_taxels(hand, frames)

    scan_ms = time_scan(model, frames, prior)
    print(f"\n{name}: {len(frames)} frames, plain scan on one thread {scan_ms:.1f} ms")
    print("method   prior  mean ms  p99 ms  scan/mean  scan/p99  10x particles  10x taxels")
    for method, guess in (("paper", prior), ("default", prior), ("default", None)):
        many = with_more_particles(method)
        times = time_updates(Tracker(hand, model, method), frames, guess)
        by_particles = time_updates(Tracker(hand, model, method, many), frames, guess)
        by_taxels = time_updates(Tracker(dense_hand, model, method), dense_frames, guess)
        mean, slowest = times.mean(), np.percentile(times, 99)
        print(
            f"{method:8} {'near' if guess else 'none':5} {mean:8.2f} {slowest:7.2f}"
            f" {scan_ms / mean:10.1f} {scan_ms / slowest:9.1f}"
            f" {by_particles.mean() / mean:13.1f}x {by_taxels.mean() / mean:10.1f}x"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bags", nargs="*", type=Path, metavar="BAG")
    parser.add_argument("--object", default=DATA / "demo/cuboid.yaml")
    parser.add_argument("--tumble", type=float, default=4.0, metavar="SECONDS", help="default: 4")
    parser.add_argument("--frames", type=int, metavar="N", help="time only each input's first N")
    args = parser.parse_args()
    numba.set_num_threads(1)
    hand, model = load_hand(), load_object(args.object)
    print(f"scan: {PARTICLES} particles, window {WINDOW}, {hand.taxel_starts[-1]} taxels")
    with tempfile.TemporaryDirectory() as folder:
        inputs = [(str(path), path) for path in args.bags] or [
            ("slow roll", ROLLING_BAG),
            ("fast reorientation", simulate_tumble(args.object, args.tumble, Path(folder))),
        ]
        for name, path in inputs:
            report(name, path, hand, model, args.frames)


if __name__ == "__main__":
    main()
