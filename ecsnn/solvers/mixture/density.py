"""The density of a homogeneous mixture at T and p.

Only the outermost roots are physical, so each is approached from outside in short steps.
"""

from __future__ import annotations

from typing import NamedTuple

from ecsnn.eos.jets import Fractions
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.looping import attempts, repeated
from ecsnn.solvers.density import Isotherm, solve_density
from ecsnn.solvers.mixture.phases import DISTINCT, evaluate
from ecsnn.solvers.mixture.surface import Surface

_LAST_STEP = 1e-7  # convergence is quadratic, so this one leaves an error near rounding
_HOTTEST_LOOP = 1.3  # over the pseudo-critical temperature: above it an isotherm has one root


class Root(NamedTuple):
    rho: Array
    gibbs: Array  # infinite where the branch has no root


def branch_root(surface: Surface, T: Array, p: Array, x: Fractions, liquid: Array, active: Array) -> Root:
    """The densest root where `liquid`, else the thinnest. An isotherm without a loop has only one."""
    xp, estimates = surface.xp, surface.estimates

    def isotherm(given: tuple[Array, ...], rho: Array) -> Isotherm[Array]:
        T, p, x, stride, safe = given
        at = evaluate(surface, x, T, p, xp.zeros_like(x), rho)
        overpacked, stable = ~xp.isfinite(at.gibbs), (at.stiffness > 0) & at.sound
        highest = xp.maximum(xp.minimum(1.6 * rho, rho + stride), safe)
        reach = (
            xp.where(stable, xp.maximum(0.2 * rho, rho - stride), xp.where(overpacked, 0.93, 0.4) * rho),
            xp.where(stable, highest, 1.08 * rho),
        )
        excess, stiffness = at.excess_pressure, at.stiffness * at.weights.sum(axis=0)
        gibbs = at.gibbs - excess**2 / (2 * stiffness)  # after the last step
        return Isotherm(excess, stiffness / rho, overpacked, ~stable, reach, gibbs)

    unit = 1 / estimates.volume(x)
    start = xp.where(liquid, estimates.liquid_density(T, x), estimates.gas_density(T, p, x))
    # Just below the critical point the unstable stretch before a false branch is narrow.
    stride = xp.where(abs(T / estimates.temperature(x) - 0.92) < 0.1, 0.1, 0.25) * unit
    given = T, p, x, stride, estimates.safe_gas_packing(T, x) * unit
    rho, found, gibbs = solve_density(
        isotherm, given, liquid, start, (0.0, xp.inf), active, start, tolerance=_LAST_STEP, from_outside=True
    )
    return Root(rho, xp.where(found, gibbs, xp.inf))


def _outer_roots(surface: Surface, T: Array, p: Array, x: Fractions, active: Array) -> Root:
    """The densest and the thinnest, on the first axis."""
    xp = surface.xp
    may_loop = _HOTTEST_LOOP * surface.estimates.temperature(x) > T
    liquid = xp.arange(2 * len(T)) < len(T)
    wanted = xp.concatenate([active & may_loop, active])
    return attempts(branch_root(surface, *repeated((T, p, x), 2), liquid, wanted), 2)


def best_root(surface: Surface, T: Array, p: Array, x: Fractions, active: Array) -> Root:
    """Of the two outermost roots, the one of lower Gibbs energy; the liquid where they tie."""
    both = _outer_roots(surface, T, p, x, active)
    dense = both.gibbs[0] <= both.gibbs[1] + 1e-12
    return Root(*(surface.xp.where(dense, values[0], values[1]) for values in both))


def is_outermost(surface: Surface, T: Array, p: Array, x: Fractions, rho: Array, active: Array) -> Array:
    """Whether a root that was reached in another way is a physical one."""
    doubtful = active & (_HOTTEST_LOOP * surface.estimates.temperature(x) > T)
    both = _outer_roots(surface, T, p, x, doubtful)
    return ~doubtful | (surface.xp.isfinite(both.gibbs) & (abs(both.rho / rho - 1) < DISTINCT)).any(axis=0)
