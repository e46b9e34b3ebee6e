"""A ternary's phase regions at one T and p, pieced together from flashes.

The tie lines of a region form a chain in which neighbours are alike. A shortest spanning tree over all that
are known finds those chains, and more flashes fill their gaps and follow their ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from ecsnn.model.mixture import Mixture
from ecsnn.properties.codes import Phase, Status
from ecsnn.runtime.arrays import Array

_DIVISIONS = 16
_ROUNDS = 7
_CLOSE, _APART = 0.025, 0.08  # tie lines this alike need none between them; these belong to different regions
_SAME = 2e-4
_PACKING_WEIGHT = 0.1  # tells a liquid from a vapour of like composition


class Regions(NamedTuple):
    ties: Array  # (lines, 2 ends, 3 fractions)
    liquids: Array  # whether both ends of a line are liquid
    strips: Array  # (strips, 4 corners, 3 fractions): the areas between neighbouring lines
    strip_liquids: Array
    triangles: Array  # (triangles, 3 corners, 3 fractions)
    unsolved: Array  # (feeds, 3 fractions)
    statuses: Array  # of the grid of feeds


def _distances(ties: Array) -> tuple[Array, Array]:
    """Between all pairs of lines, and whether a pair's ends are listed in opposite order."""
    flat = ties.reshape(len(ties), 8)
    straight, crossed = cdist(flat, flat), cdist(flat, ties[:, ::-1].reshape(len(ties), 8))
    return np.minimum(straight, crossed), crossed < straight


def _thinned(distances: Array, spacing: float) -> Array:
    kept = np.zeros(len(distances), bool)
    for index, row in enumerate(distances):
        kept[index] = not (row[kept] < spacing).any()
    return kept


def spread_out(ties: Array, spacing: float) -> Array:
    """Indices of lines that keep this far apart, favouring the long ones."""
    order = np.argsort(-abs(ties[:, 0] - ties[:, 1]).sum(axis=1))
    return order[_thinned(_distances(np.pad(ties[order], ((0, 0), (0, 0), (0, 1))))[0], spacing)]


def _next_feeds(ties: Array, first: Array, second: Array, lengths: Array) -> Array:
    """Between distant neighbours, and to both sides of a line that ends a chain, as at a plait point."""
    middles, near = ties[..., :3].mean(axis=1), lengths < _APART
    ends = np.bincount(np.concatenate([first[near], second[near]]), minlength=len(ties)) < 2
    across = np.cross(ties[ends, 0, :3] - ties[ends, 1, :3], np.ones(3))
    beyond = middles[ends] + np.array([-0.03, -0.008, -0.002, 0.002, 0.008, 0.03])[:, None, None] * across
    feeds = np.vstack([(middles[first] + middles[second])[lengths > _CLOSE] / 2, *beyond])
    return feeds[(feeds >= 0).all(axis=1)]


def phase_regions(model: Mixture, T: float, p: float) -> Regions:
    i, j = np.triu_indices(_DIVISIONS + 1)
    feeds = np.column_stack([i, j - i, _DIVISIONS - j]) / _DIVISIONS
    ties, liquids, triangles = np.empty((0, 2, 4)), np.empty(0, bool), np.empty((0, 3, 3))
    for count in range(_ROUNDS):
        found = model.phases(T=T, p=p, x=feeds)
        if count == 0:
            statuses, unsolved = found.state.status, feeds[found.state.status > Status.EXTRAPOLATED]
        x = np.stack([phase.x for phase in found[1:4]], axis=1)
        rho = np.column_stack([phase.rho_molar for phase in found[1:4]])
        ends = np.dstack([x, _PACKING_WEIGHT * rho * (x @ (1 / model.equation.estimates.rhoc))])
        two, three = (found.state.phase == label for label in (Phase.TWO_PHASE, Phase.THREE_PHASE))
        light = found.light.phase == Phase.LIQUID
        # A triangle's sides are the last tie lines of the three regions around it.
        ties = np.vstack(
            [ties, ends[three][:, :2], ends[three][:, 1:], ends[three][:, ::2], ends[two][:, ::2]]
        )
        liquids = np.concatenate([liquids, three[three], light[three], light[three], light[two]])
        triangles = np.vstack([triangles, x[three]])
        new = _thinned(_distances(ties)[0], _SAME)
        ties, liquids = ties[new], liquids[new]
        distances, crossed = _distances(ties)
        first, second = minimum_spanning_tree(distances).nonzero()
        if not len(feeds := _next_feeds(ties, first, second, distances[first, second])):
            break
    near = distances[first, second] < _APART
    first, second, ties = first[near], second[near], ties[..., :3]
    opposite = np.where(crossed[first, second][:, None, None], ties[second], ties[second, ::-1])
    corners = triangles.reshape(-1, 9)
    triangles = triangles[_thinned(cdist(corners, corners), _SAME)]
    return Regions(
        ties, liquids, np.hstack([ties[first], opposite]), liquids[first], triangles, unsolved, statuses
    )
