"""Turns a formula for one point into a routine, with exact derivatives of every order."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, final

import jax
import jax.numpy as jnp

from ecsnn.runtime.arrays import Array
from ecsnn.runtime.dispatch import run
from ecsnn.runtime.routine import AbstractRoutine, Columns, Motion


@final
@dataclasses.dataclass(frozen=True, repr=False)
class Pointwise(AbstractRoutine):
    """`formula(model, *scalars, *settings)`, which returns a pytree of floats."""

    formula: Callable[..., Any]
    settings: tuple[Hashable, ...] = ()
    takes_vectors: bool = False  # and gives results with the points on their last axis
    slopes_by: tuple[tuple[int, ...], ...] = ()  # for each order of derivative, the columns it is taken by

    def __call__(self, model: Any, *arrays: Array) -> Any:
        return run(self, model, *arrays)

    def _formula(self, model: Any, *values: Array) -> Any:
        if not self.slopes_by:
            return self.formula(model, *values, *self.settings)
        lower = dataclasses.replace(self, slopes_by=self.slopes_by[:-1])

        def slope(k: int) -> Any:
            def of_one(value: Array) -> Any:
                return lower._formula(model, *values[:k], value, *values[k + 1 :])

            return jax.jvp(of_one, (values[k],), (jnp.ones_like(values[k]),))[1]

        return [slope(k) for k in self.slopes_by[-1]]

    def at_point(self, model: Any, *values: Array) -> Any:
        return super().at_point(model, *values) if self.takes_vectors else self._formula(model, *values)

    def evaluate(self, model: Any, *columns: Array) -> Any:
        return self._formula(model, *columns) if self.takes_vectors else super().evaluate(model, *columns)

    def blank(self, model: Any, *columns: Array) -> Any:
        point = [jax.ShapeDtypeStruct((), column.dtype) for column in columns]
        found = jax.eval_shape(dataclasses.replace(self, slopes_by=()).at_point, model, *point)
        for order in self.slopes_by:
            found = [found] * len(order)
        return jax.tree.map(lambda each: jnp.zeros((*each.shape, len(columns[0]))), found)

    def tangent(self, motion: Motion, columns: Columns, found: Any, moves: Sequence[Array | None]) -> Any:
        moved = {k: move for k, move in enumerate(moves) if move is not None}
        parts = []
        if motion.arrays:  # a model has too many numbers for a slope by each

            def evaluated(arrays: list[Array]) -> Any:
                return self.evaluate(motion.model_at(arrays), *columns)

            parts.append(jax.jvp(evaluated, (motion.arrays,), (motion.tangents,))[1])
        if moved:
            higher = dataclasses.replace(self, slopes_by=(*self.slopes_by, tuple(moved)))
            slopes = higher(motion.model_at(motion.arrays), *columns)
            parts += [
                jax.tree.map(functools.partial(jnp.multiply, move), slope)
                for slope, move in zip(slopes, moved.values(), strict=True)
            ]
        return jax.tree.map(lambda *each: sum(each[1:], each[0]), *parts)

    def __repr__(self) -> str:
        """A formula of this package goes by its name, under which its kernels are found on disk."""
        name = f"{self.formula.__module__}.{self.formula.__qualname__}"
        known = name if name.startswith("ecsnn.") and "<" not in name else self.formula
        return f"Pointwise{known, self.settings, self.takes_vectors, self.slopes_by}"
