"""The critical point of a pure equation: the warmest state at which dp/drho vanishes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import Chebyshev, chebyshev

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.residual import PURE
from ecsnn.errors import StateError
from ecsnn.properties.derivatives import with_slope
from ecsnn.properties.point import point
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.xla import quick_kernel
from ecsnn.solvers.pure.surface import surface


class CriticalPoint(NamedTuple):
    T: float
    p: float
    rho: float


def find_critical_point(helmholtz: Helmholtz) -> CriticalPoint:
    """Needs no guess: the softest state of each isotherm is followed to where it turns unstable."""
    scales = helmholtz.residual.scales(PURE)
    densities = float(scales.rho) * np.linspace(0.3, 2.2, 191)
    temperatures = float(scales.T) * np.linspace(1.4, 0.6, 41)
    unstable = np.flatnonzero(
        (surface(helmholtz, temperatures[:, None], densities).stiffness < 0).any(axis=1)
    )
    if not len(unstable) or unstable[0] == 0:
        raise StateError(
            "the equation has no critical point within 40 % of the expected critical temperature"
        )
    # The coarse grid can miss the tip of the spinodal, so the warm end of the bracket is one step further.
    warm, cold = temperatures[max(unstable[0] - 2, 0)], temperatures[unstable[0]]
    at_warm, at_cold = (_softest(helmholtz, T, densities)[0] for T in (warm, cold))
    for _ in range(60):  # regula falsi, Illinois form
        T = (warm * at_cold - cold * at_warm) / (at_cold - at_warm)
        stiffness, rho = _softest(helmholtz, T, densities)
        if abs(stiffness) < 1e-14 or abs(T - cold) < 1e-15 * T:
            break
        warm, at_warm = (cold, at_cold) if stiffness * at_cold < 0 else (warm, at_warm / 2)
        cold, at_cold = T, stiffness
    return CriticalPoint(float(T), float(surface(helmholtz, T, rho).p), rho)


def _softest(helmholtz: Helmholtz, T: float, densities: Array) -> tuple[float, float]:
    """The least stiffness on an isotherm, and its density, from a local Chebyshev interpolant."""
    nearest = densities[np.nanargmin(surface(helmholtz, T, densities).stiffness)]
    half_width = 1.5 * (densities[1] - densities[0])
    nodes = chebyshev.chebpts1(24)
    local = Chebyshev.fit(
        nodes, surface(helmholtz, T, nearest + half_width * nodes).stiffness, 8, domain=[-1, 1]
    )
    roots = local.deriv().roots().astype(complex)
    candidates = np.append(roots[(abs(roots.imag) < 1e-9) & (abs(roots) < 1)].real, [-1.0, 1.0])
    best = candidates[np.argmin(local(candidates))]
    return float(local(best)), float(nearest + half_width * best)


def critical_conditions(helmholtz: Helmholtz, T: Array, rho: Array) -> Array:
    """Reduced dp/drho and its slope in ln rho; both vanish at a critical point."""
    stiffness, slope = with_slope(lambda rho: point(helmholtz, T, rho).stiffness, rho)
    return jnp.stack([stiffness, rho * slope])


@quick_kernel
def refine_critical_point(helmholtz: Helmholtz, T: Array, rho: Array) -> Array:
    """(T, rho) by Newton's method from a close guess, differentiable in the weights to any order."""

    def conditions(z: Array) -> Array:
        return critical_conditions(helmholtz, z[0], z[1])

    def newton(function: Callable[[Array], Array], z: Array) -> Array:
        return jax.lax.fori_loop(
            0, 6, lambda _, z: z - jnp.linalg.solve(jax.jacfwd(function)(z), function(z)), z
        )

    def solve_linear(linear: Callable[[Array], Array], right: Array) -> Array:
        return jnp.linalg.solve(jax.jacfwd(linear)(right), right)

    return jax.lax.custom_root(conditions, jax.lax.stop_gradient(jnp.stack([T, rho])), newton, solve_linear)
