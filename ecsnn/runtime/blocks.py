"""Runs an XLA kernel over NumPy arrays of any length, in blocks of one size, so that it compiles once."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import jax
import numpy as np

from ecsnn.runtime.arrays import Array, float64, has_jax_array, is_traced
from ecsnn.runtime.threads import in_threads
from ecsnn.runtime.xla import Kernel, quick_kernel

BLOCK = 1024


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
