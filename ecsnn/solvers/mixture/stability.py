"""The tangent-plane test (Michelsen 1982, Fluid Phase Equilib. 9, 1).

The distance is minimised over a trial phase's composition and density together, so that no step needs a
density solved for. Trials start as a vapour, as a liquid, and as a nearly pure liquid of each component.
Beside a liquid that is far from ideal, more start in between: a second liquid may be rich in nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ecsnn.eos.jets import Fractions
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.looping import attempts, choose, iterate, pick, repeated
from ecsnn.solvers.mixture.density import best_root
from ecsnn.solvers.mixture.estimates import column
from ecsnn.solvers.mixture.linear import solve_definite
from ecsnn.solvers.mixture.phases import (
    ESCAPES,
    LIQUID_PACKING,
    Evaluated,
    Move,
    PhaseSet,
    displaced,
    evaluate,
    identity,
    normalized,
    planned,
    shifted,
)
from ecsnn.solvers.mixture.surface import Surface

# Rounding in a distance: near a critical point, where true distances are tiny, and beside a dense liquid.
_ROUNDING, _ROUNDING_IN_LIQUIDS = 2e-13, 2e-11
_IMPURITY = 1e-3
# False branches lie this near to a packing of 1, or, as methanol's does, in a gas too dense for its pressure.
_MIDDLING, _LEAST_GAS_Z = 0.6, 0.6
_MANY = 500  # points whose arithmetic outweighs the overhead of a second loop
# A liquid splits in two where its Margules parameter passes 2; at that critical point, dln f/dln x is zero.
# Three quarters of the first, or half of the way to the second, is reason to test it.
_SUSPECT_MARGULES, _SUSPECT_FLATNESS = 1.5, 0.5
# Small molecules among large ones show neither, but their activity nears 1 while they are still few.
_SUSPECT_GAMMA, _SUSPECT_ACTIVITY = 1.35, 0.45


class TrialPhase(NamedTuple):
    ln_ratio: Float[Array, "components points"]
    rho: Array
    distance: Array  # of its Gibbs energy over RT from the tangent plane; zero if lost in rounding

    @property
    def forms(self) -> Array:
        return self.distance < 0


class _Plane(NamedTuple):
    z: Fractions
    T: Array
    p: Array
    mu: Float[Array, "components points"]
    touching: Array  # ln(rho_i/z_i) of the phases that are known to lie on it


class _Search(NamedTuple):
    base: TrialPhase
    move: Move
    scale: Array


def _on_outer_branch(surface: Surface, plane: _Plane, trial: TrialPhase) -> TrialPhase:
    """A trial can step onto a false branch. Only an outermost root's energy counts."""
    xp, estimates = surface.xp, surface.estimates
    x = plane.z * xp.exp(trial.ln_ratio)
    packing, Z = trial.rho * estimates.volume(x), plane.p / (trial.rho * GAS_CONSTANT * plane.T)
    middling = (abs(packing - 1) < _MIDDLING) | ((packing < 1) & (Z < _LEAST_GAS_Z))
    doubtful = (trial.distance < -_ROUNDING) & middling & (1.02 * estimates.temperature(x) > plane.T)

    def verify(
        fixed: tuple[_Plane, Array], trial: TrialPhase, active: Array, count: Array
    ) -> tuple[TrialPhase, Array]:
        plane, x = fixed
        root = best_root(surface, plane.T, plane.p, x, active)
        offset = (x * column(surface.R / GAS_CONSTANT, x) * (trial.ln_ratio - plane.mu)).sum(axis=0)
        return TrialPhase(trial.ln_ratio, root.rho, root.gibbs + offset), ~active

    return iterate(verify, (plane, x), trial, doubtful, 1)


def may_split(surface: Surface, z: Fractions, phases: PhaseSet, at: Evaluated) -> Array:
    """Whether the first phase is so far from an ideal solution that a second one could form."""
    xp, x, by_density = surface.xp, at.x[:, 0], at.found.mu_by_density[:, :, 0]
    by_pressure = 1 + (by_density * x).sum(axis=1)
    # n dln phi_i/dn_j at fixed T and p, but for a constant.
    coupling = by_density - by_pressure[:, None] * by_pressure / at.stiffness[0]
    own = xp.stack([coupling[i, i] for i in range(len(x))])
    margules = (coupling - (own[:, None] + own) / 2) * (z[:, None] * z > 0)
    flatness = 2 * margules * x[:, None] * x / (x[:, None] + x + 1e-300)
    curved = ((margules > _SUSPECT_MARGULES) | (flatness > _SUSPECT_FLATNESS)).any(axis=(0, 1))
    ln_volatility = at.found.mu[:, 0] + xp.log(phases.rho[0] * GAS_CONSTANT * phases.T)  # ln(f_i/x_i)
    gamma = xp.exp(ln_volatility - surface.estimates.ln_vapor_pressures(phases.T))
    condensable = surface.estimates.Tc[:, None] > phases.T
    return curved | (condensable & (gamma > _SUSPECT_GAMMA) & (gamma * x > _SUSPECT_ACTIVITY)).any(axis=0)


