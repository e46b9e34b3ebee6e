"""Lets the trainer move an equation's own parameters, whatever their units, like a network's weights."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np

from ecsnn.eos.parameters import Covariance, Parameters
from ecsnn.eos.residual import Residual, Scales, floats
from ecsnn.fitting.bases.parameters import BaseParameter
from ecsnn.runtime.arrays import Array, namespace


class Adjustable(Residual):
    """`start` with each knob moved by its entry of `shifts`, in prior standard deviations. Never saved."""

    start: Residual
    paths: tuple[str, ...] = eqx.field(static=True)
    shifts: Array = floats()
    added: Array = floats()  # (numbers below `paths`, knobs)
    scaled: Array = floats()  # likewise, of their logarithms

    @classmethod
    def of(cls, start: Residual, base_parameters: Sequence[BaseParameter]) -> Adjustable:
        arrays = Parameters(tuple(dict.fromkeys(parameter.path for parameter in base_parameters)))
        blank = jax.tree.map(np.zeros_like, start)
        directions = {
            (parameter.name, parameter.members): arrays.read(parameter.write(blank, 1.0))
            for parameter in base_parameters
        }
        added, scaled = np.zeros((2, len(arrays.read(start)), len(base_parameters)))
        for column, parameter in enumerate(base_parameters):
            moves = ((parameter.name, 1.0), *parameter.along)
            direction = sum(share * directions.get((name, parameter.members), 0.0) for name, share in moves)
            (scaled if parameter.logarithmic else added)[:, column] = parameter.unit * direction
        return cls(start, arrays.paths, np.zeros(len(base_parameters)), added, scaled)

    def adjusted(self) -> Residual:
        arrays, xp = Parameters(self.paths), namespace(self.shifts)
        moved = (arrays.read(self.start) + self.added @ self.shifts) * xp.exp(self.scaled @ self.shifts)
        return arrays.write(self.start, moved)

    def slopes(self) -> Array:
        """Of the numbers below `paths`, by the shifts."""
        values = Parameters(self.paths).read(self.adjusted())
        return self.added * np.exp(self.scaled @ self.shifts)[:, None] + self.scaled * values[:, None]

    def alphar(self, T: Array, rho: Array, x: Array) -> Array:
        return self.adjusted().alphar(T, rho, x)

    def scales(self, x: Array) -> Scales:
        return self.adjusted().scales(x)


def settled(
    model: Any,
    path: str,
    base_parameters: Sequence[BaseParameter],
    names: Sequence[str],
    place: str | None = None,
) -> Any:
    """The model with the plain equation for the `Adjustable` at `path`, and its parameters on record.

    `place` is where to put that equation, if it is to replace a part that holds it.
    """
    found, place = operator.attrgetter(path)(model), place or path
    residual, errors = found, None
    if isinstance(found, Adjustable):
        residual, (own, *others) = found.adjusted(), model.covariances
        shifts, arrays = Parameters((f"{path}.shifts",)), Parameters(found.paths)
        marked = shifts.write(jax.tree.map(np.zeros_like, model), np.ones(len(found.shifts)))
        rows = np.flatnonzero(own.parameters.read(marked))
        spread = found.slopes() @ own.factor[rows]
        paths = (*arrays.below(place).paths, *(each for each in own.paths if each not in shifts.paths))
        own = Covariance(paths, np.vstack([own.factor[: rows[0]], spread, own.factor[rows[-1] + 1 :]]))
        model = dataclasses.replace(model, covariances=(own, *others))
        errors = arrays.write(jax.tree.map(np.zeros_like, residual), np.linalg.norm(spread, axis=1))
    record = []
    for parameter in base_parameters:
        value, error = parameter.read(residual), parameter.read(errors) if errors is not None else 0.0
        if value or error:
            record.append({"name": parameter.label(names), "value": value, "uncertainty": error or None})
    model = dataclasses.replace(model, info=model.info.adding(base_parameters=record))
    return _replaced(model, place.split("."), residual)


def _replaced(part: Any, names: Sequence[str], new: Any) -> Any:
    if not names:
        return new
    return dataclasses.replace(part, **{names[0]: _replaced(getattr(part, names[0]), names[1:], new)})
