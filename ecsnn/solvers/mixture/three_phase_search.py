"""States of up to three phases at any pair of inputs but T and p, on NumPy arrays.

Flashes bracket the unknown T or p, and Newton's method tries to reach the state from each. In a binary no
flash finds three phases, since they lie at a single T or p: there the two ends of the bracket supply them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecsnn.eos.jets import Fractions
from ecsnn.properties.codes import Status
from ecsnn.runtime.arrays import Array, Scalar
from ecsnn.runtime.looping import choose, iterate, pick
from ecsnn.solvers.mixture.conditions import Problem, linearize
from ecsnn.solvers.mixture.density import is_outermost
from ecsnn.solvers.mixture.flash import Equilibrium, flash, status_where
from ecsnn.solvers.mixture.nested_search import NESTED_PAIRS, along_path
from ecsnn.solvers.mixture.phases import LIQUID_PACKING, PhaseSet
from ecsnn.solvers.mixture.search import first_level, lowest_temperature, search
from ecsnn.solvers.mixture.stability import most_stable_trial
from ecsnn.solvers.mixture.surface import Surface
from ecsnn.solvers.mixture.three_phase_flash import (
    Assemblage,
    densest_first,
    flash_three,
    settled,
    unlikeness,
    with_phase,
)
from ecsnn.solvers.request import Pair

# Of the level, ln T or -ln p, by the given one's name: the first and longest strides, and its upper end.
_STRIDES = {"p": (0.08, 0.25, 12.0), "T": (0.4, 2.5, 250.0)}
_MOST_FAILED_SEARCHES = 2  # within a nested one, since each takes seconds


class _End(NamedTuple):
    level: Array
    found: Assemblage


class _Bracket(NamedTuple):
    level: Array
    low: _End
    high: _End
    answer: Assemblage


def _ends_in_liquid(surface: Surface, z: Fractions, phases: PhaseSet, split: Array, packing: Scalar) -> Array:
    """Whether the lightest phase is a liquid. Beside a liquid, a hot phase is a gas however dense."""
    x = z * np.exp(phases.ln_ratio[:, -1])
    hot = split & (surface.estimates.temperature(x) <= phases.T)
    return (phases.rho[-1] * surface.estimates.volume(x) > packing) & ~hot


def forms_two_liquids(name: str, surface: Surface, problem: Problem, active: Array) -> Array:
    """Whether the compressed feed splits. If it does not, two phases were enough for its vapour fraction."""
    z, estimates = problem.z, surface.estimates
    T = (
        problem.a
        if name == "T"
        else np.maximum(0.6 * estimates.temperature(z), lowest_temperature(surface, z))
    )
    # Liquids that did not mix at all would boil at the sum of their vapour pressures.
    above_boiling = 1.5 * (np.exp(estimates.ln_vapor_pressures(T)) * (z > 0)).sum(axis=0)
    found = flash(surface, Problem(z, T, np.minimum(above_boiling, estimates.pc.max())), None, active)
    # At given p that temperature is a guess, and a dense gas there may be a liquid where the feed boils.
    liquids = found.split & ((name == "p") | _ends_in_liquid(surface, z, found.phases, found.split, 1.0))
    return active & (liquids | (found.status == Status.THREE_PHASES))


def _falls_short(pair: Pair, surface: Surface, problem: Problem, here: Assemblage) -> Array:
    """Whether the fluid must expand further. Where there is no state, it is too cold or too dense."""
    if pair[1] != "q":
        return ~(linearize(pair, surface, problem, here.phases).gaps.second >= 0)
    liquid = _ends_in_liquid(
        surface, problem.z, here.phases, here.number > 1, np.where(here.number < 3, 1.0, LIQUID_PACKING)
    )
    vapor = np.where(here.number > 1, here.phases.share[-1], 1.0)
    return liquid | np.isnan(here.phases.rho[0]) | (vapor < problem.b)


def _joined(surface: Surface, z: Fractions, base: Assemblage, other: Assemblage) -> tuple[PhaseSet, Array]:
    """`base` and that phase of `other` which it lacks most, with no share yet; and their number."""
    ln_ratio, rho = other.phases.ln_ratio, other.phases.rho
    lack = [unlikeness(surface, z, base.phases, ln_ratio[:, k], rho[k]).min(axis=0) for k in range(3)]
    new, split = np.argmax(lack, axis=0), base.number > 1
    phases = with_phase(base.phases, np.where(split, 1, 2), pick(new, ln_ratio), pick(new, rho))
    return choose(split, densest_first(surface, z, phases), phases), base.number + 1


def _attempt(
    pair: Pair, surface: Surface, problem: Problem, start: PhaseSet, number: Array, active: Array
) -> tuple[Assemblage, Array]:
    """Where Newton's method leads, and whether that is the stable state."""
    z, by_q = problem.z, pair[1] == "q"
    found = settled(pair, surface, problem, start, number, active & ((number > 1) | (not by_q)), 20)
    phases, solved = found.phases, active & (found.status == Status.OK)
    solved &= phases.p > 0
    if by_q:
        solved &= abs(phases.share[-1] - problem.b) < 1e-9  # else the vapour has ended in another slot
        solved &= ~_ends_in_liquid(surface, z, phases, solved, LIQUID_PACKING)
        liquids = phases.share[:2] * (1 - problem.b) / np.maximum(phases.share[:2].sum(axis=0), 1e-300)
        found = found._replace(phases=phases._replace(share=np.concatenate([liquids, problem.b[None]])))
    stable = solved & ~most_stable_trial(surface, z, phases, solved).forms
    return found._replace(status=status_where(solved, int(Status.NO_SOLUTION), surface)), stable


