"""The shape that a measured miscibility gap must keep where nothing was measured: two liquids, and no third.

Densities and heats fix the slopes of G by p and T, but hardly its course over composition. A free fit
therefore grows islands of a false liquid inside the gap, and second gaps beside it.
"""

from __future__ import annotations

from typing import final

import numpy as np
from jaxtyping import Float
from scipy.spatial import KDTree

from ecsnn.runtime.arrays import Array

# Where a chord across the gap is tested, as shares of it; closer towards its ends, where G bends most.
_ALONG = np.array([0.04, 0.1, 0.18, 0.26, 0.35, 0.45, 0.55, 0.65, 0.74, 0.82, 0.9, 0.96])
_MIDDLE = abs(_ALONG - 0.5) < 0.16  # within the spinodal even of a gap as lopsided as water + butanol's
_STEP = 0.02  # of a chord, to either side of such a point, to take the curvature of G
_CHORDS, _TEMPERATURES, _CANDIDATES = 12, 4, 3000  # tested at every stage, which bounds their numbers
_BEYOND = np.array([0.25, 0.5, 0.75, 1.0])  # of the chords' spacing: further ones, towards a plait point
_ISOTHERMAL = 1.0  # K, within which tie lines belong to one isotherm
_LEAST_DIP = 0.5  # of the concavity on either side; a deeper dip between is an island in the making
_LEAST_CONCAVITY = 0.03  # of an ideal solution's curvature: only just unstable, so as not to bias the fit
_FILLING = (60, 100)  # chords, and points on each, that stand for the gap; as close as `_CLEARANCE`
_CLEARANCE = 0.01  # in composition, by which a liquid must miss the gap to count as outside it
_NEAR_EDGE = 0.03  # smaller fractions become zero, so that the binaries are sampled too
_RIM, _RIM_CHANGE = 0.06, 0.2  # metastable: within this share of a tie line, and of each mole fraction
_REACH = 0.25  # in composition and ln T: how far a measured liquid speaks for others
_States = Float[Array, "liquids columns"]  # T, p and each mole fraction


@final
class Gap:
    """The arguments are the tie lines' two ends, and all liquids of one phase."""

    def __init__(self, first: _States, second: _States, liquids: _States) -> None:
        T, p_high = liquids[:, 0], liquids[:, 1].max()
        a, b = first[:, 2:], second[:, 2:]
        lengths = np.linalg.norm(b - a, axis=1)
        flipped = ((b - a) @ (b - a)[lengths.argmax()] < 0)[:, None]
        a, b = np.where(flipped, b, a), np.where(flipped, a, b)
        # The isotherm with the most of the gap lays out the chords across it, for all temperatures.
        together = abs(first[:, :1] - first[:, 0]) < _ISOTHERMAL
        widest = together[(together @ lengths).argmax()]

        count = _CHORDS if a.shape[1] > 2 and widest.sum() > 1 else 1
        chords = _chords(a[widest], b[widest], count, np.append(_ALONG - _STEP, _ALONG + _STEP))
        chords = np.vstack([chords, _towards_plait_point(chords)])
        neighbours = np.concatenate(np.split(chords, 2, axis=1), axis=2).reshape(-1, 2 * a.shape[1])
        temperatures = np.linspace(T.min(), T.max(), _TEMPERATURES).round()
        measured_T = first[widest, 0][0]
        temperatures[abs(temperatures - measured_T).argmin()] = measured_T.round()
        # T, p and two neighbouring liquids, for each point of each chord at each T.
        states = [np.tile([each, p_high], (len(neighbours), 1)) for each in np.unique(temperatures)]
        self.across = np.vstack([np.hstack([each, neighbours]) for each in states])
        chord = np.arange(len(self.across)) // len(_ALONG) % len(chords)
        self._is_measured = (self.across[:, 0] == measured_T.round()) & (chord < count)

        along = np.linspace(0, 1, _FILLING[1])
        inside = _chords(a[widest], b[widest], _FILLING[0], along)
        others = a[~widest, None] + along[:, None] * (b - a)[~widest, None]
        rim = _rim(inside[:, 0], inside[:, -1])
        self.outside = _outside(np.vstack([inside, others]), rim, liquids, first[:, 1].max())

    def least_concavity(self, concavity: Array) -> Array:
        """For `across`, and NaN where nothing is asked: a chord passes through the spinodal once."""
        found = np.nan_to_num(concavity).reshape(-1, len(_ALONG))
        before = np.maximum.accumulate(found, axis=1)
        after = np.maximum.accumulate(found[:, ::-1], axis=1)[:, ::-1]
        least = np.zeros_like(found)
        least[:, 1:-1] = _LEAST_DIP * np.minimum(before[:, :-2], after[:, 2:])
        asked = (least > 0) | (self._is_measured.reshape(found.shape) & _MIDDLE)
        return np.where(asked, np.maximum(least, _LEAST_CONCAVITY), np.nan).ravel()


