"""The prior on a network: smooth where there are data, and level beyond them.

Noise in densities is harmless in density and ruinous in heat capacity, which takes two more derivatives
in temperature. Penalising the network's own derivatives, as a smoothing spline does, removes it.
"""

from __future__ import annotations

import operator
from typing import final

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from scipy.spatial import ConvexHull

from ecsnn.eos.network import Network
from ecsnn.fitting.optimiser.objective import Group, Role
from ecsnn.fitting.optimiser.rows import Rows, Term
from ecsnn.runtime.arrays import Array

POINTS = 96  # several for each neuron, so that none can bend unseen between them
_AMONG_DATA = 2 * POINTS // 3  # the others spread over all that the prior reaches
_MARGIN = 0.15  # around the data, where the network need not level off yet
# Each derivative's share of a group's scale, in the order value, u, v, uu, uv, vv, uuu, uuv, uvv, vvv.
_SIGMA = np.array([30, 60, 60, 1, 1, 1, 1, 1, 1, 1.0])
_GROUP = np.array([0, 0, 0, 1, 2, 3, 1, 2, 2, 3])
# How fast the prior tightens beyond the data, and up to what distance. It tightens most on values and slopes,
# so that the base takes over; the network must still bend to get there.
_LEVELLING, _LEVEL_AT, _STIFFENING, _STIFF_AT = 15, 1.5, 10, 0.3
_START, _ROUGHEST = 30.0, 3000.0  # scales of the curvatures: slack enough to learn, and next to no prior
_SMOOTHEST = 0.3  # keeps the evidence from pressing a network flat
PURE_SMOOTHEST = 2.0  # no real fluid follows its base more closely, though a few data may seem to
# A real fluid is least like its base in this range of T/Tc and rho/rhoc. With one smoothness for all states,
# that region would be too stiff and all others too slack.
CRITICAL_REGION, _CRITICAL_SLACK = np.array([[0.9, 1.12], [0.4, 1.7]]), 5.0
PURE_HOTTER, PURE_DENSER = 3, 1.3  # the prior's reach, past any state that a solver is likely to try
_OVERHANG = 1.1  # of the inputs: stray states further out do not stretch the data's hull
_RIDGE = 0.04  # a weight's standard deviation is 5, where a neuron is saturated


@final
class SmoothnessRows(Rows):
    """A network's derivatives up to third order in its first two inputs."""

    path: str = eqx.field(static=True)  # of the network in the model
    inputs: Array

    def evaluate(self, model: object, z: Array) -> tuple[Array, Array]:
        return z, jnp.concatenate(operator.attrgetter(self.path)(model).derivatives(self.inputs, 3)).ravel()


def smoothness_groups(strength: float | None = None, lowest: float = _SMOOTHEST) -> list[Group]:
    """A `strength` fixes what the evidence would otherwise choose; 1 is where that search starts."""
    start = _START / np.sqrt(max(strength, 1e-8)) if strength is not None else _START
    bounds = (start, start) if strength is not None else (lowest, _ROUGHEST)
    curvatures = ("in temperature", "across", "in density")
    return [
        Group("levelling off", Role.PRIOR),
        *(Group(f"smoothness {name}", Role.PRIOR, start, *bounds) for name in curvatures),
    ]


def smoothness_term(
    path: str,
    network: Network,
    low: Array,
    high: Array,
    first_group: int,
    covered: Float[Array, "states 2"] | None = None,
    critical: Float[Array, "inputs ends"] | None = None,
) -> Term:
    """The prior reaches from `low` to `high`. The data lie in [-1, 1], or in the hull of `covered`.

    The network may bend more around `critical`, which is the CRITICAL_REGION in its inputs.
    """
    dimensions = len(low)
    # An additive recurrence on the generalised golden ratio spreads points evenly in any dimension.
    ratio = max(np.roots([1, *[0] * (dimensions - 1), -1, -1]).real)
    even = (0.5 + np.arange(POINTS)[:, None] / ratio ** np.arange(1, dimensions + 1)) % 1
    inside = np.arange(POINTS)[:, None] < _AMONG_DATA
    low, high = np.where(inside, np.maximum(low, -1), low), np.where(inside, np.minimum(high, 1), high)
    inputs = low + (high - low) * even
    beyond = np.maximum(abs(inputs[:, :2]) - 1, 0).max(axis=1, keepdims=True)
    if covered is not None:
        faces = ConvexHull(covered.clip(-_OVERHANG, _OVERHANG), qhull_options="QJ").equations
        beyond = np.maximum(inputs @ faces[:, :-1].T + faces[:, -1] - _MARGIN, 0).max(axis=1, keepdims=True)
    level, stiff = np.minimum(beyond, _LEVEL_AT), np.minimum(beyond, _STIFF_AT)
    sigma = _SIGMA / np.where(_GROUP == 0, 1 + _LEVELLING * level, 1 + _STIFFENING * stiff)
    if critical is not None:
        distance = 2 * (inputs - critical.mean(axis=1)) / (critical[:, 1] - critical[:, 0])
        slack = 1 + _CRITICAL_SLACK * np.exp(-(distance**2).sum(axis=1, keepdims=True) / 2)
        sigma = sigma * np.where(_GROUP == 0, 1.0, slack)
    outputs = len(network.output_bias)
    group = np.broadcast_to(first_group + np.repeat(_GROUP, outputs), (POINTS, outputs * len(_GROUP)))
    return Term(SmoothnessRows(path, inputs), np.empty((POINTS, 0)), np.repeat(sigma, outputs, axis=1), group)


def network_ridge(network: Network) -> Network:
    """Prior precisions in the shape of the weights. They only keep idle neurons from wandering."""
    return jax.tree.map(lambda weights: np.full(weights.shape, _RIDGE), network)
