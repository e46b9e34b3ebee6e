"""Runs an XLA kernel over NumPy arrays of any length, in blocks of one size, so that it compiles once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ecsnn.runtime.arrays import Array, float64, has_jax_array, is_traced
from ecsnn.runtime.threads import in_threads
from ecsnn.runtime.xla import Kernel, quick_kernel

BLOCK = 1024
_ROW_CHUNK = 2048  # points in one call of a `RowFunction`


def equal_blocks(size: int, length: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The indices of each block, and which of them only fill it up with copies of the last point."""
    for start in range(0, size, length):
        wanted = np.arange(start, start + length)
        yield np.minimum(wanted, size - 1), wanted >= size


def in_blocks(kernel: Kernel, model: Any, *arguments: Any, length: int = BLOCK, **static: Hashable) -> Any:
    """`kernel(model, *arguments)`. Arguments and result are pytrees with the points on the first axis.

    JAX arrays are not divided, and give JAX arrays.
    """
    columns, structure = jax.tree.flatten(arguments)
    if has_jax_array(columns) or is_traced(model):
        with float64():
            return kernel.jitted(**static)(model, *arguments)
    size, columns = len(columns[0]), [np.asarray(column, float) for column in columns]
    blocks = [[column[rows] for column in columns] for rows, _ in equal_blocks(size, length)]
    blocks = blocks or [[np.ones((length, *column.shape[1:])) for column in columns]]
    run = kernel.executable(model, *jax.tree.unflatten(structure, blocks[0]), **static)
    leaves = jax.tree.leaves(model)
    if len(blocks) > 4:  # copying the model once then costs less than passing it with each block
        with float64():
            leaves = jax.device_put(leaves)
    found = in_threads(lambda block: jax.tree.map(np.asarray, run(*leaves, *block)), blocks)
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:size], *found)


@quick_kernel
def _over_block(part: Any, arguments: tuple[Any, ...]) -> Array:
    return jax.vmap(lambda point: part(*point))(arguments)


def mapped(part: Any, *arguments: Any) -> Array:
    """`part(*arguments)` at every point, for a model that is a function of one point."""
    return in_blocks(_over_block, part, arguments)


@quick_kernel
def _row_chunk(
    packed: Array, rows: Array, count: Array, *, layout: Any, function: Callable[..., Array], size: int
) -> Array:
    structure, shapes = layout
    parts = jnp.split(packed, np.cumsum([int(np.prod(shape)) for shape in shapes])[:-1])
    model = jax.tree.unflatten(structure, map(jnp.reshape, parts, shapes))

    def block(index: Array, results: Array) -> Array:
        found = function(model, jax.lax.dynamic_slice_in_dim(rows, index * size, size, axis=1))
        return jax.lax.dynamic_update_slice_in_dim(results, found, index * size, axis=1)

    height = jax.eval_shape(function, model, rows[:, :size]).shape[0]
    return jax.lax.fori_loop(0, -(-count // size), block, jnp.zeros((height, _ROW_CHUNK)))


class RowFunction:
    """`function(model, rows)` for a solver on the host that calls it often, on few points or many.

    The model and the inputs each go as one array, since passing many takes XLA longer than computing.
    """

    def __init__(self, function: Callable[..., Array], model: Any, block: int) -> None:
        leaves, structure = jax.tree.flatten(model)
        self._static = {
            "layout": (structure, tuple(map(np.shape, leaves))),
            "function": function,
            "size": block,
        }
        self._packed = np.concatenate([np.ravel(leaf) for leaf in leaves])
        self._executable: Callable[..., Array] | None = None

    def __call__(self, rows: Float[np.ndarray, "inputs points"]) -> Float[np.ndarray, "outputs points"]:
        parts = []
        for start in range(0, max(rows.shape[1], 1), _ROW_CHUNK):
            count, padded = min(_ROW_CHUNK, rows.shape[1] - start), np.ones((len(rows), _ROW_CHUNK))
            padded[:, :count] = rows[:, start : start + count]
            arguments = self._packed, padded, np.int32(count)
            if self._executable is None:
                self._executable = _row_chunk.executable(*arguments, **self._static)
            with float64():
                parts.append((self._executable(*arguments), count))
        return np.concatenate([np.asarray(part)[:, :count] for part, count in parts], axis=1)
