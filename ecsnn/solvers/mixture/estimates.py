"""Rough corresponding-states values, which start the solvers and size their steps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import final

import equinox as eqx
import numpy as np
from jaxtyping import Float

from ecsnn.eos.jets import Fractions
from ecsnn.eos.mixing import reducing_state, weighted
from ecsnn.eos.residual import PerComponent, floats
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.solvers.pure.saturation_curve import SaturationCurve

_DENSITY_EXPONENT = 0.35


def column(values: Array, like: Array) -> Array:
    """One value per component, shaped to broadcast against `like`, whose first axis is the components."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


@final
class Estimates(eqx.Module):
    """Per component, read off its own saturation curve."""

    Tc: PerComponent = floats()
    pc: PerComponent = floats()
    rhoc: PerComponent = floats()
    T_low: PerComponent = floats()
    volatility: PerComponent = floats()  # ln(p/pc) = volatility (1 - Tc/T), as in Wilson's K-factors
    liquid: Float[Array, "2 components"] = floats()  # rho'/rhoc = 1 + [0] t^0.35 + [1] t, t = 1 - T/Tc

    @classmethod
    def of(cls, curves: Sequence[SaturationCurve]) -> Estimates:
        rows = []
        for curve in curves:
            t = min(0.4, 1 - float(curve.T_low / curve.Tc)) * np.array([0.25, 0.75, 1.0])
            T = curve.Tc * (1 - t)
            volatility = np.log(curve.pressure(T)[1] / curve.pc) / (1 - curve.Tc / T[1])
            terms = np.column_stack([t**_DENSITY_EXPONENT, t])
            liquid = np.linalg.lstsq(terms, curve.densities(T)[0] / curve.rhoc - 1)[0]
            rows.append([curve.Tc, curve.pc, curve.rhoc, curve.T_low, volatility, *liquid])
        table = np.array(rows).T
        return cls(table[0], table[1], table[2], table[3], table[4], table[5:])


@final
class Guide:
    """The formulas on `Estimates`. A plain class: looking up a module's method takes longer than they do."""

    def __init__(self, estimates: Estimates) -> None:
        self.Tc, self.pc, self.rhoc, self.T_low = estimates.Tc, estimates.pc, estimates.rhoc, estimates.T_low
        self.volatility, self.liquid = estimates.volatility, estimates.liquid

    def volume(self, x: Fractions) -> Array:
        """Times the molar density it gives the packing, which is 1 near the critical point."""
        return weighted(1 / self.rhoc, x)

    def temperature(self, x: Fractions) -> Array:
        """Pseudo-critical; large molecules count for more."""
        return (weighted(self.Tc / self.rhoc, x) / self.volume(x) + weighted(self.Tc, x)) / 2

    def ln_vapor_pressures(self, T: Array) -> Array:
        ln_pc, volatility, Tc = (
            column(values, T[None]) for values in (namespace(self.pc).log(self.pc), self.volatility, self.Tc)
        )
        return ln_pc + volatility * (1 - Tc / T)

    def liquid_density(self, T: Array, x: Fractions) -> Array:
        """A little above that of the boiling liquid: an equation may run wild below it."""
        xp, scales = namespace(T), reducing_state(self.Tc, self.rhoc, x)
        t = xp.maximum(1 - T / scales.T, 0.02)
        rise = weighted(self.liquid[0], x) * t**_DENSITY_EXPONENT + weighted(self.liquid[1], x) * t
        return 1.01 * (1 + rise) * scales.rho

    def safe_gas_packing(self, T: Array, x: Fractions) -> Array:
        """Below the vapour's spinodal, whatever the fluid."""
        return 0.3 * namespace(T).minimum(T / self.temperature(x), 1.15) ** 7

    def is_deep_inside(self, T: Array, rho: Array, x: Fractions) -> Array:
        """Between the spinodals of any fluid, even if the pseudo-critical temperature is a tenth off."""
        excess, packing = self.temperature(x) / T - 1.15, rho * self.volume(x)
        return (excess > 0) & (packing * (1 + 6 * excess) > 0.8) & (packing < 1.3 + excess) & (packing < 1.8)

    def gas_density(self, T: Array, p: Array, x: Fractions) -> Array:
        return namespace(T).minimum(p / (GAS_CONSTANT * T), self.safe_gas_packing(T, x) / self.volume(x))
