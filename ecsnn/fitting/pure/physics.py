"""Checks that an equation's surface is physical, and turns what is not into constraints for the fit."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple, TypeAlias, final

import numpy as np
from jaxtyping import Float

from ecsnn.fitting.pure.rows import ShapeRows
from ecsnn.runtime.arrays import Array, Scalar
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface

ONE_LOOP, STIFF, WARMING = range(3)  # what a constraint asks for: dp/drho < 0, dp/drho > 0, cv > 0
CHECKS = {
    ONE_LOOP: "each subcritical isotherm has one van der Waals loop, so there is one critical point",
    STIFF: "dp/drho is positive in every stable state, and no supercritical isotherm has a loop",
    WARMING: "cv is positive in every stable state",
}
Points: TypeAlias = Float[Array, "points 3"]  # T, rho and the check

# Grids, as isotherms and densities: for every stage, for a base's broad false loops, and for the last check.
_QUICK, _OF_A_BASE, _CLOSE = (30, 80), (60, 120), (160, 300)
_MOST_REFINED, _REFINEMENT = 6, 25  # gaps between isotherms, the warmest first, and the steps in each
_NEAREST = 0.01  # sqrt|1 - T/Tc|; any nearer, the stiffness is too small to have a sure sign
_DENSEST, _COLD = 1.12, 0.6  # a grid ends this far past the boiling liquid, taken at that T/Tc or colder
_FLAT_FROM, _FLAT_WIDTH = 0.8, 0.4  # rho/rhoc: above Tc, the flat stretch takes the place of the dome
_THIN_END = slice(1, None, 8)  # a few points crowd there, as a cold vapour's spinodal is a tiny share
# Times the highest pressure. Further on lies close packing, where the least change moves everything.
_CRUSHED = 4.0

# What a constraint asks. It is set before a fault forms and aims past the limit, since it is soft.
_LEAST_CV = 0.6  # of the ideal gas's; real fluids do not go below the ideal gas
_MARGIN = 0.1  # of the stiffness per |1 - T/Tc|; a real fluid's grows by several units
_TOO_CLOSE = 0.5  # of the margin: where a constraint is set, and the unit of its violation
_OVERSHOOT = 1.2  # on the least cv and stiffness, and on the pressure up to which cv stays constrained
_CV_UNIT, _LEAST_UNIT = 0.1, 1e-6  # a share of the cv asked for; and a floor, as the margin vanishes at Tc
# Towards close packing every derivative grows with Z squared; unscaled, the hinge would be a cliff.
_STIFFNESS_EASED, _CV_EASED = 4, 100  # the Z squared at which the unit has doubled

# Standing constraints. There are about 200, so that with few faults one block of rows holds all.
_STANDING_NEAREST, _STANDING_ISOTHERMS = 0.08, 14  # sqrt(1 - T/Tc): nearer Tc, the dome moves too much
_INSIDE = np.linspace(0.27, 0.68, 8)  # shares of the dome well between the spinodals of any real fluid
_DENSE_ISOTHERMS, _DENSE_ISOBARS, _DENSE_FROM = 8, 3, 2  # from that p/pc, clear of the critical region
_COMPRESSED = np.array([1.03, 1.06, 1.1, 1.15])  # on the density at the highest pressure; a fold starts there

# Remembered constraints, from the faults of earlier stages.
_REMEMBERED, _MOST_NEW = 400, 133  # they cost rows at every step; one stage must not displace all others
_LIQUID_SPINODAL = 0.9  # share of the dome, past which an isotherm rightly rises again
_STRICTER = 2  # each repair multiplies the constraints' weight by this
_REPAIRED_FROM = 0.98  # of the coldest data. A colder fault is mended along the way, but is worth no repair


@final
class Domain(NamedTuple):
    T_low: float
    T_high: float
    p_high: float


@final
class Finding(NamedTuple):
    """The worst place of each run of grid points that comes too close to a violation."""

    points: Points
    violated: Array


def _margin(check: Array, T: Array, Tc: Scalar) -> Array:
    """How far on the right side a constraint asks the stiffness to stay; it vanishes at Tc as that does."""
    return np.where(check == WARMING, 0.0, _MARGIN * abs(1 - T / Tc))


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
    T = np.sort(_temperatures(saturation_map, domain, _CLOSE[0]))
    found, ridges = _scan(saturation_map, domain, T, _CLOSE[1])
    changes = np.flatnonzero(np.diff(ridges))[-_MOST_REFINED:]
    if not len(changes):
        return found
    between = np.linspace(T[changes], T[changes + 1], _REFINEMENT + 1)[1:-1].ravel()
    (points, violated), _ = _scan(saturation_map, domain, between, _CLOSE[1])
    return Finding(np.vstack([found.points, points[violated]]), np.append(found.violated, violated[violated]))


def _temperatures(saturation_map: SaturationMap, domain: Domain, isotherms: int) -> Array:
    Tc, T_low = saturation_map.critical.T, max(domain.T_low, saturation_map.T_low)
    coldest, hottest = np.sqrt(np.maximum([1 - T_low / Tc, domain.T_high / Tc - 1], _NEAREST**2))
    below = Tc * (1 - np.linspace(_NEAREST, coldest, isotherms) ** 2)
    above = Tc * (1 + np.linspace(_NEAREST, hottest, isotherms // 2) ** 2)
    return np.append(below[below >= domain.T_low * (1 - 1e-9)], above)


def _from_first(marked: Array) -> Array:
    return np.maximum.accumulate(marked, axis=1)


def _scan(saturation_map: SaturationMap, domain: Domain, T: Array, densities: int) -> tuple[Finding, Array]:
    """The second result counts each isotherm's maxima of dp/drho between its spinodals."""
    (Tc, _, rhoc), T_low, T = saturation_map.critical, max(domain.T_low, saturation_map.T_low), T[:, None]
    top = _DENSEST * saturation_map.saturation(np.array(min(T_low, _COLD * Tc))).liquid
    dome, shares = saturation_map.saturation(T), np.linspace(0, 1, densities)
    # Half the points span the dome, however narrow.
    width = np.where(Tc > T, dome.liquid - dome.vapor, _FLAT_WIDTH * rhoc)
    start = np.where(Tc > T, dome.vapor, _FLAT_FROM * rhoc)
    rho = np.sort(
        np.hstack([top * shares[1:] + 0 * T, start + width * shares, start + width * shares[_THIN_END] ** 3])
    )
    with np.errstate(all="ignore"):
        at = surface(saturation_map.helmholtz, T, rho)
        stiffness, spare_cv = at.stiffness, (at.cv - _LEAST_CV * (at.cp0 - at.R)) / at.R
        stable = ((rho <= dome.vapor) | (rho >= dome.liquid)) & ~np.isnan(stiffness)
        reached = stable & ~_from_first(stable & (at.p > domain.p_high))
        uncrushed = stable & ~_from_first(stable & (at.p > _CRUSHED * domain.p_high))
        unstable = (stiffness < 0) & ~stable
        between = _from_first(unstable) & _from_first(unstable[:, ::-1])[:, ::-1]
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
            dips &= slack < _TOO_CLOSE * _margin(np.array(check), T, Tc)
            row, column = np.nonzero(dips)
            points.append(np.column_stack([T[row, 0], rho[row, column], np.full(len(row), check)]))
            violated.append(broken[row, column])
    return Finding(np.vstack(points), np.concatenate(violated)), ridges


