"""Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna 2012, arXiv:1201.5885).

A network's minimum lies at the end of a narrow, curved valley; the second-order correction lets steps
follow it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ecsnn.fitting.optimiser.objective import Linearization, Objective, Trial
from ecsnn.runtime.arrays import Array

_ATTEMPTS = 12
_PATIENCE = 5
_WALL_ROUNDS = 6


class Descent(NamedTuple):
    trial: Trial
    linear: Linearization
    damping: float
    gain: float  # by how much the cost fell


def descend(objective: Objective, trial: Trial, damping: float, steps: int) -> Descent:
    start = cost = objective.cost(trial, trial)
    linear, slow_steps = objective.linearize(trial), 0
    for _ in range(steps):
        for attempt in range(_ATTEMPTS):
            candidate = _step(objective, trial, linear, damping, cost)
            if candidate is not None and objective.cost(candidate, trial) < cost:
                break
            damping *= 4
            if attempt == _PATIENCE and candidate is not None and np.isnan(candidate.residuals).any():
                # Rows that even a short step loses are on the edge of having a root, and block all steps.
                objective.accept(candidate)
                trial = objective.accept(objective.evaluate(trial.vector, trial.z))
                cost, linear = objective.cost(trial, trial), objective.linearize(trial)
        else:
            return Descent(trial, linear, damping / 4**_ATTEMPTS, start - cost)
        trial, damping = objective.accept(candidate), max(damping / 3, 1e-6)
        before, cost, linear = cost, objective.cost(trial, trial), objective.linearize(trial)
        slow_steps = slow_steps + 1 if before - cost < 0.01 else 0
        if slow_steps == 3:
            break
    return Descent(trial, linear, damping, start - cost)


def _within_walls(linear: Linearization, clearance: Array, damping: float) -> tuple[Any, Array, Array]:
    """The factored normal matrix and its step, held back by the one-sided rows that come third.

    A row that is satisfied adds nothing to the normal matrix. Left unseen, it would reject step after step.
    """
    damped, hit = linear.normal + damping * np.eye(len(linear.gradient)), np.zeros(len(clearance), bool)
    for round_ in range(_WALL_ROUNDS):
        walls = linear.walls[hit]
        factor = scipy.linalg.cho_factor(damped + walls.T @ walls, check_finite=False)
        velocity = -scipy.linalg.cho_solve(
            factor, linear.gradient + clearance[hit] @ walls, check_finite=False
        )
        depth = np.where(hit | (clearance < 0), 0.0, clearance + linear.walls @ velocity)
        if round_ == _WALL_ROUNDS - 1 or not (depth < -0.1).any():
            break
        # The deepest go first: stopping at them often keeps the step clear of the others.
        hit |= depth < 0.5 * depth.min()
    return factor, velocity, hit


def _step(
    objective: Objective, trial: Trial, linear: Linearization, damping: float, cost: float
) -> Trial | None:
    """The best point that this damping leads to; None if the normal matrix needs more damping."""
    try:
        factor, velocity, hit = _within_walls(linear, trial.clearance, damping)
    except np.linalg.LinAlgError:
        return None
    best = objective.evaluate(trial.vector + velocity, trial.z)
    best_cost = objective.cost(best, trial)
    if cost - best_cost > -0.4 * linear.gradient @ velocity:  # most of the predicted gain: no need to bend
        return best
    # What the residuals did beyond their linear model is the valley's curvature. Chord steps take it out.
    latest, shift = best, velocity
    linear_part, walls = linear.normal - np.diag(objective.ridge), linear.walls[hit]
    for _ in range(3):
        change = linear.root_weights * np.nan_to_num(latest.residuals - trial.residuals)
        curvature = objective.pull_back(linear.blocks, change) - linear_part @ shift
        curvature += ((latest.clearance - trial.clearance)[hit] - walls @ shift) @ walls
        shift = velocity - scipy.linalg.cho_solve(factor, curvature, check_finite=False)
        if not np.linalg.norm(shift - velocity) < 0.6 * np.linalg.norm(velocity):
            break
        latest = objective.evaluate(trial.vector + shift, trial.z)
        latest_cost = objective.cost(latest, trial)
        if latest_cost >= best_cost:
            break
        best, best_cost = latest, latest_cost
        if best_cost < cost:
            break
    return best
