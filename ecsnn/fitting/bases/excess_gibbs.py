"""Peng-Robinson with Mathias and Copeman's alpha and Wong-Sandler mixing, as a base."""

from __future__ import annotations

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize

from ecsnn.eos.interaction import Interaction
from ecsnn.eos.wong_sandler import ExcessGibbs, Nrtl, Uniquac, WongSandler, attraction_at_close_packing
from ecsnn.errors import InputError
from ecsnn.fitting.bases import unifac
from ecsnn.fitting.bases.cubics import cubic_parts
from ecsnn.fitting.bases.guidance import Setting
from ecsnn.fitting.bases.parameters import BaseParameter, Start, k_parameters, pair_parameters
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.xla import quick_kernel

FRACTIONS = np.array([0.03, 0.15, 0.3, 0.5, 0.7, 0.85, 0.97])
# Renon and Prausnitz's alpha, and that for a G^E/RT above the last: more would give a third liquid.
_NONRANDOM, _NONRANDOM_IMMISCIBLE, _IMMISCIBLE = 0.3, 0.2, 0.6
WARMEST = 1.7  # reduced temperature; a/bRT falls to 1, where the rule has its pole, from about 2 Tc on
# ln f of Peng-Robinson's liquid at zero pressure, as a polynomial in a/bRT (Huang and Sandler 1993).
_ZERO_PRESSURE = -0.4347, -0.003654
# Prior widths: of tau, the size that makes a liquid split; then of ln alpha, and of ln r and ln q.
_NRTL_UNIT, _UNIQUAC_UNIT, _NONRANDOM_UNIT, _SIZE_UNIT = 1.5, 0.7, 0.3, 0.4
# Weights in a pair's start: a covolume linear in x counts more than G^E, and a small tau only breaks ties.
_LINEAR_COVOLUME, _SMALL_TAU, _WITHOUT_VALUE = 3, 0.05, 10.0


def excess_gibbs(model: str, setting: Setting) -> Start:
    parts, parameters = cubic_parts("pr", setting, mathias_copeman=True)
    count, T = len(parts), setting.span.T
    if count == 1:
        return Start(parts[0], parameters)
    for each in setting.constants:
        if setting.span.T_high > WARMEST * each.Tc:
            raise InputError(
                f"Wong-Sandler mixing breaks down for a gas far above its critical point, as "
                f"{each.compound.name} is at {setting.span.T_high:.4g} K: choose a base such as pr or pc-saft"
            )
    none = Interaction.of(np.zeros((count, count)))
    excess: ExcessGibbs
    if model == "nrtl":
        excess, unit = Nrtl(none, _NONRANDOM * (1 - np.eye(count))), _NRTL_UNIT
        alphas = pair_parameters("nonrandomness", "excess.nonrandomness", count, _NONRANDOM_UNIT)
        parameters += [each._replace(logarithmic=True) for each in alphas]
    else:
        r, q = np.transpose([unifac.sizes(each) for each in setting.constants])
        excess, unit = Uniquac(none, r, q, q), _UNIQUAC_UNIT
        parameters += [
            BaseParameter(name, (i,), f"excess.{name}", (i,), _SIZE_UNIT, logarithmic=True, fitted=False)
            for name in ("r", "q", "q_residual")
            for i in range(count)
        ]
    for name, size, along in (
        ("inverse", unit * T, ()),
        ("constant", 2 * unit, (("tau_inverse", -T),)),
        ("linear", 4 * unit / T, (("tau", -2 * T), ("tau_inverse", T**2))),
    ):
        label = "tau" if name == "constant" else f"tau_{name}"
        taus = pair_parameters(label, f"excess.tau.{name}", count, size, symmetric=False)
        parameters += [each._replace(along=along) for each in taus]
    return Start(WongSandler(parts, excess, none), [*parameters, *k_parameters(count, T)])


@quick_kernel
def _at_zero_pressure(residual: WongSandler, T: Array, x: Array) -> tuple[Array, Array, Array]:
    """G^E/RT of liquids at x, the k that makes the middle one's covolume linear in x, and ln b over that."""
    a = jnp.stack([part.a_over_RT(T) for part in residual.components])
    b = jnp.stack([part.b for part in residual.components])
    ratio = x @ (a / b) - jax.vmap(residual.excess, (None, 0))(T, x) / attraction_at_close_packing("pr")
    covolume = jax.vmap(residual.mixed, (None, 0))(T, x)[1]

    def ln_f(ratio: Array) -> Array:
        return ratio * (_ZERO_PRESSURE[0] + _ZERO_PRESSURE[1] * ratio)

    middle = x[len(x) // 2]
    k = 1 - ((1 - ratio[len(x) // 2]) * (middle @ b) - middle**2 @ (b - a)) / (middle @ (b - a) / 2)
    return ln_f(ratio) - x @ ln_f(a / b) + x @ jnp.log(b) - jnp.log(covolume), k, jnp.log(covolume / (x @ b))


def with_expected_pairs(start: Start, setting: Setting) -> Start:
    """Each pair starts near UNIFAC's liquid, or else near an ideal one, with a covolume about linear in x."""
    for pair in itertools.combinations(range(len(setting.components)), 2):
        start = _with_expected_pair(start, setting, pair)
    return start


def _with_expected_pair(start: Start, setting: Setting, pair: tuple[int, ...]) -> Start:
    by_name = {(parameter.name, parameter.members): parameter for parameter in start.parameters}
    T, x = setting.span.T, np.zeros((len(FRACTIONS), len(setting.components)))
    x[:, pair] = np.column_stack([FRACTIONS, 1 - FRACTIONS])
    ln_gamma = unifac.ln_activity_coefficients(setting.only(*pair).constants, T, FRACTIONS)
    expected = np.zeros(len(x)) if ln_gamma is None else (x[:, pair] * ln_gamma).sum(axis=1)
    parameters = by_name["tau_inverse", pair], by_name["tau_inverse", pair[::-1]], by_name["k", pair]
    if ("nonrandomness", pair) in by_name and expected.max() > _IMMISCIBLE:
        start = start.with_values({by_name["nonrandomness", pair]: _NONRANDOM_IMMISCIBLE})

    def trial(values: Array) -> Start:
        return start.with_values(dict(zip(parameters, values * [T, T, 1], strict=True)))

    def deviations(values: Array) -> Array:
        found, _, swelling = map(np.asarray, _at_zero_pressure(trial(values).residual, np.float64(T), x))
        miss = (found - expected) / (FRACTIONS * (1 - FRACTIONS))
        misses = np.concatenate([miss, _LINEAR_COVOLUME * swelling, _SMALL_TAU * values[:2]])
        return np.nan_to_num(misses, nan=_WITHOUT_VALUE)

    k = float(_at_zero_pressure(start.residual, np.float64(T), x)[1])
    return trial(scipy.optimize.least_squares(deviations, [0.0, 0.0, k], max_nfev=40).x)
