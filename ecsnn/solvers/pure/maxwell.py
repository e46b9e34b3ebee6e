"""Saturation of a pure equation from nothing but its isotherms, on the host.

Only the outermost branches of an isotherm are physical (Span 2000, Section 3.3): published equations
have false stable branches between them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.properties.point import Point
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.critical import CriticalPoint
from ecsnn.solvers.pure.surface import surface

_REDUCED_DENSITIES = np.concatenate(
    [np.geomspace(1e-40, 1e-6, 8), np.geomspace(3e-6, 0.05, 40), np.arange(0.07, 5.2, 0.025)]
)
_QUADRATURE_NODES, _QUADRATURE_WEIGHTS = np.polynomial.legendre.leggauss(10)


class Binodal(NamedTuple):
    """NaN where an isotherm has no two coexisting outer branches."""

    p: Array
    liquid: Array
    vapor: Array


def solve_maxwell(
    helmholtz: Helmholtz, critical: CriticalPoint, T: Array, following: bool = False
) -> Binodal:
    """Equal pressure and Gibbs energy at each temperature below the critical one.

    `following` is for a fine ladder of falling temperatures and an equation that may have a false branch
    beyond its liquid: each isotherm then takes the branch that continues the last one's liquid.
    """
    with np.errstate(all="ignore"):
        # Near the critical point the whole loop fits between two points of the fixed grid. Its width goes
        # as the depth, but only as the depth's square root where the critical isotherm is very flat.
        depth, even = np.sqrt(1 - T / critical.T)[:, None], np.linspace(-1, 1, 81)
        close = 1 + np.where(
            depth < 0.01, 3 * np.sqrt(depth) * even * abs(even), np.minimum(8 * depth, 0.9) * even
        )
        fixed = np.broadcast_to(_REDUCED_DENSITIES, (len(T), len(_REDUCED_DENSITIES)))
        grid = surface(helmholtz, T[:, None], critical.rho * np.sort(np.hstack([close, fixed]), axis=1))
        # No fluid's liquid spinodal is this dense; a branch that starts beyond it is an artefact.
        densest_start = critical.rho * (1.4 + 3.5 * np.sqrt(1 - T / critical.T))
        isotherms = zip(grid.rho, grid.p, grid.potential, grid.stiffness, densest_start, strict=True)
        guesses, last = [], np.nan
        for isotherm in isotherms:
            guesses.append(_crossing(*isotherm, last))
            if following and guesses[-1][0] > 1.8 * critical.rho:
                last = guesses[-1][0]
        liquid, vapor = np.reshape(guesses, (-1, 2)).T
        return _newton(helmholtz, T, liquid, vapor)


def _crossing(
    rho: Array, p: Array, potential: Array, stiffness: Array, densest_start: float, last: float
) -> tuple[float, float]:
    """Where the Gibbs energies of one tabulated isotherm's outer branches cross."""
    stable = (stiffness > 0) & ~np.maximum.accumulate(np.isnan(stiffness))
    starts = np.flatnonzero(stable[1:] & ~stable[:-1]) + 1
    ends = np.flatnonzero(stable & ~np.append(stable[1:], False)) + 1
    if not stable[0] or not len(starts):
        return np.nan, np.nan
    vapor = slice(0, ends[0])
    # Far beyond the liquid an equation may turn over and rise again, but not from as low a pressure.
    reaching = [
        slice(a, b)
        for a, b in zip(starts, ends[1:], strict=True)
        if rho[a] < densest_start and p[a] < 2 * p[vapor][-1] + 0.2 * (p[b - 1] - p[a])
    ]
    if not reaching:
        return np.nan, np.nan
    liquid = next((run for run in reaching if rho[run.stop - 1] > last), reaching[-1])
    inner_vapor, inner_liquid = rho[vapor.stop - 1], rho[liquid.start]
    if inner_liquid < 1.02 * inner_vapor:
        # The loop is a cubic here, whose binodal is sqrt(3) times as wide as its spinodal.
        middle, half = (inner_liquid + inner_vapor) / 2, np.sqrt(3) * (inner_liquid - inner_vapor) / 2
        return middle + half, middle - half
    excess = potential[vapor] - np.interp(p[vapor], p[liquid], potential[liquid])
    rho_vapor = np.exp(np.interp(0.0, np.maximum.accumulate(excess), np.log(rho[vapor])))
    return np.interp(np.interp(rho_vapor, rho[vapor], p[vapor]), p[liquid], rho[liquid]), rho_vapor


def _newton(helmholtz: Helmholtz, T: Array, liquid: Array, vapor: Array) -> Binodal:
    guessed_width = liquid - vapor
    for _ in range(40):
        both = surface(helmholtz, T, np.stack([liquid, vapor]))
        pressure_gap, area = _imbalance(helmholtz, T, both)
        volume_gap = 1 / liquid - 1 / vapor
        # Both phases move to the pressure at which their Gibbs energies, linear in p, are equal.
        liquid_step = -(area / volume_gap + pressure_gap) / both.stiffness[0] / liquid
        vapor_step = -area / volume_gap / both.stiffness[1] / vapor
        size = np.maximum(abs(liquid_step), abs(vapor_step))
        room = 0.15 * (liquid - vapor)
        damping = np.minimum(1, room / np.maximum(abs(liquid_step) * liquid, abs(vapor_step) * vapor))
        liquid = liquid * (1 + damping * liquid_step)
        vapor = vapor * np.exp(np.clip(damping * vapor_step, -2, 2))
        if not (size > 1e-12 + 1e-13 * liquid / (liquid - vapor)).any():
            break
    both = surface(helmholtz, T, np.stack([liquid, vapor]))
    solved = (size < 1e-6) & (both.stiffness > 0).all(axis=0)
    solved &= liquid - vapor > 0.05 * abs(guessed_width)  # two equal phases solve the equations too
    return Binodal(*np.where(solved, [both.p[1], liquid, vapor], np.nan))


def _imbalance(helmholtz: Helmholtz, T: Array, both: Point) -> tuple[Array, Array]:
    """(p' - p'')/RT, and the Gibbs energy gap at the vapour's pressure, over RT.

    Near the critical point these differences drown in rounding. There they are integrals of dp/drho
    instead, which keep their digits, wherever the two forms agree to within that rounding.
    """
    (liquid, vapor), reduced_p = both.rho, both.rho * both.Z
    pressure_gap = reduced_p[0] - reduced_p[1]
    area = np.log(liquid / vapor) + np.subtract(*(both.residual.a + both.Z)) - pressure_gap / liquid
    close = np.flatnonzero(liquid < 1.5 * vapor)
    half = (liquid - vapor)[close, None] / 2
    rho = vapor[close, None] + half * (1 + _QUADRATURE_NODES)
    integrand = surface(helmholtz, T[close, None], rho).stiffness * half * _QUADRATURE_WEIGHTS
    exact_gap = integrand.sum(axis=1)
    exact_area = (integrand * half * (1 - _QUADRATURE_NODES) / (rho * liquid[close, None])).sum(axis=1)
    agree = (abs(exact_gap - pressure_gap[close]) < 1e-12 * liquid[close]) & (
        abs(exact_area - area[close]) < 1e-12
    )
    pressure_gap[close[agree]], area[close[agree]] = exact_gap[agree], exact_area[agree]
    return pressure_gap, area
