"""Derivatives of the Helmholtz energy at one state, by forward-mode autodiff."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ecsnn.eos.residual import Residual
from ecsnn.eos.taylor import second_order
from ecsnn.runtime.arrays import Array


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
    value, slope, _, curvature, _, _ = second_order(lambda z, _: function(z), at, at)
    return value, slope, curvature


def residual_derivatives(residual: Residual, T: Array, rho: Array, x: Array) -> ResidualDerivatives:
    return ResidualDerivatives(*residual.expansion(T, rho, x))
