"""Reference equations: sums of terms in tau = Tr/T and delta = rho/rhor (Span 2000, Chapter 3)."""

from __future__ import annotations

import abc
import dataclasses
import functools
from typing import Self, TypeAlias, final

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ecsnn.eos.jets import Fractions, Jet
from ecsnn.eos.residual import Residual, Scales, floats, total
from ecsnn.eos.taylor import second_order
from ecsnn.runtime.arrays import Array

LARGEST_DENSITY_EXPONENT = 15
_PerTerm: TypeAlias = Float[Array, " terms"]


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
    """Terms of one type."""

    n: _PerTerm = floats()

    @abc.abstractmethod
    def each(self, tau: Array, delta: Array) -> Array:
        """Each term without its coefficient n."""

    def log_derivatives(self, ln_tau: Array, ln_delta: Array) -> Float[Array, "6 points"]:
        """The sum and its derivatives, in the order of a `Jet`.

        The common types differentiate their exponents by hand, which is several times faster.
        """
        tau, delta = jnp.exp(ln_tau), jnp.exp(ln_delta)
        expand = functools.partial(second_order, lambda tau, delta: jnp.dot(self.n, self.each(tau, delta)))
        value, by_t, by_d, by_tt, by_td, by_dd = jax.vmap(expand)(tau, delta)
        a, b = tau * by_t, delta * by_d
        return jnp.stack([value, a, b, tau**2 * by_tt + a, tau * delta * by_td, delta**2 * by_dd + b])

    @classmethod
    def none(cls) -> Self:
        return cls(**{field.name: np.empty(0) for field in dataclasses.fields(cls)})

    def padded(self, size: int) -> Self:
        """The same sum with zero terms appended, so that many fluids share one compiled kernel."""
        columns = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        # Ones keep every type's formula finite, and n = 0 silences it.
        spare = (0, size - len(self.n))
        return type(self)(
            **{name: np.pad(column, spare, constant_values=name != "n") for name, column in columns.items()}
        )


class _MonomialTerms(Terms):
    """delta^d tau^t times an exponential."""

    d: _PerTerm = floats()
    t: _PerTerm = floats()

    def _columns(self) -> Self:
        return jax.tree.map(lambda coefficients: coefficients[:, None], self)

    def _separable(self, exponent: Array, u1: Array, u2: Array, v1: Array, v2: Array) -> Array:
        """`log_derivatives` of terms exp(u(ln tau) + v(ln delta)), given the derivatives of u and v."""
        each = jnp.exp(exponent)
        return jnp.stack([self.n @ (each * by) for by in (1.0, u1, v1, u1**2 + u2, u1 * v1, v1**2 + v2)])


@final
class PowerTerms(_MonomialTerms):
    """delta^d tau^t exp(-g delta^c); g = 0 for polynomial terms."""

    g: _PerTerm = floats()
    c: _PerTerm = floats()

    def each(self, tau: Array, delta: Array) -> Array:
        return _whole_power(delta, self.d) * jnp.exp(
            self.t * jnp.log(tau) - self.g * _whole_power(delta, self.c)
        )

    def log_derivatives(self, ln_tau: Array, ln_delta: Array) -> Float[Array, "6 points"]:
        k, n = self._columns(), self.n
        decay = k.g * jnp.exp(k.c * ln_delta)
        each, v1, v2 = jnp.exp(k.t * ln_tau + k.d * ln_delta - decay), k.d - k.c * decay, -(k.c**2) * decay
        moments = jnp.stack([n, n * self.t, n * self.t**2])
        (value, by_a, by_aa), (by_b, by_ab) = moments @ each, moments[:2] @ (each * v1)
        return jnp.stack([value, by_a, by_b, by_aa, by_ab, n @ (each * (v1**2 + v2))])


