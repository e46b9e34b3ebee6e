"""A quick map of an equation that is still changing: its critical point, its dome and its roots."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.errors import StateError
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.critical import CriticalPoint, find_critical_point
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.maxwell import Coexistence, solve_maxwell
from ecsnn.solvers.pure.surface import surface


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

    def saturation(self, T: Array) -> Coexistence:
        """Interpolated; at and above Tc, the critical values."""
        Tc, pc, rhoc = self.critical
        depth = np.sqrt(1 - np.clip(T, self.T_low, Tc) / Tc)
        p, liquid, vapor = np.moveaxis(np.exp(self._spline(depth) / (1 - depth[..., None] ** 2)), -1, 0)
        return Coexistence(pc * p, rhoc * liquid, rhoc * vapor)

    def density(self, T: Array, p: Array, dense: Array) -> Array:
        """The root on the liquid or the vapour side, metastable if need be; NaN where there is none."""
        dome, rhoc, below = self.saturation(T), self.critical.rho, T < self.critical.T
        low = np.where(below & dense, rhoc, 0.0)
        high = np.where(below & ~dense, rhoc, 8 * rhoc)
        gas = np.minimum(p / (self.helmholtz.R * T), np.where(below, dome.vapor, 2 * rhoc))
        rho, found = np.where(below & dense, dome.liquid, gas), np.full(len(T), np.nan)
        open_rows = np.flatnonzero(np.isfinite(rho))
        for _ in range(50):
            i = open_rows
            at = surface(self.helmholtz, T[i], rho[i])
            sound = at.stiffness > 0
            # An unstable iterate has crossed the spinodal, unless it lies beyond the liquid.
            too_dense = np.where(
                sound, at.p > p[i], ~dense[i] | (rho[i] > np.maximum(dome.liquid[i], 1.5 * rhoc))
            )
            low[i], high[i] = np.where(too_dense, low[i], rho[i]), np.where(too_dense, rho[i], high[i])
            with np.errstate(all="ignore"):
                step = np.where(sound, (p[i] - at.p) / at.dp_drho, np.nan)
            done = abs(step) <= 1e-8 * rho[i]
            found[i[done]] = (rho[i] + step)[done]
            newton = rho[i] + np.clip(step, -0.15 * rhoc, 0.3 * rhoc)
            rho[i] = np.where((newton > low[i]) & (newton < high[i]), newton, (low[i] + high[i]) / 2)
            open_rows = i[~done & (high[i] - low[i] > 1e-7 * rho[i])]
            if not len(open_rows):
                break
        return found
