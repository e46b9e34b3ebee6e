"""Three-parameter corresponding states: Lee-Kesler, Teja and Grigiante (Stringari 2008, Section 3.6.2).

These methods interpolate two reference fluids at equal reduced temperature and pressure. That is no function
of density, and has no value where only one of the two is a liquid. Here the residual energies are
interpolated instead, at equal reduced temperature and at densities in the ratio of the two boiling liquids'
at 0.8 Tc. The two liquids are then at nearly the same reduced pressure, and the results agree closely.
"""

from __future__ import annotations

from typing import final

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.interaction import pair_sum
from ecsnn.eos.multiparameter import Multiparameter, PowerTerms
from ecsnn.eos.residual import PURE, PerComponent, PerPair, Residual, Scales, floats
from ecsnn.runtime.arrays import Array

ANCHOR = 0.8  # the reduced temperature of `liquid_volume`
_CRITICAL_OVER_LIQUID = 2.3  # ratio of the volumes, for any fluid roughly
_PLOCKER_EXPONENT = 0.25


@final
class Reference(eqx.Module):
    residual: Residual
    Tc: Array = floats()
    volume: Array = floats()  # R Tc/pc
    liquid_volume: Array = floats()  # over `volume`
    parameter: Array = floats()


def _lee_kesler_fluid(
    b: tuple[float, ...], c: tuple[float, ...], d: tuple[float, ...], beta: float, gamma: float
) -> Multiparameter:
    """Their modified BWR equation, integrated, with delta = R Tc rho/pc."""
    bell = c[3] * (beta + 1) / (2 * gamma)
    n = [b[0], -b[1], -b[2], -b[3], c[0] / 2, -c[1] / 2, c[2] / 2, d[0] / 5, d[1] / 5, bell, -bell, -c[3] / 2]
    of_delta, of_tau = [1, 1, 1, 1, 2, 2, 2, 5, 5, 0, 0, 2], [0, 1, 2, 3, 0, 1, 3, 0, 1, 3, 3, 3]
    columns = np.array([n, of_delta, of_tau, [0] * 10 + [gamma] * 2, [0] * 10 + [2] * 2])
    return Multiparameter(np.array(1.0), np.array(1.0), (PowerTerms(*columns),))


def lee_kesler_references() -> tuple[Reference, Reference]:
    """The simple fluid and n-octane of Lee and Kesler (1975, AIChE J. 21, 510)."""
    simple = _lee_kesler_fluid(
        (0.1181193, 0.265728, 0.154790, 0.030323),
        (0.0236744, 0.0186984, 0.0, 0.042724),
        (0.155488e-4, 0.623689e-4),
        0.65392,
        0.060167,
    )
    octane = _lee_kesler_fluid(
        (0.2026579, 0.331511, 0.027655, 0.203488),
        (0.0313385, 0.0503618, 0.016901, 0.041577),
        (0.48736e-4, 0.0740336e-4),
        1.226,
        0.03754,
    )
    return Reference(simple, *np.array([1, 1, 0.13267, 0])), Reference(
        octane, *np.array([1, 1, 0.11092, 0.3978])
    )


@final
class TwoReferences(Residual):
    """A pure fluid, or a mixture as one fluid.

    `rule` is lee-kesler, teja or grigiante. The third `parameter` is the acentric factor, or for Grigiante
    log10 of the reduced liquid volume over the first reference's.
    """

    rule: str = eqx.field(static=True)
    references: tuple[Reference, Reference]
    Tc: PerComponent = floats()
    volume: PerComponent = floats()  # R Tc/pc
    critical_Z: PerComponent = floats()
    parameter: PerComponent = floats()
    k: PerPair = floats()
    k_volume: PerPair = floats()
    # The parameter gains x_i x_j (excess + skew (x_i - x_j)) for each i < j: Grigiante's cubic delta(x).
    excess: PerPair = floats()
    skew: PerPair = floats()

    def one_fluid(self, x: PerComponent) -> tuple[Array, Array, Array]:
        """Tc, R Tc/pc and the third parameter (Eqs. 3.70, 3.71 and 3.79; Plöcker et al. 1978)."""
        if len(self.Tc) == 1:
            return self.Tc[0], self.volume[0], self.parameter[0]
        Z = jnp.ones_like(self.Tc) if self.rule == "grigiante" else self.critical_Z
        own = Z * self.volume
        cross = (jnp.cbrt(own)[:, None] + jnp.cbrt(own)) ** 3 / 8 * (1 - self.k_volume)
        volume, cross_T = pair_sum(cross, x), jnp.sqrt(self.Tc[:, None] * self.Tc) * (1 - self.k)
        parameter = (x * self.parameter).sum()
        if self.rule == "lee-kesler":
            T = pair_sum(cross_T * cross**_PLOCKER_EXPONENT, x) / volume**_PLOCKER_EXPONENT
        elif self.rule == "teja":
            T = pair_sum(cross_T * jnp.sqrt(own[:, None] * own), x) / volume
        else:
            T, mean = pair_sum(cross_T * cross, x) / volume, (self.parameter[:, None] + self.parameter) / 2
            parameter = pair_sum(mean * cross ** (2 / 3), x) / volume ** (2 / 3)
        tuning = np.triu(np.ones(cross.shape), 1) * (self.excess + self.skew * (x[:, None] - x))
        return T, volume / (x * Z).sum(), parameter + pair_sum(tuning, x)

    def _interpolated(self, x: PerComponent) -> tuple[Array, Array, Array]:
        """Tc, the boiling liquid's volume, and the second reference's weight."""
        (T, volume, parameter), (first, second) = self.one_fluid(x), self.references
        weight = (parameter - first.parameter) / (second.parameter - first.parameter)
        ratio = second.liquid_volume / first.liquid_volume
        growth = jnp.exp(weight * jnp.log(ratio)) if self.rule == "grigiante" else 1 + weight * (ratio - 1)
        return T, volume * first.liquid_volume * growth, weight

    def alphar(self, T: Array, rho: Array, x: PerComponent) -> Array:
        Tc, liquid, weight = self._interpolated(x)
        first, second = (
            each.residual.alphar(T / Tc * each.Tc, rho * liquid / (each.volume * each.liquid_volume), PURE)
            for each in self.references
        )
        return first + weight * (second - first)

    def scales(self, x: PerComponent) -> Scales:
        Tc, liquid, _ = self._interpolated(x)
        return Scales(Tc, 1 / (_CRITICAL_OVER_LIQUID * liquid))
