"""Finds the parameters with which a multi-fluid binary reproduces a method's fugacities."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from ecsnn.model.mixing_estimates.binary import Binary
from ecsnn.model.mixing_estimates.targets import Targets, separation_slopes
from ecsnn.runtime.arrays import Array

# Per unit of each parameter, against deviations in ln phi. They only settle what the targets leave open.
_PRIOR = np.array([0.1, 0.5, 0.05, 0.05])
_ROBUST = 0.05  # in ln phi: larger deviations count linearly, as some are the method's own artefacts
# Keeps a miscible pair from splitting: the least slope is what the coarse grid needs to see a spinodal.
_LEAST_SLOPE, _STABILITY_WEIGHT = 0.04, 10.0
_ITERATIONS, _SETTLED = 25, 2e-3  # relative fall of the sum of squares
_LONGEST_STEP = np.array([0.1, 0.05, 1.0, 1.0])  # beyond these a liquid may cease to exist
_DIFFERENCE, _SHORTENINGS = 1e-3, np.array([1.0, 0.5, 0.2, 0.05])


def one_fluid_rule(binary: Binary) -> float:
    """ln gamma_T with which the equimolar mixture obeys the one-fluid rule."""
    cross_T, cross_volume = np.sqrt(binary.T.prod()), np.cbrt(binary.volume).mean() ** 3
    energy = binary.T @ binary.volume + 2 * cross_T * cross_volume
    return float(np.log((2 * energy / (binary.volume.sum() + 2 * cross_volume) - binary.T.mean()) / cross_T))


def matched(binary: Binary, targets: Targets) -> Float[Array, " 4"] | None:
    """By Gauss and Newton's method. None if the binary has no phases like the method's."""
    start, count = np.array([one_fluid_rule(binary), 0.0, 0.0, 0.0]), len(targets.values)
    wanted = separation_slopes(targets.values[:, 0] - targets.values[:, 1])
    least = np.where(targets.is_miscible[:, None], np.minimum(_LEAST_SLOPE, 2 * wanted), np.nan)

    def residuals(sets: Array, delta: Array | None) -> tuple[Array, Array]:
        ln_phi, delta = binary.ln_phi(sets, targets.phases, delta)
        values = ln_phi[:, :count] - (ln_phi[:, count:] if ln_phi.shape[1] > count else 0.0)
        off = (values - targets.values) * targets.weights
        off = off / (1 + np.abs(off) / _ROBUST) ** 0.5
        unstable = np.maximum(least - separation_slopes(values[..., 0] - values[..., 1]), 0.0)
        rows = off, _STABILITY_WEIGHT * unstable, _PRIOR * (sets - start)
        return np.hstack([row.reshape(len(sets), -1) for row in rows]), delta

    parameters, delta = start, None
    for _ in range(_ITERATIONS):
        found, densities = residuals(parameters + _DIFFERENCE * np.eye(5, 4, -1), delta)
        used = np.isfinite(found).all(axis=0)
        here, slopes = found[0, used], (found[1:, used] - found[0, used]).T / _DIFFERENCE
        step = np.linalg.lstsq(slopes, -here)[0]
        trials = parameters + _SHORTENINGS[:, None] * step / max(1.0, *np.abs(step / _LONGEST_STEP))
        tried, densities = residuals(trials, densities[0])
        # A state that is lost, as happens beside a critical point, counts as no better than it was.
        costs = (np.where(np.isnan(tried[:, used]), np.abs(here) + _ROBUST, tried[:, used]) ** 2).sum(axis=1)
        if costs.min() < here @ here:
            parameters, delta = trials[costs.argmin()], densities[costs.argmin()]
        if costs.min() > (1 - _SETTLED) * (here @ here):
            break
    return parameters if used[: 2 * count].any() else None
