"""States at rho and u, h or s, and at h and s: the pairs that give neither T nor p.

Along an isochore u, h and s rise with T, and along an isentrope h rises with p. So states at (T, rho) or
(p, s) bracket the answer. From each, Newton's method tries to reach it, and the stability test decides.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ecsnn.eos.mixing import weighted
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.properties.codes import Phase, Status
from ecsnn.runtime.arrays import Array, Tree
from ecsnn.runtime.looping import choose, iterate
from ecsnn.solvers.mixture.conditions import Problem, specification
from ecsnn.solvers.mixture.density import is_outermost
from ecsnn.solvers.mixture.flash import Equilibrium, denser_first, status_where
from ecsnn.solvers.mixture.newton import converge
from ecsnn.solvers.mixture.phases import LIQUID_PACKING, PhaseSet, evaluate_phases
from ecsnn.solvers.mixture.search import USUAL_T, above_freezing, lowest_temperature, search
from ecsnn.solvers.mixture.stability import most_stable_trial
from ecsnn.solvers.mixture.surface import Surface
from ecsnn.solvers.request import Pair

NESTED_PAIRS: tuple[Pair, ...] = (("rho", "u"), ("rho", "h"), ("rho", "s"), ("h", "s"))
_NEWTON_STEPS = 30  # enough to cool a liquid from above its critical temperature, a tenth at a time
_MOST_PROBES, _MOST_FAILURES = 30, 12
_HOT_START = 1.2  # over the pseudo-critical temperature: there one phase has a root at any density
_USUAL_P = 0.2  # of the first probe, over the pseudo-critical pressure
_ELSEWHERE = 4  # places in a bracket, none its middle, that take turns after a lost probe
_ROUNDING = 1e-9  # in a level
_SLACK = 1e-5  # by which a solution may pass the probe that it began at
_EDGE = 1e-3  # the width to which the end of the states that can be solved is closed in on
_CRUSHING_LN_P = math.log(1e8)  # below it, an isentrope's probe fails only for being cold
_LOWEST_LN_P = -26.0  # as far as the search at given T goes
_OVERSHOOT = 1.1  # of Newton's stride, so that the next probe closes the bracket


class _Path(NamedTuple):
    """The line that is searched. Its level is ln T or ln p."""

    inner: Pair
    shortest: float  # stride; it grows with each probe
    longest: float
    ceiling: float


_ISOCHORE = _Path(("T", "rho"), 0.01, 0.25, math.log(1e5))
_ISENTROPE = _Path(("p", "s"), 0.1, 2.5, math.log(1e10))


class _End(NamedTuple):
    level: Array
    status: Array  # of the probe there


class _Bracket(NamedTuple):
    level: Array
    low: _End
    high: _End
    failures: Array  # of probes
    answer: Any


def _first_level(pair: Pair, surface: Surface, problem: Problem) -> Array:
    if pair[0] == "rho":
        return surface.xp.log(above_freezing(surface, problem.z, USUAL_T))
    return surface.xp.log(_USUAL_P * weighted(surface.estimates.pc, problem.z))


def along_path(
    pair: Pair,
    surface: Surface,
    problem: Problem,
    probe: Callable[[Pair, Problem, Array], Tree],
    attempt: Callable[[Problem, Tree, Array], tuple[Tree, Array]],
    blank: Tree,
    active: Array,
    most_failures: int,
    homogeneous: Callable[[Problem], Tree] | None = None,
) -> Tree:
    """The search, for outcomes like `blank` that have `phases`, in any number of slots, and a `status`.

    `probe` solves a pair that has T or p. `attempt` gives where Newton's method leads from an outcome, with
    the status OK if it has converged, and whether that is the stable state. A `homogeneous` start is tried
    before any probe.
    """
    xp, isochoric = surface.xp, pair[0] == "rho"
    path = _ISOCHORE if isochoric else _ISENTROPE

    def step(problem: Problem, bracket: _Bracket, active: Array, count: Array) -> tuple[_Bracket, Array]:
        (z, a, b), level = problem, bracket.level
        probing = active & ((count > 0) | (homogeneous is None))
        here: Any = probe(path.inner, Problem(z, xp.exp(level), a if isochoric else b), probing)
        if homogeneous is not None:
            here = choose(probing, here, homogeneous(problem))
        usable, at = here.status == Status.OK, evaluate_phases(surface, z, here.phases)
        miss = specification(pair[1] if isochoric else "h", surface, here.phases, at, b if isochoric else a)
        # Further phases and the end of the equation lie on the cold side; else it is compressed too far.
        cold = (here.status == Status.TOO_COLD) | (here.status == Status.THREE_PHASES)
        dense = (a * surface.estimates.volume(z) > LIQUID_PACKING) | (not isochoric)
        cold |= ~dense | (level < (_first_level(pair, surface, problem) if isochoric else _CRUSHING_LN_P))
        below, end = xp.where(usable, miss.gap < 0, cold), _End(level, here.status)
        # A probe that is lost between two states, as at a critical point, tells nothing.
        lost = (here.status == Status.NO_SOLUTION) & (bracket.low.status == Status.OK)
        lost &= bracket.high.status == Status.OK
        tells = probing & ~lost
        low, high = choose(tells & below, end, bracket.low), choose(tells & ~below, end, bracket.high)

        answer: Any
        answer, stable = attempt(problem, here, active & usable)
        converged = answer.status == Status.OK
        reached = xp.log(answer.phases.T if isochoric else answer.phases.p)
        # Where a component's equation has no liquid, as water's far below freezing, a supercooled gas passes
        # for stable. So a cold solution needs probes that lead to it.
        freezing = above_freezing(surface, z, 0.0)
        stable &= (freezing <= answer.phases.T) | (probing & (freezing > here.phases.T))
        stable &= (low.status != Status.OK) | (reached > low.level - _SLACK)
        by_newton = -miss.gap / miss.by_T if isochoric else xp.log(xp.maximum(1 - miss.gap / miss.by_p, 0.0))
        stride = xp.where(usable, _OVERSHOOT * abs(by_newton), path.longest)
        stride = xp.minimum(xp.maximum(stride, path.shortest * (1 + count) ** 2), path.longest)
        width = high.level - low.level
        # A metastable solution lies near the stable one, which makes it the best place for the next probe.
        likely = xp.where(converged, reached, level + by_newton)
        promising = usable & (likely > low.level + _ROUNDING) & (likely < high.level - _ROUNDING)
        within = low.level + width * xp.where(lost, (1 + count % _ELSEWHERE) / (1.0 + _ELSEWHERE), 0.5)
        within = xp.where(promising & (count % 2 == 0), likely, within)
        onwards = xp.where(xp.isfinite(width), within, level + xp.where(below, stride, -stride))
        # Condensing warms a gas. A stretched liquid is nearly as warm as the boiling one, and far hotter it
        # would be crushed.
        after_start = xp.where((converged & dense) | (reached > level), reached, level)
        onwards = xp.where(probing, onwards, after_start)

        floor = xp.log(lowest_temperature(surface, z)) + _ROUNDING if isochoric else _LOWEST_LN_P
        too_cold = probing & ~below & (level <= floor)
        failure = xp.where(
            too_cold | (low.status == Status.TOO_COLD), int(Status.TOO_COLD), int(Status.NO_SOLUTION)
        )
        third = (low.status == Status.THREE_PHASES) | (high.status == Status.THREE_PHASES)
        failure = xp.where(third, int(Status.THREE_PHASES), failure)
        answer = answer._replace(status=status_where(stable, failure, surface))
        between_states = (low.status == Status.OK) & (high.status == Status.OK)
        going = (
            ~stable
            & ~too_cold
            & (width > xp.where(between_states, _ROUNDING, _EDGE))
            & (level < path.ceiling)
        )
        failures = bracket.failures + xp.where(usable | (here.status == Status.TOO_COLD), 0.0, 1.0)
        going &= failures < most_failures
        return _Bracket(xp.maximum(onwards, floor), low, high, failures, answer), going

    level = _first_level(pair, surface, problem)
    far, untried = xp.full_like(level, xp.inf), xp.full(level.shape, int(Status.NO_SOLUTION), "int8")
    first = _Bracket(level, _End(-far, untried), _End(far, untried), xp.zeros_like(level), blank)
    return iterate(step, problem, first, active, _MOST_PROBES).answer


def nested_search(
    pair: Pair, surface: Surface, problem: Problem, branch: Phase | None, active: Array
) -> Equilibrium:
    """With up to two phases. A `branch` is taken untested."""
    xp = surface.xp

    def probe(inner: Pair, problem: Problem, active: Array) -> Equilibrium:
        return search(inner, surface, problem, branch, active)

    def homogeneous(problem: Problem) -> Equilibrium:
        T, rho = above_freezing(surface, problem.z, _HOT_START), problem.a
        phases = PhaseSet.single(T, rho * GAS_CONSTANT * T, rho, len(problem.z))
        return Equilibrium(phases, xp.zeros(T.shape, bool), xp.zeros(T.shape, "int8"))

    def attempt(problem: Problem, start: Equilibrium, active: Array) -> tuple[Equilibrium, Array]:
        z, split = problem.z, start.split
        phases, solved = converge(pair, surface, problem, start.phases, split, active, _NEWTON_STEPS)
        found = Equilibrium(phases, split, status_where(solved, int(Status.NO_SOLUTION), surface))
        if branch is not None:
            return found, solved
        stable = solved & (phases.p > 0)
        # Cooling at one density can step over the unstable stretch, onto a false branch.
        stable &= split | is_outermost(surface, phases.T, phases.p, z, phases.rho[0], stable & ~split)
        return found, stable & ~most_stable_trial(surface, z, phases, stable).forms

    blank, start = Equilibrium.unsolved(problem.z), homogeneous if pair[0] == "rho" else None
    # On NumPy arrays a failing probe is slow, and the search for three phases takes over after the first.
    patience = 1 if xp is np and branch is None else _MOST_FAILURES
    answer = along_path(pair, surface, problem, probe, attempt, blank, active, patience, start)
    return answer._replace(phases=denser_first(surface, problem.z, answer.phases, answer.split))
