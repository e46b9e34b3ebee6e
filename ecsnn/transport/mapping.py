"""Applies one part of a transport model to arrays of states."""

from __future__ import annotations

from typing import Any

import jax

from ecsnn.runtime.blocks import in_blocks
from ecsnn.runtime.xla import quick_kernel
from ecsnn.eos.residual import Array


@quick_kernel
def _over_block(part: Any, arguments: tuple[Any, ...]) -> Array:
    return jax.vmap(lambda point: part(*point))(arguments)


def mapped(part: Any, *arguments: Any) -> Array:
    """part(*arguments) for every state. The arguments are pytrees of vectors, all NumPy or all JAX.

    On the host each kind of part has one small kernel, which serves every mixture and every length.
    """
    if isinstance(jax.tree.leaves(arguments)[0], jax.Array):
        return _over_block.jitted()(part, arguments)
    return in_blocks(_over_block, part, arguments)
