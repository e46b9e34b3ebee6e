"""States at p and h, s, u or rho, and at T and rho or s.

Flashes at T and p bracket the unknown one of the two. From each, Newton's method tries to reach the state
itself, which counts only if it passes the stability test.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecsnn.eos.jets import Fractions
from ecsnn.eos.mixing import weighted
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.properties.codes import Phase, Status
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.runtime.looping import choose, iterate
from ecsnn.solvers.mixture.conditions import Problem, linearize, newton_step
from ecsnn.solvers.mixture.estimates import column
from ecsnn.solvers.mixture.flash import Equilibrium, denser_first, flash, status_where
from ecsnn.solvers.mixture.newton import converge
from ecsnn.solvers.mixture.phases import PhaseSet, evaluate
from ecsnn.solvers.mixture.stability import most_stable_trial
from ecsnn.solvers.mixture.surface import Surface
from ecsnn.solvers.request import Pair

_COLDEST = 0.75  # of the components' lowest temperatures: a mixture can stay liquid below them
USUAL_T = 0.8  # of the first probe, over the pseudo-critical temperature


def lowest_temperature(surface: Surface, z: Fractions) -> Array:
    return _COLDEST * weighted(surface.estimates.T_low, z)


def above_freezing(surface: Surface, z: Fractions, reduced: float) -> Array:
    """A multiple of the pseudo-critical temperature, which in helium may lie far below an oil's equation."""
    estimates = surface.estimates
    lowest = ((z > 0) * column(estimates.T_low, z)).max(axis=0)
    return surface.xp.maximum(reduced * estimates.temperature(z), lowest)


class _End(NamedTuple):
    """One end of the bracket in the level, ln T or -ln p, along which the fluid expands."""

    level: Array
    gap: Array
    outcome: Equilibrium


class _Bracket(NamedTuple):
    level: Array
    low: _End
    high: _End
    answer: Equilibrium


def first_level(pair: Pair, surface: Surface, problem: Problem) -> Array:
    xp, estimates, (z, a, b) = surface.xp, surface.estimates, problem
    if pair[0] == "p":
        return xp.log(above_freezing(surface, z, USUAL_T))
    boiling = (z * estimates.ln_vapor_pressures(a)).sum(axis=0)
    if pair[1] != "rho":
        return -xp.minimum(boiling, xp.log(weighted(estimates.pc, z)))
    at = evaluate(surface, z, a, 0 * a, 0 * z, b)
    own = at.excess_pressure * b * GAS_CONSTANT * a
    return -xp.where((own > 0) & (own < 1e10) & (at.stiffness > 0), xp.log(own), boiling)


def _between(low: _End, high: _End) -> PhaseSet:
    """The dense phase of one end with the thin one of the other: no flash of a pure fluid finds a split."""
    cold, hot = low.outcome.phases, high.outcome.phases
    q = low.gap / (low.gap - high.gap)
    xp = namespace(q)
    return PhaseSet(
        xp.stack([cold.ln_ratio[:, 0], hot.ln_ratio[:, 1]], axis=1),
        xp.stack([cold.rho[0], hot.rho[1]]),
        xp.stack([1 - q, q]),
        xp.sqrt(cold.T * hot.T),
        hot.p,
    )


def search(
    pair: Pair, surface: Surface, problem: Problem, branch: Phase | None, active: Array
) -> Equilibrium:
    xp, isobaric = surface.xp, pair[0] == "p"
    longest = 0.25 if isobaric else 2.5

    def probe(problem: Problem, bracket: _Bracket, active: Array, count: Array) -> tuple[_Bracket, Array]:
        z, level = problem.z, bracket.level
        T, p = (xp.exp(level), problem.a) if isobaric else (problem.a, xp.exp(-level))
        here = flash(surface, Problem(z, T, p), branch, active)
        linear = linearize(pair, surface, problem, here.phases)
        gap, step = linear.gaps.second, newton_step(here.phases, linear, linear.gaps, here.split)[0]
        # Where there is no state, it is too cold or too dense, unless a liquid has passed its spinodal.
        below = xp.where(xp.isnan(gap), branch != Phase.LIQUID, gap < 0)
        end = _End(level, gap, here)
        low, high = choose(below, end, bracket.low), choose(below, bracket.high, end)
        bracketed = xp.isfinite(high.level - low.level)

        start, split = here.phases, here.split
        if branch is None:
            across = ~split & xp.isfinite(low.gap - high.gap) & (count % 3 != 0)
            start, split = choose(across, _between(low, high), start), split | across
        phases, solved = converge(pair, surface, problem, start, split, active & xp.isfinite(gap), 20)
        reached = xp.log(phases.T) if isobaric else -xp.log(phases.p)
        solved &= (reached > low.level - 1e-7) & (reached < high.level + 1e-7)
        stable = solved
        if branch is None:
            stable = solved & ~most_stable_trial(surface, z, phases, active & solved).forms

        by_newton = step.ln_T if isobaric else -xp.log(xp.maximum(1 + step.ln_p, 0.1))
        stride = xp.clip(
            abs(xp.nan_to_num(1.1 * by_newton, nan=longest)), 1e-3 * 3.0 ** xp.minimum(count, 5), longest
        )
        if not isobaric:
            stride = xp.maximum(stride, xp.minimum(0.3 * count, 2 * longest))
        onwards = xp.where(bracketed, (low.level + high.level) / 2, level + xp.where(below, stride, -stride))
        floor = xp.log(lowest_temperature(surface, z)) if isobaric else -26.0
        too_cold = ~below & (level <= floor)
        failure = xp.where(
            here.status == Status.THREE_PHASES, int(Status.THREE_PHASES), int(Status.NO_SOLUTION)
        )
        # In a binary, three phases lie at one point of the search, where one split gives way to another.
        failure = xp.where(low.outcome.split & high.outcome.split, int(Status.THREE_PHASES), failure)
        failure = xp.where(too_cold & isobaric, int(Status.TOO_COLD), failure)
        answer = Equilibrium(phases, split, status_where(stable, failure, surface))
        going = (
            ~stable & ~too_cold & (high.level - low.level > 1e-9) & (level < (12.0 if isobaric else 250.0))
        )
        if xp is np and branch is None:  # the search for three phases takes over, so this one need not insist
            jump = (failure == Status.THREE_PHASES) & (high.level - low.level < 4e-3 * longest)
            stalled = (here.status != Status.OK) & xp.isfinite(gap) & (count > 3)
            going &= ~(jump | stalled | (here.status == Status.THREE_PHASES))
        return _Bracket(xp.maximum(onwards, floor), low, high, answer), going

    level = first_level(pair, surface, problem)
    nothing, blank = level + xp.nan, Equilibrium.unsolved(problem.z)
    far = xp.full_like(level, xp.inf)
    first = _Bracket(level, _End(-far, nothing, blank), _End(far, nothing, blank), blank)
    answer = iterate(probe, problem, first, active, 60).answer
    return answer._replace(phases=denser_first(surface, problem.z, answer.phases, answer.split))
