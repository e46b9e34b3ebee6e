"""The one safeguarded Newton iteration behind every one-dimensional solve."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ecsnn.runtime.arrays import Array, Scalar, Tree, namespace
from ecsnn.runtime.looping import iterate

MAX_STEPS = 120
TOLERANCE = 1e-10  # of the last step, relative
Span = tuple[Scalar, Scalar]  # the lowest and the highest


class Bracket(NamedTuple):
    """A search for the root of a rising function of a positive argument."""

    at: Array
    low: Array
    high: Array
    low_tried: Array
    high_tried: Array
    last_move: Array
    earlier_move: Array

    @classmethod
    def around(cls, guess: Array, bounds: Span) -> Bracket:
        xp = namespace(guess)
        low, high = (xp.broadcast_to(bound, guess.shape).astype(float) for bound in bounds)
        untried, far = xp.zeros(guess.shape, bool), xp.full(guess.shape, xp.inf, dtype=float)
        return cls(xp.clip(guess, low, high), low, high, untried, untried, far, far)

    def advanced(
        self, gap: Array, slope: Array, reach: Span, tolerance: float, largest_gap: float
    ) -> tuple[Bracket, Array, Array]:
        """The search after one step, whether it has converged, and whether it has room to go on.

        `gap` is dimensionless; +inf or -inf says only that the argument is too high or too low. `reach` is
        where this step may go, which keeps out of regions where an equation runs wild and lets a bound be
        infinite.
        """
        xp, at, below = namespace(gap), self.at, gap < 0
        low, high = xp.where(below, at, self.low), xp.where(below, self.high, at)
        low_tried, high_tried = self.low_tried | below, self.high_tried | ~below
        usable = xp.isfinite(gap) & (slope > 0)
        newton = xp.where(usable, at - gap / slope, xp.where(below, xp.inf, -xp.inf))
        converged = (gap == 0) | ((abs(newton - at) <= tolerance * at) & (abs(gap) < largest_gap))
        target = xp.clip(xp.where(gap == 0, at, newton), *reach)
        overshoots = ((target <= low) & low_tried) | ((target >= high) & high_tried)
        stalls = low_tried & high_tried & (abs(target - at) > 0.5 * self.earlier_move)
        target = xp.where((overshoots | stalls) & ~converged, (low + high) / 2, xp.clip(target, low, high))
        moved = Bracket(target, low, high, low_tried, high_tried, abs(target - at), self.last_move)
        return moved, converged, high - low > 1e-14 * at


def solve_rising(
    probe: Callable[[Array, Array, Tree], tuple[Array, Array, Tree]],
    guess: Array,
    bounds: Span,
    reach: Callable[[Array], Span],
    active: Array,
    memo: Tree,
    largest_gap: float = 1e-5,
) -> tuple[Array, Tree]:
    """Roots for JAX arrays of problems. Without one a search ends at the nearest place; the caller checks.

    `probe(at, active, memo)` gives the gap, its slope, and a memo that is handed to the next probe and
    returned with the root.
    """

    def step(_: None, last: tuple[Bracket, Tree], active: Array, count: Array) -> tuple[tuple, Array]:
        search, memo = last
        gap, slope, memo = probe(search.at, active, memo)
        search, converged, room = search.advanced(gap, slope, reach(search.at), TOLERANCE, largest_gap)
        return (search, memo), room & ~converged

    end, memo = iterate(step, None, (Bracket.around(guess, bounds), memo), active, MAX_STEPS)
    return end.at, memo
