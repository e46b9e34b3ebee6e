"""The critical enhancement of thermal conductivity: the simplified crossover model of Olchowy and Sengers.

It reads the fluid's own equation of state, and so peaks at that equation's critical point (Stringari 2008,
Eq. 9.12).
"""

from __future__ import annotations

import abc
from typing import NamedTuple, final

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ecsnn.eos.residual import PURE, Residual, floats
from ecsnn.properties.derivatives import with_curvature
from ecsnn.runtime.arrays import Array, Scalar
from ecsnn.transport.curves import Series, ramp

BOLTZMANN = 1.380649e-23
_NU_OVER_GAMMA = 0.63 / 1.239  # the critical exponents of the correlation length and the susceptibility
# The enhancement diverges at the critical point. It stops growing a rounding error away from it.
_LEAST_STIFFNESS = 1e-12


class Conditions(NamedTuple):
    """What transport needs to know of a single phase, in molar SI units."""

    T: Array
    rho: Array
    cv: Array
    cp: Array
    stiffness: Array  # (dp/drho)/RT


class Enhancement(eqx.Module):
    Tc: Array = floats()
    rhoc: Array = floats()
    Zc: Array = floats()
    amplitude: Scalar = floats()  # R_D
    susceptibility: Array = floats()  # Gamma
    length: Array = floats()  # xi_0, m
    cutoff: Array = floats()  # 1/q_D, m

    @abc.abstractmethod
    def _critical_share(self, stiffness: Array, delta: Array) -> Array:
        """The share of the susceptibility that is left after that of a far hotter fluid is taken off."""

    def _factors(self) -> tuple[Scalar, ...]:
        """On the amplitude, the length and the cutoff."""
        return 1.0, 1.0, 1.0

    def in_pure_fluid(self, at: Conditions, viscosity: Array) -> Array:
        return self(at, viscosity, at.T / self.Tc, at.rho / self.rhoc)

    def __call__(self, at: Conditions, viscosity: Array, reduced_T: Array, delta: Array) -> Array:
        """W/(m K). The reduced state is given apart, so that a mixture can pass its own."""
        on_amplitude, on_length, on_cutoff = self._factors()
        stiffness = jnp.maximum(at.stiffness, _LEAST_STIFFNESS)
        cp = jnp.where(at.stiffness > _LEAST_STIFFNESS, at.cp, at.cv / _LEAST_STIFFNESS)
        excess = self.Zc * delta / (reduced_T * stiffness) * self._critical_share(stiffness, delta)
        present = excess > 1e-15
        excess, delta = jnp.where(present, excess, 1.0), jnp.where(present, delta, 1.0)
        xi = self.length * on_length * jnp.exp(_NU_OVER_GAMMA * jnp.log(excess / self.susceptibility))
        y, ratio = xi / (self.cutoff * on_cutoff), at.cv / cp
        omega = (1 - ratio) * jnp.arctan(y) + ratio * y
        omega_0 = 1 - jnp.exp(-y / (1 + y**3 / (3 * delta**2)))
        diffusivity = self.amplitude * on_amplitude * BOLTZMANN * at.T / (6 * np.pi * viscosity * xi)
        return jnp.where(present, at.rho * cp * diffusivity * 2 / np.pi * (omega - omega_0), 0.0)


@final
class PublishedEnhancement(Enhancement):
    """As in a reference correlation, which cuts it off sharply."""

    residual: Residual
    T_far: Array = floats()

    def _critical_share(self, stiffness: Array, delta: Array) -> Array:
        rho = delta * self.rhoc
        _, slope, curvature = with_curvature(lambda rho: self.residual.alphar(self.T_far, rho, PURE), rho)
        return 1 - stiffness / (1 + rho * (2 * slope + rho * curvature))


@final
class SmoothEnhancement(Enhancement):
    """With a rounded cut-off, and four constants that measurements may adjust."""

    far: Series  # ln stiffness at 1.5 Tc, against the reduced density
    farther: Series  # the same at 2 Tc
    # Logarithms of the factors on amplitude, length and cutoff, and the way from `far` to `farther`.
    adjustments: Float[Array, 4] = floats(default=(0.0, 0.0, 0.0, 0.0))

    def _factors(self) -> tuple[Scalar, ...]:
        return tuple(jnp.exp(self.adjustments[k]) for k in range(3))

    def _critical_share(self, stiffness: Array, delta: Array) -> Array:
        near = self.far.coefficients
        mixed = near + self.adjustments[3] * (self.farther.coefficients - near)
        return ramp(1 - stiffness * jnp.exp(-Series(self.far.low, self.far.high, mixed)(delta)), 0.02)
