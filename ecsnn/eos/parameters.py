"""Chosen arrays of a model as one flat vector, for fitting and for uncertainty."""

from __future__ import annotations

import dataclasses
from typing import final

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from ecsnn.eos.residual import floats
from ecsnn.runtime.arrays import Array, Tree, namespace


def _named_leaves(model: object) -> dict[str, Array]:
    leaves = jax.tree_util.tree_leaves_with_path(model)
    return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in leaves}


@final
@dataclasses.dataclass(frozen=True)
class Parameters:
    """Dotted paths, such as "residual.factors.network". A path stands for every array below it."""

    paths: tuple[str, ...]

    def _chosen(self, name: str) -> bool:
        return any(name == path or name.startswith(path + ".") for path in self.paths)

    def read(self, model: object) -> Array:
        leaves = [leaf for name, leaf in _named_leaves(model).items() if self._chosen(name)]
        return namespace(leaves[0]).concatenate([leaf.reshape(-1) for leaf in leaves])

    def write(self, model: Tree, vector: Array) -> Tree:
        named = _named_leaves(model)
        sizes = [np.size(leaf) for name, leaf in named.items() if self._chosen(name)]
        # One split differentiates to one concatenation, where slices would each make a padded copy.
        parts = iter(namespace(vector).split(vector, np.cumsum(sizes)[:-1]))
        leaves = [
            next(parts).reshape(np.shape(leaf)) if self._chosen(name) else leaf
            for name, leaf in named.items()
        ]
        return jax.tree.unflatten(jax.tree.structure(model), leaves)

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
