"""The density of a homogeneous mixture at T and p.

Only the outermost roots are physical, so each is approached from outside in short steps.
"""

from __future__ import annotations

from typing import NamedTuple

from ecsnn.runtime.arrays import Array
from ecsnn.runtime.looping import attempts, iterate, repeated
from ecsnn.solvers.mixture.phases import evaluate
from ecsnn.solvers.mixture.surface import Surface


class Root(NamedTuple):
    rho: Array
    gibbs: Array  # infinite where the branch has no root


class _Search(NamedTuple):
    root: Root
    low: Array  # stable densities known to lie below and above the root
    high: Array


def branch_root(surface: Surface, T: Array, p: Array, x: Array, liquid: Array, active: Array) -> Root:
    """The densest root where `liquid`, else the thinnest. An isotherm without a loop has only one."""
    xp, estimates = surface.xp, surface.estimates

    def step(fixed: tuple[Array, ...], search: _Search, active: Array, count: Array) -> tuple[_Search, Array]:
        (T, p, x, liquid, stride, safe), rho = fixed, search.root.rho
        at = evaluate(surface, x, T, p, xp.zeros_like(x), rho)
        overpacked = ~xp.isfinite(at.gibbs)
        stable, above = (at.stiffness > 0) & at.sound, at.excess_pressure > 0
        low = xp.where(stable & ~above, rho, search.low)
        high = xp.where((stable & above) | overpacked, rho, search.high)
        change = -at.excess_pressure / (at.stiffness * at.weights.sum(axis=0))
        highest = xp.maximum(xp.minimum(1.6 * rho, rho + stride), safe)
        target = xp.clip(rho * (1 + change), xp.maximum(0.2 * rho, rho - stride), highest)
        settled = stable & ((abs(change) < 1e-7) | (high - low < 1e-13 * rho))
        inside = stable & (target > low) & (target < high)
        bracketed, begun = (low > 0) & xp.isfinite(high), (low > 0) | xp.isfinite(high)
        retreat = xp.where(overpacked, 0.93, xp.where(liquid, 1.08, 0.4)) * rho
        target = xp.where(
            inside | settled, target, xp.where(bracketed & (stable | overpacked), (low + high) / 2, retreat)
        )
        ended = ~stable & ~overpacked & (begun | (count > 8))  # at the spinodal
        gibbs = xp.where(settled, at.gibbs + at.excess_pressure * change / 2, xp.inf)
        return _Search(
            Root(xp.where(settled, xp.clip(target, low, high), target), gibbs), low, high
        ), ~settled & ~ended

    unit, zero = 1 / estimates.volume(x), xp.zeros_like(T)
    start = xp.where(liquid, estimates.liquid_density(T, x), estimates.gas_density(T, p, x))
    # Just below the critical point the unstable stretch before a false branch is narrow.
    stride = xp.where(abs(T / estimates.temperature(x) - 0.92) < 0.1, 0.1, 0.25) * unit
    fixed = T, p, x, liquid, stride, estimates.safe_gas_packing(T, x) * unit
    return iterate(step, fixed, _Search(Root(start, zero + xp.inf), zero, zero + xp.inf), active, 80).root


def best_root(surface: Surface, T: Array, p: Array, x: Array, active: Array) -> Root:
    """Of the two outermost roots, the one of lower Gibbs energy; the liquid where they tie."""
    xp = surface.xp
    may_loop = 1.3 * surface.estimates.temperature(x) > T
    liquid = xp.arange(2 * len(T)) < len(T)
    wanted = xp.concatenate([active & may_loop, active])
    both = attempts(branch_root(surface, *repeated((T, p, x), 2), liquid, wanted), 2)
    dense = both.gibbs[0] <= both.gibbs[1] + 1e-12
    return Root(*(xp.where(dense, values[0], values[1]) for values in both))
