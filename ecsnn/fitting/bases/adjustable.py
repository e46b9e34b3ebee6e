"""Lets the trainer move an equation's own parameters, whatever their units, like a network's weights."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Sequence
from typing import TypeVar, final

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from ecsnn.eos.jets import Jet
from ecsnn.eos.parameters import Covariance, Parameters
from ecsnn.eos.residual import Residual, Scales, floats
from ecsnn.fitting.bases.parameters import BaseParameter
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Mixture
from ecsnn.runtime.arrays import Array, namespace

_Model = TypeVar("_Model", bound=Fluid | Mixture)


@final
class Adjustable(Residual):
    """`start` with each parameter moved by its shift, in prior standard deviations. Never saved."""

    start: Residual
    paths: tuple[str, ...] = eqx.field(static=True)
    shifts: Array = floats()
    added: Float[Array, "numbers parameters"] = floats()  # to the numbers below `paths`, per shift
    scaled: Float[Array, "numbers parameters"] = floats()  # likewise, to their logarithms

    @classmethod
    def of(cls, start: Residual, parameters: Sequence[BaseParameter]) -> Adjustable:
        arrays = Parameters(tuple(dict.fromkeys(parameter.path for parameter in parameters)))
        blank = jax.tree.map(np.zeros_like, start)
        directions = {(each.name, each.members): arrays.read(each.write(blank, 1.0)) for each in parameters}
        added, scaled = np.zeros((2, len(arrays.read(start)), len(parameters)))
        for column, parameter in enumerate(parameters):
            moves = ((parameter.name, 1.0), *parameter.along)
            direction = sum(share * directions.get((name, parameter.members), 0.0) for name, share in moves)
            (scaled if parameter.logarithmic else added)[:, column] = parameter.unit * direction
        return cls(start, arrays.paths, np.zeros(len(parameters)), added, scaled)

    def adjusted(self) -> Residual:
        arrays, xp = Parameters(self.paths), namespace(self.shifts)
        moved = (arrays.read(self.start) + self.added @ self.shifts) * xp.exp(self.scaled @ self.shifts)
        return arrays.write(self.start, moved)

    def slopes(self) -> Float[Array, "numbers parameters"]:
        """Of the numbers below `paths`, by the shifts."""
        values = Parameters(self.paths).read(self.adjusted())
        return self.added * np.exp(self.scaled @ self.shifts)[:, None] + self.scaled * values[:, None]

    def alphar(self, T: Array, rho: Array, x: Array) -> Array:
        return self.adjusted().alphar(T, rho, x)

    def jet(self, a: Array, b: Array, x: Array) -> Jet:
        return self.adjusted().jet(a, b, x)

    def scales(self, x: Array) -> Scales:
        return self.adjusted().scales(x)


def settled(
    model: _Model, path: str, parameters: Sequence[BaseParameter], names: Sequence[str], place: str = ""
) -> _Model:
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
    for parameter in parameters:
        value, error = parameter.read(residual), parameter.read(errors) if errors is not None else 0.0
        if value or error:
            record.append({"name": parameter.label(names), "value": value, "uncertainty": error or None})
    model = dataclasses.replace(model, info=model.info.adding(base_parameters=record))
    return eqx.tree_at(operator.attrgetter(place), model, residual)
