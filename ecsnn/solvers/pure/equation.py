"""All that the state solvers need to know of a pure fluid, and nothing that names it."""

from __future__ import annotations

from typing import Any, final

import equinox as eqx
import numpy as np
from jaxtyping import Float

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.residual import floats
from ecsnn.properties.point import Delegated
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.solvers.pure.saturation_curve import SaturationCurve

CEILING_KNOTS = 12
_SLACK = 1e-8  # the ends of a range belong to it, also after a round trip through a solver


@final
class Validity(eqx.Module):
    """Where an equation is supported by data. States beyond it are EXTRAPOLATED."""

    T_min: Array = floats()
    T_max: Array = floats()
    ceiling_T: Float[Array, " knots"] = floats()  # the highest pressure is piecewise linear through these
    ceiling_p: Float[Array, " knots"] = floats()
    rho_min: Array = floats(default=0.0)  # these two exclude a phase in which nothing was measured
    rho_max: Array = floats(default=1e9)

    @classmethod
    def box(cls, T_min: float, T_max: float, p_max: float) -> Validity:
        knots = np.linspace(T_min, T_max, CEILING_KNOTS)
        return cls(knots[0], knots[-1], knots, np.full(CEILING_KNOTS, p_max))

    @property
    def p_max(self) -> Array:
        return self.ceiling_p.max()

    def ceiling(self, T: Array) -> Array:
        """The highest valid pressure at T."""
        xp, knots = namespace(T), self.ceiling_T
        slopes = (self.ceiling_p[1:] - self.ceiling_p[:-1]) / (knots[1:] - knots[:-1])
        ramps = (slopes[k] * (xp.clip(T, knots[k], knots[k + 1]) - knots[k]) for k in range(len(slopes)))
        return self.ceiling_p[0] + sum(ramps)

    def contains(self, T: Array, p: Array, rho: Array) -> Array:
        above = (self.T_min * (1 - _SLACK) <= T) & (rho >= self.rho_min)
        below = (self.T_max * (1 + _SLACK) >= T) & (rho <= self.rho_max)
        return above & below & (p <= self.ceiling(T) * (1 + _SLACK))


@final
class PureEquation(eqx.Module):
    """Fluids whose equations have the same array shapes share their compiled kernels."""

    helmholtz: Helmholtz
    curve: SaturationCurve
    validity: Validity

    def calling(self) -> PureEquation:
        """For generating code, in which the Helmholtz energy is one function and not a copy at each use."""
        called: Any = Delegated(self.helmholtz.R, self.helmholtz.molar_mass)
        return PureEquation(called, self.curve, self.validity)
