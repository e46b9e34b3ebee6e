"""Transport by extended corresponding states, with neural shape factors (Stringari 2008, 9.3.1 and 10.2)."""

from __future__ import annotations

from typing import final

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Float

from ecsnn.eos.network import Network
from ecsnn.eos.residual import floats
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.solvers.pure.equation import Validity
from ecsnn.transport.background import Background
from ecsnn.transport.conformal import ExactFactors
from ecsnn.transport.correlations import Correlation
from ecsnn.transport.curves import Series
from ecsnn.transport.enhancement import Conditions, Enhancement

# Network outputs of order one then mean corrections as large as an estimate's usual error.
OUTPUT_SCALE = 0.04


def positive_sum(dilute: Array, residual: Array) -> Array:
    """Their sum. A cold gas has a negative residual term, which must never outweigh the dilute one."""
    xp = namespace(residual)
    deficit = xp.maximum(-2 * residual / dilute - 1, 0.0)
    # Below half the dilute value, a curve with the same slope and curvature that never reaches zero.
    return xp.where(deficit > 0, dilute / (2 * (1 + deficit + deficit**2)), dilute + residual)


@final
class Correction(eqx.Module):
    """What measurements add to an estimate: ln theta, ln phi, and the log of a factor on the dilute term."""

    network: Network
    center: Float[Array, 2] = floats()  # of the two coordinates
    half_width: Float[Array, 2] = floats()
    validity: Validity

    @staticmethod
    def coordinates(reduced_T: Array, delta: Array) -> tuple[Array, Array]:
        """The second stretches the gas, which has structure of its own well below the critical density."""
        return 1 / namespace(reduced_T).sqrt(reduced_T), delta + delta / (delta + 0.3)

    def inputs(self, reduced_T: Array, delta: Array) -> tuple[Array, Array]:
        u, v = self.coordinates(reduced_T, delta)
        return (u - self.center[0]) / self.half_width[0], (v - self.center[1]) / self.half_width[1]

    def __call__(self, reduced_T: Array, delta: Array) -> list[Array]:
        return [OUTPUT_SCALE * output for output in self.network.outputs(*self.inputs(reduced_T, delta))]


@final
class Ecs(Background):
    """A dilute-gas term plus the reference fluid's residual term at T/f and rho h (Eqs. 9.15 to 9.24).

    f and h are the exact shape factors, times the network's where it was fitted.
    """

    reference_name: str = eqx.field(static=True)
    ln_dilute: Series  # against ln T
    reference: Correlation
    factors: ExactFactors
    mass_factor: Array = floats()  # the molar masses' part of Eq. 9.19 or 9.24
    correction: Correction | None = None

    def __call__(self, T: Array, rho: Array) -> Array:
        if self.correction is None:
            return self.corrected(T, rho, None)
        return self.corrected(T, rho, self.correction(T / self.factors.Tc, rho / self.factors.rhoc))

    def corrected(self, T: Array, rho: Array, logs: list[Array] | None) -> Array:
        """The value for these outputs of a `Correction`."""
        ln_dilute, (ln_f, ln_h) = self.ln_dilute(jnp.log(T)), self.factors(T, rho)
        if logs is not None:
            ln_theta, ln_phi, on_dilute = logs
            ln_dilute, ln_f, ln_h = ln_dilute + on_dilute, ln_f + ln_theta, ln_h + ln_phi
        residual = self.reference.continued_residual(T * jnp.exp(-ln_f), rho * jnp.exp(ln_h))
        residual = residual * self.mass_factor * jnp.exp(ln_f / 2 - 2 / 3 * ln_h)
        return positive_sum(jnp.exp(ln_dilute), residual)

    def valid_range(self) -> Validity | None:
        return None if self.correction is None else self.correction.validity


@final
class Transport(eqx.Module):
    """A pure fluid's viscosity and thermal conductivity."""

    viscosity: Background
    conductivity: Background
    enhancement: Enhancement

    def __call__(self, name: str, at: Conditions) -> Array:
        """The property `name` at one state."""
        viscosity = self.viscosity(at.T, at.rho)
        if name == "viscosity":
            return viscosity
        return self.conductivity(at.T, at.rho) + self.enhancement.in_pure_fluid(at, viscosity)
