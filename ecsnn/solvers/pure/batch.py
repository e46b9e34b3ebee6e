"""A whole batch of pure-fluid states as one XLA program, with exact derivatives of every order."""

from __future__ import annotations

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.residual import Array
from ecsnn.properties.codes import Status
from ecsnn.properties.state import Values
from ecsnn.solvers.pure.conditions import Phases, Unknowns, evaluate, gaps, newton_step
from ecsnn.solvers.pure.flash import Request, Solution, describe, flash
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.seeded import (
    SEEDED_FROM,
    SIDE,
    Seeds,
    has_fast_path,
    needs_seeds,
    seed_grid,
    seeded_flash,
    seeds_from,
)


class Blocks(NamedTuple):
    """Points solved together on the fast path, and on the safe one, where all wait for the slowest."""

    fast: int
    safe: int

    @classmethod
    def suited_to(cls, platform: str) -> Blocks:
        # A CPU wants a block's intermediates in its cache; an accelerator wants few, wide launches.
        return cls(512, 128) if platform == "cpu" else cls(1 << 18, 1 << 14)


def solve_blocks(
    equation: PureEquation,
    seeds: Seeds | None,
    a: Array,
    b: Array,
    count: Array,
    *,
    request: Request,
    blocks: Blocks,
) -> Solution:
    """Solves the first `count` points. The work follows `count`, so one program serves all lengths."""
    size = len(a)
    fast, safe = min(blocks.fast, size), min(blocks.safe, size)
    codes = jnp.full(size, Status.NO_SOLUTION, jnp.int8)
    blank = jnp.zeros(size)
    solution = Solution(Values.filled(blank, codes), blank, blank)

    def fast_block(index: Array, solution: Solution) -> Solution:
        start = jnp.minimum(index * fast, size - fast)
        inputs = (jax.lax.dynamic_slice_in_dim(column, start, fast) for column in (a, b))
        found = seeded_flash(request, equation, seeds, *inputs)
        return jax.tree.map(
            lambda whole, part: jax.lax.dynamic_update_slice_in_dim(whole, part, start, 0), solution, found
        )

    if has_fast_path(request) and (seeds is not None or not needs_seeds(request)):
        solution = jax.lax.fori_loop(0, -(-count // fast), fast_block, solution)
    queue, waiting = _compact(
        (solution.values.status > Status.EXTRAPOLATED) & (jnp.arange(size) < count), safe
    )

    def safe_block(index: Array, solution: Solution) -> Solution:
        rows = jax.lax.dynamic_slice_in_dim(queue, index * safe, safe)
        found = flash(
            request, equation, *(column.at[rows].get(mode="fill", fill_value=jnp.nan) for column in (a, b))
        )
        return jax.tree.map(
            lambda whole, part: whole.at[rows].set(part, mode="drop", wrap_negative_indices=False),
            solution,
            found,
        )

    return jax.lax.fori_loop(0, -(-waiting // safe), safe_block, solution)


def _compact(wanted: Array, spare: int) -> tuple[Array, Array]:
    """The indices of the wanted points, followed by ones out of bounds, and how many are wanted."""
    size = len(wanted)
    empty = jnp.full(size + spare, size, jnp.int32)

    def gather() -> Array:
        places = jnp.where(wanted, jnp.cumsum(wanted, dtype=jnp.int32) - 1, size + spare)
        return empty.at[places].set(
            jnp.arange(size, dtype=jnp.int32), mode="drop", wrap_negative_indices=False
        )

    count = wanted.sum(dtype=jnp.int32)
    return jax.lax.cond(count > 0, gather, lambda: empty), count


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _solve(request: Request, blocks: Blocks, equation: PureEquation, a: Array, b: Array) -> Solution:
    if len(a) <= blocks.safe:
        return flash(request, equation, a, b)
    run = functools.partial(solve_blocks, request=request, blocks=blocks)
    seeds = None
    if needs_seeds(request) and len(a) >= SEEDED_FROM:
        low, high, node_a, node_b = seed_grid(request.pair, equation)
        seeds = seeds_from(low, high, run(equation, None, node_a, node_b, SIDE * SIDE).values)
    return run(equation, seeds, a, b, len(a))


@_solve.defjvp
def _solve_jvp(
    request: Request, blocks: Blocks, primals: tuple, tangents: tuple
) -> tuple[Solution, Solution]:
    """The implicit function theorem. The rule is differentiable itself, which gives the higher orders."""
    (equation, a, b), (d_equation, da, db) = primals, tangents
    solution = _solve(request, blocks, equation, a, b)
    return solution, solution_tangent(request, equation, solution, a, b, (d_equation.helmholtz, da, db))


def solution_tangent(
    request: Request,
    equation: PureEquation,
    solution: Solution,
    a: Array,
    b: Array,
    tangents: tuple[Helmholtz, Array, Array],
) -> Solution:
    """How a solution moves when the equation and the two inputs do. Failed points do not move."""
    pair, values, helmholtz = request.pair, solution.values, equation.helmholtz
    solved = values.status <= Status.EXTRAPOLATED

    def kept(value: Array, otherwise: Array = 0.0) -> Array:
        return jnp.where(solved, value, otherwise)

    # A failed point is differentiated as a thin gas instead: its NaN would reach every weight's gradient.
    curve, saturated = equation.curve, ~jnp.isnan(values.q)
    z = Unknowns(
        kept(values.T, 1.5 * curve.Tc),
        kept(solution.liquid, 0.1 * curve.rhoc),
        kept(solution.vapor, 0.1 * curve.rhoc),
        jnp.where(saturated, values.q, 0.0),
    )
    a, b, (d_helmholtz, da, db) = kept(a, 1.0), kept(b, 1.0), tangents
    da, db = kept(da), kept(db)
    split = saturated if request.can_split else None

    def gap_at(helmholtz: Helmholtz, a: Array, b: Array) -> tuple[Array, Phases]:
        phases = evaluate(helmholtz, z, split)
        return gaps(pair, phases, a, b), phases

    def described(helmholtz: Helmholtz, z: Unknowns, a: Array, b: Array) -> Values:
        return describe(pair, evaluate(helmholtz, z, split), a, b)

    _, d_gap, phases = jax.jvp(gap_at, (helmholtz, a, b), (d_helmholtz, da, db), has_aux=True)
    dz = newton_step(pair, phases, d_gap)
    _, d_values = jax.jvp(described, (helmholtz, z, a, b), (d_helmholtz, dz, da, db))
    d_values, no_tangent = (
        jax.tree.map(kept, d_values),
        jax.custom_derivatives.zero_from_primal(values.status),
    )
    return Solution(d_values._replace(phase=no_tangent, status=no_tangent), kept(dz.liquid), kept(dz.vapor))


@functools.partial(jax.jit, static_argnames=("request", "blocks"))
def solve_traced(equation: PureEquation, a: Array, b: Array, *, request: Request, blocks: Blocks) -> Values:
    """For use under a caller's jit, vmap and grad, and on accelerators. `a` and `b` have one shape."""
    if a.size == 0:
        return Values.filled(a, jnp.zeros(a.shape, jnp.int8))
    values = _solve(request, blocks, equation, a.ravel(), b.ravel()).values
    return jax.tree.map(lambda column: column.reshape(a.shape), values)
