"""The one interface that properties, solvers and fitting know: a residual Helmholtz energy."""

from __future__ import annotations

import abc
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from ecsnn.runtime.arrays import Array

PURE = np.ones(1)


def _as_floats(value: Any) -> Array:
    if value is None or isinstance(value, jax.Array):
        return value
    floats = np.array(value, dtype=np.float64)
    floats.flags.writeable = False
    return floats


if TYPE_CHECKING:  # a type checker must see that such a field has no default
    from equinox import field as floats
else:

    def floats(**options: Any) -> Any:
        """A model field of read-only float64. With no other leaves, `jax.grad` takes a whole model."""
        return eqx.field(converter=_as_floats, **options)


class Scales(NamedTuple):
    """Rough critical temperature and density: they size grids and steps, and need not be exact."""

    T: Array
    rho: Array


class Residual(eqx.Module):
    """An equation of state. Methods take one state: T in K, rho in mol/m3, x a vector of mole fractions."""

    @abc.abstractmethod
    def alphar(self, T: Array, rho: Array, x: Array) -> Array:
        """Residual Helmholtz energy over RT. It is smooth at rho = 0, and NaN beyond close packing."""

    @abc.abstractmethod
    def scales(self, x: Array) -> Scales: ...

    def near(self, T: Array, rho: Array, x: Array) -> Residual:
        """An equation with the same value and first and second T and rho derivatives at this one state.

        Overriding this is only ever for speed.
        """
        return self