def _standing_points(saturation_map: SaturationMap, domain: Domain) -> Points:
    """Barriers that keep faults from forming at all, where data do not reach."""
    Tc, T_low = saturation_map.critical.T, max(domain.T_low, saturation_map.T_low)
    T = Tc * (1 - np.linspace(_STANDING_NEAREST, np.sqrt(1 - T_low / Tc), _STANDING_ISOTHERMS)[:, None] ** 2)
    dome = saturation_map.saturation(T)
    inside = dome.vapor + (dome.liquid - dome.vapor) * _INSIDE
    T_outside = np.geomspace(T_low, domain.T_high, _DENSE_ISOTHERMS)[:, None]
    p = np.geomspace(_DENSE_FROM * saturation_map.critical.p, domain.p_high, _DENSE_ISOBARS)
    T_dense, p = (column.ravel() for column in np.broadcast_arrays(T_outside, p))
    dense = saturation_map.density(T_dense, p, np.ones(len(p), bool))
    places = [(T, inside, ONE_LOOP), (T_dense, dense, STIFF), (T_dense, dense, WARMING)]
    places.append((T_outside, dense.reshape(-1, _DENSE_ISOBARS)[:, -1:] * _COMPRESSED, STIFF))
    places += [(T[1::2], side[1::2], WARMING) for side in (dome.liquid, dome.vapor)]
    points = np.vstack([np.stack(np.broadcast_arrays(*place), axis=-1).reshape(-1, 3) for place in places])
    return points[np.isfinite(points[:, 1])]


