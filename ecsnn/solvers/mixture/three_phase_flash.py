"""Up to three stable phases of a feed at T and p, on NumPy arrays.

Each round adds the phase that the stability test finds, beside the others or in place of one, and keeps
whichever lowers the Gibbs energy (Michelsen 1982, Fluid Phase Equilib. 9, 21).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecsnn.eos.jets import Fractions
from ecsnn.properties.codes import Status
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.looping import choose, iterate
from ecsnn.solvers.mixture.conditions import Problem
from ecsnn.solvers.mixture.density import best_root
from ecsnn.solvers.mixture.flash import Equilibrium, by_volatility, flash, status_where
from ecsnn.solvers.mixture.newton import converge
from ecsnn.solvers.mixture.phases import PhaseSet, evaluate_phases, packings
from ecsnn.solvers.mixture.stability import most_stable_trial
from ecsnn.solvers.mixture.surface import Surface
from ecsnn.solvers.request import Pair

_ROUNDS = 8
_ROUNDING = 1e-11  # in a liquid's Gibbs energy over RT


class Assemblage(NamedTuple):
    """Three slots, the densest phase first. With fewer phases, the middle is a copy of it with no share."""

    phases: PhaseSet
    number: Array  # of phases
    status: Array

    @classmethod
    def of(cls, outcome: Equilibrium) -> Assemblage:
        return cls(_widened(outcome.phases), 1 + outcome.split, outcome.status)

    @property
    def outcome(self) -> Equilibrium:
        """As far as two slots hold it."""
        three = (self.number == 3) & (self.status == Status.OK)
        status = np.where(three, int(Status.THREE_PHASES), self.status).astype("int8")
        return Equilibrium(self.phases.reordered([0, 2]), self.number > 1, status)


def _widened(two: PhaseSet) -> PhaseSet:
    wide = two.reordered([0, 0, 1])
    return wide._replace(share=wide.share * [[1.0], [0.0], [1.0]])


def with_phase(phases: PhaseSet, slot: Array | int, ln_ratio: Array, rho: Array) -> PhaseSet:
    """Another phase in one slot, which keeps its share."""
    here = np.arange(len(phases.rho))[:, None] == slot
    return phases._replace(
        ln_ratio=np.where(here, ln_ratio[:, None], phases.ln_ratio), rho=np.where(here, rho, phases.rho)
    )


def densest_first(surface: Surface, z: Fractions, phases: PhaseSet) -> PhaseSet:
    return phases.reordered(np.argsort(-packings(surface.estimates, z, phases), axis=0, kind="stable"))


def unlikeness(surface: Surface, z: Fractions, phases: PhaseSet, ln_ratio: Array, rho: Array) -> Array:
    """Of one phase to each of `phases`. Traces, whose logarithms swing widely, do not count."""
    x = z * np.exp(ln_ratio)
    packing = packings(surface.estimates, z, phases) - rho * surface.estimates.volume(x)
    return abs(z[:, None] * np.exp(phases.ln_ratio) - x[:, None]).sum(axis=0) + abs(packing)


def settled(
    pair: Pair, surface: Surface, problem: Problem, start: PhaseSet, number: Array, active: Array, limit: int
) -> Assemblage:
    """Newton's method with `number` phases. A result is OK if it has converged; its stability is untested."""
    phases, solved = start, np.zeros_like(active)
    if (few := active & (number < 3)).any():
        two, solved = converge(pair, surface, problem, start.reordered([0, 2]), number > 1, few, limit)
        phases = _widened(choose(number > 1, densest_first(surface, problem.z, two), two))
    if (full := active & (number == 3)).any():
        three, converged = converge(pair, surface, problem, start, None, full, limit)
        phases, solved = choose(full, densest_first(surface, problem.z, three), phases), solved | converged
    return Assemblage(phases, number, status_where(solved, int(Status.NO_SOLUTION), surface))


def _gibbs(surface: Surface, z: Fractions, phases: PhaseSet) -> Array:
    at = evaluate_phases(surface, z, phases)
    return np.where(at.sound.all(axis=0), (phases.share * at.gibbs).sum(axis=0), np.inf)


def _on_best_roots(surface: Surface, problem: Problem, two: PhaseSet, active: Array) -> PhaseSet:
    x = problem.z[:, None] * np.exp(two.ln_ratio)
    dense, light = (best_root(surface, problem.a, problem.b, x[:, slot], active).rho for slot in (0, 2))
    return two._replace(rho=np.stack([dense, dense, light]))


