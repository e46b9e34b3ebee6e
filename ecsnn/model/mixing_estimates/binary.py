"""A multi-fluid binary in NumPy, from its pure fluids' own kernels, so that no pair is compiled."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias, final

import numpy as np
from jaxtyping import Bool, Float

from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.surface import surface

# The departure function is sum n_k tau^t_k delta^3 exp(-delta). It is level at a liquid's density, so it
# shifts the excess Gibbs energy and leaves the volume and the second virial coefficient alone.
DEPARTURE_D, DEPARTURE_T = 3, (0.0, 1.0, 3.0)
PARAMETER_COUNT = 4 + len(DEPARTURE_T)
# ln of gamma_T, beta_T, gamma_v and beta_v, then the n_k.
Parameters: TypeAlias = Float[Array, "*sets parameters"]
_DENSITY_STEPS, _LONGEST_STEP, _CONVERGED = 25, 0.15, 1e-5  # in ln rho; ln f is corrected for the rest
_ABOVE_SATURATION, _THINNEST_START = 1.03, 2.2  # Newton's method needs a start on the liquid's dense side


@final
class Phases(NamedTuple):
    T: Float[Array, " n"]
    p: Float[Array, " n"]
    x: Float[Array, "n 2"]
    is_liquid: Bool[Array, " n"]


@final
class Binary(NamedTuple):
    equations: tuple[PureEquation, PureEquation]
    T: Float[Array, " 2"]  # reducing
    volume: Float[Array, " 2"]

    def reducing_T(self, parameters: Array, x: Array) -> tuple[Array, Array]:
        gamma, beta = np.exp(parameters[..., 0, None]), np.exp(parameters[..., 1, None])
        return _reducing(self.T, gamma * np.sqrt(self.T.prod()), beta, x)

    def reducing_volume(self, parameters: Array, x: Array) -> tuple[Array, Array]:
        gamma, beta = np.exp(parameters[..., 2, None]), np.exp(parameters[..., 3, None])
        return _reducing(self.volume, gamma * np.cbrt(self.volume).mean() ** 3, beta, x)

    def ln_phi(
        self, parameters: Parameters, at: Phases, start: Array | None = None
    ) -> tuple[Float[Array, "*sets n 2"], Float[Array, "*sets n"]]:
        """With the reduced densities, which may start a later call. NaN where the phase does not exist."""
        T_r, T_slope = self.reducing_T(parameters, at.x)
        v_r, v_slope = self.reducing_volume(parameters, at.x)
        tau, R = T_r / at.T, at.x @ [equation.helmholtz.R for equation in self.equations]
        ideal, (x1, x2) = at.p * v_r / (R * at.T), at.x.T
        terms = parameters[..., None, 4:] * tau[..., None] ** np.array(DEPARTURE_T)
        delta = np.where(at.is_liquid, self._liquid_start(tau, at.x), ideal)
        delta = delta if start is None else np.where(np.isfinite(start), start, delta)
        for remaining in reversed(range(_DENSITY_STEPS)):
            one, other = (self._pure(i, tau, delta) for i in range(2))
            shape, bend = delta**DEPARTURE_D * np.exp(-delta), DEPARTURE_D - delta
            F = shape * terms.sum(axis=-1)
            departure = np.array([F, shape * (terms @ DEPARTURE_T), F * bend, F * (bend**2 - DEPARTURE_D)])
            a, by_tau, by_delta, curvature = x1 * one + x2 * other + x1 * x2 * departure
            stiffness = 1 + 2 * by_delta + curvature
            step = np.where(stiffness > 0, (ideal / delta - 1 - by_delta) / stiffness, np.nan)
            if not (remaining and (np.abs(step) > _CONVERGED).any()):
                break
            moved = delta * np.exp(np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
            delta = np.where(np.isnan(step), delta, moved)
        by_x = by_tau * T_slope + by_delta * v_slope + one[0] - other[0] + (x2 - x1) * F
        Z = np.where(np.abs(step) <= _CONVERGED, ideal / delta, np.nan)
        mean = a + Z - 1 - np.log(Z)  # with the Z of the given pressure, it is stationary in the density
        return np.stack([mean + x2 * by_x, mean - x1 * by_x], axis=-1), delta * np.exp(step) + 0 * Z

    def _pure(self, i: int, tau: Array, delta: Array) -> Array:
        """alphar, then its derivatives by tau, delta and delta twice, each times those variables."""
        T, rho = self.T[i] / tau, delta / self.volume[i]
        r = surface(self.equations[i].helmholtz, T, rho).residual
        return np.array([r.a, -T * r.a_T, rho * r.a_rho, rho**2 * r.a_rhorho])

    def _liquid_start(self, tau: Array, x: Array) -> Array:
        own = [e.curve.densities(self.T[i] / tau)[0] * self.volume[i] for i, e in enumerate(self.equations)]
        return np.maximum(_ABOVE_SATURATION * (x[:, 0] * own[0] + x[:, 1] * own[1]), _THINNEST_START)


def _reducing(pure: Array, cross: Array, beta: Array, x: Array) -> tuple[Array, Array]:
    """Kunz and Wagner (2012), Eqs. 12 and 13, for a binary: the value, and d ln/dx_1."""
    x1, x2 = x.T
    skew = beta**2 * x1 + x2
    pair = 2 * beta * cross / skew
    value = x1**2 * pure[0] + x2**2 * pure[1] + x1 * x2 * pair
    slope = 2 * (x1 * pure[0] - x2 * pure[1]) + pair * (x2 - x1 - x1 * x2 * (beta**2 - 1) / skew)
    return value, slope / value
