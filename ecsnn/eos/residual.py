"""The one interface that properties, solvers and fitting know: a residual Helmholtz energy."""

from __future__ import annotations

import abc
import functools
import operator
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from ecsnn.eos.jets import Fractions, Jet
from ecsnn.eos.taylor import second_order
from ecsnn.runtime.arrays import Array

PerComponent: TypeAlias = Float[Array, " components"]
PerPair: TypeAlias = Float[Array, "components components"]
PURE = np.ones(1)


def as_floats(value: ArrayLike) -> Array:
    if isinstance(value, jax.Array):
        return value
    floats = np.array(value, dtype=np.float64)
    floats.flags.writeable = False
    return floats


if TYPE_CHECKING:  # a type checker must see that such a field has no default
    from equinox import field as floats
else:

    def floats(**options: Any) -> Any:
        """A model field of read-only float64. With no other leaves, `jax.grad` takes a whole model."""
        return eqx.field(converter=lambda value: None if value is None else as_floats(value), **options)


def total(terms: Iterable[Array]) -> Array:
    """The sum of at least one array. Written out, since XLA fuses sums and not a short reduction."""
    return functools.reduce(operator.add, terms)


class Scales(NamedTuple):
    """Rough critical temperature and density: they size grids and steps, and need not be exact."""

    T: Array
    rho: Array


class Residual(eqx.Module):
    """An equation of state. All but `jet` take one state: T in K, rho in mol/m3 and mole fractions x."""

    @abc.abstractmethod
    def alphar(self, T: Array, rho: Array, x: Fractions) -> Array:
        """Residual Helmholtz energy over RT. It is smooth at rho = 0, and NaN beyond close packing."""

    @abc.abstractmethod
    def scales(self, x: Fractions) -> Scales: ...

    def near(self, T: Array, rho: Array, x: Fractions) -> Residual:
        """An equation with the same value and first and second T and rho derivatives at this one state.

        Overriding this is only ever for speed.
        """
        return self

    def expansion(self, T: Array, rho: Array, x: Fractions) -> list[Array]:
        """alphar, then its derivatives by T, rho, TT, T rho and rho rho."""
        local = self.near(T, rho, x)
        return second_order(lambda T, rho: local.alphar(T, rho, x), T, rho)

    def jet(self, a: Array, b: Array, x: Fractions) -> Jet:
        """All first and second derivatives, over a batch of states at a = -ln T and b = ln rho.

        Autodiff gives them for any equation. Overriding this is only ever for speed.
        """
        if len(x) > 1:
            return Jet.of(self.alphar, a, b, x)
        T, rho, pure = jnp.exp(-a), jnp.exp(b), functools.partial(self.expansion, x=PURE)
        value, a_T, a_rho, a_TT, a_Trho, a_rhorho = jax.vmap(pure)(T, rho)
        by_a, by_b = -T * a_T, rho * a_rho
        rows = value, by_a, by_b, T**2 * a_TT - by_a, -T * rho * a_Trho, rho**2 * a_rhorho + by_b
        return Jet.pure(jnp.stack(rows), x)
