"""Fitting the network's layers to examples. The one module that needs JAX."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from tactile_pose_pf.baselines.dikhale.network import LAYER_SHAPES, Layers, predict
from tactile_pose_pf.geometry.field import DistanceField
from tactile_pose_pf.geometry.object_model import ObjectModel
from tactile_pose_pf.training.examples import Examples

_BATCH = 32
_LEARNING_RATE = 2e-3
_SURFACE_POINTS, _SURFACE_POINTS_PER_STEP = 2048, 16
_CONFIDENCE_WEIGHT = 0.002  # w, in metres: the error below which full confidence pays.


def descend(
    examples: Examples, model: ObjectModel, steps: int, rng: np.random.Generator
) -> Iterator[tuple[Layers, float]]:
    """Adam, from random layers. Yields them after each step, with the batch's ADD-S in metres."""
    schedule = optax.warmup_cosine_decay_schedule(0, _LEARNING_RATE, steps // 20, steps + 1)
    optimiser = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(schedule))
    distances = _distance_function(model.field.about(model.centre))
    surface = model.surface(_SURFACE_POINTS)[0] - model.centre

    @jax.jit
    def step(layers: Layers, state: Any, batch: Examples, points: Any) -> tuple[Layers, Any, Any]:
        slopes, error = jax.grad(_loss, has_aux=True)(layers, batch, points, distances)
        changes, state = optimiser.update(slopes, state)
        return optax.apply_updates(layers, changes), state, error

    layers = _random_layers(rng)
    state = jax.jit(optimiser.init)(layers)
    for _ in range(steps):
        picks = rng.integers(len(examples.clouds), size=_BATCH)
        batch = Examples._make(column[picks] for column in examples)
        points = surface[rng.integers(len(surface), size=_SURFACE_POINTS_PER_STEP)]
        layers, state, error = step(layers, state, batch, points)
        yield layers, float(error)


def _loss(
    layers: Layers, batch: Examples, points: Any, distances: Callable[[Any], Any]
) -> tuple[Any, Any]:
    """DenseFusion's: the mean of e c - w log c, for each point's ADD-S e and confidence c.

    In units of w. `points` lie on the surface, about the object's centre.
    """
    found = predict(layers, batch.clouds, jnp)
    # Each proposed pose, in the frame of the true one.
    rotations = jnp.sum(
        batch.rotations[:, None, :, :, None] * found.rotations[..., None, :], axis=2
    )
    translations = (found.translations - batch.translations[:, None]) @ batch.rotations
    errors = jnp.abs(distances(rotations @ points.T + translations[..., None])).mean(axis=-1)
    costs = errors * jnp.exp(found.log_confidences) / _CONFIDENCE_WEIGHT - found.log_confidences
    return costs.mean(), errors.mean()


def _distance_function(field: DistanceField) -> Callable[[Any], Any]:
    """The signed distance at (..., 3, n) points, along the slope of the grid's nearest node."""
    nodes = jnp.asarray(np.stack([field.values, *np.gradient(field.values, field.voxel)], axis=-1))
    corner, last = np.array(field.corner)[:, None], np.array(field.values.shape)[:, None] - 1

    def distances(points: Any) -> Any:
        inside = jnp.clip(points, corner, corner + field.voxel * last)
        index = jnp.rint((inside - corner) / field.voxel).astype(int)
        node = jnp.moveaxis(nodes[index[..., 0, :], index[..., 1, :], index[..., 2, :]], -1, -2)
        rise = jnp.sum(node[..., 1:, :] * (inside - corner - field.voxel * index), axis=-2)
        return node[..., 0, :] + rise + jnp.sqrt(jnp.sum((points - inside) ** 2, axis=-2) + 1e-14)

    return distances


def _random_layers(rng: np.random.Generator) -> Layers:
    """He's scaling with no bias, and a small output."""
    layers = {}
    for name, (rows, columns) in LAYER_SHAPES.items():
        scale = np.sqrt(2 / (rows - 1)) * (0.1 if name == "output" else 1.0)
        layers[name] = rng.normal(0, scale, (rows, columns)).astype(np.float32)
        layers[name][-1] = 0
    return layers
