"""The deviations of any rows and their Jacobian, as two routines for the runtime."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, final

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ecsnn.eos.parameters import Parameters
from ecsnn.fitting.optimiser.rows import Rows
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.dispatch import run
from ecsnn.runtime.routine import AbstractRoutine, Subroutine
from ecsnn.runtime.sharing import Shared, sharing
from ecsnn.solvers.mixture.linear import solve_pivoted

_NEWTON_STEPS = 30  # of at most `largest_step` each, for unknowns of order one
_HALVINGS = 6  # steps for which a row without values keeps iterating
_CONVERGED, _ACCEPTED = 3e-9, 1e-7  # last steps: far below any uncertainty, yet above rounding
_BLOCK = 128  # a row of the Jacobian has hundreds of entries


@dataclasses.dataclass(frozen=True)
class _OfRows(AbstractRoutine):
    """Its columns are the numbers of each row's fields, and then its unknowns."""

    structure: Any
    fields: tuple[tuple[tuple[int, ...], str], ...]  # the shape and type of each in one row
    shared: Shared | None

    @property
    def block(self) -> int:
        return _BLOCK

    def row(self, values: Array) -> tuple[Rows, Array]:
        *parts, z = jnp.split(values, np.cumsum([int(np.prod(shape)) for shape, _ in self.fields]))
        leaves = (
            part.reshape(shape).astype(dtype) for part, (shape, dtype) in zip(parts, self.fields, strict=True)
        )
        return self.structure.unflatten(leaves), z


def _solve(matrix: Array, right: Array) -> Array:
    """`right` is a vector or has several columns."""
    if right.ndim > 1:
        return jax.vmap(_solve, in_axes=(None, 1), out_axes=1)(matrix, right)
    return solve_pivoted(jnp.column_stack([matrix, right]))


@final
@dataclasses.dataclass(frozen=True)
class _Deviations(_OfRows):
    def native_parts(self, model: Any) -> tuple[Any, Sequence[Subroutine]]:
        return model, self.shared.subroutines(model) if self.shared else ()

    def at_point(self, model: Any, *values: Array) -> Array:
        """The solved unknowns, then the deviations, which are NaN where no root was found."""
        row, z = self.row(jnp.stack(values))

        def step(carry: tuple[Array, ...]) -> tuple[Array, ...]:
            z, safe, _, _, count = carry
            slope, (gap, found) = row.with_slope(model, z)
            change = -_solve(slope, gap)
            size = abs(change).max()
            moved = z + change * jnp.minimum(1, row.largest_step / size)
            # A step into a region without values, such as beyond close packing, is halved.
            lost = ~jnp.isfinite(size)
            return jnp.where(lost, (z + safe) / 2, moved), jnp.where(lost, safe, z), size, found, count + 1

        def unfinished(carry: tuple[Array, ...]) -> Array:
            size, count = carry[2], carry[4]
            return (count < _NEWTON_STEPS) & ((size > _CONVERGED) | (jnp.isnan(size) & (count < _HALVINGS)))

        with sharing(self.shared):
            if len(z) == 0:
                return row.evaluate(model, z)[1]
            blank = jnp.zeros_like(jax.eval_shape(lambda: row.evaluate(model, z)[1]))
            z, _, size, found, _ = jax.lax.while_loop(unfinished, step, (z, z, jnp.ones(()), blank, 0))
        return jnp.concatenate([z, jnp.where(size < _ACCEPTED, found, jnp.nan)])


@final
@dataclasses.dataclass(frozen=True)
class _Jacobian(_OfRows):
    parameters: Parameters

    drops_zeros = True

    def native_parts(self, model: Any) -> tuple[Any, Sequence[Subroutine]]:
        return model, self.shared.subroutines(model, self.parameters) if self.shared else ()

    def at_point(self, model: Any, *values: Array) -> Float[Array, "deviations parameters"]:
        """The unknowns follow the parameters by the implicit function theorem."""
        row, z = self.row(jnp.stack(values))

        def stacked(vector: Array, z: Array) -> Array:
            with sharing(self.shared, vector):
                return jnp.concatenate(row.evaluate(self.parameters.write(model, vector), z))

        found, by_z = jax.jacrev(stacked, argnums=(0, 1))(self.parameters.read(model), z)
        if unknowns := len(z):
            multipliers = _solve(by_z[:unknowns].T, by_z[unknowns:].T)
            found = found[unknowns:] - (multipliers[:, :, None] * found[:unknowns, None, :]).sum(axis=0)
        return jnp.where(jnp.isfinite(found), found, 0.0)


@final
class Residuals:
    """Some rows, laid out once for the many evaluations of a descent."""

    def __init__(self, rows: Rows, parameters: Parameters) -> None:
        leaves, structure = jax.tree.flatten(jax.tree.map(np.asarray, rows))
        layout = structure, tuple((leaf.shape[1:], leaf.dtype.name) for leaf in leaves), rows.shared
        self._deviations, self._jacobian = _Deviations(*layout), _Jacobian(*layout, parameters)
        self._columns = np.vstack([leaf.reshape(len(leaf), -1).T for leaf in leaves], dtype=float).copy()

    def deviations(
        self, model: Any, z: Float[Array, "rows unknowns"]
    ) -> tuple[Array, Float[Array, "rows deviations"]]:
        """With the solved unknowns first."""
        found = run(self._deviations, model, *self._columns, *z.T).T
        return found[:, : z.shape[1]], found[:, z.shape[1] :]

    def jacobian(
        self, model: Any, z: Float[Array, "rows unknowns"]
    ) -> Float[Array, "rows deviations parameters"]:
        return np.moveaxis(run(self._jacobian, model, *self._columns, *z.T), -1, 0)
