"""The density at T and p on one branch of an isotherm: of a pure fluid or a mixture, in NumPy or JAX."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ecsnn.runtime.arrays import Array, Tree, namespace
from ecsnn.runtime.looping import choose, iterate
from ecsnn.solvers.bracket import MAX_STEPS, TOLERANCE, Bracket, Span

Given = TypeVar("Given")
_STIFFEST = 1e5  # a step that is short only because the slope exceeds this has met a pole, not a root
_EDGE = 1e-7  # the relative width to which the end of a branch is closed in on
_RETREATS = 8  # steps outwards that an unstable start may take


class Isotherm(NamedTuple, Generic[Tree]):
    """What a caller's equation says at one density."""

    excess: Array  # its pressure less the wanted one, in a unit of the order of rho R T
    slope: Array  # of `excess` by the density
    overpacked: Array  # denser than the liquid's branch reaches
    unstable: Array  # between the spinodals; `overpacked` goes first
    reach: Span  # of the next step
    memo: Tree  # whatever the caller wants back from the last evaluation, one short step before the root


def solve_density(
    isotherm: Callable[[Given, Array], Isotherm[Tree]],
    given: Given,
    dense: Array,
    start: Array,
    bounds: Span,
    active: Array,
    memo: Tree,
    *,
    tolerance: float = TOLERANCE,
    from_outside: bool = False,
) -> tuple[Array, Array, Tree]:
    """The density on the liquid's branch where `dense`, else the vapour's; whether it is a root; the memo.

    `isotherm(given, rho)` must take every array with one entry per point from `given`. An unstable density
    bounds the search, unless it comes `from_outside`. That is for a caller who does not know the dome: past
    the spinodal may lie a false branch, so the first unstable density after a stable one ends the search.
    """
    xp = namespace(start)

    def step(fixed: tuple[Given, Array], last: tuple, active: Array, count: Array) -> tuple[tuple, Array]:
        (given, dense), old = fixed, last[0]
        at = isotherm(given, old.at)
        unstable, astray = at.unstable & ~at.overpacked, at.unstable | at.overpacked
        gap = xp.where(astray, xp.where(unstable & dense, -xp.inf, xp.inf), at.excess)
        new, converged, room = old.advanced(gap, at.slope, at.reach, tolerance, _STIFFEST * tolerance)
        if from_outside:
            new = choose(unstable, old._replace(at=xp.where(dense, at.reach[1], at.reach[0])), new)
            ended = unstable & (old.low_tried | old.high_tried | (count > _RETREATS))
        else:
            width = new.high - new.low
            rootless = new.low_tried & new.high_tried & ~(abs(gap) < tolerance + 2 * at.slope * width)
            ended = rootless & (width < _EDGE * old.at)
        # At a critical point the isotherm is so flat that the bracket closes before the steps get short.
        found = converged | (~room & (abs(gap) < tolerance))
        return (new, found, at.memo), room & ~converged & ~ended

    first = Bracket.around(start, bounds), xp.zeros(start.shape, bool), memo
    with np.errstate(all="ignore"):
        end, found, memo = iterate(step, (given, dense), first, active, MAX_STEPS)
    return end.at, found, memo
