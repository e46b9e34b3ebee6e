"""Runs a function that is written once for NumPy and JAX arrays, with the points on their last axis."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.runtime.arrays import has_jax_array, is_traced
from ecsnn.runtime.threads import in_chunks
from ecsnn.runtime.xla import current_device

_SHORTEST_CHUNK = 1024
_ENTRIES_PER_CHUNK = 1 << 15  # points times `width` that one thread takes together, to stay in its cache


def namespace_for(model: Any, given: list[Any]) -> Any:
    """Where such a function's inputs belong: on a CPU, concrete JAX arrays are quicker as NumPy ones."""
    return (
        jnp
        if is_traced((model, given)) or (has_jax_array(given) and current_device().platform != "cpu")
        else np
    )


def vectorised(
    function: Callable[..., Any], static: tuple[Hashable, ...], model: Any, inputs: Any, width: int
) -> Any:
    """`function(*static, model, inputs)` in NumPy over the CPU's cores, or else as one XLA program."""
    if is_traced((model, inputs)) or current_device().platform != "cpu":
        return _program(function, static, model, inputs)
    return in_numpy(functools.partial(function, *static, model), inputs, width)


def in_numpy(function: Callable[[Any], Any], inputs: Any, width: int) -> Any:
    """`width` is the number of entries that each point has in the function's arrays."""
    inputs = jax.tree.map(np.asarray, inputs)

    def of_chunk(chunk: slice) -> Any:
        with np.errstate(all="ignore"):
            return function(jax.tree.map(lambda rows: rows[..., chunk], inputs))

    size = jax.tree.leaves(inputs)[0].shape[-1]
    parts = in_chunks(of_chunk, size, _SHORTEST_CHUNK, _ENTRIES_PER_CHUNK // width)
    return jax.tree.map(lambda *columns: np.concatenate(columns, axis=-1), *parts)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _program(function: Callable[..., Any], static: tuple[Hashable, ...], model: Any, inputs: Any) -> Any:
    return function(*static, model, inputs)
