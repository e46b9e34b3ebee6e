"""Runs an XLA kernel over NumPy vectors of any length, in blocks of one size, so that it compiles once."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import jax
import numpy as np

from ecsnn.runtime.xla import Kernel, float64, in_threads

BLOCK = 1024


def in_blocks(kernel: Kernel, model: Any, *arguments: Any, length: int = BLOCK, **static: Hashable) -> Any:
    """`kernel(model, *arguments)`. The arguments and the result are pytrees of vectors of one length."""
    columns, structure = jax.tree.flatten(arguments)
    size = len(columns[0])
    padded = np.ones((len(columns), max(-(-size // length), 1), length))
    padded.reshape(len(columns), -1)[:, :size] = columns
    run = kernel.executable(model, *jax.tree.unflatten(structure, list(padded[:, 0])), **static)
    leaves = jax.tree.leaves(model)
    if size > 4 * length:  # copying the model once then costs less than passing it with each block
        with float64():
            leaves = jax.device_put(leaves)

    def solve(block: int) -> Any:
        return jax.tree.map(np.asarray, run(*leaves, *padded[:, block]))

    return jax.tree.map(
        lambda *parts: np.concatenate(parts)[:size], *in_threads(solve, range(padded.shape[1]))
    )