def _nested(pair: Pair, surface: Surface, problem: Problem, active: Array) -> Assemblage:
    def probe(inner: Pair, problem: Problem, active: Array) -> Assemblage:
        fewer = Assemblage.of(search(inner, surface, problem, None, active))
        doubtful = active & (fewer.status != Status.OK) & (fewer.status != Status.TOO_COLD)
        return choose(doubtful, search_three(inner, surface, problem, doubtful), fewer)

    def attempt(problem: Problem, start: Assemblage, active: Array) -> tuple[Assemblage, Array]:
        found, stable = _attempt(pair, surface, problem, start.phases, start.number, active)
        phases, alone = found.phases, stable & (found.number == 1)
        return found, stable & is_outermost(surface, phases.T, phases.p, problem.z, phases.rho[0], alone)

    blank = Assemblage.of(Equilibrium.unsolved(problem.z))
    return along_path(pair, surface, problem, probe, attempt, blank, active, _MOST_FAILED_SEARCHES)


def search_three(pair: Pair, surface: Surface, problem: Problem, active: Array) -> Assemblage:
    if pair in NESTED_PAIRS:
        return _nested(pair, surface, problem, active)
    isobaric, (shortest, longest, ceiling) = pair[0] == "p", _STRIDES[pair[0]]

    def probe(problem: Problem, bracket: _Bracket, active: Array, count: Array) -> tuple[_Bracket, Array]:
        z, level = problem.z, bracket.level
        T, p = (np.exp(level), problem.a) if isobaric else (problem.a, np.exp(-level))
        here = flash_three(surface, Problem(z, T, p), active)
        below, end = _falls_short(pair, surface, problem, here), _End(level, here)
        low, high = choose(below, end, bracket.low), choose(below, bracket.high, end)
        bracketed, usable = np.isfinite(high.level - low.level), np.isfinite(here.phases.rho[0])

        liquid = (pair[1] == "q") & _ends_in_liquid(surface, z, here.phases, here.number > 1, LIQUID_PACKING)
        answer, stable = _attempt(pair, surface, problem, here.phases, here.number, usable & ~liquid)
        # A metastable solution lies near the stable one, which makes it the best place for the next flash.
        reached = np.log(answer.phases.T) if isobaric else -np.log(answer.phases.p)
        promising = (answer.status == Status.OK) & (reached > low.level) & (reached < high.level)
        far = choose(below, high.found, low.found)
        own = (here.number == 2) | (far.number != 2)
        base, other = choose(own, here, far), choose(own, far, here)
        if (across := bracketed & ~stable & (base.number < 3)).any():
            second, works = _attempt(pair, surface, problem, *_joined(surface, z, base, other), across)
            answer, stable = choose(works, second, answer), stable | works

        stride = min(shortest * 2.0**count, longest)
        onwards = np.where(bracketed, (low.level + high.level) / 2, level + np.where(below, stride, -stride))
        onwards = np.where(promising & (count % 2 == 0), reached, onwards)
        floor = np.log(lowest_temperature(surface, z)) if isobaric else -23.0
        going = ~stable & (below | (level > floor)) & (high.level - low.level > 1e-9) & (level < ceiling)
        failure = np.where(here.status == Status.THREE_PHASES, here.status, int(Status.NO_SOLUTION))
        answer = answer._replace(status=status_where(stable, failure, surface))
        return _Bracket(np.maximum(onwards, floor), low, high, answer), going

    level = first_level(pair, surface, problem)
    far, blank = np.full_like(level, np.inf), Assemblage.of(Equilibrium.unsolved(problem.z))
    first = _Bracket(level, _End(-far, blank), _End(far, blank), blank)
    return iterate(probe, problem, first, active, 50).answer
