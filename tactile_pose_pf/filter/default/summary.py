"""The belief as users get it: poses of the mesh's frame, one covariance, and the expected error."""

import math
from typing import NamedTuple

import numpy as np

from tactile_pose_pf.arrays import Floats, Ints
from tactile_pose_pf.compiled import kernel
from tactile_pose_pf.filter.default.candidate import Candidate
from tactile_pose_pf.filter.default.shapes.collision import distance_to, placement
from tactile_pose_pf.filter.default.shapes.object_shape import SolidObject
from tactile_pose_pf.filter.default.state import POSE, SIZE
from tactile_pose_pf.filter.estimator import Mode
from tactile_pose_pf.filter.gaussians import diagonal, factor_in_place, lever
from tactile_pose_pf.filter.poses import (
    added,
    composed,
    cross,
    errors,
    norm,
    orientation,
    product,
    rotate,
    rotations,
    scaled,
    step_pose,
    store,
    vector,
)
from tactile_pose_pf.geometry.pose import Pose
from tactile_pose_pf.hand.uncertainty import HandUncertainty

_LIGHTEST_MODE = 1e-3
_MODE_WIDTH = 0.4  # Of the object's radius: particles that are nearer make one mode.
_DRAWS, _POINTS = 48, 16  # For the expected error.
_ANYWHERE = diagonal(0.15, 1.3)  # In or near the hand, turned any way.
_ALWAYS_POSSIBLE = 0.01  # An outlier probability that lies outside any 95% ellipsoid anyway.
_ASTRAY = 0.4  # The ADD-S of a pose that is plainly wrong, in radii.
_FINEST = np.repeat([1e-5, 1e-4], 3) ** 2  # Keeps the covariance invertible.
_FINEST_TOUCH = np.repeat([0.0005, 0.01], 3) ** 2  # What the mesh and the skin leave to no state.
_HEAVY_TAILS = 1.5  # On each Gaussian's covariance: touch errs with heavier tails.


class Summary(NamedTuple):
    pose: Pose  # The heaviest mode's.
    covariance: Floats  # Of the whole belief, about that pose.
    modes: tuple[Mode, ...]
    particles: Floats
    scale: float
    expected_error: float  # ADD-S, in metres.


class Summariser:
    def __init__(
        self, uncertainty: HandUncertainty, samples: int, rng: np.random.Generator
    ) -> None:
        self._root_error = diagonal(uncertainty.root_position, uncertainty.root_angle)
        self._has_root_error = bool(self._root_error.any())
        self._samples, self._noise = samples, rng.standard_normal((max(samples, _DRAWS), POSE + 1))

    def summarise(
        self, candidate: Candidate, palm: Pose, was_touched: bool, other_object: float
    ) -> Summary:
        """`other_object`: the probability that the hand holds another of the candidates."""
        if not (belief := candidate.belief):
            return Summary(palm, _ANYWHERE, (), np.zeros((0, 7)), 1.0, _ANYWHERE[0, 0] ** 0.5)
        shape, particles, centre = candidate.shape, belief.particles, candidate.model.centre
        sizes = particles.errors[:, SIZE] + belief.posterior.steps[:, SIZE]
        scales = np.exp(shape.solid.scale_sigma * sizes)
        gaussians = _Gaussians(
            belief.means,
            belief.posterior.covariances,
            belief.weights,
            scales,
            particles.ambiguous,
        )
        modes, masses, scale, ambiguous = _modes(gaussians, shape.solid.radius)
        error = _expected_error(gaussians, shape.solid, modes, scale, shape.points, self._noise)
        if was_touched:
            gaussians = gaussians._replace(covariances=_HEAVY_TAILS * gaussians.covariances)
        if len(shape.symmetries) > 1 and ambiguous.any():
            copies = np.where(ambiguous, len(shape.symmetries), 1)
            modes = np.vstack(
                [
                    composed(m[None], shape.symmetries[:n])
                    for m, n in zip(modes, copies, strict=True)
                ]
            )
            masses = np.repeat(masses / copies, copies)
        modes = _of_mesh(modes, scale * centre)
        matrices = rotations(modes)
        found = [
            Mode(Pose(matrices[n], modes[n, :3]), mass) for n, mass in enumerate(masses.tolist())
        ]
        pose = found[0].pose
        covariance = _covariance(
            gaussians, shape.symmetries, centre, shape.solid.scale_sigma, modes
        )
        # If none of the poses is right, the object is anywhere within its own size of them.
        outlier = max(belief.outlier_probability - _ALWAYS_POSSIBLE, 0.0)
        covariance.flat[::7] += (_FINEST_TOUCH if was_touched else _FINEST) + outlier * np.repeat(
            [shape.solid.radius, 1.0], 3
        ) ** 2
        if self._has_root_error and was_touched:  # Touch cannot see what all the hand shares.
            arm = lever(pose.translation - palm.translation)
            covariance += arm @ self._root_error @ arm.T
        error += min(outlier + other_object, 1.0) * shape.solid.radius * _ASTRAY
        drawn = _of_mesh(
            _drawn(gaussians, shape.symmetries, self._noise[: self._samples]), scale * centre
        )
        return Summary(
            pose,
            covariance,
            tuple(sorted(found, key=lambda mode: -mode.weight)),
            drawn,
            scale,
            error,
        )


class _Gaussians(NamedTuple):
    means: Floats
    covariances: Floats
    weights: Floats
    scales: Floats
    ambiguous: Ints


