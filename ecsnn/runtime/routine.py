"""What the runtime runs: a calculation for many points, each independent of the others."""

from __future__ import annotations

import abc
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from ecsnn.runtime.arrays import Array

Columns = Sequence[Float[Array, " points"]]


class Motion(NamedTuple):
    """Those arrays of a model that a derivative is taken by. The others cost nothing."""

    model_at: Callable[[list[Array]], Any]
    arrays: list[Array]
    tangents: list[Array]

    @classmethod
    def of(cls, model: Any, tangents: Sequence[Array | None]) -> Motion:
        """`tangents` has an entry for each of the model's leaves."""
        leaves, structure = jax.tree.flatten(model)
        moving = {index: tangent for index, tangent in enumerate(tangents) if tangent is not None}

        def model_at(arrays: list[Array]) -> Any:
            moved = dict(zip(moving, arrays, strict=True))
            return structure.unflatten(moved.get(index, leaf) for index, leaf in enumerate(leaves))

        return cls(model_at, [leaves[index] for index in moving], list(moving.values()))


class Subroutine(NamedTuple):
    """A part that generated code calls, through `call_out`, instead of holding a copy at each use."""

    routine: AbstractRoutine
    model: Any
    inputs: int


def at_one_point(function: Callable[..., Any], values: Sequence[Array]) -> Any:
    return jax.tree.map(lambda found: found[..., 0], function(*(value[None] for value in values)))


def in_shape(found: Any, shape: tuple[int, ...]) -> Any:
    """Results whose axis of points has become `shape`."""
    if len(shape) == 1:
        return found
    return jax.tree.map(lambda each: each.reshape(each.shape[:-1] + shape), found)


class AbstractRoutine:
    """A hashable description of one calculation. Its methods are JAX functions of a model and of columns.

    Results are pytrees of floats or of int8 codes, with the points on their last axis.
    """

    iterates: ClassVar[bool] = False  # then a block of points waits for its slowest one
    drops_zeros: ClassVar[bool] = False  # whether a product with zero is zero, even that of a NaN
    threads_from: ClassVar[int] = 2048  # the number of points that is worth a second thread
    shortcut_from: ClassVar[int] = 0  # the number of points from which the shortcut pays

    def evaluate(self, model: Any, *columns: Array) -> Any:
        """A routine defines this, or `at_point`, or both."""
        return jax.vmap(functools.partial(self.at_point, model), out_axes=-1)(*columns)

    def at_point(self, model: Any, *values: Array) -> Any:
        return at_one_point(functools.partial(self.evaluate, model), values)

    def tangent(self, motion: Motion, columns: Columns, found: Any, moves: Sequence[Array | None]) -> Any:
        """How `found` moves with the model, and with those columns whose move is not None."""
        raise NotImplementedError(f"{self} has no derivative")

    def blank(self, model: Any, *columns: Array) -> Any:
        """A result of the right structure and types. Overriding this saves tracing."""
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(self.evaluate, model, *columns))

    def native_parts(self, model: Any) -> tuple[Any, Sequence[Subroutine]] | None:
        """The model without its subroutines' share, and those. None where native code would be too long."""
        return model, ()

    def order(self, model: Any, *columns: np.ndarray) -> np.ndarray | None:
        """Indices that bring points of like work together: those in one register wait for each other."""
        return None

    def in_numpy(self, model: Any, *columns: Array) -> Any:
        """The results without native code or a program of their own; None if it has no such way."""
        return None

    @property
    def block(self) -> int | None:
        """The most points that XLA should take at a time, where each has many results."""
        return None

    @property
    def shortcut(self) -> AbstractShortcut | None:
        return None


class AbstractShortcut(abc.ABC):
    """A quicker way that decides most points, often from a table of the routine's own results."""

    @abc.abstractmethod
    def grid(self, model: Any) -> tuple[Any, Columns] | None:
        """The table's axes and the points to solve for it; None if it needs no table."""

    @abc.abstractmethod
    def table(self, axes: Any, found: Any) -> Any: ...

    @abc.abstractmethod
    def evaluate(self, model: Any, table: Any, *columns: Array) -> Any:
        """With a table of NaN, every point is undecided."""

    @abc.abstractmethod
    def undecided(self, found: Any) -> Bool[Array, " points"]: ...

    def table_for(self, model: Any, solve: Callable[..., Any]) -> Any:
        grid = self.grid(model)
        return None if grid is None else self.table(grid[0], solve(*grid[1]))
