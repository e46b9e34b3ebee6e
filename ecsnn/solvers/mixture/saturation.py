"""Two phases at a given vapour fraction: bubble points, dew points and all between.

Newton's method starts from Raoult's law. Where that fails, as it may near a critical point, the solution is
followed up from a lower pressure, which also picks the branch that is joined to low pressures where a
retrograde mixture has two.
"""

from __future__ import annotations

from typing import NamedTuple

from ecsnn.eos.mixing import weighted
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.properties.codes import Status
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.looping import choose, iterate
from ecsnn.solvers.mixture.conditions import CONTRAST, Problem
from ecsnn.solvers.mixture.flash import Equilibrium, status_where
from ecsnn.solvers.mixture.newton import converge
from ecsnn.solvers.mixture.phases import DISTINCT, Evaluated, PhaseSet, evaluate_phases, normalized, packings
from ecsnn.solvers.mixture.stability import may_split, most_stable_trial
from ecsnn.solvers.mixture.surface import Surface
from ecsnn.solvers.request import Pair

# How far ln T or ln p moves to reach an easier problem, and the share of that at which following the
# solution gives up.
_RETREATS = {"T": -0.08, "p": -0.6}
_SMALLEST_STRIDE = 1e-4


def _raoult(name: str, surface: Surface, problem: Problem, immiscible: Array) -> PhaseSet:
    """If `immiscible`, a liquid that forms is nearly pure: Raoult's own may lie in a miscibility gap."""
    xp, estimates, (z, given, q) = surface.xp, surface.estimates, problem
    Tc = estimates.temperature(z)
    T = given if name == "T" else 0.7 * Tc
    p = xp.exp((z * estimates.ln_vapor_pressures(T)).sum(axis=0)) if name == "T" else given
    for _ in range(4):
        K = xp.exp(xp.clip(estimates.ln_vapor_pressures(T) - xp.log(p), -200.0, 200.0))
        held = 1 - q + q * K
        x, y = z / held, z * K / held
        sum_x, sum_y = x.sum(axis=0), y.sum(axis=0)
        # In this form the Rachford-Rice equation is linear in ln p at both ends of q.
        by_ln_K = (y * (1 - q) / held) / sum_y + (x * q * K / held) / sum_x
        gap = xp.log(sum_y / sum_x)
        if name == "T":
            p = p * xp.exp(gap / xp.maximum(by_ln_K.sum(axis=0), 0.2))
        else:
            slope = xp.maximum(weighted(estimates.volatility * estimates.Tc, by_ln_K), Tc)
            T = 1 / xp.clip(1 / T + gap / slope, 0.6 / T, 1.6 / T)
    spared = xp.where(immiscible & (q > 0) & (x < x.max(axis=0)), 1e-3, 1.0)
    ln_ratio, ratio = normalized(z[:, None], xp.log(xp.stack([spared / held, K / held], axis=1)))
    x, y = z * ratio[:, 0], z * ratio[:, 1]
    nearness = (
        xp.minimum(p / weighted(estimates.pc, y), 0.9) * xp.minimum(estimates.temperature(y) / T, 1.0) ** 3
    )
    vapor = xp.minimum(
        p / (GAS_CONSTANT * T * (1 - nearness) ** 0.4 * (1 - 0.25 * nearness**0.5)), 0.6 / estimates.volume(y)
    )
    vapor = xp.minimum(vapor, 3 * estimates.safe_gas_packing(T, y) / estimates.volume(y))
    return PhaseSet(ln_ratio, xp.stack([estimates.liquid_density(T, x), vapor]), xp.stack([1 - q, q]), T, p)


class _March(NamedTuple):
    phases: PhaseSet  # the solution nearest to the goal so far
    behind: Array  # by how many retreats it falls short; infinite until there is one
    aim: Array


