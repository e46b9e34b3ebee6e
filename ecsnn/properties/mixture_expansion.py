"""A cheap stand-in for a mixture's equation around a batch of states, exact to second order.

A component's equation depends on two numbers and a pair's network on three, however many components there
are. Expanding those first keeps their cost out of the Hessian by all mole fractions.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.distortion import Distorted
from ecsnn.eos.mixing import MultiFluid, weighted
from ecsnn.eos.mixing_factors import PairFactors, factors_from, scaled_state
from ecsnn.eos.network import Network
from ecsnn.eos.residual import PURE, Array, Residual
from ecsnn.properties.derivatives import ResidualDerivatives, residual_derivatives

# Takes T (points,), rho (points,) and x (components, points).
Batched = Callable[[Array, Array, Array], Any]


def expansion(residual: Residual, T: Array, rho: Array, x: Array) -> Batched:
    """alphar of the batch, with the equation's own value and first and second derivatives at these states."""
    if isinstance(residual, MultiFluid):
        return _multi_fluid(residual, T, rho, x)
    if isinstance(residual, Distorted) and isinstance(residual.factors, PairFactors):
        factors = _pair_factors(residual.factors, T, rho, x)
        f, h = factors(T, rho, x)
        base = expansion(residual.base, T / f, rho * h, x)

        def distorted(T: Array, rho: Array, x: Array) -> Array:
            f, h = factors(T, rho, x)
            return base(T / f, rho * h, x)

        return distorted
    return jax.vmap(residual.alphar, in_axes=(0, 0, 1))


def over_alike(function: Callable[..., Any], parts: Sequence[Any], *columns: Array) -> Any:
    """`function(part, *its entries of columns)` of all parts, stacked; parts of one shape are traced once."""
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


def _multi_fluid(residual: MultiFluid, T: Array, rho: Array, x: Array) -> Batched:
    reducing = residual.reducing

    def own_states(T: Array, rho: Array, x: Array) -> tuple[Array, Array]:
        tau, delta = reducing.reduced(T, rho, x)
        return reducing.T[:, None] * (1 / tau), reducing.rho[:, None] * delta

    def of_component(component: Residual, T: Array, rho: Array) -> ResidualDerivatives:
        return jax.vmap(lambda T, rho: residual_derivatives(component, T, rho, PURE))(T, rho)

    center = own_states(T, rho, x)
    own = over_alike(of_component, residual.components, *center)

    def alphar(T: Array, rho: Array, x: Array) -> Array:
        dT, drho = (now - then for now, then in zip(own_states(T, rho, x), center, strict=True))
        by_T = own.a_T + own.a_TT * dT / 2 + own.a_Trho * drho
        return weighted(own.a + dT * by_T + drho * (own.a_rho + own.a_rhorho * drho / 2), x)

    return alphar


def _pair_factors(factors: PairFactors, T: Array, rho: Array, x: Array) -> Batched:
    def inputs(T: Array, rho: Array, x: Array) -> tuple[Array, Array, Array]:
        return *scaled_state(*factors.reducing.reduced(T, rho, x)), jnp.stack(factors.contrasts(x))

    center = inputs(T, rho, x)

    def of_pair(network: Network, contrast: Array) -> list[Array]:
        at = jnp.stack([center[0], center[1], contrast])
        return jax.vmap(lambda point: network.derivatives(point, 2, 3), in_axes=1, out_axes=-1)(at)

    # Each has the axes (derivative, output, pair, point).
    (value,), slope, curvature = (
        jnp.moveaxis(order, 0, 2) for order in over_alike(of_pair, factors.networks, center[2])
    )

    def f_and_h(T: Array, rho: Array, x: Array) -> tuple[Array, Array]:
        u, v, w = (now - then for now, then in zip(inputs(T, rho, x), center, strict=True))
        uu, uv, uw, vv, vw, ww = curvature
        outputs = (
            value
            + u * (slope[0] + uu * u / 2 + uv * v + uw * w)
            + v * (slope[1] + vv * v / 2 + vw * w)
            + w * (slope[2] + ww * w / 2)
        )
        return factors_from((outputs * jnp.stack(factors.weights(x))).sum(axis=1))

    return f_and_h
