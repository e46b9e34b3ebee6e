"""The states at which a method's fugacities are to be reproduced. The lighter component comes first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, final

import numpy as np
from jaxtyping import Float

from ecsnn.model.mixing_estimates.binary import PARAMETER_COUNT, Binary, Phases
from ecsnn.model.mixing_estimates.cubics import CubicForm, MixingRule, bubble_points
from ecsnn.model.mixing_estimates.unifac import Unifac
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.saturation_curve import SaturationCurve

ISOTHERMS = 5
_DILUTE = 1e-6  # gives Henry's constants, which are all that an immiscible pair has
_HALF = np.array([_DILUTE, 0.03, 0.1, 0.2, 0.3, 0.4])
FRACTIONS = np.concatenate([_HALF, [0.5], 1 - _HALF[::-1]])
_UNIFAC_RANGE = 273.0, 425.0  # K; where its parameters were fitted
_NARROWEST = 30.0  # K
_HIGHEST_PRESSURE = 2e7  # Pa; a cubic's volumes spoil its fugacities above it
_SUPERSATURATED = 0.02  # ln activity above which a liquid is surely inside a miscibility gap
# UNIFAC opens shallow gaps in liquids that are only close to splitting. Such a gap counts from the gE/RT at
# which alcohols and alkanes have their measured consolute points.
_SHALLOW, _CONSOLUTE_ENERGY = -0.08, 0.635
_LEAST_SLOPE = 0.04  # of a miscible liquid: the margin for a spinodal between two of the fractions
_THIN_VAPOR = 1e6  # Pa; up to it a vapour is nearly ideal
_TRACE = 0.05  # a dilute component counts by its share of the vapour at this mole fraction
_LEAST_WEIGHT = 0.15  # of a component that adds nothing to the pressure; its y and dew points still matter


@final
class Targets(NamedTuple):
    """Isotherm by isotherm over `FRACTIONS`. NaN marks a state that the method does not give."""

    phases: Phases  # the liquids, then any vapours
    values: Float[Array, "n 2"]  # the liquid's ln phi, less that of its vapour if there are vapours
    weights: Float[Array, "n 2"]
    least_slopes: Float[Array, "isotherms steps"]  # bounds on `separation_slopes`, which keep gaps shut
    vapors: Phases | None = None  # of an activity model's bubble points: they must at least exist


def _grid(low: float | Array, high: float | Array) -> tuple[Array, Array]:
    first = np.tile(FRACTIONS, ISOTHERMS)
    return np.repeat(np.linspace(low, high, ISOTHERMS), len(FRACTIONS)), np.column_stack([first, 1 - first])


def separation_slopes(ln_ratio: Float[Array, "*sets n"]) -> Float[Array, "*sets isotherms steps"]:
    """d ln(f1/f2)/d ln(x1/x2), from ln(phi1/phi2): 1 in an ideal solution, and 0 on the spinodal."""
    by_isotherm = ln_ratio.reshape(*ln_ratio.shape[:-1], ISOTHERMS, len(FRACTIONS))
    return 1 + np.diff(by_isotherm, axis=-1) / np.diff(np.log(FRACTIONS / (1 - FRACTIONS)))


def _targets(phases: Phases, values: Array, ln_activity: Array, cannot_split: Array) -> Targets:
    x = phases.x[: len(values)]
    shares = np.maximum(x, _TRACE) * np.exp(values)
    weights = shares / shares.sum(axis=1, keepdims=True) + _LEAST_WEIGHT
    slopes = separation_slopes(values[:, 0] - values[:, 1])
    falls = (slopes < 0) & ~cannot_split[:, None]
    splits = falls.any(axis=1)
    # What a method says inside a miscibility gap was never measured, and would only distort the rest.
    unstable = (np.pad(falls, ((0, 0), (1, 0))) & np.pad(falls, ((0, 0), (0, 1)))).ravel()
    supersaturated = (ln_activity > _SUPERSATURATED).any(axis=1) & np.repeat(splits, len(FRACTIONS))
    in_gap = (unstable | supersaturated) & (x.min(axis=1) > 2 * _DILUTE)
    # The multi-fluid form would deepen a shallow gap, and so raise its consolute point by tens of kelvins.
    least = np.where(cannot_split[:, None], _LEAST_SLOPE, np.minimum(_LEAST_SLOPE, 2 * slopes))
    least[splits] = np.fmin.reduce(least[splits], axis=1, keepdims=True)  # the gap may lie elsewhere
    least[np.isnan(slopes)] = np.nan
    least[(falls & (slopes < _SHALLOW)).any(axis=1)] = np.nan
    return Targets(phases, np.where(in_gap[:, None], np.nan, values), weights, least)


def of_liquids(liquid: Unifac, binary: Binary, miscible_below: float) -> Targets | None:
    """None unless both components are liquids over some of UNIFAC's range."""
    light, heavy = curves = [equation.curve for equation in binary.equations]
    # From well below the normal boiling points, near 0.65 Tc, to where the lighter liquid starts to swell.
    low = max(min(_UNIFAC_RANGE[0], 0.6 * light.Tc), 0.4 * heavy.Tc, light.T_low, heavy.T_low)
    high = min(0.85 * light.Tc, max(_UNIFAC_RANGE[1], 0.7 * light.Tc))
    if high < max(low, _UNIFAC_RANGE[0]) + _NARROWEST:
        return None
    T, x = _grid(low, high)
    boiling = np.column_stack([curve.pressure(T) for curve in curves])
    phases = Phases(T, boiling.max(axis=1), x, np.ones(len(T), bool))
    pure = [
        binary.ln_phi(np.zeros(PARAMETER_COUNT), phases._replace(x=np.broadcast_to(z, x.shape)))[0][:, i]
        for i, z in enumerate(np.eye(2))
    ]
    ln_gamma = liquid.ln_gamma(T, x)
    values = ln_gamma + np.column_stack(pure)
    is_shallow = separation_slopes(ln_gamma[:, 0] - ln_gamma[:, 1]).min(axis=1) > _SHALLOW
    is_weak = (x * ln_gamma).sum(axis=1).reshape(ISOTHERMS, -1).max(axis=1) < _CONSOLUTE_ENERGY
    cannot_split = (is_shallow & is_weak) | (T[:: len(FRACTIONS)] < miscible_below)
    partial = np.minimum(x * np.exp(ln_gamma), 1.0) * boiling
    p = partial.sum(axis=1)
    is_thin = p < _THIN_VAPOR
    vapors = Phases(T[is_thin], p[is_thin], (partial / p[:, None])[is_thin], np.zeros(is_thin.sum(), bool))
    targets = _targets(phases, values, np.log(x) + ln_gamma, cannot_split)
    return targets._replace(vapors=vapors if is_thin.any() else None)


def of_cubic(form: CubicForm, rule: MixingRule, curves: Sequence[SaturationCurve]) -> Targets:
    light, heavy = curves
    low = max(0.6 * light.Tc, 0.45 * heavy.Tc, heavy.T_low)
    # A gas is mostly wanted in a solvent that is far from its own critical point.
    high = max(0.75 * heavy.Tc, min(light.Tc, 0.9 * heavy.Tc), (low + heavy.Tc) / 2)
    T, x = _grid(low, high)
    found = bubble_points(form, rule, curves, T, x)
    is_usable = found.p < _HIGHEST_PRESSURE
    ln_K = np.where(is_usable[:, None], found.ln_K, np.nan)
    p, y = np.where(is_usable, found.p, heavy.pc), np.where(is_usable[:, None], found.y, x)
    phases = Phases(np.tile(T, 2), np.tile(p, 2), np.vstack([x, y]), np.repeat([True, False], len(T)))
    return _targets(phases, ln_K, found.ln_activity, np.zeros(ISOTHERMS, bool))
