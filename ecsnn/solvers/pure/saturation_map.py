"""A quick map of an equation that is still changing: its critical point, its dome and its roots."""

from __future__ import annotations

from typing import final

import numpy as np
from scipy.interpolate import CubicSpline

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.errors import StateError
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.density import Isotherm, solve_density
from ecsnn.solvers.pure.critical import CriticalPoint, find_critical_point
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.maxwell import Binodal, solve_maxwell
from ecsnn.solvers.pure.surface import surface

_LAST_STEP = 1e-8  # convergence is quadratic, so this one leaves an error at rounding


@final
class SaturationMap:
    """Works on the host through one small kernel, so that a fit need not compile the state solvers."""

    def __init__(self, helmholtz: Helmholtz, T_low: float, critical: CriticalPoint | None = None) -> None:
        self.helmholtz, self.critical = helmholtz, critical or find_critical_point(helmholtz)
        Tc, pc, rhoc = self.critical
        depth = np.linspace(0.02, np.sqrt(1 - min(T_low / Tc, 0.9)), 40)
        found = np.array(solve_maxwell(helmholtz, self.critical, Tc * (1 - depth**2), following=True))
        solved = np.isfinite(found[0])
        if solved.sum() < 8:
            raise StateError("the equation has no saturation curve")
        # ln p and ln rho'' go as 1/T; multiplied by T they are gentle curves.
        reduced = np.log(found[:, solved].T / [pc, rhoc, rhoc]) * (1 - depth[solved, None] ** 2)
        self._spline = CubicSpline(np.append(0, depth[solved]), np.vstack([np.zeros(3), reduced]))
        self.T_low = Tc * (1 - depth[solved][-1] ** 2)

    @classmethod
    def of(cls, equation: PureEquation) -> SaturationMap:
        curve = equation.curve
        return cls(
            equation.helmholtz,
            float(curve.T_low),
            CriticalPoint(float(curve.Tc), float(curve.pc), float(curve.rhoc)),
        )

    def saturation(self, T: Array) -> Binodal:
        """Interpolated; at and above Tc, the critical values."""
        Tc, pc, rhoc = self.critical
        depth = np.sqrt(1 - np.clip(T, self.T_low, Tc) / Tc)
        p, liquid, vapor = np.moveaxis(np.exp(self._spline(depth) / (1 - depth[..., None] ** 2)), -1, 0)
        return Binodal(pc * p, rhoc * liquid, rhoc * vapor)

    def density(self, T: Array, p: Array, dense: Array) -> Array:
        """The root on the liquid or the vapour side, metastable if need be; NaN where there is none."""
        T, p, dense = map(np.asarray, (T, p, dense))
        dome, rhoc, below = self.saturation(T), self.critical.rho, T < self.critical.T

        def isotherm(given: tuple[Array, ...], rho: Array) -> Isotherm[None]:
            T, p, liquid = given
            at, unit = surface(self.helmholtz, T, rho), rhoc * self.helmholtz.R * T
            unstable, reach = ~(at.stiffness > 0), (rho - 0.15 * rhoc, rho + 0.3 * rhoc)
            # An unstable iterate has crossed the spinodal, unless it lies beyond the liquid.
            overpacked = unstable & (rho > np.maximum(liquid, 1.5 * rhoc))
            return Isotherm((at.p - p) / unit, at.dp_drho / unit, overpacked, unstable, reach, None)

        bounds = np.where(below & dense, rhoc, 0.0), np.where(below & ~dense, rhoc, 8 * rhoc)
        gas = np.minimum(p / (self.helmholtz.R * T), np.where(below, dome.vapor, 2 * rhoc))
        start = np.where(below & dense, dome.liquid, gas)
        rho, found, _ = solve_density(
            isotherm, (T, p, dome.liquid), dense, start, bounds, np.isfinite(gas), None, tolerance=_LAST_STEP
        )
        return np.where(found, rho, np.nan)