def _descended(surface: Surface, problem: Problem, start: PhaseSet, number: int, active: Array) -> Assemblage:
    numbers = np.full(len(active), number)
    found = settled(("T", "p"), surface, problem, start, numbers, active, 40)
    if number == 3 or not (stalled := active & (found.status != Status.OK)).any():
        return found
    # A descent stalls where a liquid has to become a vapour, since the way leads through unstable states.
    jumped = _on_best_roots(surface, problem, found.phases, stalled)
    return choose(stalled, settled(("T", "p"), surface, problem, jumped, numbers, stalled, 40), found)


def _balanced(z: Fractions, phases: PhaseSet) -> PhaseSet:
    """With the shares, none negative, that come closest to the feed."""
    x = z[:, None] * np.exp(phases.ln_ratio)
    spans, needed = np.nan_to_num(x[:, 1:] - x[:, :1]).transpose(2, 0, 1), np.nan_to_num(z - x[:, 0]).T
    others = (np.linalg.pinv(spans) @ needed[..., None])[..., 0].T
    share = np.maximum(np.concatenate([1 - others.sum(axis=0)[None], others]), 0.0)
    return phases._replace(share=share / share.sum(axis=0))


def _starts(
    surface: Surface, z: Fractions, last: Assemblage, *new: Array
) -> list[tuple[PhaseSet, int, Array]]:
    """Ways to take in a new phase, likeliest first: each with its number of phases, and where it applies."""
    phases, number = last.phases, last.number
    room = (z > 0).sum(axis=0) > 2  # at given T and p, the phase rule allows no more phases than components
    beside = with_phase(phases, 1, *new)
    starts = [(beside, 3, room & (number == 2))]
    # Near a plait point the new phase and its mirror image replace the phase that lies between them.
    nearest = 2 * unlikeness(surface, z, phases.reordered([0, 2]), *new).argmin(axis=0)
    twin = phases.reordered(nearest[None])
    mirrored = with_phase(beside, nearest, 2 * twin.ln_ratio[:, 0] - new[0], twin.rho[0] ** 2 / new[1])
    halved = np.where(
        (np.arange(3)[:, None] == nearest) | [[False], [True], [False]], twin.share / 2, phases.share
    )
    starts.append((mirrored._replace(share=halved), 3, room & (number == 2)))
    starts += [(_balanced(z, with_phase(phases, slot, *new)), 3, number == 3) for slot in range(3)]
    for slot, wanted in ((0, number > 0), (2, number > 1), (1, number > 2)):
        starts.append(
            (_widened(_balanced(z, with_phase(phases.reordered([slot, slot]), 1, *new))), 2, wanted)
        )
    return starts


def flash_three(surface: Surface, problem: Problem, active: Array) -> Assemblage:
    """Where three phases are not enough, the status is THREE_PHASES."""

    def round_(problem: Problem, last: Assemblage, active: Array, count: Array) -> tuple[Assemblage, Array]:
        z, converged = problem.z, last.status == Status.OK
        trial = most_stable_trial(surface, z, last.phases, active)
        best, lowest, wanting = last, _gibbs(surface, z, last.phases), trial.forms
        improved = np.zeros_like(active)
        for start, number, applies in _starts(surface, z, last, trial.ln_ratio, trial.rho):
            if not (tried := wanting & applies).any():
                continue
            found = _descended(surface, problem, start, number, tried)
            gibbs = _gibbs(surface, z, found.phases)
            whole = tried & ((found.phases.share > 0).sum(axis=0) == number)
            solved = whole & (found.status == Status.OK) & (gibbs < lowest + _ROUNDING)
            # Two phases cannot converge if one is unstable in itself, but they do show where the third is.
            better = solved | (whole & (number == 2) & (gibbs < lowest - _ROUNDING))
            best, lowest = choose(better, found, best), np.where(better, gibbs, lowest)
            improved, wanting = improved | better, wanting & ~solved
        going = improved & (count < _ROUNDS - 1)
        failure = np.where(converged & (last.number == 3), int(Status.THREE_PHASES), int(Status.NO_SOLUTION))
        ending = status_where(converged & ~trial.forms, failure, surface)
        return best._replace(status=np.where(going, best.status, ending)), going

    first = Assemblage.of(flash(surface, problem, None, active))
    unsettled = active & (first.status != Status.OK) & np.isfinite(first.phases.rho[0])
    begun = first._replace(status=status_where(unsettled, first.status, surface))
    if (rootless := active & np.isnan(first.phases.rho[0])).any():
        start = _on_best_roots(surface, problem, _widened(by_volatility(surface, problem)), rootless)
        split = _descended(surface, problem, start, 2, rootless)
        begun, unsettled = choose(rootless, split, begun), unsettled | rootless
    return iterate(round_, problem, begun, unsettled, _ROUNDS)