@kernel
def _modes(belief: _Gaussians, radius: float) -> tuple[Floats, Floats, float, Ints]:
    """Their mean poses, masses and ambiguity, heaviest first, and the scale of the first."""
    means, _, weights, scales, ambiguous = belief
    count = len(means)
    modes, masses, sizes = np.empty((count, 7)), np.zeros(count), np.zeros(count)
    left, flags, found = weights.copy(), np.empty(count, np.int64), 0
    while left.max() > 0:
        leader = int(left.argmax())
        steps, mean = errors(means, means, np.full(count, leader)), np.zeros(POSE)
        for k in range(count):
            if (
                norm(vector(steps, k)) + radius * norm((steps[k, 3], steps[k, 4], steps[k, 5]))
                < _MODE_WIDTH * radius
                or k == leader
            ):
                masses[found] += left[k]
                sizes[found] += left[k] * scales[k]
                for i in range(POSE):
                    mean[i] += left[k] * steps[k, i]
                left[k] = 0.0
        store(modes, found, vector(means, leader), orientation(means, leader))
        share = 1 / masses[found]
        step_pose(
            modes,
            found,
            scaled((mean[0], mean[1], mean[2]), share),
            scaled((mean[3], mean[4], mean[5]), share),
        )
        flags[found], found = ambiguous[leader], found + 1
    order = np.argsort(-masses[:found])
    order = order[: max(np.count_nonzero(masses >= _LIGHTEST_MODE), 1)]
    return modes[order], masses[order], sizes[order[0]] / masses[order[0]], flags[order]


@kernel
def _of_mesh(poses: Floats, centre: Floats) -> Floats:
    """From poses of the object's centre to those of the mesh's frame."""
    moved = poses.copy()
    for n in range(len(poses)):
        arm = rotate(orientation(poses, n), (centre[0], centre[1], centre[2]))
        moved[n, 0], moved[n, 1], moved[n, 2] = added(vector(poses, n), arm, -1.0)
    return moved


@kernel
def _covariance(
    belief: _Gaussians, symmetries: Floats, centre: Floats, scale_sigma: float, about: Floats
) -> Floats:
    """The second moment of the mesh frame's error about `about[0]`, over all equivalents too."""
    total, lever = np.zeros((POSE, POSE)), np.zeros((POSE, SIZE + 1))
    for k in range(len(belief.weights)):
        copies = len(symmetries) if belief.ambiguous[k] else 1
        centres = composed(belief.means[k : k + 1], symmetries[:copies])
        origins = _of_mesh(centres, belief.scales[k] * centre)
        steps = errors(origins, about, np.zeros(copies, np.int64))
        for n in range(copies):
            arm = added(vector(origins, n), vector(centres, n), -1.0)
            for i in range(3):
                lever[i, i] = lever[3 + i, 3 + i] = 1.0
                lever[i, 3], lever[i, 4], lever[i, 5] = cross(
                    arm, (1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2))
                )
                lever[i, SIZE] = scale_sigma * arm[i]
            for i in range(POSE):
                for j in range(i + 1):
                    moment = steps[n, i] * steps[n, j]
                    for a in range(SIZE + 1):
                        for b in range(SIZE + 1 if lever[i, a] else 0):
                            moment += lever[i, a] * belief.covariances[k, a, b] * lever[j, b]
                    total[i, j] += belief.weights[k] / copies * moment
                    total[j, i] = total[i, j]
    return total


@kernel
def _drawn(belief: _Gaussians, symmetries: Floats, noise: Floats) -> Floats:
    """A pose for each row of standard normal noise, from particles picked by an even comb."""
    poses, root, step = np.empty((len(noise), 7)), np.empty((POSE, POSE)), np.empty(POSE)
    k, passed = -1, 0.0
    for n in range(len(noise)):
        while passed < (n + 0.5) / len(noise) and k + 1 < len(belief.weights):
            k += 1
            passed += belief.weights[k]
            for i in range(POSE):
                for j in range(POSE):
                    root[i, j] = belief.covariances[k, i, j]
            factor_in_place(root)
        for i in range(POSE):
            step[i] = 0.0
            for j in range(i + 1):
                step[i] += root[i, j] * noise[n, j]
        equivalent = orientation(symmetries, n % len(symmetries) if belief.ambiguous[k] else 0)
        store(poses, n, vector(belief.means, k), product(orientation(belief.means, k), equivalent))
        step_pose(poses, n, (step[0], step[1], step[2]), (step[3], step[4], step[5]))
    return poses


@kernel
def _expected_error(
    belief: _Gaussians,
    solid: SolidObject,
    modes: Floats,
    scale: float,
    points: Floats,
    noise: Floats,
) -> float:
    """The mean distance from the surface, at poses drawn from the belief, to that at `modes[0]`."""
    drawn = _drawn(belief, np.eye(1, 7, 6), noise[:_DRAWS])
    reported, total = placement(modes, 0, scale), 0.0
    sigma = solid.scale_sigma * math.sqrt(belief.covariances[belief.weights.argmax(), SIZE, SIZE])
    for n in range(_DRAWS):
        size = scale * math.exp(sigma * noise[n, SIZE])
        for p in range(n * _POINTS, (n + 1) * _POINTS):
            point = added(vector(drawn, n), rotate(orientation(drawn, n), vector(points, p)), size)
            total += abs(distance_to(solid.field, reported, point)[0])
    return total / (_DRAWS * _POINTS)