def _still_apply(saturation_map: SaturationMap, points: Points) -> Points:
    """Drops remembered points that the dome has since moved over or away from."""
    T, rho, check = points.T
    dome = saturation_map.saturation(T)
    share = (rho - dome.vapor) / np.maximum(dome.liquid - dome.vapor, 1e-9)
    inside = (T < saturation_map.critical.T) & (share > 0) & (share < 1)
    return points[np.where(check == ONE_LOOP, inside & (share < _LIQUID_SPINODAL), ~inside)]


def _rows(saturation_map: SaturationMap, domain: Domain, points: Points) -> ShapeRows:
    at = surface(saturation_map.helmholtz, points[:, 0], points[:, 1])
    kept = at.p < domain.p_high * np.where(points[:, 2] == WARMING, _OVERSHOOT, _CRUSHED)
    (T, rho, check), Z = points[kept].T, at.Z[kept]
    weights = np.column_stack(
        [np.select([check == ONE_LOOP, check == STIFF], [-1.0, 1.0]), check == WARMING, 0 * T, 0 * T]
    )
    margin, gas = _margin(check, T, saturation_map.critical.T), surface(saturation_map.helmholtz, T, 0.0)
    target = np.where(check == WARMING, _OVERSHOOT * _LEAST_CV * gas.cv / gas.R, margin)
    unit = np.where(check == WARMING, _CV_UNIT * target, _TOO_CLOSE * margin + _LEAST_UNIT)
    eased = np.where(check == ONE_LOOP, abs(Z), Z**2 / np.where(check == STIFF, _STIFFNESS_EASED, _CV_EASED))
    target = target + (check == STIFF) * _OVERSHOOT * _least_stiffness(Z)
    return ShapeRows(T, rho, weights, target, unit * (1 + eased))


@final
@dataclasses.dataclass(frozen=True)
class Constraints:
    """Those of one fit. The trainer's `memory` carries their points and strictness from stage to stage."""

    domain: Domain
    T_looped: float  # below it the base has false loops, which cannot be mended
    T_data: float  # the coldest that the equation is meant for

    def rows(self, saturation_map: SaturationMap, memory: dict[str, Array]) -> tuple[ShapeRows, Array]:
        """And their one sigma."""
        self._remember(saturation_map, inspect(saturation_map, self.domain, *_QUICK), memory)
        points = np.vstack([_standing_points(saturation_map, self.domain), memory["constraints"]])
        rows = _rows(saturation_map, self.domain, points[self._mendable(points)])
        return rows, 1 / memory.get("strictness", np.array(1.0))

    def violations(self, saturation_map: SaturationMap, memory: dict[str, Array]) -> int:
        finding = inspect_closely(saturation_map, self.domain)
        in_range = finding.points[:, 0] >= _REPAIRED_FROM * self.T_data
        count = int((finding.violated & self._mendable(finding.points) & in_range).sum())
        if count:
            self._remember(saturation_map, finding, memory)
            memory["strictness"] = _STRICTER * memory.get("strictness", np.array(1.0))
        return count

    def _mendable(self, points: Points) -> Array:
        return (points[:, 2] != ONE_LOOP) | (points[:, 0] > self.T_looped)

    def _remember(self, saturation_map: SaturationMap, finding: Finding, memory: dict[str, Array]) -> None:
        new = finding.points[self._mendable(finding.points)]
        old = _still_apply(saturation_map, memory.get("constraints", np.empty((0, 3))))
        memory["constraints"] = np.vstack([new[:: 1 + len(new) // _MOST_NEW], old])[:_REMEMBERED]


def warmest_false_loop(saturation_map: SaturationMap) -> float:
    """As T/Tc; zero if there is none."""
    Tc, pc, _ = saturation_map.critical
    found = inspect(saturation_map, Domain(saturation_map.T_low, float(Tc), float(pc)), *_OF_A_BASE)
    return float(found.points[found.violated & (found.points[:, 2] == ONE_LOOP), 0].max(initial=0.0) / Tc)


def verdicts(finding: Finding) -> list[dict[str, object]]:
    """One entry per check, for the provenance and the report."""
    found: list[dict[str, object]] = []
    for check, statement in CHECKS.items():
        T = finding.points[finding.violated & (finding.points[:, 2] == check), 0]
        where = f"{T.min():.1f} to {T.max():.1f} K" if len(T) else ""
        found.append({"check": statement, "passed": not len(T), "where": where})
    return found
