"""The temperatures, pressures and compositions at which a mixture's equation is valid."""

from __future__ import annotations

import itertools
import math
from typing import final

import equinox as eqx
import numpy as np
from jaxtyping import Float

from ecsnn.eos.jets import Fractions
from ecsnn.eos.mixing import weighted
from ecsnn.eos.residual import PerPair, floats
from ecsnn.runtime.arrays import Array

T_MARGIN, P_MARGIN = 0.005, 0.05  # relative, beyond a pair's data, so that their own states are in its range
_SLACK = 1e-8  # the ends of a range belong to it
# Mixing is smooth in composition and vanishes at the pure fluids, so that the common design of two mixtures,
# near 1/3 and 2/3, determines a whole binary. A wider gap in mole fraction is not interpolated.
_WIDEST_GAP = 0.35
_REACH = 0.1  # by which data vouch for the compositions beside them, into such a gap
_MOST_RANGES = math.ceil(1 / _WIDEST_GAP)


@final
class MixtureValidity(eqx.Module):
    """Square matrices: each component's own range on the diagonal, and that of a pair's data beside it.

    A pair without data has a `T_min` of zero. `x_ranges[i, j]` holds rows of the least and the greatest
    x_i/(x_i + x_j); it is None in a file that recorded no compositions.
    """

    T_min: PerPair = floats()
    T_max: PerPair = floats()
    p_max: PerPair = floats()
    x_ranges: Float[Array, "components components ranges 2"] = floats(default=None)

    def contains(self, T: Array, p: Array, x: Fractions, phases: Array | None = None) -> Array:
        """x is (components, points), and the `phases` that it splits into are (components, phases, points).

        A pair binds only where both of its members are present. What the equation is asked about is each
        phase, so a feed may lie in a gap of the data.
        """
        inside, phases = self.within_limits(T, p, x), x[:, None] if phases is None else phases
        for i, j in itertools.combinations(range(len(x)), 2):
            covered = self.T_min[i, j] > 0
            if self.x_ranges is not None:
                covered &= _in_ranges(self.x_ranges[i, j], phases[i], phases[j]).all(axis=0)
            inside &= covered | (x[i] == 0) | (x[j] == 0)
        return inside

    def within_limits(self, T: Array, p: Array, x: Fractions) -> Array:
        """By T and p alone, whether or not the pairs have data at this composition."""

        def within(T_min: Array, T_max: Array, p_max: Array) -> Array:
            return (T_min * (1 - _SLACK) <= T) & (T_max * (1 + _SLACK) >= T) & (p <= p_max * (1 + _SLACK))

        limits = self.T_min, self.T_max, self.p_max
        inside = within(*(weighted([limit[i, i] for i in range(len(x))], x) for limit in limits))
        for i, j in itertools.combinations(range(len(x)), 2):
            inside &= within(*(limit[i, j] for limit in limits)) | (x[i] == 0) | (x[j] == 0)
        return inside

    def composition_ranges(self) -> Array:
        """A copy of `x_ranges` that has all compositions where none were recorded."""
        if self.x_ranges is None:
            return np.tile([0.0, 1.0], (*self.T_min.shape, _MOST_RANGES, 1))
        return np.array(self.x_ranges)


def _in_ranges(ranges: Array, first: Array, second: Array) -> Array:
    low, high = (ranges[:, end].reshape(-1, *[1] * first.ndim) for end in (0, 1))
    both = first + second
    return (((low - _SLACK) * both <= first) & (first <= (high + _SLACK) * both)).any(axis=0)


def ranges_around(fractions: Array, earlier: Array | None = None) -> Array:
    """A pair's entry of `x_ranges`, from its data's fractions and any `earlier` entry that still holds."""
    spans = np.column_stack([fractions, fractions])
    if earlier is not None:
        measured = earlier + np.array([_REACH, -_REACH])
        spans = np.vstack([spans, np.where(np.isin(earlier, (0, 1)), earlier, measured)])
    low, high = np.sort(spans, axis=0).T
    gaps = np.flatnonzero(low[1:] - high[:-1] > _WIDEST_GAP)
    ranges = np.column_stack([low[[0, *gaps + 1]] - _REACH, high[[*gaps, -1]] + _REACH])
    if low[0] <= _WIDEST_GAP:
        ranges[0, 0] = 0.0
    if high[-1] >= 1 - _WIDEST_GAP:
        ranges[-1, 1] = 1.0
    # The last is repeated, so that all models of as many components have one shape.
    return np.pad(ranges, ((0, _MOST_RANGES - len(ranges)), (0, 0)), mode="edge")
