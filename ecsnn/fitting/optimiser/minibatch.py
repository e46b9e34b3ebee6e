"""Finishes a fit on more rows than Levenberg-Marquardt can visit at every step."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ecsnn.fitting.optimiser.objective import Objective
from ecsnn.runtime.arrays import Array, float64


def refine(
    vector: Array, normal: Array, batches: list[Callable[[], Objective]], damping: float, epochs: int = 3
) -> Array:
    """Stochastic gradient descent from the optimum of one batch, whose normal matrix whitens the parameters.

    In whitened coordinates a unit step lands on a batch's own optimum, so steps of 1/k average them all.
    """
    import optax

    values, vectors = np.linalg.eigh(normal)
    root = vectors / np.sqrt(np.maximum(values, 0.0) + damping)
    optimiser = optax.chain(
        optax.clip_by_global_norm(3 * np.sqrt(len(vector))), optax.sgd(lambda step: 1 / (step + 2))
    )
    with float64():
        state = optimiser.init(np.zeros_like(vector))
        for make in batches * epochs:
            objective = make()
            trial = objective.start(vector)
            update, state = optimiser.update(objective.linearize(trial).gradient @ root, state)
            vector = _curved_step(objective, trial, root, np.asarray(update))
    return vector


def _curved_step(objective: Objective, trial: Array, root: Array, update: Array) -> Array:
    """A straight step can leave the valley of the cost; it is shortened until it does not."""
    cost = objective.cost(trial, trial)
    for length in (1.0, 0.3, 0.1):
        candidate = objective.evaluate(trial.vector + length * root @ update, trial.z)
        if objective.cost(candidate, trial) < cost:
            return candidate.vector
    return trial.vector
