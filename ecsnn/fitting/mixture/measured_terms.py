"""Turns a mixture's measurements into terms, with uncertainties propagated through the current equation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecsnn.data.measurements import Kind, Measurements
from ecsnn.fitting.mixture.enthalpy import ENTHALPY_KINDS, mixing_enthalpy
from ecsnn.fitting.mixture.liquids import (
    as_bubble_points,
    fraction_uncertainty,
    has_two_liquids,
    is_without_vapor,
    tie_line_terms,
)
from ecsnn.fitting.mixture.placement import given_fractions, phase_value, place, point_at, saturation_of
from ecsnn.fitting.mixture.rows import COEXISTENCE_KINDS, PHASE_KINDS, CoexistenceRows, PhaseRows
from ecsnn.fitting.optimiser.rows import Term
from ecsnn.fitting.pure.placement import kind_index
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.mixture.surface import Surface

_STEP = 1e-4  # of the finite differences that only weights depend on
_DENSITY_AS_STATE = 5e-4  # relative uncertainty of a density that fixes the state of another property


class RowGroups(NamedTuple):
    """Each row's group for its value, and others for the compositions that it may have."""

    value: Array
    vapor: Array
    liquids: Array


def measured_terms(surface: Surface, rows: Measurements, groups: RowGroups) -> list[Term]:
    """`rows` have all their uncertainties."""
    terms = []
    with np.errstate(all="ignore"):
        if (single := rows.is_kind(*PHASE_KINDS)).any():
            terms.append(_single_phase(surface, rows[single], groups.value[single]))
        if (on_curve := rows.is_kind(*COEXISTENCE_KINDS) & ~is_without_vapor(rows)).any():
            boiling = as_bubble_points(surface, rows[on_curve])
            terms.append(_coexistence(surface, boiling, groups.value[on_curve], groups.vapor[on_curve]))
        if (heats := rows.is_kind(*ENTHALPY_KINDS)).any():
            own = rows[heats]
            terms.append(
                mixing_enthalpy(surface, own)[0].term(
                    own.value, own.u_value / own.weight, groups.value[heats]
                )
            )
        if (pairs := has_two_liquids(rows)).any():
            terms += tie_line_terms(surface, rows[pairs], groups.liquids[pairs])
    return [term[np.isfinite(term.sigma[:, 0]) & np.isfinite(term.z).all(axis=1)] for term in terms]


def _single_phase(surface: Surface, rows: Measurements, group: Array) -> Term:
    where, x, T = place(surface, rows), given_fractions(rows), rows.T
    rho, by_pressure, is_density = where.rho, ~np.isnan(where.p), rows.is_kind(Kind.DENSITY)
    value, warmer, denser = (
        phase_value(surface, rows, T * a, rho * b) for a, b in ((1, 1), (1 + _STEP, 1), (1, 1 + _STEP))
    )
    at, by_T, by_ln_rho = (
        point_at(surface, T, rho, x.T),
        (warmer - value) / (T * _STEP),
        (denser - value) / _STEP,
    )
    by_p = np.where(by_pressure, by_ln_rho / (rho * at.dp_drho), 0.0)
    from_state = np.where(by_pressure, by_p * np.nan_to_num(rows.u_p), by_ln_rho * _DENSITY_AS_STATE)
    from_state = np.hypot(from_state, (by_T - by_p * at.dp_dT) * rows.u_T)
    sigma = np.hypot(rows.u_value, from_state)
    give = np.where(is_density, np.hypot(rows.u_p, at.dp_dT * rows.u_T) / rows.u_value, 0.0)
    kept = np.where(is_density, at.dp_drho / (at.dp_drho + give), 1.0)
    center = np.where(is_density, rows.value, rho)
    ideal, kind = np.transpose(at.ideal), kind_index(rows, PHASE_KINDS)
    found = PhaseRows(kind, T, np.nan_to_num(where.p), center, x, by_pressure, give, ideal, rows.value)
    return Term(
        found, (kept * np.log(rho / center))[:, None], (kept * sigma / rows.weight)[:, None], group[:, None]
    )


def _coexistence(surface: Surface, rows: Measurements, group: Array, vapor_group: Array) -> Term:
    found, x, estimates = saturation_of(surface, rows), given_fractions(rows), surface.estimates
    K, is_density = np.exp(found.ln_ratio.T), rows.is_kind(Kind.LIQUID_DENSITY, Kind.VAPOR_DENSITY)
    packing = found.rho * estimates.volume(np.stack([x.T, (x * K).T], axis=1))
    # An ideal solution's slopes serve for weights.
    u_x = fraction_uncertainty(x, np.where(found.given_is_liquid[:, None], rows.u_x, rows.u_y), 1e-3) * (
        x > 0
    )
    from_state = np.hypot(
        x @ (estimates.volatility * estimates.Tc) / rows.T**2 * rows.u_T,
        np.linalg.norm((K - 1) * u_x, axis=1),
    )
    sigma = np.hypot(
        rows.u_value / rows.value, from_state * np.where(is_density & found.given_is_liquid, 0.05, 1.0)
    )
    has_both = rows.is_kind(Kind.EQUILIBRIUM)[:, None] & np.isfinite(rows.x + rows.y) & (x > 0) & (x < 1)
    has_both &= (rows.y > 0) & (rows.y < 1)  # else it is below what the analysis could detect
    sigma_y = np.hypot(fraction_uncertainty(rows.y, rows.u_y, 3e-3), K * u_x * (1 - x * K) / (1 - x))
    sigmas = np.column_stack([sigma, np.where(has_both, sigma_y, np.inf)[:, :-1]]) / rows.weight[:, None]
    # One largest step then moves each phase by a small part of the gap between them.
    gap = abs(np.log(packing[0] / packing[1]))
    stride = np.minimum(1.5 * gap, np.where(packing > 1, 1.0, 10.0)).T
    ln_ratios = (found.ln_ratio + np.log(found.rho[1])).T
    measured = is_density, rows.value, np.nan_to_num(rows.y)
    solved = CoexistenceRows(rows.T, x, found.rho[0], ln_ratios, stride, found.given_is_liquid, *measured)
    groups = np.column_stack([group, *[vapor_group] * (x.shape[1] - 1)])
    return Term(
        solved, np.zeros((len(rows), x.shape[1] + 1)), np.where(gap[:, None] > 0.03, sigmas, np.inf), groups
    )
