"""A mixture's alphar with all its first and second derivatives by a = -ln T, b = ln rho and x.

Autodiff gives them for any equation. The default model takes a short cut: a component's equation depends on
two numbers and a pair's network on three, however many components there are, so those are differentiated by
themselves and joined by the chain rule. The cost then follows the number of pairs.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.distortion import OUTPUT_SCALE, Distorted
from ecsnn.eos.mixing import MultiFluid, Reducing, Reordered, cross_values, weighted
from ecsnn.eos.mixing_factors import PairFactors, scaled_state
from ecsnn.eos.multiparameter import Multiparameter
from ecsnn.eos.network import Network
from ecsnn.eos.residual import Residual
from ecsnn.properties.derivatives import with_slope
from ecsnn.properties.mixture_components import log_derivatives, over_alike
from ecsnn.runtime.arrays import Array


class Jet(NamedTuple):
    """A value and its derivatives. Each x adds a first axis; the mole fractions count as independent."""

    value: Array
    a: Array
    b: Array
    aa: Array
    ab: Array
    bb: Array
    x: Array
    ax: Array
    bx: Array
    xx: Array


def jet(residual: Residual, a: Array, b: Array, x: Array) -> Jet:
    """`a` and `b` are (points,), and x is (components, points)."""
    if isinstance(residual, MultiFluid):
        return _multi_fluid(residual, a, b, x)
    if isinstance(residual, Distorted) and isinstance(residual.factors, PairFactors):
        both = _pair_factors(residual.factors, a, b, x)
        ln_f, ln_h = (Jet(*(entry[..., k, :] for entry in both)) for k in range(2))
        return _shifted(jet(residual.base, a + ln_f.value, b + ln_h.value, x), ln_f, ln_h)
    if isinstance(residual, Distorted):
        outputs = jax.vmap(
            lambda k: jet_by_autodiff(lambda *at: jnp.log(jnp.stack(residual.factors(*at)))[k], a, b, x)
        )
        ln_f, ln_h = (Jet(*entries) for entries in zip(*outputs(jnp.arange(2)), strict=True))
        return _shifted(jet(residual.base, a + ln_f.value, b + ln_h.value, x), ln_f, ln_h)
    if isinstance(residual, Reordered):
        F, back = jet(residual.inner, a, b, x[np.array(residual.order)]), np.argsort(residual.order)
        return F._replace(x=F.x[back], ax=F.ax[back], bx=F.bx[back], xx=F.xx[back][:, back])
    if isinstance(residual, Multiparameter):
        return Jet._make([*log_derivatives(residual, a, b), 0 * x, 0 * x, 0 * x, 0 * x * x[:, None]])
    return jet_by_autodiff(residual.alphar, a, b, x)


def jet_by_autodiff(function: Callable[[Array, Array, Array], Array], a: Array, b: Array, x: Array) -> Jet:
    """`function` takes the T, rho and x of one state."""

    def slope(at: Array) -> tuple[Array, tuple[Array, Array]]:
        found = jax.value_and_grad(lambda v: function(jnp.exp(-v[0]), jnp.exp(v[1]), v[2:]))(at)
        return found[1], found

    over_points = jax.vmap(jax.jacfwd(slope, has_aux=True), in_axes=1, out_axes=-1)
    h, (value, g) = over_points(jnp.concatenate([a[None], b[None], x]))
    return Jet(value, g[0], g[1], h[0, 0], h[0, 1], h[1, 1], g[2:], h[0, 2:], h[1, 2:], h[2:, 2:])


def _shifted(outer: Jet, s: Jet, t: Jet) -> Jet:
    """The jet of F(a + s, b + t, x) from that of F there. Shifts that depend on x alone have None for `a`."""
    F = outer
    ax, bx = F.ax + F.aa * s.x + F.ab * t.x, F.bx + F.ab * s.x + F.bb * t.x
    xx = (
        F.xx
        + F.a * s.xx
        + F.b * t.xx
        + s.x[:, None] * ax
        + t.x[:, None] * bx
        + F.ax[:, None] * s.x
        + F.bx[:, None] * t.x
    )
    by_x = F._replace(x=F.x + F.a * s.x + F.b * t.x, ax=ax, bx=bx, xx=xx)
    if s.a is None:
        return by_x
    sa, tb = 1 + s.a, 1 + t.b
    return by_x._replace(
        a=F.a * sa + F.b * t.a,
        b=F.a * s.b + F.b * tb,
        aa=F.a * s.aa + F.b * t.aa + F.aa * sa**2 + 2 * F.ab * sa * t.a + F.bb * t.a**2,
        ab=F.a * s.ab + F.b * t.ab + F.aa * sa * s.b + F.ab * (sa * tb + s.b * t.a) + F.bb * t.a * tb,
        bb=F.a * s.bb + F.b * t.bb + F.aa * s.b**2 + 2 * F.ab * s.b * tb + F.bb * tb**2,
        ax=F.a * s.ax + F.b * t.ax + ax * sa + bx * t.a,
        bx=F.a * s.bx + F.b * t.bx + ax * s.b + bx * tb,
    )


def _reducing(reducing: Reducing, x: Array) -> list[Jet]:
    """ln of the reducing temperature and volume: what ln tau and ln delta add to a and b."""
    jets = []
    for matrix in cross_values(reducing.T, reducing.rho):
        matrix = matrix.reshape(matrix.shape + (1,) * (x.ndim - 1))
        half_slope = weighted(matrix, x)
        value = weighted(half_slope, x)
        slope = 2 * half_slope / value
        blank = Jet(*[None] * len(Jet._fields))
        jets.append(
            blank._replace(value=jnp.log(value), x=slope, xx=2 * matrix / value - slope[:, None] * slope)
        )
    return jets


def _multi_fluid(residual: MultiFluid, a: Array, b: Array, x: Array) -> Jet:
    s, t = _reducing(residual.reducing, x)
    own_a = a + s.value - jnp.log(residual.reducing.T)[:, None]
    own_b = b + t.value + jnp.log(residual.reducing.rho)[:, None]
    own = over_alike(log_derivatives, residual.components, own_a, own_b)
    return _shifted(Jet._make([*weighted(own, x), own[:, 0], own[:, 1], own[:, 2], 0.0]), s, t)


def _pair_factors(factors: PairFactors, a: Array, b: Array, x: Array) -> Jet:
    """Of ln f and ln h together, on the last axis but one."""
    s, t = _reducing(factors.reducing, x[:, None])
    logs = jnp.stack([a + s.value[0], b + t.value[0]])
    # The inputs are linear in tau and delta, so their second derivatives by a and b equal their first.
    (u, v), (du, dv) = with_slope(lambda logs: scaled_state(*jnp.exp(logs)), logs)

    def of_network(network: Network, contrast: Array) -> list[Array]:
        at = jnp.stack([u, v, contrast])
        return jax.vmap(lambda point: network.derivatives(point, 2, 3), in_axes=1, out_axes=-1)(at)

    orders = over_alike(of_network, factors.networks, jnp.stack(factors.contrasts(x)))
    (N,), (N_u, N_v, N_w), (N_uu, N_uv, N_uw, N_vv, N_vw, N_ww) = (order.swapaxes(0, 1) for order in orders)
    N_a, N_b = N_u * du, N_v * dv

    # A network's members fill its slots; a pair leaves a third slot empty. Arrays are (networks, 1, points).
    slots = range(max(map(len, factors.members)))
    in_slot = np.array(
        [[[group[k:][:1] == (i,) for i in range(len(x))] for group in factors.members] for k in slots]
    )
    ones = jnp.ones_like(a)
    fractions = [
        jnp.stack([x[g[k]] if k < len(g) else ones for g in factors.members])[:, None] for k in slots
    ]
    peak = OUTPUT_SCALE * np.array([len(group) ** len(group) for group in factors.members])[:, None, None]
    sign = (1.0, -1.0, 0.0)  # of a slot's fraction in the contrast

    def weight(*without: int) -> Array:
        return math.prod((fractions[k] for k in slots if k not in without), start=peak)

    def by_x(value: Array, by_contrast: Array) -> Array:
        return _gathered(list(in_slot), [weight(k) * value + sign[k] * weight() * by_contrast for k in slots])

    both = [(k, m) for k in slots for m in slots]
    xx = _gathered(
        [in_slot[k][:, :, None] & in_slot[m][:, None] for k, m in both],
        [
            sign[k] * sign[m] * weight() * N_ww
            + (sign[k] * weight(m) + sign[m] * weight(k)) * N_w
            + (k != m) * weight(k, m) * N
            for k, m in both
        ],
    )
    fixed_x = (N, N_a, N_b, N_uu * du**2 + N_a, N_uv * du * dv, N_vv * dv**2 + N_b)
    totals = ((weight() * entry).sum(axis=0) for entry in fixed_x)
    return _shifted(Jet._make([*totals, by_x(N, N_w), by_x(N_a, N_uw * du), by_x(N_b, N_vw * dv), xx]), s, t)


def _gathered(places: list[Array], values: list[Array]) -> Array:
    """Adds each network's values to its components' entries. `places` are one-hot, networks first."""
    if len(places[0]) > 1:
        return jnp.tensordot(np.concatenate(places).astype(float), jnp.concatenate(values), (0, 0))
    return sum(place[0][..., None, None] * value[0] for place, value in zip(places, values, strict=True))