def _first_march(name: str, surface: Surface, problem: Problem, active: Array) -> tuple[_March, Array]:
    """With the retreat: the change in ln of the first specification that `behind` and `aim` count in."""
    xp, zero = surface.xp, surface.xp.zeros_like(problem.a)
    if name != CONTRAST:
        return _March(Equilibrium.unsolved(problem.z).phases, zero + xp.inf, zero), zero + _RETREATS[name]
    # Raoult's law knows no contrast, so every point of an envelope is followed from one at a moderate T.
    easy = saturate(
        ("T", "q"), surface, problem._replace(a=0.75 * surface.estimates.temperature(problem.z)), active
    )
    packing = packings(surface.estimates, problem.z, easy.phases)
    retreat = xp.log(xp.log(packing[0] / packing[1]) / problem.a)
    return _March(easy.phases, zero + 1, xp.maximum(1 - 0.7 / abs(retreat), 0.0)), retreat


def saturate(pair: Pair, surface: Surface, problem: Problem, active: Array) -> Equilibrium:
    xp, name = surface.xp, pair[0]

    def stride(
        fixed: tuple[Problem, Array], march: _March, active: Array, count: Array
    ) -> tuple[_March, Array]:
        problem, retreat = fixed
        eased = problem._replace(a=problem.a * xp.exp(retreat * march.aim))
        begun = xp.isfinite(march.behind)
        start = (
            march.phases
            if name == CONTRAST
            else choose(begun, march.phases, _raoult(name, surface, eased, count % 2 == 1))
        )
        phases, solved = converge(pair, surface, eased, start, None, active, 24)
        packing = packings(surface.estimates, problem.z, phases)
        solved &= packing[0] > packing[1] * (1 + DISTINCT)  # else a bubble point has turned into a dew point
        length = march.behind - march.aim
        onwards = xp.maximum(march.aim - xp.where(begun, length, 0.6 * march.aim + 0.4), 0.0)
        aim = xp.where(solved, onwards, xp.where(begun, march.behind - length / 2, 1.5 * march.aim + 1))
        behind = xp.where(solved, march.aim, march.behind)
        going = (behind > 0) & (behind - aim > xp.minimum(_SMALLEST_STRIDE, behind / 2)) & (aim < 25)
        # Strides that have shrunk far below the distance left are closing in on the end of the curve.
        going &= ~xp.isfinite(behind) | (behind - aim > 0.005 * behind)
        return _March(choose(solved, phases, march.phases), behind, aim), going

    first, retreat = _first_march(name, surface, problem, active)
    march = iterate(stride, (problem, retreat), first, active & xp.isfinite(retreat), 60)
    ended = xp.isfinite(march.behind) & (name != CONTRAST)
    failure = xp.where(ended, int(Status.ABOVE_CRITICAL), int(Status.NO_SOLUTION))
    return Equilibrium(march.phases, xp.ones_like(active), status_where(march.behind == 0, failure, surface))


def with_stable_liquid(
    pair: Pair, surface: Surface, problem: Problem, outcome: Equilibrium, at: Evaluated
) -> tuple[Equilibrium, Evaluated]:
    """Where a vapour could form either of two liquids, the right one; where both coexist, THREE_PHASES."""
    xp = surface.xp

    def round_(
        problem: Problem, last: tuple[Equilibrium, Evaluated], active: Array, count: Array
    ) -> tuple[tuple[Equilibrium, Evaluated], Array]:
        z, old = problem.z, last[0].phases
        trial = most_stable_trial(surface, z, old, active)
        ln_ratio = xp.stack([trial.ln_ratio, old.ln_ratio[:, 1]], axis=1)
        start = old._replace(ln_ratio=ln_ratio, rho=xp.stack([trial.rho, old.rho[1]]))
        new, solved = converge(
            pair, surface, problem, start, None, active & trial.forms & (problem.b > 0), 24
        )
        phases = choose(solved, new, old)
        status = status_where(~trial.forms, int(Status.THREE_PHASES), surface)
        at = evaluate_phases(surface, z, phases)
        return (Equilibrium(phases, last[0].split, status), at), solved

    return iterate(
        round_,
        problem,
        (outcome, at),
        (outcome.status == Status.OK) & may_split(surface, problem.z, outcome.phases, at),
        2,
    )
