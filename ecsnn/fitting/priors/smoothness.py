"""The prior on a network: smooth where there are data, and level beyond them.

Noise in densities is harmless in density and ruinous in heat capacity, which takes two more derivatives
in temperature. Penalising the network's own derivatives, as a smoothing spline does, removes it.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from scipy.spatial import ConvexHull

from ecsnn.eos.network import Network
from ecsnn.fitting.optimiser.objective import Group, Role
from ecsnn.fitting.optimiser.rows import Rows, Term
from ecsnn.runtime.arrays import Array

POINTS = 96
_SLACK = 0.15  # around the data, where the network need not level off yet
# Each derivative's share of a group's scale, in the order value, u, v, uu, uv, vv, uuu, uuv, uvv, vvv.
_SIGMA = np.array([30, 60, 60, 1, 1, 1, 1, 1, 1, 1.0])
_GROUP = np.array([0, 0, 0, 1, 2, 3, 1, 2, 2, 3])


class SmoothnessRows(Rows):
    """A network's derivatives up to third order in its first two inputs."""

    block: ClassVar[int] = POINTS
    path: str = eqx.field(static=True)  # of the network in the model
    inputs: Array

    def evaluate(self, model: Any, z: Array) -> tuple[Array, Array]:
        return z, jnp.concatenate(operator.attrgetter(self.path)(model).derivatives(self.inputs, 3)).ravel()


def smoothness_groups(strength: float | None = None, lowest: float = 0.3) -> list[Group]:
    """A `strength` fixes what the evidence would otherwise choose; 1 is where that search starts."""
    start = 30 / np.sqrt(max(strength, 1e-8)) if strength is not None else 30.0
    bounds = (start, start) if strength is not None else (lowest, 3000.0)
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
    covered: Array | None = None,
    slack: Callable[[Array], Array] | None = None,
) -> Term:
    """The prior reaches from `low` to `high`. The data lie in [-1, 1], or in the hull of `covered`.

    `slack` gives a factor, for each row of inputs, on how much the network may bend there.
    """
    dimensions = len(low)
    # An additive recurrence on the generalised golden ratio spreads points evenly in any dimension.
    ratio = max(np.roots([1, *[0] * (dimensions - 1), -1, -1]).real)
    even = (0.5 + np.arange(POINTS)[:, None] / ratio ** np.arange(1, dimensions + 1)) % 1
    inside = np.arange(POINTS)[:, None] < 2 * POINTS // 3
    low, high = np.where(inside, np.maximum(low, -1), low), np.where(inside, np.minimum(high, 1), high)
    inputs = low + (high - low) * even
    beyond = np.maximum(abs(inputs[:, :2]) - 1, 0).max(axis=1, keepdims=True)
    if covered is not None:
        faces = ConvexHull(covered, qhull_options="QJ").equations
        beyond = np.maximum(inputs @ faces[:, :-1].T + faces[:, -1] - _SLACK, 0).max(axis=1, keepdims=True)
    sigma = _SIGMA / np.where(_GROUP == 0, 1 + 15 * np.minimum(beyond, 1.5), 1 + 10 * np.minimum(beyond, 0.3))
    if slack is not None:
        sigma = sigma * np.where(_GROUP == 0, 1.0, slack(inputs))
    outputs = len(network.output_bias)
    group = np.broadcast_to(first_group + np.repeat(_GROUP, outputs), (POINTS, outputs * len(_GROUP)))
    return Term(SmoothnessRows(path, inputs), np.empty((POINTS, 0)), np.repeat(sigma, outputs, axis=1), group)


def network_ridge(network: Network) -> Network:
    """Prior precisions in the shape of the weights. They only keep idle neurons from drifting."""
    return Network(
        network.activation,
        np.full(network.hidden.shape, 0.04),
        np.full(network.output.shape, 0.04),
        np.full(network.output_bias.shape, 0.04),
    )
