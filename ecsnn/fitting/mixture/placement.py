"""Where each measurement lies on a mixture's surface, and what the equation gives there."""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np

from ecsnn.data.measurements import Kind, Measurements, PhaseLabel
from ecsnn.eos.residual import Array
from ecsnn.fitting.mixture.rows import COEXISTENCE_KINDS, PHASE_KINDS, phase_values, residual_enthalpy
from ecsnn.fitting.pure.placement import TWO_PHASE, kind_index
from ecsnn.properties.codes import Status
from ecsnn.properties.point import Point
from ecsnn.solvers.mixture.conditions import Problem, homogeneous
from ecsnn.solvers.mixture.density import Root, branch_root
from ecsnn.solvers.mixture.flash import flash
from ecsnn.solvers.mixture.phases import Phases, evaluate
from ecsnn.solvers.mixture.saturation import saturate
from ecsnn.solvers.mixture.surface import Surface

_ATMOSPHERE = 101325.0
_THIN_GAS = 1e-6  # mol/m3, at which a virial coefficient is read
# Where the two roots' Gibbs energies over RT are closer than this, a row itself says which was measured.
_NEAR_SATURATION = 0.3
_WRONG_PHASE = 0.1  # a density this far from the homogeneous one may have been measured in two phases


def given_fractions(rows: Measurements) -> Array:
    """(rows, components): the liquid's or overall composition, or the vapour's at a dew point."""
    return np.where(
        _is_dew(rows)[:, None] & np.isfinite(rows.y), rows.y, np.where(np.isnan(rows.x), rows.y, rows.x)
    )


def _is_dew(rows: Measurements) -> Array:
    return rows.is_kind(Kind.VAPOR_DENSITY) | (rows.is_kind(Kind.EQUILIBRIUM) & np.isnan(rows.x[:, 0]))


def can_calculate(rows: Measurements) -> Array:
    located = np.isfinite(given_fractions(rows)).all(axis=1) & np.isfinite(rows.T)
    return rows.is_kind(*PHASE_KINDS, *COEXISTENCE_KINDS) & located & np.isnan(rows.x2[:, 0])


def point_at(surface: Surface, T: Array, rho: Array, x: Array) -> Point:
    """Homogeneous phases; x is (components, points)."""
    phases = Phases(np.zeros_like(x)[:, None], rho[None], np.ones((1, len(T))), T, 0 * T)
    at = evaluate(surface, x[:, None], T, phases.p, phases.ln_ratio, phases.rho)
    found = homogeneous(surface, phases, at, surface.thermal(T))
    return jax.tree.map(lambda entry: entry.reshape(len(T)), found)


class Coexistence(NamedTuple):
    """The phase of the given composition and the one that forms from it. NaN where there is none."""

    T: Array
    p: Array
    rho: Array  # (2, rows): given, other
    ln_ratio: Array  # (components, rows): ln of the other's mole fractions over the given one's
    given_is_liquid: Array


def coexistence(surface: Surface, name: str, fixed: Array, x: Array, dew: Array) -> Coexistence:
    """At a `fixed` T or p. A liquid is not tested for a split: an unfinished fit may wrongly have one."""
    found = saturate((name, "q"), surface, Problem(x, fixed, dew.astype(float)), np.isfinite(fixed))
    phases = jax.tree.map(lambda entry: np.where(found.status == Status.OK, entry, np.nan), found.phases)
    ln_ratio = np.where(dew, phases.ln_ratio[:, 0], phases.ln_ratio[:, 1])
    return Coexistence(phases.T, phases.p, np.where(dew, phases.rho[::-1], phases.rho), ln_ratio, ~dew)


def saturation_of(surface: Surface, rows: Measurements, name: str = "T") -> Coexistence:
    """Of rows of COEXISTENCE_KINDS, at their T or else at their measured pressure."""
    return coexistence(
        surface, name, rows.T if name == "T" else rows.value, given_fractions(rows).T, _is_dew(rows)
    )


class Placement(NamedTuple):
    """Of rows of PHASE_KINDS."""

    p: Array  # NaN where the density fixes the state
    rho: Array  # the equation's root, or the given density
    unmixed: Array


def _both_roots(surface: Surface, T: Array, p: Array, x: Array) -> tuple[Root, Root]:
    liquid, vapor = (branch_root(surface, T, p, x, np.full(len(T), side), p > 0) for side in (True, False))
    return liquid, vapor


def _chosen_root(liquid: Root, vapor: Root, leaning: Array) -> Array:
    """`leaning` is the Gibbs energy by which the liquid may exceed the vapour and still be taken."""
    dense = np.isinf(vapor.gibbs) | (liquid.gibbs - vapor.gibbs < leaning)
    return np.where(
        np.isinf(liquid.gibbs) & np.isinf(vapor.gibbs), np.nan, np.where(dense, liquid.rho, vapor.rho)
    )


def phase_value(surface: Surface, rows: Measurements, T: Array, rho: Array, unmixed: Array) -> Array:
    values = phase_values(point_at(surface, T, rho, given_fractions(rows).T), unmixed)
    return np.choose(kind_index(rows, PHASE_KINDS), values)


