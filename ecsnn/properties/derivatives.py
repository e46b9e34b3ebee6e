"""Derivatives of the Helmholtz energy at one state, by forward-mode autodiff."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ecsnn.eos.residual import Array, Residual


class ResidualDerivatives(NamedTuple):
    """alphar and its partial derivatives. They are not multiplied by rho, so they hold at rho = 0."""

    a: Array
    a_T: Array
    a_rho: Array
    a_TT: Array
    a_Trho: Array
    a_rhorho: Array


def with_slope(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


def with_curvature(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array, Array]:
    (value, slope), (_, curvature) = with_slope(lambda z: with_slope(function, z), at)
    return value, slope, curvature


def residual_derivatives(residual: Residual, T: Array, rho: Array, x: Array) -> ResidualDerivatives:
    # Jitted so that the equation is traced once, not once per derivative.
    alphar = jax.jit(lambda local, T, rho: local.alphar(T, rho, x))
    local = residual.near(T, rho, x)
    a, a_T, a_TT = with_curvature(lambda T: alphar(local, T, rho), T)
    _, a_rho, a_rhorho = with_curvature(lambda rho: alphar(local, T, rho), rho)
    _, a_Trho = with_slope(lambda T: with_slope(lambda rho: alphar(local, T, rho), rho)[1], T)
    return ResidualDerivatives(a, a_T, a_rho, a_TT, a_Trho, a_rhorho)
