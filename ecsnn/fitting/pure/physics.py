"""Checks that an equation's surface is physical, and turns what is not into constraints for the fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecsnn.fitting.pure.rows import ShapeRows
from ecsnn.fitting.pure.saturation_map import SaturationMap
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.surface import surface

ONE_LOOP, STIFF, WARMING = range(3)  # what a constraint asks for: dp/drho < 0, dp/drho > 0, cv > 0
CHECKS = {
    ONE_LOOP: "each subcritical isotherm has one van der Waals loop, so there is one critical point",
    STIFF: "dp/drho is positive in every stable state, and no supercritical isotherm has a loop",
    WARMING: "cv is positive in every stable state",
}
_CRUSHED = 4.0
_MOST_REFINED = 6  # gaps between isotherms, the warmest first
_LEAST_CV = 0.6  # of the ideal gas's; real fluids do not go below the ideal gas


class Domain(NamedTuple):
    T_low: float
    T_high: float
    p_high: float


class Finding(NamedTuple):
    """The worst place of each run of grid points that comes too close to a violation."""

    points: Array  # (n, 3): T, rho and the check
    violated: Array


def _margin(check: Array, T: Array, Tc: float) -> Array:
    """How far on the right side a constraint asks the stiffness to stay; it vanishes at Tc as that does."""
    return np.where(check == WARMING, 0.0, 0.1 * abs(1 - T / Tc))


def _least_stiffness(Z: Array) -> Array:
    """Where repulsion dominates, real fluids have at least twice this. It keeps a fit well clear of zero."""
    return np.maximum(Z - 1, 0)


def inspect(saturation_map: SaturationMap, domain: Domain, isotherms: int, densities: int) -> Finding:
    return _scan(saturation_map, domain, _temperatures(saturation_map, domain, isotherms), densities)[0]


def inspect_closely(saturation_map: SaturationMap, domain: Domain) -> Finding:
    """The check of a finished equation.

    Where dp/drho has two troughs, the ridge between them turns positive before they do as T rises. That false
    loop may last only a few hundredths of a kelvin, so the grid is refined wherever a ridge comes or goes.
    """
    T = np.sort(_temperatures(saturation_map, domain, 160))
    found, ridges = _scan(saturation_map, domain, T, 300)
    changes = np.flatnonzero(np.diff(ridges))[-_MOST_REFINED:]
    if not len(changes):
        return found
    finer, _ = _scan(saturation_map, domain, np.linspace(T[changes], T[changes + 1], 26)[1:-1].ravel(), 300)
    return Finding(
        *(np.concatenate([ours, more[finer.violated]]) for ours, more in zip(found, finer, strict=True))
    )


def _temperatures(saturation_map: SaturationMap, domain: Domain, isotherms: int) -> Array:
    Tc, T_low = saturation_map.critical.T, max(domain.T_low, saturation_map.T_low)
    below = Tc * (1 - np.linspace(0.01, np.sqrt(max(1 - T_low / Tc, 1e-4)), isotherms) ** 2)
    above = Tc * (1 + np.linspace(0.01, np.sqrt(max(domain.T_high / Tc - 1, 1e-4)), isotherms // 2) ** 2)
    return np.append(below[below >= domain.T_low * (1 - 1e-9)], above)


def _scan(saturation_map: SaturationMap, domain: Domain, T: Array, densities: int) -> tuple[Finding, Array]:
    """The second result counts each isotherm's maxima of dp/drho between its spinodals."""
    (Tc, _, rhoc), T_low, T = saturation_map.critical, max(domain.T_low, saturation_map.T_low), T[:, None]
    dome, top = (
        saturation_map.saturation(T),
        1.12 * saturation_map.saturation(np.array(min(T_low, 0.6 * Tc))).liquid,
    )
    shares = np.linspace(0, 1, densities)
    # Half the points span the dome, however narrow; its thin end gets a few more.
    width = np.where(Tc > T, dome.liquid - dome.vapor, 0.4 * rhoc)
    start = np.where(Tc > T, dome.vapor, 0.8 * rhoc)
    rho = np.sort(
        np.hstack([top * shares[1:] + 0 * T, start + width * shares, start + width * shares[1::8] ** 3])
    )
    with np.errstate(all="ignore"):
        at = surface(saturation_map.helmholtz, T, rho)
        stiffness, spare_cv = at.stiffness, (at.cv - _LEAST_CV * (at.cp0 - at.R)) / at.R
        stable = ((rho <= dome.vapor) | (rho >= dome.liquid)) & ~np.isnan(stiffness)
        reached = stable & ~np.maximum.accumulate(stable & (at.p > domain.p_high), axis=1)
        # Further on lies close packing, where nothing is measured and the least change moves everything.
        uncrushed = stable & ~np.maximum.accumulate(stable & (at.p > _CRUSHED * domain.p_high), axis=1)
        unstable = (stiffness < 0) & ~stable
        between = (
            np.maximum.accumulate(unstable, axis=1)
            & np.maximum.accumulate(unstable[:, ::-1], axis=1)[:, ::-1]
        )
        cases = (
            (ONE_LOOP, between, -stiffness, stiffness > 0),
            (STIFF, uncrushed, stiffness - _least_stiffness(at.Z), stiffness < 0),
            (WARMING, reached, spare_cv, at.cv <= 0),
        )
        points, violated = [], []
        for check, region, slack, broken in cases:
            padded = np.pad(np.where(region, slack, np.inf), ((0, 0), (1, 1)), constant_values=np.inf)
            dips = region & (slack <= padded[:, :-2]) & (slack < padded[:, 2:])
            if check == ONE_LOOP:  # the spinodals themselves are no dips
                dips &= np.isfinite(padded[:, :-2]) & np.isfinite(padded[:, 2:])
                ridges = dips.sum(axis=1)
            dips &= slack < 0.5 * _margin(np.array(check), T, Tc)
            row, column = np.nonzero(dips)
            points.append(np.column_stack([T[row, 0], rho[row, column], np.full(len(row), check)]))
            violated.append(broken[row, column])
    return Finding(np.vstack(points), np.concatenate(violated)), ridges


