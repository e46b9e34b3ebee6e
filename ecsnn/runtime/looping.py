"""Iteration over a batch of problems, whose arrays all have the problems on their last axis.

The solvers are written once. On NumPy arrays a finished problem leaves the batch, so none waits for the
slowest. On JAX arrays the same steps become a loop with masks, for XLA or for native code.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.runtime.arrays import Array, Tree, namespace
from ecsnn.runtime.native.unrolling import is_unrolling

Step = Callable[[Any, Any, Array, Any], tuple[Any, Array]]


def choose(condition: Array, yes: Tree, no: Tree) -> Tree:
    xp = namespace(condition)
    if xp is np and (condition.all() or not condition.any()):
        return yes if condition.all() else no
    return jax.tree.map(lambda a, b: xp.where(condition, a, b), yes, no)


def pick(index: Array, options: Array) -> Array:
    """Of each problem, the entry `index` along the last axis but one."""
    if isinstance(options, jax.Array):  # selections, unlike a gather, have a native form
        found = options[..., 0, :]
        for k in range(1, options.shape[-2]):
            found = jnp.where(index == k, options[..., k, :], found)
        return found
    return np.take_along_axis(options, index.reshape(*[1] * (options.ndim - 1), -1), axis=-2)[..., 0, :]


def iterate(step: Step, fixed: Any, carry: Tree, active: Array, limit: int) -> Tree:
    """Repeats `step(fixed, carry, active, count) -> (carry, active)` for each problem while it is active.

    A step must take every array with one entry per problem from its arguments, never from a closure.
    """
    if isinstance(active, jax.Array):
        if len(active) > 1 and is_unrolling():
            return _one_by_one(step, fixed, carry, active, limit)

        def masked(loop: tuple[Tree, Array, Array]) -> tuple[Tree, Array, Array]:
            old, active, count = loop
            new, going = step(fixed, old, active, count)
            return choose(active, new, old), active & going, count + 1

        start = jax.tree.map(lambda leaf: jnp.asarray(leaf, leaf.dtype), carry), active, jnp.int32(0)
        return jax.lax.while_loop(lambda loop: loop[1].any() & (loop[2] < limit), masked, start)[0]
    if not active.any():
        return carry
    leaves, structure = jax.tree.flatten(carry)
    results, places = [np.array(leaf) for leaf in leaves], np.arange(len(active))
    for count in range(limit):
        if not active.all():
            kept = np.flatnonzero(active)
            fixed, carry, places = jax.tree.map(
                lambda leaf, kept=kept: leaf.take(kept, -1), (fixed, carry, places)
            )
        carry, active = step(fixed, carry, np.ones(len(places), bool), np.int32(count))
        active = active & (count < limit - 1)
        if not active.any() and len(places) == results[0].shape[-1]:
            return carry
        finished = np.flatnonzero(~active)
        if len(finished):
            for whole, leaf in zip(results, jax.tree.leaves(carry), strict=True):
                whole[..., places[finished]] = leaf.take(finished, -1)
        if not active.any():
            break
    return jax.tree.unflatten(structure, results)


def _one_by_one(step: Step, fixed: Any, carry: Tree, active: Array, limit: int) -> Tree:
    """For the attempts at one problem in scalar code: one copy of the step, run only for those wanted."""

    def attempt(loop: tuple[Tree, Array]) -> tuple[Tree, Array]:
        carry, waiting = loop
        index = (~waiting).astype(jnp.int32).argmin(0, keepdims=True)
        own_fixed, own = jax.tree.map(lambda leaf: pick(index, leaf[..., None]), (fixed, carry))
        chosen = jnp.arange(len(active)) == index
        return choose(
            chosen, iterate(step, own_fixed, own, jnp.ones(1, bool), limit), carry
        ), waiting & ~chosen

    start = jax.tree.map(lambda leaf: jnp.asarray(leaf, leaf.dtype), carry), active
    return jax.lax.while_loop(lambda loop: loop[1].any(), attempt, start)[0]


def repeated(tree: Tree, times: int) -> Tree:
    """The whole batch `times` over, so that several attempts at each problem run side by side."""
    return jax.tree.map(lambda leaf: namespace(leaf).concatenate([leaf] * times, axis=-1), tree)


def attempts(tree: Tree, times: int) -> Tree:
    """Undoes `repeated`, putting the attempts on the last axis but one."""
    return jax.tree.map(lambda leaf: leaf.reshape(*leaf.shape[:-1], times, leaf.shape[-1] // times), tree)
