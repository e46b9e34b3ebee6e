"""Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna 2012, arXiv:1201.5885).

A network's minimum lies at the end of a narrow, curved valley; the second-order correction lets steps
follow it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ecsnn.fitting.objective import Linearization, Objective, Trial

_ATTEMPTS = 12


class Descent(NamedTuple):
    trial: Trial
    linear: Linearization
    damping: float
    gain: float  # by how much the cost fell


def descend(objective: Objective, trial: Trial, damping: float, steps: int) -> Descent:
    start = cost = objective.cost(trial, trial)
    linear, slow_steps = objective.linearize(trial), 0
    for _ in range(steps):
        for _ in range(_ATTEMPTS):
            candidate = _step(objective, trial, linear, damping, cost)
            if candidate is not None:
                break
            damping *= 4
        else:
            return Descent(trial, linear, damping / 4**_ATTEMPTS, start - cost)
        trial, damping = objective.accept(candidate), max(damping / 3, 1e-6)
        before, cost, linear = cost, objective.cost(trial, trial), objective.linearize(trial)
        slow_steps = slow_steps + 1 if before - cost < 0.01 else 0
        if slow_steps == 3:
            break
    return Descent(trial, linear, damping, start - cost)


def _step(
    objective: Objective, trial: Trial, linear: Linearization, damping: float, cost: float
) -> Trial | None:
    """A point of lower cost at this damping, if there is one."""
    try:
        factor = scipy.linalg.cho_factor(
            linear.normal + damping * np.eye(len(trial.vector)), check_finite=False
        )
    except np.linalg.LinAlgError:
        return None
    velocity = -scipy.linalg.cho_solve(factor, linear.gradient, check_finite=False)
    best = objective.evaluate(trial.vector + velocity, trial.z)
    best_cost = objective.cost(best, trial)
    if cost - best_cost > -0.4 * linear.gradient @ velocity:  # most of the predicted gain: no need to bend
        return best
    # What the residuals did beyond their linear model is the valley's curvature. Chord steps take it out.
    latest, shift = best, velocity
    linear_part = linear.normal - np.diag(objective.ridge)
    for _ in range(3):
        change = linear.root_weights * np.nan_to_num(latest.residuals - trial.residuals)
        curvature = objective.pull_back(linear.blocks, change) - linear_part @ shift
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
    return best if best_cost < cost else None
