"""What NumPy and JAX arrays share, and how to tell which of them a call was given."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.errors import InputError

# Formulas are written once for NumPy arrays, JAX arrays and tracers. To a type checker they are all NumPy
# arrays, whose interface they share. Annotations add the shape: Float[Array, "components points"].
Array: TypeAlias = np.ndarray
Scalar: TypeAlias = np.ndarray | float  # one number, which may be traced
Tree = TypeVar("Tree")

PLAIN_SCALARS = (float, int, np.floating, np.integer)


def float64() -> contextlib.AbstractContextManager[Any]:
    """Turns on 64-bit floats for this thread and this block only."""
    return jax.enable_x64(True)


def namespace(array: Array) -> Any:
    """jax.numpy or numpy, so that host code reuses the formulas without compiling anything."""
    return jnp if isinstance(array, jax.Array) else np


def has_jax_array(values: Iterable[Any]) -> bool:
    return any(isinstance(value, jax.Array) for value in values)


def is_traced(tree: Any) -> bool:
    """Whether a caller's jit, vmap or grad is looking at `tree`; refuses to go on in float32."""
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))
    if traced and not jax.enable_x64.value:
        raise InputError(
            "ecsnn needs float64 under jit, vmap and grad. Add this line at the start of your program: "
            'jax.config.update("jax_enable_x64", True)'
        )
    return traced


def once(tree: Tree) -> Tree:
    """Marks arrays that many formulas read, so that XLA computes them once. Unread ones cost nothing."""
    return jax.tree.map(jax.lax.optimization_barrier, tree)
