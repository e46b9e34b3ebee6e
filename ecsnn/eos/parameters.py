"""Chosen arrays of a model as one flat vector, for fitting and for uncertainty."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any, final

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from ecsnn.eos.residual import floats
from ecsnn.runtime.arrays import Array, Tree, namespace


@functools.lru_cache(maxsize=256)
def _chosen(structure: Any, paths: tuple[str, ...]) -> list[int]:
    """The places of the leaves that lie at or below these paths."""
    leaves = jax.tree_util.tree_leaves_with_path(structure.unflatten(range(structure.num_leaves)))
    prefixes = tuple(f"{path}." for path in paths)
    return [
        k
        for path, k in leaves
        if f"{jax.tree_util.keystr(path, simple=True, separator='.')}.".startswith(prefixes)
    ]


@final
@dataclasses.dataclass(frozen=True)
class Parameters:
    """Dotted paths, such as "residual.factors.network". A path stands for every array below it."""

    paths: tuple[str, ...]

    def read(self, model: Any) -> Array:
        leaves, structure = jax.tree.flatten(model)
        chosen = [leaves[k].reshape(-1) for k in _chosen(structure, self.paths)]
        return namespace(chosen[0]).concatenate(chosen)

    def write(self, model: Tree, vector: Array) -> Tree:
        leaves, structure = jax.tree.flatten(model)
        chosen = _chosen(structure, self.paths)
        # One split differentiates to one concatenation, where slices would each make a padded copy.
        parts = namespace(vector).split(vector, np.cumsum([np.size(leaves[k]) for k in chosen])[:-1])
        for k, part in zip(chosen, parts, strict=True):
            leaves[k] = part.reshape(np.shape(leaves[k]))
        return jax.tree.unflatten(structure, leaves)

    def below(self, prefix: str) -> Parameters:
        """The same arrays, named from a model that holds this one at `prefix`."""
        return Parameters(tuple(f"{prefix}.{path}" for path in self.paths))


@final
class Covariance(eqx.Module):
    """The uncertainty of one fit's parameters: their covariance matrix is factor @ factor.T."""

    paths: tuple[str, ...] = eqx.field(static=True)
    factor: Float[Array, "parameters directions"] = floats()

    @property
    def parameters(self) -> Parameters:
        return Parameters(self.paths)
