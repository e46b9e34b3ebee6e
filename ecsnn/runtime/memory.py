"""Remembers what was derived from a model. It is kept beside the model, which stays an immutable pytree."""

from __future__ import annotations

import dataclasses
import functools
import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import numpy as np

from ecsnn.errors import InputError
from ecsnn.runtime.arrays import Tree, is_traced

Derived = TypeVar("Derived")

_kept: dict[int, dict[Hashable, Any]] = {}


def remembered(model: Any, key: Hashable, derive: Callable[[], Derived]) -> Derived:
    """`derive()`, once for this concrete model. The result must not refer to the model itself."""
    kept = _kept.get(id(model))
    if kept is None:
        if not hasattr(model, "__weakref__"):  # such as a tuple
            return derive()
        if any(getattr(leaf, "dtype", None) == np.float32 for leaf in jax.tree.leaves(model)):
            raise InputError(
                "this model was rounded to float32: turn on jax_enable_x64 before JAX handles it"
            )
        kept = _kept[id(model)] = {}
        weakref.finalize(model, _kept.pop, id(model), None)
    if key not in kept:
        kept[key] = derive()
    return kept[key]


def is_concrete(model: Any) -> bool:
    """Once a model has been run, this spares the scalar path a walk through its pytree."""
    return id(model) in _kept or not is_traced(model)


def detached(model: Tree) -> Tree:
    """The same numbers in NumPy arrays and new objects, which do not keep the model alive."""
    return jax.tree.map(np.asarray, model)


def on_host(model: Tree) -> Tree:
    """A copy with NumPy arrays. Such a copy is its own, so that all routes to it share what is remembered."""

    def copied() -> Any:
        copy = detached(model)
        remembered(copy, on_host, lambda: None)
        return copy

    return remembered(model, on_host, copied) or model


@dataclasses.dataclass(frozen=True)
class _ByContent:
    content: Hashable
    leaves: list[np.ndarray] = dataclasses.field(compare=False)


def canonical(model: Tree) -> Tree:
    """One object for all concrete models with the same numbers, so that they share what is remembered."""
    leaves, structure = jax.tree.flatten(model)
    arrays = [np.array(leaf) for leaf in leaves]
    content = tuple((array.shape, array.tobytes()) for array in arrays)
    return _first_seen(structure, _ByContent(content, arrays))


@functools.lru_cache(maxsize=256)
def _first_seen(structure: Any, key: _ByContent) -> Any:
    return jax.tree.unflatten(structure, key.leaves)
