"""Evaluates a mixture's equation for the solvers, on NumPy arrays or inside an XLA program.

On NumPy arrays every solver shares one compiled kernel per equation, so that a new kind of call, like a new
batch length, compiles nothing.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.jets import over_alike
from ecsnn.eos.residual import Residual
from ecsnn.properties.derivatives import ResidualDerivatives, with_curvature
from ecsnn.properties.potentials import Potentials, potentials
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.blocks import RowFunction
from ecsnn.runtime.memory import remembered
from ecsnn.solvers.mixture.equation import MixtureEquation
from ecsnn.solvers.mixture.estimates import Guide

_BLOCK = 256  # points whose intermediates fit a CPU's cache
# Autodiff costs as much per point in a small block, and the last points of a batch take many steps alone.
_AUTODIFF_BLOCK = 32


@jax.jit
def _potential_rows(model: tuple[Residual, Array], rows: Array) -> Array:
    found = potentials(*model, rows[0], rows[1], rows[2:])
    by_density = found.mu_by_density.reshape(-1, rows.shape[1])
    return jnp.concatenate([jnp.stack(found.residual), found.mu, found.mu_by_ln_T, by_density])


@jax.jit
def _thermal_rows(ideals: tuple[IdealGas, ...], rows: Array) -> Array:
    return jnp.concatenate(
        over_alike(lambda gas: jax.vmap(lambda T: with_curvature(gas.thermal, T))(rows[0]), ideals)
    )


def _block_size(model: Any) -> int:
    """`model` is the residual equation with the gas constants, or the ideal gases, which are cheap."""
    return _BLOCK if getattr(model[0], "has_shortcut", True) else _AUTODIFF_BLOCK


class Surface:
    """The equation as the solvers see it. Arrays have the components first and the points last."""

    def __init__(self, equation: MixtureEquation, *, compiled: bool = False) -> None:
        if compiled:
            equation = jax.tree.map(np.asarray, equation)
        self.R, self.molar_mass = equation.R, equation.molar_mass
        self.estimates, self.validity = Guide(equation.estimates), equation.validity

        def bind(function: Callable[..., Array], model: Any) -> Callable[[Array], Array]:
            return (
                RowFunction(function, model, _block_size(model))
                if compiled
                else functools.partial(function, model)
            )

        self._potentials = bind(_potential_rows, (equation.residual, equation.R))
        self._thermal = bind(_thermal_rows, equation.ideals)
        self.xp = np if compiled else jnp

    def potentials(self, T: Array, rho: Array, x: Array) -> Potentials:
        count, xp = len(x), self.xp
        inputs = xp.concatenate([xp.broadcast_to(T, rho.shape)[None], rho[None], x])
        rows = self._potentials(inputs.reshape(count + 2, -1))
        rows = rows.reshape(len(rows), *rho.shape)
        mu, by_T, by_density = rows[6 : 6 + count], rows[6 + count : 6 + 2 * count], rows[6 + 2 * count :]
        return Potentials(ResidualDerivatives(*rows[:6]), mu, by_T, by_density.reshape(count, *x.shape))

    def thermal(self, T: Array) -> Array:
        """(3, components, points): each ideal gas's `thermal` and its first two derivatives."""
        return self._thermal(T[None]).reshape(3, len(self.R), len(T))


def compiled_surface(equation: MixtureEquation) -> Surface:
    return remembered(equation, Surface, lambda: Surface(equation, compiled=True))
