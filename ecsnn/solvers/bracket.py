"""The one safeguarded Newton iteration behind every one-dimensional solve."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ecsnn.runtime.arrays import Array

_MAX_STEPS = 120
_TOLERANCE = 1e-10  # of the last step, relative


class Probe(NamedTuple):
    """`gap` is dimensionless; +inf or -inf says only that the argument is too high or too low."""

    gap: Array
    slope: Array
    memo: Any = ()  # handed to the next probe, and returned with the root


class _Search(NamedTuple):
    at: Array
    low: Array
    high: Array
    low_tried: Array
    high_tried: Array
    last_move: Array
    earlier_move: Array
    active: Array
    memo: Any
    steps: Array


def solve_rising(
    probe: Callable[[Array, Array, Any], Probe],
    guess: Array,
    bounds: tuple[Array, Array],
    reach: Callable[[Array], tuple[Array, Array]],
    active: Array,
    memo: Any = (),
    largest_gap: float = 1e-5,
) -> tuple[Array, Any]:
    """Roots of a rising function of a positive argument, for an array of problems at once.

    `probe(at, active, memo)` evaluates it. `reach(at)` is the lowest and highest place that one step may
    go, which keeps the search out of regions where an equation runs wild and lets a bound be infinite.
    Without a root the search ends at the nearest place; the caller checks the answer.
    """

    def step(search: _Search) -> _Search:
        at, (gap, slope, memo) = search.at, probe(search.at, search.active, search.memo)
        below = gap < 0
        low, high = jnp.where(below, at, search.low), jnp.where(below, search.high, at)
        low_tried, high_tried = search.low_tried | below, search.high_tried | ~below
        usable = jnp.isfinite(gap) & (slope > 0)
        newton = jnp.where(usable, at - gap / slope, jnp.where(below, jnp.inf, -jnp.inf))
        converged = (gap == 0) | ((abs(newton - at) <= _TOLERANCE * at) & (abs(gap) < largest_gap))
        target = jnp.clip(jnp.where(gap == 0, at, newton), *reach(at))
        overshoots = ((target <= low) & low_tried) | ((target >= high) & high_tried)
        stalls = low_tried & high_tried & (abs(target - at) > 0.5 * search.earlier_move)
        target = jnp.where((overshoots | stalls) & ~converged, (low + high) / 2, jnp.clip(target, low, high))
        finished = converged | (high - low <= 1e-14 * at)

        def update(new: Array, old: Array) -> Array:
            return jnp.where(search.active, new, old)

        memo = jax.tree.map(update, memo, search.memo)
        moves = abs(target - at), search.last_move
        return _Search(
            update(target, at),
            low,
            high,
            low_tried,
            high_tried,
            *moves,
            search.active & ~finished,
            memo,
            search.steps + 1,
        )

    low, high = (jnp.broadcast_to(bound, guess.shape).astype(float) for bound in bounds)
    untried, far = jnp.zeros(guess.shape, bool), jnp.full(guess.shape, jnp.inf, dtype=float)
    start = _Search(
        jnp.clip(guess, low, high), low, high, untried, untried, far, far, active, memo, jnp.int32(0)
    )
    end = jax.lax.while_loop(lambda search: search.active.any() & (search.steps < _MAX_STEPS), step, start)
    return end.at, end.memo
