"""Finds the parameters with which a multi-fluid binary reproduces a method's fugacities."""

from __future__ import annotations

import numpy as np

from ecsnn.model.mixing_estimates.binary import PARAMETER_COUNT, Binary, Parameters
from ecsnn.model.mixing_estimates.targets import Targets, separation_slopes
from ecsnn.runtime.arrays import Array

# Per unit of each parameter, against deviations in ln phi. Those of the volume keep a liquid's density
# right, and the others only settle what the targets leave open.
_PRIOR = np.array([0.1, 0.3, 3.0, 3.0, 0.02, 0.02, 0.04])
_ROBUST = 0.03  # in ln phi: larger deviations count linearly, as some are the method's own artefacts
_STABILITY_WEIGHT = 20.0  # a false split is worse than some per cent in pressure
_ITERATIONS, _SETTLED = 25, 2e-3  # relative fall of the sum of squares
_ACTIVE_SETS = 12  # passes over the linearised problem, to find which slopes are held at their bound
_LONGEST_STEP = np.array([0.1, 0.05, 0.1, 0.05, 2.0, 2.0, 1.0])  # beyond these a liquid may cease to exist
_LARGEST_LN_PHI = 0.3  # about twice that of a real vapour at 1 MPa
_LOWERINGS, _HELD = 0.035 * np.arange(1, 7), 30.0  # of ln gamma_T, and the prior that holds it
_HALVINGS = 0.5 ** np.arange(10)
_DEVIATION, _BOUND, _EXPECTATION = range(3)  # the kinds of residual
_DIFFERENCE, _SHORTENINGS = 1e-3, np.array([1.0, 0.5, 0.2, 0.05])


def one_fluid_rule(binary: Binary) -> Parameters:
    """With which the equimolar mixture obeys van der Waals's rule."""
    cross_T, cross_volume = np.sqrt(binary.T.prod()), np.cbrt(binary.volume).mean() ** 3
    energy = binary.T @ binary.volume + 2 * cross_T * cross_volume
    gamma_T = (2 * energy / (binary.volume.sum() + 2 * cross_volume) - binary.T.mean()) / cross_T
    return np.log(gamma_T) * np.eye(PARAMETER_COUNT)[0]


def matched(binary: Binary, targets: Targets) -> Parameters | None:
    """None if the binary has no phases like the method's."""
    free = _least_squares(binary, targets, one_fluid_rule(binary), _PRIOR)
    if free is None or targets.vapors is None:
        return free
    # A component's equation may have no vapour at the mixture's reduced state: methanol's collapses at a
    # small supersaturation. A lower gamma_T warms the vapour, while the departure function keeps the liquid.
    vapors, tried, gamma_T = targets.vapors, [free], np.eye(PARAMETER_COUNT)[0]

    def lost(parameters: Parameters) -> int:
        mean = (binary.ln_phi(parameters, vapors)[0] * vapors.x).sum(axis=1)
        return int((~(np.abs(mean) < _LARGEST_LN_PHI)).sum())

    for lowering in _LOWERINGS:
        if not lost(tried[-1]):
            break
        held = _least_squares(binary, targets, (free - lowering) * gamma_T, _PRIOR + _HELD * gamma_T)
        tried += [] if held is None else [held]
    return min(tried, key=lost)


def _least_squares(binary: Binary, targets: Targets, expected: Parameters, prior: Array) -> Parameters | None:
    """By Gauss and Newton's method."""
    start, count = expected.copy(), len(targets.values)
    # Liquids' volumes nearly add up, so the reducing volume starts linear in the mole fractions.
    start[2] = np.log(binary.volume.mean() / np.cbrt(binary.volume).mean() ** 3)
    least = targets.least_slopes
    kinds = np.repeat([_DEVIATION, _BOUND, _EXPECTATION], [2 * count, least.size, PARAMETER_COUNT])

    def residuals(sets: Array, delta: Array | None) -> tuple[Array, Array]:
        ln_phi, delta = binary.ln_phi(sets, targets.phases, delta)
        values = ln_phi[:, :count] - (ln_phi[:, count:] if ln_phi.shape[1] > count else 0.0)
        unstable = least - separation_slopes(values[..., 0] - values[..., 1])
        rows = (
            (values - targets.values) * targets.weights,
            _STABILITY_WEIGHT * unstable,
            prior * (sets - start),
        )
        return np.hstack([row.reshape(len(sets), -1) for row in rows]), delta

    parameters, delta = start, None
    for _ in range(_ITERATIONS):
        found, densities = residuals(parameters + _DIFFERENCE * np.eye(len(start) + 1, len(start), -1), delta)
        used = np.isfinite(found).all(axis=0)
        here, kind = found[0, used], kinds[used]
        step = _step(here, (found[1:, used] - here).T / _DIFFERENCE, kind)
        trials = parameters + _SHORTENINGS[:, None] * step / max(1.0, *np.abs(step / _LONGEST_STEP))
        tried, densities = residuals(trials, densities[0])
        # A state that is lost, as happens beside a critical point, counts as a little worse than it was.
        costs = _cost(
            np.where(np.isnan(tried[:, used]), here + np.copysign(_ROBUST, here), tried[:, used]), kind
        )
        if costs.min() < _cost(here, kind):
            parameters, delta = trials[costs.argmin()], densities[costs.argmin()]
        if costs.min() > (1 - _SETTLED) * _cost(here, kind):
            break
    return parameters if (kind == _DEVIATION).any() else None


def _cost(residuals: Array, kind: Array) -> Array:
    """Pseudo-Huber for the deviations, and one-sided for the bounds."""
    robust = 2 * _ROBUST * (np.hypot(_ROBUST, residuals) - _ROBUST)
    squares = np.where((kind == _BOUND) & (residuals < 0), 0.0, residuals**2)
    return np.where(kind == _DEVIATION, robust, squares).sum(axis=-1)


def _step(here: Array, slopes: Array, kind: Array) -> Array:
    """Lowers `_cost` of the linearised residuals, by reweighted least squares."""
    step = np.zeros(slopes.shape[1])
    for _ in range(_ACTIVE_SETS):
        now = here + slopes @ step
        weights = np.where(kind == _DEVIATION, _ROBUST / np.hypot(_ROBUST, now), (kind != _BOUND) | (now > 0))
        move = np.linalg.solve(slopes.T * weights @ slopes, -slopes.T @ (weights * now))
        step = step + move * _HALVINGS[_cost(now + _HALVINGS[:, None] * (slopes @ move), kind).argmin()]
    return step
