"""Applies one part of a transport model to arrays of states."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np

from ecsnn.compiling import float64, in_threads, quick_kernel
from ecsnn.eos.residual import Array

_BLOCK = 1024


@quick_kernel
def _over_block(part: Any, arguments: tuple[Any, ...]) -> Array:
    return jax.vmap(lambda point: part(*point))(arguments)


def mapped(part: Any, *arguments: Any) -> Array:
    """part(*arguments) for every state. The arguments are pytrees of vectors, all NumPy or all JAX.

    On the host each kind of part has one small kernel, which serves every mixture and every length.
    """
    columns, structure = jax.tree.flatten(arguments)
    if isinstance(columns[0], jax.Array):
        return _over_block.jitted()(part, arguments)
    size = len(columns[0])
    padded = np.ones((len(columns), max(-(-size // _BLOCK), 1), _BLOCK))
    padded.reshape(len(columns), -1)[:, :size] = columns
    run = _over_block.executable(part, jax.tree.unflatten(structure, list(padded[:, 0])))
    with float64():
        leaves = jax.device_put(jax.tree.leaves(part)) if size > 4 * _BLOCK else jax.tree.leaves(part)
    blocks = in_threads(lambda block: np.asarray(run(*leaves, *padded[:, block])), range(padded.shape[1]))
    return np.concatenate(blocks)[:size]
