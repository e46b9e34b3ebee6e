"""What a fit is made of: rows of like residuals, and the two kernels that evaluate any such rows."""

from __future__ import annotations

import abc
import dataclasses
from typing import Any, ClassVar, final

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from ecsnn.eos.parameters import Parameters
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.blocks import equal_blocks
from ecsnn.runtime.xla import quick_kernel

_NEWTON_STEPS = 30  # of at most `largest_step` each, for unknowns of order one
_HALVINGS = 6  # steps for which a row without values keeps its block iterating
_CONVERGED, _ACCEPTED = 3e-9, 1e-7  # last steps: far below any uncertainty, yet above rounding


class Rows(eqx.Module):
    """Residuals of one form. Every array has the rows on its first axis; the methods see a single row.

    A row may have unknowns `z` of order one, such as the density at its T and p. They are solved for at
    every evaluation, and the Jacobian accounts for them by the implicit function theorem.
    """

    block: ClassVar[int] = 256  # rows per kernel call; fixed, so that no data set needs its own compilation
    largest_step: ClassVar[float] = 0.1  # of an unknown, so that it stays on its branch

    @abc.abstractmethod
    def evaluate(self, model: Any, z: Array) -> tuple[Array, Array]:
        """The equations that fix `z`, and the deviations (calculated minus measured), as two vectors.

        A NaN deviation marks a root that is not the wanted one.
        """

    def with_slope(self, model: Any, z: Array) -> tuple[Array, tuple[Array, Array]]:
        """The equations' derivatives by `z`, and `evaluate`. Overriding this saves compile time."""

        def equations(z: Array) -> tuple[Array, tuple[Array, Array]]:
            found = self.evaluate(model, z)
            return found[0], found

        return jax.jacfwd(equations, has_aux=True)(z)


@final
@dataclasses.dataclass(frozen=True)
class Term:
    """Rows with their starting unknowns and weights."""

    rows: Rows
    z: Float[Array, "rows unknowns"]
    sigma: Float[Array, "rows deviations"]  # standard uncertainty before the group's scale; inf omits one
    group: Int[Array, "rows deviations"]  # index of the group that shares one fitted scale
    patterns: Float[Array, "rows patterns"] | None = None  # of its group's systematic error, in sigmas
    differences: int = 0  # the order of forward differences that replace the deviations; for one block only

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, chosen: Array) -> Term:
        rows = jax.tree.map(lambda column: np.asarray(column)[chosen], self.rows)
        patterns = None if self.patterns is None else self.patterns[chosen]
        return Term(rows, self.z[chosen], self.sigma[chosen], self.group[chosen], patterns, self.differences)

    def differenced(self, values: Array) -> Array:
        """Of deviations or their Jacobian. The last rows have nothing to differ from, and need no weight."""
        if not self.differences:
            return np.asarray(values)
        return np.pad(np.diff(values, self.differences, axis=0), ((0, self.differences), (0, 0)))

    def blocks(self) -> list[Term]:
        """Equal pieces; the last is filled up with weightless copies of its last row."""
        pieces = []
        for chosen, is_copy in equal_blocks(len(self), self.rows.block):
            pieces.append(self[chosen])
            pieces[-1].sigma[is_copy] = np.inf
        return pieces


def _solve(matrix: Array, right: Array) -> Array:
    """Small systems by Cramer's rule, which fuses with its neighbours where a LAPACK call would not."""
    if len(matrix) == 1:
        return right / matrix[0, 0]
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        return jnp.stack([d * right[0] - b * right[1], a * right[1] - c * right[0]]) / (a * d - b * c)
    return jnp.linalg.solve(matrix, right)


@quick_kernel
def deviations(
    template: Any, vector: Array, rows: Rows, z: Array, *, parameters: Parameters
) -> tuple[Array, Array]:
    """The solved unknowns and the deviations of a block. Deviations are NaN where no root was found."""
    model = parameters.write(template, vector)
    if z.shape[1] == 0:
        return z, jax.vmap(lambda row, z: row.evaluate(model, z)[1])(rows, z)

    @jax.jit
    @jax.vmap
    def newton(row: Rows, z: Array) -> tuple[Array, Array]:
        slope, (gap, found) = row.with_slope(model, z)
        return -_solve(slope, gap), found

    def step(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        z, safe, _, _, count = carry
        change, found = newton(rows, z)
        size = abs(change).max(axis=1, keepdims=True)
        moved = z + change * jnp.minimum(1, rows.largest_step / size)
        # A step into a region without values, such as beyond close packing, is halved.
        lost = ~jnp.isfinite(size)
        return jnp.where(lost, (z + safe) / 2, moved), jnp.where(lost, safe, z), size, found, count + 1

    def unfinished(carry: tuple[Array, ...]) -> Array:
        size, count = carry[2], carry[4]
        halving = jnp.isnan(size).any() & (count < _HALVINGS)
        return (count < _NEWTON_STEPS) & ((size > _CONVERGED).any() | halving)

    blank = jnp.zeros_like(jax.eval_shape(newton, rows, z)[1])
    z, _, size, found, _ = jax.lax.while_loop(unfinished, step, (z, z, jnp.ones((len(z), 1)), blank, 0))
    return z, jnp.where(size < _ACCEPTED, found, jnp.nan)


@quick_kernel
def weighted_jacobian(
    template: Any, vector: Array, rows: Rows, z: Array, weight: Array, *, parameters: Parameters
) -> Array:
    """A block's Jacobian, each deviation's row times its `weight`. This is the fit's heavy work."""
    unknowns = z.shape[1]

    def of_row(row: Rows, z: Array) -> Array:
        def stacked(vector: Array, z: Array) -> Array:
            return jnp.concatenate(row.evaluate(parameters.write(template, vector), z))

        if unknowns == 0:
            return jax.jacrev(stacked)(vector, z)
        by_vector, by_z = jax.jacrev(stacked, argnums=(0, 1))(vector, z)
        multipliers = _solve(by_z[:unknowns].T, by_z[unknowns:].T)
        return by_vector[unknowns:] - (multipliers[:, :, None] * by_vector[:unknowns, None, :]).sum(axis=0)

    jacobian = (weight[..., None] * jax.vmap(of_row)(rows, z)).reshape(-1, len(vector))
    return jnp.where(jnp.isfinite(jacobian), jacobian, 0.0)
