"""Finishes a fit on more rows than Levenberg-Marquardt can visit at every step."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ecsnn.fitting.optimiser.objective import Objective
from ecsnn.runtime.arrays import Array, float64

_EPOCHS = 3  # the later ones only mend what the cost's curvature spoilt of the first's average
_LONGEST_STEP = 3  # standard deviations, as a root mean square over the whitened parameters
_STEP_LENGTHS = (1.0, 0.3, 0.1)  # tried in turn, since a straight step can leave the valley of the cost


def refine(vector: Array, normal: Array, batches: Sequence[Callable[[], Objective]], damping: float) -> Array:
    """Stochastic gradient descent from the optimum of one batch, whose normal matrix whitens the parameters.

    In whitened coordinates a unit step lands on a batch's own optimum, so steps of 1/k average them all.
    """
    import optax  # slow to import, and few fits are this large

    values, vectors = np.linalg.eigh(normal)
    root = vectors / np.sqrt(np.maximum(values, 0.0) + damping)
    clip = optax.clip_by_global_norm(_LONGEST_STEP * np.sqrt(len(vector)))
    optimiser = optax.chain(clip, optax.sgd(lambda step: 1 / (step + 2)))
    with float64():
        state = optimiser.init(np.zeros_like(vector))
        for make in [*batches] * _EPOCHS:
            objective = make()
            trial = objective.start(vector)
            update, state = optimiser.update(objective.linearize(trial).gradient @ root, state)
            cost = objective.cost(trial, trial)
            for step in (length * root @ np.asarray(update) for length in _STEP_LENGTHS):
                if objective.cost(objective.evaluate(vector + step, trial.z), trial) < cost:
                    vector = vector + step
                    break
    return vector
