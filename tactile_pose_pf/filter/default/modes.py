"""The rival explanations of a grasp, each with the prior that its particles answer to.

A mode's particles sample its anchor times the likelihood of the present touch. The anchor holds
what was known before this touch, so looking at the same grasp again changes nothing.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints, Mask
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.odometry import Motion
from tactile_pose_pf.filter.gaussians import Factored, diagonal, factored, gaussian_costs, lever
from tactile_pose_pf.filter.particles import normalised, second_moments
from tactile_pose_pf.filter.poses import as_row, composed, errors, stepped

YOUTH = 6  # Frames until a new mode's particles have spread and its weight can be believed.
_FINEST = diagonal(5e-5, 5e-4)
_BLUR = diagonal(0.0015, 0.03)  # Poses this close are one, however tight their modes.
_SUDDEN = 10.0  # Nats: a change in energy too large to be noise.
_SHAPE_RATE, _FIT_RATE = 0.3, 0.1  # Of running averages, which take out the sampling noise.


@dataclass(frozen=True, eq=False)
class Modes:
    """One row per mode, on the pose of the object's centre in the hand's frame."""

    anchors: Floats
    anchor_covariances: Floats
    log_masses: Floats  # Of the anchors.
    twin_odds: Floats  # Of each symmetric twin, against the mode itself.
    means: Floats
    covariances: Floats
    energies: Floats  # The particles' mean cost, from the touch and the anchor together.
    ages: Floats  # In frames.

    @classmethod
    def none(cls, twins: int) -> "Modes":
        shapes = (7,), (6, 6), (), (twins,), (7,), (6, 6), (), ()
        return cls(*(np.zeros((0, *shape)) for shape in shapes))

    def __len__(self) -> int:
        return len(self.ages)

    def _columns(self) -> list[Floats]:
        return [getattr(self, column.name) for column in fields(self)]

    def only(self, kept: Ints | Mask) -> "Modes":
        return Modes(*(column[kept] for column in self._columns()))

    def joined(self, others: "Modes") -> "Modes":
        return Modes(*map(np.concatenate, zip(self._columns(), others._columns(), strict=True)))

    @cached_property
    def spreads(self) -> Factored:
        return factored(self.covariances)

    @cached_property
    def anchor_spreads(self) -> Factored:
        return factored(self.anchor_covariances)

    @cached_property
    def log_evidence(self) -> Floats:
        """How well each mode fits, times the share of its anchor that fits.

        It is worked out afresh from the particles, so it too cannot pile up over a still grasp.
        """
        narrowing = self.spreads.log_volumes - self.anchor_spreads.log_volumes
        return self.log_masses + np.log(self.twin_odds.sum(axis=1)) + narrowing + 3 - self.energies

    @cached_property
    def weights(self) -> Floats:
        return normalised(self.log_evidence)

    def rebased(self, chance: float = 1.0) -> "Modes":
        """Scale the masses so that, against modes yet to be found, these have this chance."""
        return replace(self, log_masses=self.log_masses - self.log_masses.max() + math.log(chance))

    def moved(self, motion: Motion) -> "Modes":
        step, turn = as_row(motion.step), np.zeros((6, 6))
        turn[:3, :3] = turn[3:, 3:] = motion.step.rotation
        modes = replace(
            self,
            anchors=composed(step, self.anchors),
            anchor_covariances=turn @ self.anchor_covariances @ turn.T,
            means=composed(step, self.means),
            covariances=turn @ self.covariances @ turn.T,
        )
        if motion.noise is None or not self:
            return modes
        modes = modes._learned(motion.novelty)
        levers = np.array([lever(mean[:3] - motion.pivot) for mean in modes.means])
        noise = levers @ motion.noise @ levers.transpose(0, 2, 1)
        return replace(modes, anchor_covariances=modes.anchor_covariances + noise)

    def _learned(self, share: float) -> "Modes":
        """Take the likelihood, to the power `share`, into the anchors."""
        before = (1 - share) * self.anchor_spreads.precisions
        covariances = np.linalg.inv(before + share * self.spreads.precisions)
        offsets = errors(self.anchors, self.means, np.arange(len(self)))
        anchors = stepped(self.means, (covariances @ before @ offsets[..., None])[..., 0])
        own = self.log_evidence - np.log(self.twin_odds.sum(axis=1))
        log_masses = (1 - share) * self.log_masses + share * own
        return replace(
            self,
            anchors=anchors,
            anchor_covariances=(covariances + covariances.transpose(0, 2, 1)) / 2,
            log_masses=log_masses,
        ).rebased()

    def fitted(self, poses: Floats, labels: Ints, energies: Floats) -> "Modes":
        """Bring each mode's mean, covariance and energy toward those of its particles."""
        ages, steps = self.ages + 1, errors(poses, self.means, labels)
        shifts, covariances, levels = _averaged(
            steps, energies, labels, self.covariances, self.energies, ages
        )
        means = stepped(self.means, shifts)
        return replace(self, means=means, covariances=covariances, energies=levels, ages=ages)

    def separations(self, poses: Floats, twins: Floats) -> Floats:
        """(poses, modes): deviations from each mode to the nearest twin of each pose."""
        return _separations(poses, twins, self.means, factored(self.covariances + _BLUR).precisions)


@kernel
def _averaged(
    steps: Floats, energies: Floats, labels: Ints, covariances: Floats, levels: Floats, ages: Floats
) -> tuple[Floats, Floats, Floats]:
    """One round of each mode's running averages, which are quick to follow while it is young."""
    shifts, covariances, levels = np.zeros((len(ages), 6)), covariances.copy(), levels.copy()
    moments = second_moments(steps, np.ones(len(steps)), labels, len(ages))
    counts, sums = np.zeros(len(ages)), np.zeros(len(ages))
    for n in range(len(steps)):
        counts[labels[n]] += 1
        sums[labels[n]] += energies[n]
        for i in range(6):
            shifts[labels[n], i] += steps[n, i]
    for m in range(len(ages)):
        rate = max(_SHAPE_RATE, 1 / (ages[m] + 1))
        for i in range(6):
            shifts[m, i] *= rate / counts[m]
        for i in range(6):
            for j in range(6):
                about_new_mean = moments[m, i, j] - (2 / rate - 1) * shifts[m, i] * shifts[m, j]
                covariances[m, i, j] += rate * (
                    about_new_mean + _FINEST[i, j] - covariances[m, i, j]
                )
        change = sums[m] / counts[m] - levels[m]
        levels[m] += min(max(_FIT_RATE, 3 / ages[m], (change / _SUDDEN) ** 2), 1.0) * change
    return shifts, covariances, levels


@kernel
def _separations(poses: Floats, twins: Floats, means: Floats, precisions: Floats) -> Floats:
    found = np.empty((len(poses), len(means)))
    for n in range(len(poses)):
        alike = composed(poses[n : n + 1], twins)
        for m in range(len(means)):
            costs = gaussian_costs(alike, np.full(len(twins), m), means, precisions)
            found[n, m] = math.sqrt(2 * max(costs.min(), 0.0))
    return found
