"""The azeotrope of a binary: the liquid whose vapour has the same composition."""

from __future__ import annotations

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ecsnn.properties.codes import Status
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.runtime.looping import attempts, iterate, pick, repeated
from ecsnn.solvers.mixture.batch import run, solve_phases
from ecsnn.solvers.mixture.conditions import Problem
from ecsnn.solvers.mixture.equation import MixtureEquation
from ecsnn.solvers.mixture.phases import PhaseSet
from ecsnn.solvers.mixture.saturation import saturate
from ecsnn.solvers.mixture.surface import Surface
from ecsnn.solvers.request import Request

_SCANNED = 21


def boiling(x: Array, given: Array) -> Problem:
    """The bubble point of a liquid whose first mole fraction is x."""
    xp = namespace(x)
    return Problem(xp.stack([x, 1 - x]), given, xp.zeros_like(x))


def _ln_volatility(phases: PhaseSet) -> Array:
    """ln(K1/K2), which unlike y - x is not zero at the pure ends."""
    ln_K = phases.ln_ratio[:, 1] - phases.ln_ratio[:, 0]
    return ln_K[0] - ln_K[1]


class _Bracket(NamedTuple):
    latest: Array
    latest_gap: Array
    other: Array
    other_gap: Array


def _locate(name: str, surface: Surface, given: Array) -> Array:
    xp = surface.xp

    def gap_at(x: Array, given: Array, active: Array) -> Array:
        found = saturate((name, "q"), surface, boiling(x, given), active)
        return xp.where(found.status == Status.OK, _ln_volatility(found.phases), xp.nan)

    def step(given: Array, ends: _Bracket, active: Array, count: Array) -> tuple[_Bracket, Array]:
        """Regula falsi in the Illinois form."""
        x = ends.latest - ends.latest_gap * (ends.latest - ends.other) / (ends.latest_gap - ends.other_gap)
        gap = gap_at(x, given, active)
        crossed = gap * ends.latest_gap < 0
        other = (
            xp.where(crossed, ends.latest, ends.other),
            xp.where(crossed, ends.latest_gap, ends.other_gap / 2),
        )
        return _Bracket(x, gap, *other), abs(gap) > 1e-12

    grid = xp.linspace(0.0, 1.0, _SCANNED)[:, None] * xp.ones_like(given)
    scanned = repeated(given, _SCANNED)
    gaps = attempts(gap_at(grid.ravel(), scanned, xp.isfinite(scanned) & (scanned > 0)), _SCANNED)
    crossings = gaps[:-1] * gaps[1:] <= 0
    first = crossings.argmax(axis=0)
    start = _Bracket(pick(first, grid), pick(first, gaps), pick(first + 1, grid), pick(first + 1, gaps))
    end = iterate(step, given, start, crossings.any(axis=0), 40)
    return xp.where(crossings.any(axis=0) & (abs(end.latest_gap) < 1e-9), end.latest, xp.nan)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def azeotropic_fraction(name: str, equation: MixtureEquation, given: Array) -> Array:
    """The lowest first mole fraction at which there is one at this T or p, else NaN."""
    return run(_locate, name, equation, given)


@azeotropic_fraction.defjvp
def _azeotropic_fraction_jvp(name: str, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    x = jnp.asarray(azeotropic_fraction(name, *primals))

    def gap(equation: MixtureEquation, given: Array, x: Array) -> Array:
        return _ln_volatility(solve_phases(Request((name, "q")), equation, boiling(x, given)).phases)

    _, d_gap = jax.jvp(functools.partial(gap, x=x), primals, tangents)
    _, slope = jax.jvp(functools.partial(gap, *primals), (x,), (jnp.ones_like(x),))
    return x, -d_gap / jnp.where(jnp.isnan(x), 1.0, slope)
