"""The particles of all the modes, and the steps that keep them a sample of the posterior."""

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.likelihood import Costs
from tactile_pose_pf.filter.default.modes import YOUTH, Modes
from tactile_pose_pf.filter.default.odometry import Motion
from tactile_pose_pf.filter.default.settings import DefaultSettings
from tactile_pose_pf.filter.gaussians import gaussian_costs
from tactile_pose_pf.filter.particles import Particles, budgets, low_variance_picks
from tactile_pose_pf.filter.poses import as_row, composed, stepped

_SCOUTS = 32
_MODE_FLOOR = 24
_STRAGGLER = 10.0  # Nats above its mode's best, at which a particle is stuck in a false hollow.
_HOPELESS = 9.0  # Nats below the best mode, at which a mode is dropped.
_SAME_MODE = 2.5  # Deviations.
_GOLDEN = (5**0.5 - 1) / 2
_STEP_SIZES = (0.3, 1.3)  # Of the mode's own spread. The long steps are the explorers.


class Cloud:
    def __init__(self, twins: Floats, settings: DefaultSettings, rng: np.random.Generator) -> None:
        self._twins, self._settings, self._rng = twins, settings, rng
        self.modes = Modes.none(len(twins))
        self._poses: Floats = np.zeros((0, 7))
        self._labels: Ints = np.zeros(0, np.int64)
        self._energies: Floats = np.zeros(0)  # Each particle's cost, from touch and anchor.

    def admit(self, modes: Modes) -> None:
        """Add modes, with particles drawn from their Gaussians for the next `reweigh` to sift."""
        count = self._settings.particles // (len(self.modes) + len(modes)) + 1
        labels = np.repeat(np.arange(len(modes)), count)
        noise = self._rng.standard_normal((len(labels), 6))
        steps = _shaped(noise, np.ones(len(labels)), modes.spreads.roots, labels)
        self._poses = np.vstack([self._poses, stepped(modes.means[labels], steps)])
        self._labels = np.concatenate([self._labels, labels + len(self.modes)])
        self._energies = np.concatenate([self._energies, np.sum(noise**2, axis=1) / 2])
        self.modes = self.modes.joined(modes)

    def carry(self, motion: Motion) -> None:
        self._poses = composed(as_row(motion.step), self._poses)
        self.modes = self.modes.moved(motion)

    def scouts(self) -> Floats:
        """A few particles, each a move ahead, to find which guards the rest will meet."""
        stride = -(-len(self._poses) // _SCOUTS)
        some = slice(int(self._rng.integers(stride)), None, stride)
        return self._proposals(self._poses[some].copy(), self._labels[some].copy())

    def reweigh(self, costs: Costs) -> float:
        """Weigh by what this frame changes and resample each mode. Returns the ESS ratio."""
        labels, count = self._labels, len(self.modes)
        energies = self._energy(costs)(self._poses)
        log_weights = self._settings.tempering * (self._energies - energies)
        weights = _within_modes(log_weights, energies, labels, count)
        shares = np.sqrt(self.modes.weights) + 1e-3  # Rivals need particles to stay measurable.
        counts = budgets(shares, max(self._settings.particles, count), _MODE_FLOOR)
        picks = low_variance_picks(weights, labels, counts, self._rng.random())
        self._poses, self._labels, self._energies = (
            self._poses[picks],
            labels[picks],
            energies[picks],
        )
        effective = np.bincount(labels, weights) ** 2 / np.bincount(labels, weights**2)
        return float(effective.sum() / len(labels))

    def move(self, costs: Costs, steps: int) -> None:
        """Metropolis steps, shaped like each mode: they spread copies out and blur nothing."""
        energy = self._energy(costs)
        for _ in range(steps):
            proposals = self._proposals(self._poses, self._labels)
            energies = energy(proposals)
            taken = energies - self._energies < self._rng.standard_exponential(len(energies))
            _accept(taken, self._poses, self._energies, proposals, energies)
        self.modes = self.modes.fitted(self._poses, self._labels, self._energies)

    def prune(self) -> None:
        """Drop the modes that are hopeless, that repeat a better one, or that find no room."""
        modes, s = self.modes, self._settings
        if len(modes) == 1:
            return
        evidence, young = modes.log_evidence, modes.ages < YOUTH
        apart = modes.separations(modes.means, self._twins) > _SAME_MODE
        room = s.search.max_modes if s.keep_modes else 1
        kept: list[int] = []
        for m in np.argsort(-evidence):
            lag = evidence.max() - evidence[m]
            fits = lag < 2 * _HOPELESS if young[m] else lag < _HOPELESS
            has_room = young[m] or np.count_nonzero(~young[kept]) < room
            if fits and has_room and apart[m, kept].all():
                kept.append(m)
        if len(kept) < len(evidence):
            self._keep(np.sort(kept))

    def best(self) -> tuple[Floats, float]:
        """The heaviest mode's best particle, as a (1, 7) pose, and its cost by the anchor."""
        modes = self.modes
        own = self._labels == np.argmax(modes.log_evidence)
        n = [np.argmin(np.where(own, self._energies, np.inf))]
        pose, label = self._poses[n], self._labels[n]
        return pose, gaussian_costs(pose, label, modes.anchors, modes.anchor_spreads.precisions)[0]

    def with_twins(self) -> tuple[Particles, Floats, Floats]:
        """The particles dealt out among the symmetric twins, and every twin's pose and weight."""
        modes, poses, labels, twins = self.modes, self._poses, self._labels, self._twins
        shares = modes.twin_odds / modes.twin_odds.sum(axis=1, keepdims=True)
        means = modes.means
        if len(twins) > 1:
            evenly = np.arange(len(poses))[:, None] * _GOLDEN % 1
            dealt = (evenly > np.cumsum(shares, axis=1)[labels, :-1]).sum(axis=1)
            poses = composed(poses, twins[dealt])
            means = composed(np.repeat(means, len(twins), axis=0), np.tile(twins, (len(means), 1)))
        weights = (modes.weights / np.bincount(labels))[labels]
        return Particles(poses, weights, labels), means, (modes.weights[:, None] * shares).ravel()

    def _keep(self, kept: Ints) -> None:
        own = np.isin(self._labels, kept)
        self._poses, self._energies = self._poses[own], self._energies[own]
        self._labels = np.searchsorted(kept, self._labels[own])
        self.modes = self.modes.only(kept)

    def _energy(self, costs: Costs) -> Costs:
        anchors = self._labels, self.modes.anchors, self.modes.anchor_spreads.precisions
        return lambda poses: costs(poses) + gaussian_costs(poses, *anchors)

    def _proposals(self, poses: Floats, labels: Ints) -> Floats:
        noise = self._rng.standard_normal((len(poses), 6))
        sizes = self._settings.proposal_scale * self._rng.uniform(*_STEP_SIZES, len(poses))
        return stepped(poses, _shaped(noise, sizes, self.modes.spreads.roots, labels))


@kernel
def _shaped(noise: Floats, sizes: Floats, roots: Floats, labels: Ints) -> Floats:
    steps = np.zeros_like(noise)
    for n in range(len(noise)):
        for i in range(6):
            for j in range(i + 1):
                steps[n, i] += sizes[n] * roots[labels[n], i, j] * noise[n, j]
    return steps


@kernel
def _accept(
    taken: Mask, poses: Floats, energies: Floats, proposals: Floats, offered: Floats
) -> None:
    for n in range(len(poses)):
        if taken[n]:
            energies[n] = offered[n]
            for i in range(7):
                poses[n, i] = proposals[n, i]


@kernel
def _within_modes(log_weights: Floats, energies: Floats, labels: Ints, modes: int) -> Floats:
    """Weights against the heaviest of the same mode, and none for stragglers."""
    least, heaviest = np.full(modes, np.inf), np.full(modes, -np.inf)
    weights = np.zeros(len(labels))
    for n in range(len(labels)):
        least[labels[n]] = min(least[labels[n]], energies[n])
    for n in range(len(labels)):
        if energies[n] < least[labels[n]] + _STRAGGLER:
            heaviest[labels[n]] = max(heaviest[labels[n]], log_weights[n])
    for n in range(len(labels)):
        if energies[n] < least[labels[n]] + _STRAGGLER:
            weights[n] = np.exp(log_weights[n] - heaviest[labels[n]])
    return weights