@final
class GaussianTerms(_MonomialTerms):
    """delta^d tau^t exp(-eta (delta - epsilon)^2 - beta (tau - gamma)^2)."""

    eta: _PerTerm = floats()
    epsilon: _PerTerm = floats()
    beta: _PerTerm = floats()
    gamma: _PerTerm = floats()

    def each(self, tau: Array, delta: Array) -> Array:
        bell = self.eta * (delta - self.epsilon) ** 2 + self.beta * (tau - self.gamma) ** 2
        return _whole_power(delta, self.d) * jnp.exp(self.t * jnp.log(tau) - bell)

    def log_derivatives(self, ln_tau: Array, ln_delta: Array) -> Float[Array, "6 points"]:
        k, tau, delta = self._columns(), jnp.exp(ln_tau), jnp.exp(ln_delta)
        bell = k.beta * (tau - k.gamma) ** 2 + k.eta * (delta - k.epsilon) ** 2
        u1, u2 = k.t - 2 * k.beta * tau * (tau - k.gamma), -2 * k.beta * tau * (2 * tau - k.gamma)
        v1, v2 = k.d - 2 * k.eta * delta * (delta - k.epsilon), -2 * k.eta * delta * (2 * delta - k.epsilon)
        return self._separable(k.t * ln_tau + k.d * ln_delta - bell, u1, u2, v1, v2)


@final
class DoubleExponentialTerms(_MonomialTerms):
    """delta^d tau^t exp(-g delta^c - k tau^m), in the equations of R125 and methanol."""

    g: _PerTerm = floats()
    c: _PerTerm = floats()
    k: _PerTerm = floats()
    m: _PerTerm = floats()

    def each(self, tau: Array, delta: Array) -> Array:
        ln_tau = jnp.log(tau)
        decay = self.g * _whole_power(delta, self.c) + self.k * jnp.exp(self.m * ln_tau)
        return _whole_power(delta, self.d) * jnp.exp(self.t * ln_tau - decay)

    def log_derivatives(self, ln_tau: Array, ln_delta: Array) -> Float[Array, "6 points"]:
        k = self._columns()
        u, v = k.k * jnp.exp(k.m * ln_tau), k.g * jnp.exp(k.c * ln_delta)
        exponent = k.t * ln_tau + k.d * ln_delta - v - u
        return self._separable(exponent, k.t - k.m * u, -(k.m**2) * u, k.d - k.c * v, -(k.c**2) * v)


@final
class AssociationTerms(_MonomialTerms):
    """delta^d tau^t exp(eta (delta - epsilon)^2 + 1/(beta (tau - gamma)^2 + b)), in Gao's ammonia."""

    eta: _PerTerm = floats()
    epsilon: _PerTerm = floats()
    beta: _PerTerm = floats()
    gamma: _PerTerm = floats()
    b: _PerTerm = floats()

    def each(self, tau: Array, delta: Array) -> Array:
        bell = self.eta * (delta - self.epsilon) ** 2 + 1 / (self.beta * (tau - self.gamma) ** 2 + self.b)
        return _whole_power(delta, self.d) * jnp.exp(self.t * jnp.log(tau) + bell)


@final
class NonAnalyticTerms(Terms):
    """The critical-region terms of water and carbon dioxide (Span and Wagner 1996)."""

    a: _PerTerm = floats()
    b: _PerTerm = floats()
    beta: _PerTerm = floats()
    A: _PerTerm = floats()
    B: _PerTerm = floats()
    C: _PerTerm = floats()
    D: _PerTerm = floats()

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


@final
class Multiparameter(Residual):
    """The reducing state is part of the equation, and is not always its critical point."""

    T_reducing: Array = floats()
    rho_reducing: Array = floats()
    terms: tuple[Terms, ...]

    def alphar(self, T: Array, rho: Array, x: Fractions) -> Array:
        tau, delta = self.T_reducing / T, rho / self.rho_reducing
        return total(jnp.dot(terms.n, terms.each(tau, delta)) for terms in self.terms)

    def scales(self, x: Fractions) -> Scales:
        return Scales(self.T_reducing, self.rho_reducing)

    def jet(self, a: Array, b: Array, x: Fractions) -> Jet:
        ln_tau, ln_delta = a + jnp.log(self.T_reducing), b - jnp.log(self.rho_reducing)
        return Jet.pure(total(terms.log_derivatives(ln_tau, ln_delta) for terms in self.terms), x)
