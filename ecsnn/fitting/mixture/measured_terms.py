"""Turns a mixture's measurements into terms, with uncertainties propagated through the current equation."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ecsnn.data.measurements import Measurements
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
from ecsnn.fitting.pure.measured_terms import STRIDE_PER_GAP, errors_from_state
from ecsnn.fitting.pure.placement import kind_index
from ecsnn.quantities import Kind
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.mixture.surface import Surface

_U_GIVEN, _U_VAPOR = 1e-3, 3e-3  # usual uncertainties of mole fractions: a sampled vapour is known less well
_LIQUID_SENSITIVITY = 0.05  # a liquid's density moves with T and x by about this share of what p does
_LONGEST_STRIDES = (1.0, 10.0)  # a dense phase's density hardly moves in a fit, and a thin one's by factors
_LEAST_GAP = 0.03  # in ln of the reduced densities; a step of the fit may merge phases that are closer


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
            heat, _ = mixing_enthalpy(surface, own)
            terms.append(heat.term(own.value, own.u_value / own.weight, groups.value[heats]))
        if (pairs := has_two_liquids(rows)).any():
            terms += tie_line_terms(surface, rows[pairs], groups.liquids[pairs])
    return [term[np.isfinite(term.sigma[:, 0]) & np.isfinite(term.z).all(axis=1)] for term in terms]


def _single_phase(surface: Surface, rows: Measurements, group: Array) -> Term:
    (p, rho), x, T = place(surface, rows), given_fractions(rows), rows.T
    at, by_pressure, is_density = point_at(surface, T, rho, x.T), ~np.isnan(p), rows.is_kind(Kind.DENSITY)
    value_at = functools.partial(phase_value, surface, rows)
    from_T, from_p_or_rho = errors_from_state(value_at, at, rho, rows, by_pressure)
    sigma = np.hypot(rows.u_value, np.hypot(from_p_or_rho, from_T))
    give = np.where(is_density, np.hypot(rows.u_p, at.dp_dT * rows.u_T) / rows.u_value, 0.0)
    kept = np.where(is_density, at.dp_drho / (at.dp_drho + give), 1.0)
    center = np.where(is_density, rows.value, rho)
    ideal, kind = np.transpose(at.ideal), kind_index(rows, PHASE_KINDS)
    found = PhaseRows(kind, T, np.nan_to_num(p), center, x, by_pressure, give, ideal, rows.value)
    return Term(
        found, (kept * np.log(rho / center))[:, None], (kept * sigma / rows.weight)[:, None], group[:, None]
    )


def _coexistence(surface: Surface, rows: Measurements, group: Array, vapor_group: Array) -> Term:
    found, x, estimates = saturation_of(surface, rows), given_fractions(rows), surface.estimates
    K, is_density = np.exp(found.ln_ratio.T), rows.is_kind(Kind.LIQUID_DENSITY, Kind.VAPOR_DENSITY)
    packing = found.rho * estimates.volume(np.stack([x.T, (x * K).T], axis=1))
    # An ideal solution's slopes serve for weights.
    stated = np.where(found.given_is_liquid[:, None], rows.u_x, rows.u_y)
    u_x = fraction_uncertainty(x, stated, _U_GIVEN) * (x > 0)
    from_T = x @ (estimates.volatility * estimates.Tc) / rows.T**2 * rows.u_T
    from_state = np.hypot(from_T, np.linalg.norm((K - 1) * u_x, axis=1))
    sensitivity = np.where(is_density & found.given_is_liquid, _LIQUID_SENSITIVITY, 1.0)
    sigma = np.hypot(rows.u_value / rows.value, from_state * sensitivity)
    has_both = rows.is_kind(Kind.EQUILIBRIUM)[:, None] & np.isfinite(rows.x + rows.y) & (x > 0) & (x < 1)
    has_both &= (rows.y > 0) & (rows.y < 1)  # else it is below what the analysis could detect
    sigma_y = np.hypot(fraction_uncertainty(rows.y, rows.u_y, _U_VAPOR), K * u_x * (1 - x * K) / (1 - x))
    sigmas = np.column_stack([sigma, np.where(has_both, sigma_y, np.inf)[:, :-1]]) / rows.weight[:, None]
    gap = abs(np.log(packing[0] / packing[1]))
    stride = np.minimum(STRIDE_PER_GAP * gap, np.where(packing > 1, *_LONGEST_STRIDES)).T
    ln_ratios = (found.ln_ratio + np.log(found.rho[1])).T
    measured = is_density, rows.value, np.nan_to_num(rows.y)
    solved = CoexistenceRows(rows.T, x, found.rho[0], ln_ratios, stride, found.given_is_liquid, *measured)
    groups = np.column_stack([group, *[vapor_group] * (x.shape[1] - 1)])
    z = np.zeros((len(rows), x.shape[1] + 1))
    return Term(solved, z, np.where(gap[:, None] > _LEAST_GAP, sigmas, np.inf), groups)
