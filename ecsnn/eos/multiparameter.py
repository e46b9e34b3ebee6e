"""Reference equations: sums of terms in tau = Tr/T and delta = rho/rhor (Span 2000, Chapter 3)."""

from __future__ import annotations

import abc
import dataclasses
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.residual import Residual, Scales, floats
from ecsnn.runtime.arrays import Array

LARGEST_DENSITY_EXPONENT = 15


@jax.custom_jvp
def _whole_power(base: Array, exponent: Array) -> Array:
    """base**exponent for exponents 0 to 15, by squaring: faster than pow, and exact at base = 0."""
    bits = exponent.astype(jnp.int32)
    result = jnp.where(bits & 1, base, 1.0)
    for bit in (2, 4, 8):
        base = base * base
        result = result * jnp.where(bits & bit, base, 1.0)
    return result


@_whole_power.defjvp
def _whole_power_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    base, exponent = primals
    slope = exponent * _whole_power(base, jnp.maximum(exponent - 1, 0))
    return _whole_power(base, exponent), slope * tangents[0]


class Terms(eqx.Module):
    """Terms of one type. Every field is an array with one entry per term."""

    n: Array = floats()

    @abc.abstractmethod
    def each(self, tau: Array, delta: Array) -> Array:
        """Each term without its coefficient n."""

    @classmethod
    def none(cls) -> Self:
        return cls(**{field.name: () for field in dataclasses.fields(cls)})

    def padded(self, size: int) -> Self:
        """The same sum with zero terms appended, so that many fluids share one compiled kernel."""
        columns = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        # Ones keep every type's formula finite, and n = 0 silences it.
        spare = (0, size - len(self.n))
        return type(self)(
            **{name: np.pad(column, spare, constant_values=name != "n") for name, column in columns.items()}
        )


class PowerTerms(Terms):
    """delta^d tau^t exp(-g delta^c); g = 0 for polynomial terms."""

    d: Array = floats()
    t: Array = floats()
    g: Array = floats()
    c: Array = floats()

    def each(self, tau: Array, delta: Array) -> Array:
        return _whole_power(delta, self.d) * jnp.exp(
            self.t * jnp.log(tau) - self.g * _whole_power(delta, self.c)
        )


class GaussianTerms(Terms):
    """delta^d tau^t exp(-eta (delta - epsilon)^2 - beta (tau - gamma)^2)."""

    d: Array = floats()
    t: Array = floats()
    eta: Array = floats()
    epsilon: Array = floats()
    beta: Array = floats()
    gamma: Array = floats()

    def each(self, tau: Array, delta: Array) -> Array:
        bell = self.eta * (delta - self.epsilon) ** 2 + self.beta * (tau - self.gamma) ** 2
        return _whole_power(delta, self.d) * jnp.exp(self.t * jnp.log(tau) - bell)


class DoubleExponentialTerms(Terms):
    """delta^d tau^t exp(-g delta^c - k tau^m), in the equations of R125 and methanol."""

    d: Array = floats()
    t: Array = floats()
    g: Array = floats()
    c: Array = floats()
    k: Array = floats()
    m: Array = floats()

    def each(self, tau: Array, delta: Array) -> Array:
        ln_tau = jnp.log(tau)
        decay = self.g * _whole_power(delta, self.c) + self.k * jnp.exp(self.m * ln_tau)
        return _whole_power(delta, self.d) * jnp.exp(self.t * ln_tau - decay)


class AssociationTerms(Terms):
    """delta^d tau^t exp(eta (delta - epsilon)^2 + 1/(beta (tau - gamma)^2 + b)), in Gao's ammonia."""

    d: Array = floats()
    t: Array = floats()
    eta: Array = floats()
    epsilon: Array = floats()
    beta: Array = floats()
    gamma: Array = floats()
    b: Array = floats()

    def each(self, tau: Array, delta: Array) -> Array:
        bell = self.eta * (delta - self.epsilon) ** 2 + 1 / (self.beta * (tau - self.gamma) ** 2 + self.b)
        return _whole_power(delta, self.d) * jnp.exp(self.t * jnp.log(tau) + bell)


class NonAnalyticTerms(Terms):
    """The critical-region terms of water and carbon dioxide (Span and Wagner 1996)."""

    a: Array = floats()
    b: Array = floats()
    beta: Array = floats()
    A: Array = floats()
    B: Array = floats()
    C: Array = floats()
    D: Array = floats()

    def each(self, tau: Array, delta: Array) -> Array:
        # The offset is below rounding anywhere but at delta = 1, where it keeps the derivatives finite.
        square = (delta - 1) ** 2 + 1e-36
        ln_square = jnp.log(square)
        theta = 1 - tau + self.A * jnp.exp(ln_square / (2 * self.beta))
        distance = theta**2 + self.B * jnp.exp(self.a * ln_square) + 1e-60
        return delta * jnp.exp(self.b * jnp.log(distance) - self.C * square - self.D * (tau - 1) ** 2)


TERM_TYPES: dict[str, type[Terms]] = {
    "power": PowerTerms,
    "gaussian": GaussianTerms,
    "double_exponential": DoubleExponentialTerms,
    "association": AssociationTerms,
    "non_analytic": NonAnalyticTerms,
}


class Multiparameter(Residual):
    """The reducing state is part of the equation, and is not always its critical point."""

    T_reducing: Array = floats()
    rho_reducing: Array = floats()
    terms: tuple[Terms, ...]

    def alphar(self, T: Array, rho: Array, x: Array) -> Array:
        tau, delta = self.T_reducing / T, rho / self.rho_reducing
        return sum(jnp.dot(terms.n, terms.each(tau, delta)) for terms in self.terms)

    def scales(self, x: Array) -> Scales:
        return Scales(self.T_reducing, self.rho_reducing)