def place(surface: Surface, rows: Measurements) -> Placement:
    x, is_excess = given_fractions(rows).T, rows.is_kind(Kind.EXCESS_ENTHALPY)
    boiling, condensing = rows.phase == PhaseLabel.SATURATED_LIQUID, rows.phase == PhaseLabel.SATURATED_VAPOR
    saturated = (boiling | condensing) & np.isnan(rows.rho) & np.isnan(rows.p)
    p = np.where(
        saturated, coexistence(surface, "T", np.where(saturated, rows.T, np.nan), x, condensing).p, rows.p
    )
    p = np.where(is_excess & np.isnan(p), _ATMOSPHERE, np.where(rows.is_kind(Kind.SECOND_VIRIAL), np.nan, p))
    # An excess enthalpy given without a pressure is that of liquids.
    is_liquid = is_excess & (np.isnan(rows.p) | (rows.phase == PhaseLabel.LIQUID))
    unmixed = np.zeros(len(rows))
    if is_excess.any():
        unmixed[is_excess] = _unmixed(
            surface, rows.T[is_excess], p[is_excess], x[:, is_excess], is_liquid[is_excess]
        )
    roots = _both_roots(surface, rows.T, p, x)
    sides = np.array([phase_value(surface, rows, rows.T, root.rho, unmixed) for root in roots])
    misses, clear = abs(sides - rows.value), abs(sides[0] - sides[1]) > 0.2 * abs(sides).max(axis=0)
    reach = np.where(
        rows.is_kind(Kind.DENSITY, Kind.SOUND_SPEED, Kind.EXCESS_ENTHALPY), 5.0, _NEAR_SATURATION
    )
    leaning = np.where(clear, np.where(misses[0] < misses[1], reach, -reach), 0.0)
    leaning = np.select([boiling | is_liquid, condensing], [np.inf, -np.inf], leaning)
    given = np.where(rows.is_kind(Kind.SECOND_VIRIAL), _THIN_GAS, rows.rho)
    return Placement(p, np.where(np.isnan(p), given, _chosen_root(*roots, leaning)), unmixed)


def _unmixed(surface: Surface, T: Array, p: Array, x: Array, is_liquid: Array) -> Array:
    total = np.zeros(len(T))
    for fraction, alone in zip(x, np.eye(len(x)), strict=True):
        pure = np.repeat(alone[:, None], len(T), axis=1)
        rho = _chosen_root(*_both_roots(surface, T, p, pure), np.where(is_liquid, np.inf, 0.0))
        total += np.where(fraction > 0, fraction * residual_enthalpy(point_at(surface, T, rho, pure)), 0.0)
    return total


def predict(surface: Surface, rows: Measurements) -> tuple[Array, Array]:
    """For rows that it `can_calculate`: the equation's value, NaN where it has none, and the region."""
    calculated, region = np.full(len(rows), np.nan), np.full(len(rows), "saturation", object)
    on_curve = rows.is_kind(*COEXISTENCE_KINDS)
    with np.errstate(all="ignore"):
        if on_curve.any():
            found = saturation_of(surface, rows[on_curve])
            is_density = rows[on_curve].is_kind(Kind.LIQUID_DENSITY, Kind.VAPOR_DENSITY)
            calculated[on_curve] = np.where(is_density, found.rho[0], found.p)
        if not on_curve.all():
            calculated[~on_curve], region[~on_curve] = _predict_in_phase(surface, rows[~on_curve])
    return calculated, region


def _predict_in_phase(surface: Surface, rows: Measurements) -> tuple[Array, Array]:
    where, x, estimates = place(surface, rows), given_fractions(rows).T, surface.estimates
    calculated = phase_value(surface, rows, rows.T, where.rho, where.unmixed)
    doubtful = rows.is_kind(Kind.DENSITY) & ~(abs(calculated / rows.value - 1) < _WRONG_PHASE)
    split = doubtful & flash(surface, Problem(x, rows.T, rows.p), None, doubtful).split
    warm, p = estimates.temperature(x) <= rows.T, point_at(surface, rows.T, where.rho, x).p
    conditions = [split, warm & (p >= estimates.pc @ x), where.rho * estimates.volume(x) > 1]
    return np.where(split, np.nan, calculated), np.select(
        conditions, [TWO_PHASE, "supercritical", "liquid"], "vapor"
    )


def equilibrium_errors(surface: Surface, rows: Measurements) -> dict[str, Array]:
    """Calculated minus measured, NaN where a row has none: the vapour's worst mole fraction, and T in K.

    An isobaric row is solved at its pressure, as it was measured; only such a row has an error in T.
    """
    errors = {"y": np.full(len(rows), np.nan), "T": np.full(len(rows), np.nan)}
    for name, chosen in (("T", ~rows.isobaric), ("p", rows.isobaric)):
        chosen = chosen & rows.is_kind(Kind.EQUILIBRIUM)
        if chosen.any():
            with np.errstate(all="ignore"):
                found = saturation_of(surface, rows[chosen], name)
            misses = rows.x[chosen] * np.exp(found.ln_ratio.T) - rows.y[chosen]
            errors["y"][chosen] = misses[np.arange(len(misses)), abs(misses).round(12).argmax(axis=1)]
            errors["T"][chosen] = found.T - rows.T[chosen] if name == "p" else np.nan
    return errors