def most_stable_trial(surface: Surface, z: Fractions, phases: PhaseSet, active: Array) -> TrialPhase:
    """The phase that lies deepest below the tangent plane of `phases`, which are in equilibrium."""
    densest = evaluate(surface, z[:, None], phases.T, phases.p, phases.ln_ratio[:, :1], phases.rho[:1])
    liquid = phases.rho[0] * surface.estimates.volume(densest.x[:, 0]) > LIQUID_PACKING
    given, suspect = (z, phases, densest.mu[:, 0]), active & liquid & may_split(surface, z, phases, densest)
    if surface.xp is not np or (~suspect).sum() < _MANY:
        return _deepest(surface, *given, active, suspect)

    # A few suspects would widen the arrays of a large batch, so they are tested apart.
    def apart(
        given: tuple[Array, PhaseSet, Array], _: TrialPhase, active: Array, count: Array
    ) -> tuple[TrialPhase, Array]:
        return _deepest(surface, *given, active, active), ~active

    return iterate(apart, given, _deepest(surface, *given, active & ~suspect, suspect & False), suspect, 1)


def _deepest(
    surface: Surface, z: Fractions, phases: PhaseSet, mu: Array, active: Array, suspect: Array
) -> TrialPhase:
    xp, estimates, T = surface.xp, surface.estimates, phases.T

    def step(plane: _Plane, search: _Search, active: Array, count: Array) -> tuple[_Search, Array]:
        base, move, scale = search
        ln_ratio, _ = shifted(plane.z, base.ln_ratio, move, scale)
        rho = displaced(estimates, plane.z, base.ln_ratio, base.rho, move, ln_ratio, scale)
        at = evaluate(surface, plane.z, plane.T, plane.p, ln_ratio, rho)
        distance = at.gibbs - (at.weights * plane.mu).sum(axis=0)
        downhill = distance / at.weights.sum(axis=0) - (at.mu - plane.mu)
        solved, convex = solve_definite(at.hessian, downhill[:, None])
        change = solved[:, 0]
        move, length = planned(estimates, plane.T, at.x, rho, change)
        size, gain = abs(change).max(axis=0), (at.weights * downhill * change).sum(axis=0)
        accepted = at.sound & (distance <= base.distance + 1e-12)
        sign_is_known = convex & (size < 0.3) & (gain < 0.02 * abs(distance) + 1e-14)
        offset = (ln_ratio + xp.log(rho))[:, None] - plane.touching
        now, then = abs(offset).max(axis=0), abs(offset + change[:, None]).max(axis=0)
        is_trivial = convex & (distance > -_ROUNDING) & ((then < 0.15 * now) & (then < 0.05)).any(axis=0)
        forward = _Search(TrialPhase(ln_ratio, rho, distance), move, 1 / xp.maximum(length, 1.0))
        unstarted = xp.isinf(base.distance)
        anew = _Search(TrialPhase(ln_ratio, rho, base.distance), Move.escaping(estimates, at, rho), scale)
        back = choose(unstarted, anew, search._replace(scale=scale / 3))
        # A trial that slides past its spinodal with the distance still positive has no minimum on its branch.
        fell = ~at.sound & ~unstarted & (base.distance > 0) & (distance < base.distance) & (distance > 0)
        going = xp.where(
            accepted,
            ~sign_is_known & ~is_trivial,
            ~fell & (back.scale > 1e-3) & (~unstarted | (count < ESCAPES)),
        )
        return choose(accepted, forward, back), going

    known, ratio = normalized(z[:, None], phases.ln_ratio)
    packing = phases.rho * estimates.volume(z[:, None] * ratio)
    ln_K = estimates.ln_vapor_pressures(T)
    pure = identity(z) / xp.maximum(z, 1e-100)
    # The vapour starts as the ideal gas that has the plane's fugacities.
    starts = xp.concatenate([mu[:, None], (known[:, 0] - ln_K)[:, None], xp.log(_IMPURITY + pure)], axis=1)
    if interior := xp is not np or suspect.any():
        halfway, near_lightest = ratio[:, :1] + pure, ratio[:, -2:-1] + 4 * ratio[:, -1:]
        starts = xp.concatenate([starts, xp.log(halfway), xp.log(near_lightest)], axis=1)
    ln_ratio, start_ratio = normalized(z[:, None], starts - starts.max(axis=0))
    x = z[:, None] * start_ratio
    rho = xp.concatenate(
        [estimates.gas_density(T, phases.p, x[:, :1]), estimates.liquid_density(T, x[:, 1:])]
    )
    thin = (packing < 0.3).any(axis=0)
    condensable = (z > 0) & (column(estimates.Tc, z) > 0.8 * T)
    wanted = active & xp.concatenate([~thin[None], condensable.any(axis=0)[None], condensable])
    if interior:
        wanted = xp.concatenate(
            [wanted, suspect & (z > 0), (suspect & (phases.rho[0] != phases.rho[-1]))[None]]
        )

    def flat(array: Array) -> Array:
        return array.reshape(*array.shape[:-2], -1)

    plane = repeated(_Plane(z, T, phases.p, mu, known + xp.log(phases.rho)), len(rho))
    zero = xp.zeros_like(flat(rho))
    first = _Search(TrialPhase(flat(ln_ratio), flat(rho), zero + xp.inf), Move.none(flat(ln_ratio)), zero + 1)
    trials = attempts(
        _on_outer_branch(surface, plane, iterate(step, plane, first, flat(wanted), 50).base), len(rho)
    )
    dense = trials.rho * estimates.volume(z[:, None] * xp.exp(trials.ln_ratio)) > 1.9
    dense |= (packing > 1.9).any(axis=0)
    clear = abs(trials.distance) > xp.where(dense, _ROUNDING_IN_LIQUIDS, _ROUNDING)
    trials = trials._replace(distance=xp.where(clear, trials.distance, 0.0))
    best = trials.distance.argmin(axis=0)
    return TrialPhase(*(pick(best, field) for field in trials))
