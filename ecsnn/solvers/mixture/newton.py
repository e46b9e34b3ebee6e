"""Newton's method on the equilibrium conditions, in short steps that keep each phase on its branch.

At given T and p it is a descent on the Gibbs energy, which leads away from the trivial solution.
"""

from __future__ import annotations

from typing import NamedTuple

from ecsnn.runtime.arrays import Array
from ecsnn.runtime.looping import choose, iterate
from ecsnn.solvers.mixture.conditions import Problem, linearize, newton_step
from ecsnn.solvers.mixture.phases import ESCAPES, Move, PhaseSet, displaced, normalized, planned, shifted
from ecsnn.solvers.mixture.surface import Surface
from ecsnn.solvers.request import Pair

_LAST_STEP = 3e-7  # convergence is quadratic, so this one leaves an error near rounding
_ROUNDING = 2e-13  # gaps this small are closed, however long a step they ask for near a critical point


class _Direction(NamedTuple):
    move: Move
    share: Array
    ln_T: Array
    ln_p: Array


class _Search(NamedTuple):
    base: PhaseSet  # the last point that was accepted
    direction: _Direction
    scale: Array
    gibbs: Array  # at the base; infinite until there is one
    converged: Array


def _advanced(pair: Pair, surface: Surface, problem: Problem, search: _Search) -> PhaseSet:
    (base, direction, scale), xp, z = search[:3], surface.xp, problem.z[:, None]
    share = xp.clip(base.share + scale * direction.share, 0.0, 1.0)
    ln_ratio, ratio = shifted(z, base.ln_ratio, direction.move, scale)
    # The material balance is restored exactly, which makes Gibbs energies comparable.
    held = (share * ratio).sum(axis=1, keepdims=True)
    totals = (z * ratio / held).sum(axis=0)
    ln_ratio, share = ln_ratio - xp.log(held) - xp.log(totals), share * totals
    if pair[1] == "q" and len(share) == 2:
        share = xp.stack([1 - problem.b, problem.b])
    rho = displaced(surface.estimates, z, base.ln_ratio, base.rho, direction.move, ln_ratio, scale)
    T = problem.a if pair[0] == "T" else base.T * xp.exp(scale * direction.ln_T)
    if "p" in pair:
        p = problem[1 + pair.index("p")]
    elif pair[0] == "T" or pair[1] == "q":
        p = base.p * xp.exp(scale * direction.ln_p)
    else:
        # The conditions are linear in p, which in a liquid may have far to go, and through zero.
        growth = 1 + scale * direction.ln_p
        p = base.p * xp.where(direction.move.dense.all(axis=0) | (growth > 0), growth, xp.exp(-1.0))
    return PhaseSet(ln_ratio, rho, share, T, p)


def converge(
    pair: Pair,
    surface: Surface,
    problem: Problem,
    start: PhaseSet,
    split: Array | None,
    active: Array,
    limit: int,
) -> tuple[PhaseSet, Array]:
    """The phases, and whether they are a solution: converged, each stable in itself, and not trivial."""
    xp, estimates = surface.xp, surface.estimates

    def step(
        fixed: tuple[Problem, Array | None], search: _Search, active: Array, count: Array
    ) -> tuple[_Search, Array]:
        problem, split = fixed
        phases = _advanced(pair, surface, problem, search)
        linear = linearize(pair, surface, problem, phases)
        change, stable = newton_step(phases, linear, linear.gaps, split)
        move, length = planned(estimates, phases.T, linear.at.x, phases.rho, change.ln_densities)
        transfer = abs(change.share[:-1]).max(axis=0)
        length = xp.maximum(length.max(axis=0), xp.maximum(abs(change.ln_T) / 0.1, transfer / 0.6))
        size = xp.maximum(abs(change.ln_densities).max(axis=(0, 1)), transfer)
        size = xp.maximum(size, xp.maximum(abs(change.ln_T), abs(change.ln_p)))
        gibbs = (phases.share * linear.at.gibbs).sum(axis=0)
        accepted = linear.at.sound.all(axis=0) & xp.isfinite(size)
        if pair == ("T", "p"):
            accepted &= gibbs <= search.gibbs + 1e-12
        closed = sum(abs(gap).reshape(-1, len(size)).max(axis=0) for gap in linear.gaps) < _ROUNDING
        settled = accepted & ((size < _LAST_STEP) | closed)
        apart = phases.distinct if split is None else phases.distinct | ~split
        scale = xp.where(closed, 0.0, 1 / xp.maximum(length, 1.0))
        direction = _Direction(move, change.share, change.ln_T, change.ln_p)
        forward = _Search(phases, direction, scale, gibbs, settled & apart & stable.all(axis=0))
        escape = search.direction._replace(move=Move.escaping(estimates, linear.at, phases.rho))
        unstarted, anew = xp.isinf(search.gibbs), search._replace(base=phases, direction=escape)
        back = choose(unstarted, anew, search._replace(scale=search.scale / 3))
        hopeless = ~accepted & ((back.scale < 1e-6) | (unstarted & (count >= ESCAPES)))
        return choose(accepted, forward, back), ~settled & ~hopeless & apart

    ln_ratio, zero = normalized(problem.z[:, None], start.ln_ratio)[0], xp.zeros_like(start.T)
    resting = _Direction(Move.none(ln_ratio), 0 * start.share, zero, zero)
    first = _Search(start._replace(ln_ratio=ln_ratio), resting, zero + 1, zero + xp.inf, zero > 0)
    last = iterate(step, (problem, split), first, active, limit)
    return _advanced(pair, surface, problem, last), last.converged