def _outside(chords: Array, rim: Array, liquids: Array, p_low: float) -> Array:
    """A sample of T, p and x of the liquids that need not be stable, but cannot be within the spinodal."""
    rng, T, count = np.random.default_rng(0), liquids[:, 0], chords.shape[2]
    x = np.vstack([_compositions(rng, count), np.tile(rim, (_TEMPERATURES, 1))])
    temperatures = rng.choice(np.linspace(T.min(), T.max(), 2 * _TEMPERATURES), len(x))
    states = np.column_stack([temperatures, rng.choice([p_low, liquids[:, 1].max()], len(x)), x])
    to_gap, nearest = KDTree(chords.reshape(-1, count)).query(x)
    to_liquid = KDTree(_places(liquids)).query(_places(states))[0]
    # The gap may go on beside its outermost tie lines. Beyond their ends it may grow with T, but its spinodal
    # stays well within it.
    at_end = np.isin(nearest % chords.shape[1], [0, chords.shape[1] - 1])
    clear = (to_gap > _CLEARANCE + np.where(at_end, 0.0, 2 * to_liquid)) | (np.arange(len(x)) >= _CANDIDATES)
    return states[clear & (to_liquid < _REACH)]


def _towards_plait_point(chords: Array) -> Array:
    """A few more beyond the shorter of the outermost chords, as far as the fractions allow."""
    if len(chords) < 2:
        return chords[:0]
    first, last = np.ptp(chords[[0, -1]], axis=1).sum(axis=1)
    outer, inner = chords[:2] if first < last else chords[:-3:-1]
    further = outer + _BEYOND[:, None, None] * (outer - inner)
    return further[(further >= 0).all(axis=(1, 2))]


def _compositions(rng: np.random.Generator, count: int) -> Array:
    """Random ones, of which those near an edge are moved onto it."""
    x = rng.dirichlet(np.ones(count), _CANDIDATES)
    x *= (x > _NEAR_EDGE) | (count == 2)
    return x / x.sum(axis=1, keepdims=True)


def _rim(a: Array, b: Array) -> Array:
    """Just inside the binodal, where a liquid is metastable: an unstable one there means a third liquid."""
    ends, inwards = np.vstack([a, b]), np.vstack([b - a, a - b])
    relative = (abs(inwards) / (ends + 1e-300)).max(axis=1, keepdims=True)
    return ends + inwards * _RIM_CHANGE / np.maximum(relative, _RIM_CHANGE / _RIM)


def _places(states: Array) -> Array:
    return np.column_stack([np.log(states[:, 0]), states[:, 2:]])


def _chords(a: Array, b: Array, count: int, along: Array) -> Float[Array, "chords points components"]:
    """Compositions, from the outermost tie line on one side to that on the other."""
    ends = np.hstack([a, b])
    centred = ends - ends.mean(axis=0)
    position = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
    order, wanted = np.argsort(position), np.linspace(position.min(), position.max(), count) * (count > 1)
    spread = np.column_stack([np.interp(wanted, position[order], column[order]) for column in ends.T])
    start, end = np.split(spread[:, None], 2, axis=2)
    return start + along[:, None] * (end - start)
