"""Evaluates a mixture's equation for the solvers, on NumPy arrays or inside an XLA program.

On NumPy arrays every solver shares one compiled kernel per equation, so that a new kind of call, like a new
batch length, compiles nothing.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.runtime.xla import float64, quick_kernel
from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.mixing import MultiFluid
from ecsnn.eos.multiparameter import Multiparameter
from ecsnn.eos.residual import Array, Residual
from ecsnn.properties.derivatives import ResidualDerivatives, with_curvature
from ecsnn.properties.mixture_components import over_alike
from ecsnn.properties.potentials import Potentials, potentials
from ecsnn.solvers.mixture.equation import MixtureEquation
from ecsnn.solvers.mixture.estimates import Guide

_BLOCK = 256  # points whose intermediates fit a CPU's cache
# Autodiff costs as much per point in a small block, and the last points of a batch take many steps alone.
_AUTODIFF_BLOCK = 32
_CHUNK = 8 * _BLOCK

Layout = tuple[Any, tuple[tuple[int, ...], ...]]


def unpack(packed: Array, layout: Layout) -> Any:
    structure, shapes = layout
    parts = jnp.split(packed, np.cumsum([int(np.prod(shape)) for shape in shapes])[:-1])
    return jax.tree.unflatten(
        structure, [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
    )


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


@quick_kernel
def _chunk(
    packed: Array, rows: Array, count: Array, *, layout: Layout, function: Callable[..., Array], size: int
) -> Array:
    model = unpack(packed, layout)

    def block(index: Array, results: Array) -> Array:
        found = function(model, jax.lax.dynamic_slice_in_dim(rows, index * size, size, axis=1))
        return jax.lax.dynamic_update_slice_in_dim(results, found, index * size, axis=1)

    height = jax.eval_shape(function, model, rows[:, :size]).shape[0]
    return jax.lax.fori_loop(0, -(-count // size), block, jnp.zeros((height, _CHUNK)))


def _block_size(model: Any) -> int:
    def has_own_derivatives(part: Any) -> bool:
        return isinstance(part, MultiFluid | Multiparameter | IdealGas)

    parts = jax.tree.leaves(model, is_leaf=has_own_derivatives)
    return _BLOCK if any(map(has_own_derivatives, parts)) else _AUTODIFF_BLOCK


class _Compiled:
    """A function of a model and of rows of inputs, for NumPy rows of any length."""

    def __init__(self, function: Callable[..., Array], model: Any) -> None:
        leaves, structure = jax.tree.flatten(model)
        layout = structure, tuple(map(np.shape, leaves))
        self._static = {"layout": layout, "function": function, "size": _block_size(model)}
        self._packed = np.concatenate([np.ravel(leaf) for leaf in leaves])
        self._executable: Callable[..., Array] | None = None

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        parts = []
        for start in range(0, max(rows.shape[1], 1), _CHUNK):
            count, padded = min(_CHUNK, rows.shape[1] - start), np.ones((len(rows), _CHUNK))
            padded[:, :count] = rows[:, start : start + count]
            arguments = self._packed, padded, np.int32(count)
            if self._executable is None:
                self._executable = _chunk.executable(*arguments, **self._static)
            with float64():
                parts.append((self._executable(*arguments), count))
        return np.concatenate([np.asarray(part)[:, :count] for part, count in parts], axis=1)


class Surface:
    """The equation as the solvers see it. Arrays have the components first and the points last."""

    def __init__(self, equation: MixtureEquation, *, compiled: bool = False) -> None:
        if compiled:
            equation = jax.tree.map(np.asarray, equation)
        self.R, self.molar_mass = equation.R, equation.molar_mass
        self.estimates, self.validity = Guide(equation.estimates), equation.validity
        bind = _Compiled if compiled else jax.tree_util.Partial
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


_surfaces: dict[int, Surface] = {}


def compiled_surface(equation: MixtureEquation) -> Surface:
    # Kept beside the equation, not in it, so that the equation stays a plain immutable pytree.
    if id(equation) not in _surfaces:
        _surfaces[id(equation)] = Surface(equation, compiled=True)
        weakref.finalize(equation, _surfaces.pop, id(equation), None)
    return _surfaces[id(equation)]