def standing_points(saturation_map: SaturationMap, domain: Domain) -> Array:
    """Barriers that keep faults from forming at all, where data do not reach."""
    Tc, T_low = saturation_map.critical.T, max(domain.T_low, saturation_map.T_low)
    T = Tc * (1 - np.linspace(0.08, np.sqrt(1 - T_low / Tc), 14)[:, None] ** 2)
    dome = saturation_map.saturation(T)
    # These shares of the dome lie well between the spinodals of any real fluid.
    inside = dome.vapor + (dome.liquid - dome.vapor) * np.linspace(0.27, 0.68, 8)
    T_outside = np.geomspace(T_low, domain.T_high, 8)[:, None]
    p = np.geomspace(2 * saturation_map.critical.p, domain.p_high, 3)
    T_dense, p = (column.ravel() for column in np.broadcast_arrays(T_outside, p))
    dense = saturation_map.density(T_dense, p, np.ones(len(p), bool))
    places = [(T, inside, ONE_LOOP), (T_dense, dense, STIFF), (T_dense, dense, WARMING)]
    crushed = dense.reshape(-1, 3)[:, -1:] * np.array([1.03, 1.06, 1.1, 1.15])
    places += [
        (T_outside, crushed, STIFF),
        *((T[1::2], side[1::2], WARMING) for side in (dome.liquid, dome.vapor)),
    ]
    points = np.vstack([np.stack(np.broadcast_arrays(*place), axis=-1).reshape(-1, 3) for place in places])
    return points[np.isfinite(points[:, 1])]


def still_apply(saturation_map: SaturationMap, points: Array) -> Array:
    """Drops remembered points that the dome has since moved over or away from."""
    T, rho, check = points.T
    dome = saturation_map.saturation(T)
    share = (rho - dome.vapor) / np.maximum(dome.liquid - dome.vapor, 1e-9)
    inside = (T < saturation_map.critical.T) & (share > 0) & (share < 1)
    return points[np.where(check == ONE_LOOP, inside & (share < 0.9), ~inside)]


def constraint_rows(saturation_map: SaturationMap, domain: Domain, points: Array) -> ShapeRows:
    at = surface(saturation_map.helmholtz, points[:, 0], points[:, 1])
    kept = at.p < domain.p_high * np.where(points[:, 2] == WARMING, 1.2, _CRUSHED)
    (T, rho, check), Z = points[kept].T, at.Z[kept]
    weights = np.column_stack(
        [np.select([check == ONE_LOOP, check == STIFF], [-1.0, 1.0]), check == WARMING, 0 * T, 0 * T]
    )
    margin, gas = _margin(check, T, saturation_map.critical.T), surface(saturation_map.helmholtz, T, 0.0)
    target = np.where(check == WARMING, 1.2 * _LEAST_CV * gas.cv / gas.R, margin)
    unit = np.where(check == WARMING, 0.1 * target, 0.5 * margin + 1e-6)
    # Towards close packing every derivative grows with Z squared; unscaled, the hinge would be a cliff.
    unit = unit * np.where(check == ONE_LOOP, 1 + abs(Z), 1 + Z**2 / np.where(check == STIFF, 4, 100))
    target = target + (check == STIFF) * 1.2 * _least_stiffness(Z)
    return ShapeRows(T, rho, weights, target, unit)


def verdicts(finding: Finding) -> list[dict[str, object]]:
    """One entry per check, for the provenance and the report."""
    found: list[dict[str, object]] = []
    for check, statement in CHECKS.items():
        T = finding.points[finding.violated & (finding.points[:, 2] == check), 0]
        where = f"{T.min():.1f} to {T.max():.1f} K" if len(T) else ""
        found.append({"check": statement, "passed": not len(T), "where": where})
    return found
