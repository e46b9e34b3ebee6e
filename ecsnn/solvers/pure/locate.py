"""Finds the stable state for any input pair without a guess, by nested one-dimensional searches.

Each search follows a property that rises with its argument across stable states (Span 2000, Section 3.3),
so a bracket cannot close on a wrong root. Water below 4 degrees C bends that rule; docs/states.md says how.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp

from ecsnn.properties.codes import Status
from ecsnn.properties.point import Gradient, Point, points
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.looping import choose
from ecsnn.solvers.bracket import solve_rising
from ecsnn.solvers.density import Isotherm, solve_density
from ecsnn.solvers.pure.conditions import Unknowns, along_saturation, evaluate, saturated_density_slopes
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.request import Pair

# Pressures this close under the vapour pressure count as on the curve, which belongs to the liquid.
_ON_THE_CURVE = 1e-10
_END = 1e-9  # the ends of the saturation curve belong to it


class Placed(NamedTuple):
    z: Unknowns
    split: Array | None
    status: Array  # a failure already known; OK otherwise


def locate(pair: Pair, equation: PureEquation, a: Array, b: Array, active: Array) -> Placed:
    match pair:
        case ("T", "p"):
            return _at_T_p(equation, a, b, active)
        case ("T", "rho"):
            return _at_T_rho(equation, a, b)
        case ("T", "q") | ("p", "q"):
            return _saturated(equation, pair[0], a, b)
        case ("T", "s"):
            return _at_T_rho(equation, a, _density_on_isotherm(equation, a, b, active))
        case ("p", name):
            return _on_isobar(equation, name, a, b, active)
        case ("rho", name):
            guess = isochore_start(equation, a, 1.1 * equation.curve.Tc)
            return _at_T_rho(equation, _temperature_on_isochore(equation, name, a, b, guess, active)[0], a)
    return _at_T_rho(equation, *_on_isentrope(equation, a, b, active))


def _cold_status(equation: PureEquation, T: Array) -> Array:
    return jnp.where(equation.curve.T_low * (1 - _END) > T, Status.TOO_COLD, Status.OK)


def _saturated(equation: PureEquation, name: str, given: Array, q: Array) -> Placed:
    curve = equation.curve
    T, low, high = (
        (given, curve.T_low, curve.Tc) if name == "T" else (curve.temperature(given), curve.p_low, curve.pc)
    )
    status = jnp.where(given > high * (1 + 1e-12), Status.ABOVE_CRITICAL, Status.OK)
    status = jnp.where(given < low * (1 - (_END if name == "T" else 100 * _END)), Status.TOO_COLD, status)
    return Placed(Unknowns(T, *curve.densities(T), q), jnp.ones(T.shape, bool), status)


def _at_T_rho(equation: PureEquation, T: Array, rho: Array) -> Placed:
    liquid, vapor = equation.curve.densities(T)
    split = (rho > vapor) & (rho < liquid)
    q = jnp.where(split, vapor * (liquid - rho) / (rho * (liquid - vapor)), 0.0)
    z = Unknowns(T, jnp.where(split, liquid, rho), jnp.where(split, vapor, rho), q)
    return Placed(z, split, _cold_status(equation, T))


def _at_T_p(equation: PureEquation, T: Array, p: Array, active: Array) -> Placed:
    curve, status = equation.curve, _cold_status(equation, T)
    # Near Tc the curve is better known, and so small a change of pressure already moves a density.
    dense = p >= curve.pressure(T) * (1 - _ON_THE_CURVE * jnp.where(0.99 * curve.Tc < T, 0.1, 1.0))
    # At the critical point itself p is too flat in rho for any iteration.
    critical = (abs(T / curve.Tc - 1) < 1e-14) & (abs(p / curve.pc - 1) < 1e-13)
    gas = p / (equation.helmholtz.R * T)
    guess = jnp.where(dense & (curve.Tc > T), 0.0, jnp.minimum(gas, 2 * curve.rhoc))
    rho, _ = _density(equation, T, p, dense, guess, active & ~critical & (status == Status.OK), ())
    rho = jnp.where(critical, curve.rhoc, rho)
    return Placed(Unknowns.single(T, rho), None, status)


def _density(
    equation: PureEquation,
    T: Array,
    p: Array,
    dense: Array,
    guess: Array,
    active: Array,
    names: tuple[str, ...],
) -> tuple[Array, list[Gradient]]:
    """The root on the liquid or the vapour side of the dome, and the named gradients next to it."""
    curve = equation.curve
    liquid, vapor = curve.densities(T)
    subcritical = curve.Tc > T
    bounds = jnp.where(subcritical & dense, liquid, 0.0), jnp.where(subcritical & ~dense, vapor, jnp.inf)
    scale = curve.rhoc * equation.helmholtz.R * T

    def isotherm(_: None, rho: Array) -> Isotherm[list[Gradient]]:
        at = points(equation.helmholtz, T, rho)
        overpacked = ~(at.stiffness > 0) & (rho > 1.5 * curve.rhoc)
        unstable = jnp.zeros_like(overpacked)  # the bounds keep out of the dome
        reach, memo = (rho - 0.5 * curve.rhoc, rho + 0.3 * curve.rhoc), [at.gradient(name) for name in names]
        return Isotherm((at.p - p) / scale, at.dp_drho / scale, overpacked, unstable, reach, memo)

    blank = [Gradient(T, T, T) for _ in names]
    rho, _, gradients = solve_density(isotherm, None, dense, guess, bounds, active, blank)
    return rho, gradients


def _unit(equation: PureEquation, name: str) -> Array:
    R, curve = equation.helmholtz.R, equation.curve
    return {"s": R, "p": curve.pc}.get(name, R * curve.Tc)


def _reach_in_T(T: Array) -> tuple[Array, Array]:
    return 0.85 * T, 1.4 * T


def _wild_gap(equation: PureEquation, T: Array) -> Array:
    """An equation turns unphysical when too cold for its density, or when far too hot."""
    return jnp.where(jnp.maximum(equation.validity.T_max, 1.2 * equation.curve.Tc) < T, jnp.inf, -jnp.inf)


def _on_isobar(equation: PureEquation, name: str, p: Array, wanted: Array, active: Array) -> Placed:
    curve, unit = equation.curve, _unit(equation, name)
    T_boil = curve.temperature(p)
    boils = (p < curve.pc) & (p >= curve.p_low * (1 - 100 * _END))
    saturated = Unknowns(T_boil, *curve.densities(T_boil), p)
    if name == "rho":
        q = saturated.vapor * (saturated.liquid - wanted) / (wanted * (saturated.liquid - saturated.vapor))
        q = jnp.where(wanted < saturated.vapor, jnp.maximum(q, 1 + 1e-15), q)
    else:
        ends = evaluate(equation.helmholtz, saturated, boils)
        q = (wanted - getattr(ends.liquid, name)) / (getattr(ends.vapor, name) - getattr(ends.liquid, name))
    split = boils & (q >= 0) & (q <= 1)
    # Under the curve's lowest pressure, all but a thin gas would be two phases colder than its end.
    too_cold = (
        (p < curve.pc) & ~boils & (wanted > saturated.vapor) if name == "rho" else jnp.zeros_like(boils)
    )
    dense = jnp.where(boils, q < 0, p >= curve.pc)
    low = jnp.where(boils & ~dense, T_boil, curve.T_low)
    high = jnp.where(boils & dense, T_boil, jnp.inf)
    guess = jnp.where(boils & dense, 0.97, 1.1) * T_boil
    # At pressures where the fluid freezes above its critical temperature, start on the fluid side.
    guess = jnp.maximum(guess, jnp.where(p > curve.pc, _coldest_valid(equation, p), 0.0))

    def probe_isochore(T: Array, active: Array, memo: Array) -> tuple[Array, Array, Array]:
        at = points(equation.helmholtz, T, wanted)
        liquid, vapor = curve.densities(T)
        cold = (dense & (wanted > vapor) & (wanted < liquid)) | ~(at.dp_dT > 0)
        return jnp.where(cold, _wild_gap(equation, T), (at.p - p) / unit), at.dp_dT / unit, memo

    def probe_isobar(T: Array, active: Array, rho: Array) -> tuple[Array, Array, Array]:
        gas = jnp.minimum(rho, p / (equation.helmholtz.R * T) * jnp.where(p < 0.3 * curve.pc, 1.1, 5))
        rho, (pressure, found, energy) = _density(
            equation, T, p, dense, jnp.where(dense, rho, gas), active, ("p", name, "u")
        )
        sound = (energy.by_T > 0) & (abs(pressure.value - p) < 1e-6 * (p + rho * pressure.by_rho))
        slope = found.by_T - found.by_rho * pressure.by_T / pressure.by_rho
        # The gradients are those of the last iterate, one small step short of the root.
        value = found.value + jnp.where(
            pressure.by_rho > 0,
            found.by_rho * jnp.clip((p - pressure.value) / pressure.by_rho, -1e-9 * rho, 1e-9 * rho),
            0.0,
        )
        return jnp.where(sound, (value - wanted) / unit, _wild_gap(equation, T)), slope / unit, rho

    probe, rho = (
        (probe_isochore, wanted)
        if name == "rho"
        else (probe_isobar, jnp.where(dense, saturated.liquid, saturated.vapor))
    )
    T, rho = solve_rising(probe, guess, (low, high), _reach_in_T, active & ~split & ~too_cold, rho)
    z = choose(split, saturated._replace(q=q), Unknowns.single(T, rho))
    return Placed(z, split, jnp.where(too_cold, Status.TOO_COLD, _cold_status(equation, z.T)))


def _coldest_valid(equation: PureEquation, p: Array) -> Array:
    validity = equation.validity
    allowed = validity.ceiling_p[:, None] >= jnp.minimum(p, validity.p_max)
    return jnp.where(allowed, validity.ceiling_T[:, None], jnp.inf).min(axis=0)


def _equilibrium(equation: PureEquation, name: str, T: Array, rho: Array) -> tuple[Gradient, Gradient, Point]:
    """A property and the enthalpy of the stable state at (T, rho), be it one phase or two."""
    z, split, _ = _at_T_rho(equation, T, rho)
    phases = evaluate(equation.helmholtz, z, split)
    slopes = saturated_density_slopes(phases)
    density = along_saturation("rho", phases, slopes)

    def gradient(name: str) -> Gradient:
        value, by_T, by_q = along_saturation(name, phases, slopes)
        by_rho = by_q / density.by_rho
        two, one = (value, by_T - by_rho * density.by_T, by_rho), phases.liquid.gradient(name)
        return Gradient(*map(phases.choose, two, one))

    return gradient(name), gradient("h"), phases.liquid


def isochore_start(equation: PureEquation, rho: Array, otherwise: Array) -> Array:
    """A liquid starts near its boiling point: far warmer, its pressure is beyond what some equations bear.

    One denser than any boiling liquid starts warmer, as a melting line runs: in the solid lie false roots.
    """
    curve = equation.curve
    boiling = curve.Tc * (1 - curve.liquid.edges[:-1, None] ** 2)
    saturated = curve.liquid.coefficients[0] * curve.rhoc
    coldest = jnp.where(saturated[:, None] <= rho, boiling, curve.Tc).min(axis=0)
    return jnp.where(rho > 2 * curve.rhoc, coldest * jnp.maximum(rho / saturated.max(), 1) ** 3, otherwise)


def _temperature_on_isochore(
    equation: PureEquation, name: str, rho: Array, wanted: Array, guess: Array, active: Array
) -> tuple[Array, tuple[Gradient, Gradient]]:
    unit = _unit(equation, name)

    def probe(T: Array, active: Array, memo: object) -> tuple[Array, Array, tuple[Gradient, Gradient]]:
        found, enthalpy, phase = _equilibrium(equation, name, T, rho)
        sound = (phase.cv > 0) & ((phase.stiffness > 0) | (rho < 1.5 * equation.curve.rhoc))
        gap = jnp.where(sound, (found.value - wanted) / unit, _wild_gap(equation, T))
        return gap, found.by_T / unit, (found, enthalpy)

    blank = Gradient(rho, rho, rho)
    # Just under a flat critical point two phases have so large a cv that a small step says little.
    bounds = equation.curve.T_low, jnp.inf
    return solve_rising(probe, guess, bounds, _reach_in_T, active, (blank, blank), largest_gap=1e-9)


def _slope_in_ln_rho(rho: Array, gap: Array, slope: Array) -> Array:
    """A slope that makes the Newton step linear in ln rho, as entropy is in a gas."""
    change = jnp.clip(-gap / (slope * rho), -30, 30)
    return jnp.where((slope > 0) & (abs(change) > 1e-3), -gap / (rho * jnp.expm1(change)), slope)


def _reach_in_rho(rhoc: Array, rho: Array) -> tuple[Array, Array]:
    return jnp.where(rho > rhoc, rho - 0.6 * rhoc, 1e-3 * rho), jnp.minimum(1e3 * rho, rho + 0.3 * rhoc)


def _density_on_isotherm(equation: PureEquation, T: Array, s: Array, active: Array) -> Array:
    curve, R = equation.curve, equation.helmholtz.R
    liquid, vapor = curve.densities(T)
    ends = evaluate(equation.helmholtz, Unknowns(T, liquid, vapor, T), active)
    q = (s - ends.liquid.s) / (ends.vapor.s - ends.liquid.s)
    split, dense = (curve.Tc > T) & (q >= 0) & (q <= 1), s < ends.liquid.s

    def probe(rho: Array, active: Array, memo: None) -> tuple[Array, Array, None]:
        at = points(equation.helmholtz, T, rho)
        overpacked = ~((at.stiffness > 0) & (at.cv > 0)) & (rho > 1.5 * curve.rhoc)
        gap = jnp.where(overpacked, jnp.inf, (s - at.s) / R)
        return gap, _slope_in_ln_rho(rho, gap, -at.gradient("s").by_rho / R), None

    bounds = jnp.where(dense, liquid, 0.0), jnp.where(dense, jnp.inf, vapor)
    searching = active & ~split & (_cold_status(equation, T) == Status.OK)
    guess = jnp.where(dense, liquid, vapor)
    rho, _ = solve_rising(probe, guess, bounds, partial(_reach_in_rho, curve.rhoc), searching, None)
    return jnp.where(split, 1 / ((1 - q) / liquid + q / vapor), rho)


def _on_isentrope(equation: PureEquation, h: Array, s: Array, active: Array) -> tuple[Array, Array]:
    """Enthalpy rises with density along an isentrope, since dh = dp/rho there."""
    curve, unit = equation.curve, _unit(equation, "h")

    def probe(rho: Array, active: Array, T: Array) -> tuple[Array, Array, Array]:
        T, (entropy, enthalpy) = _temperature_on_isochore(
            equation, "s", rho, s, isochore_start(equation, rho, T), active
        )
        missing = (s - entropy.value) / equation.helmholtz.R
        value = enthalpy.value + enthalpy.by_T * (s - entropy.value) / entropy.by_T
        slope = enthalpy.by_rho - enthalpy.by_T * entropy.by_rho / entropy.by_T
        # An isochore too thin to reach this entropy ends at the cold end of the saturation curve.
        too_thin = (missing < 0) & (curve.T_low * (1 + _END) > T) & (entropy.by_rho < 0)
        gap = jnp.where(abs(missing) < 1e-6, (value - h) / unit, jnp.where(too_thin, -jnp.inf, jnp.inf))
        return gap, _slope_in_ln_rho(rho, gap, slope / unit), T

    start = jnp.full_like(h, curve.Tc * 0.9)
    guess = jnp.full_like(h, 0.5 * curve.rhoc)
    rho, T = solve_rising(probe, guess, (0.0, jnp.inf), partial(_reach_in_rho, curve.rhoc), active, start)
    return T, rho
