"""The components' equations with their derivatives by a = -ln T and b = ln rho, over a batch of states.

Most terms of a published equation are exp(u(a) + v(b)). Differentiating the exponent by hand is several times
faster than nested autodiff, which serves for every other term and equation.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.multiparameter import DoubleExponentialTerms, GaussianTerms, Multiparameter, PowerTerms, Terms
from ecsnn.eos.residual import PURE, Residual
from ecsnn.properties.derivatives import residual_derivatives
from ecsnn.runtime.arrays import Array

_SEPARABLE = (PowerTerms, GaussianTerms, DoubleExponentialTerms)


def log_derivatives(residual: Residual, a: Array, b: Array) -> Array:
    """(6, points): alphar, and its derivatives by a, b, aa, ab and bb."""
    if not isinstance(residual, Multiparameter):
        return _by_autodiff(residual, a, b)
    ln_tau, ln_delta = a + jnp.log(residual.T_reducing), b - jnp.log(residual.rho_reducing)
    parts = [_separable(terms, ln_tau, ln_delta) for terms in residual.terms if type(terms) in _SEPARABLE]
    if others := tuple(terms for terms in residual.terms if type(terms) not in _SEPARABLE):
        parts.append(_by_autodiff(dataclasses.replace(residual, terms=others), a, b))
    return sum(parts)


def _by_autodiff(residual: Residual, a: Array, b: Array) -> Array:
    T, rho = jnp.exp(-a), jnp.exp(b)
    r = jax.vmap(lambda T, rho: residual_derivatives(residual, T, rho, PURE))(T, rho)
    by_a, by_b = -T * r.a_T, rho * r.a_rho
    return jnp.stack([r.a, by_a, by_b, T**2 * r.a_TT - by_a, -T * rho * r.a_Trho, rho**2 * r.a_rhorho + by_b])


def _separable(terms: Terms, ln_tau: Array, ln_delta: Array) -> Array:
    k: Any = jax.tree.map(lambda coefficients: coefficients[:, None], terms)
    exponent = k.t * ln_tau + k.d * ln_delta
    if isinstance(terms, GaussianTerms):
        tau, delta = jnp.exp(ln_tau), jnp.exp(ln_delta)
        exponent -= k.beta * (tau - k.gamma) ** 2 + k.eta * (delta - k.epsilon) ** 2
        u1, u2 = k.t - 2 * k.beta * tau * (tau - k.gamma), -2 * k.beta * tau * (2 * tau - k.gamma)
        v1, v2 = k.d - 2 * k.eta * delta * (delta - k.epsilon), -2 * k.eta * delta * (2 * delta - k.epsilon)
    else:
        decay = k.g * jnp.exp(k.c * ln_delta)
        exponent, v1, v2 = exponent - decay, k.d - k.c * decay, -(k.c**2) * decay
    if isinstance(terms, DoubleExponentialTerms):
        decay = k.k * jnp.exp(k.m * ln_tau)
        exponent, u1, u2 = exponent - decay, k.t - k.m * decay, -(k.m**2) * decay
    each, n = jnp.exp(exponent), terms.n
    if isinstance(terms, PowerTerms):
        moments = jnp.stack([n, n * terms.t, n * terms.t**2])
        (value, by_a, by_aa), (by_b, by_ab) = moments @ each, moments[:2] @ (each * v1)
        return jnp.stack([value, by_a, by_b, by_aa, by_ab, n @ (each * (v1**2 + v2))])
    return jnp.stack([n @ (each * factor) for factor in (1.0, u1, v1, u1**2 + u2, u1 * v1, v1**2 + v2)])


def over_alike(function: Callable[..., Any], parts: Sequence[Any], *columns: Array) -> Any:
    """`function(part, *its entries of columns)` of all parts, stacked; many of one shape are traced once."""
    groups: dict[Any, list[int]] = {}
    for index, part in enumerate(parts):
        leaves, structure = jax.tree.flatten(part)
        groups.setdefault((structure, tuple(np.shape(leaf) for leaf in leaves)), []).append(index)
    found = {}
    for indices in groups.values():
        chosen = [(parts[i], *(column[i] for column in columns)) for i in indices]
        if len(chosen) == 1:
            found[indices[0]] = function(*chosen[0])
            continue
        together = jax.vmap(function)(*_stacked(chosen))
        if len(groups) == 1:
            return together
        for place, index in enumerate(indices):
            found[index] = jax.tree.map(lambda rows, place=place: rows[place], together)
    return _stacked([found[index] for index in range(len(parts))])


def _stacked(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)
