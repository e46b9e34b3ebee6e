"""The prior on a mixture's networks: small, slowly varying and smooth, in composition as well.

A mixture's data seldom cover its surface; one isobar of boiling points says nothing of densities. Where they
are silent the factors must stay near 1, so the prior has a size as well as a smoothness.
"""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.mixing_factors import PairFactors, scaled_state
from ecsnn.eos.network import Network
from ecsnn.fitting.optimiser.objective import Group, Role
from ecsnn.fitting.optimiser.rows import Rows, Term
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.mixture.equation import MixtureEquation

_POINTS = 96
_TAU, _DELTA = (0.45, 2.4), (0.0, 3.5)  # what the prior covers at least
# Along an isobar T and x change together, and the evidence cannot tell which of them the factors follow.
# These bounds keep it from a steep dependence on T, which would be far off a few kelvin away.
_LOOSEST = {
    "slope": 2.0,
    "smoothness in temperature": 2.0,
    "smoothness in density": 8.0,
    "smoothness in composition": 8.0,
}
# Root mean squares over the prior's points of the outputs for f and h, by order of derivative.
_TYPICAL = np.array([[0.5, 0.3], [0.15, 0.1], [0.15, 0.1], [0.4, 0.3]])


def networks_of(model: MixtureEquation) -> tuple[Network, ...]:
    factors = model.residual.factors  # type: ignore[attr-defined]
    return factors.networks if isinstance(factors, PairFactors) else (factors.network,)


class PriorRows(Rows):
    """A network's derivatives to second order in all its inputs, and to third in temperature and density."""

    block: ClassVar[int] = _POINTS
    network: int = eqx.field(static=True)
    inputs: Array

    def evaluate(self, model: MixtureEquation, z: Array) -> tuple[Array, Array]:
        network = networks_of(model)[self.network]
        orders = [
            *network.derivatives(self.inputs, 2, len(self.inputs)),
            network.derivatives(self.inputs, 3)[3],
        ]
        return z, jnp.concatenate(orders).ravel()


def prior_groups(strength: float | None, size: float) -> list[Group]:
    """`size` scales all of it. A `strength` fixes what the evidence would otherwise choose."""
    start = size if strength is None else size / np.sqrt(max(strength, 1e-8))
    adaptive = [
        Group(
            name, Role.PRIOR, start, *((0.1 * size, loosest * size) if strength is None else (start, start))
        )
        for name, loosest in _LOOSEST.items()
    ]
    return [Group("size", Role.PRIOR, size, size, size), *adaptive]


def prior_term(model: MixtureEquation, index: int, tau: Array, first_group: int) -> Term:
    """`tau` are the data's reduced temperatures."""
    count = networks_of(model)[index].hidden.shape[1] - 1
    # An additive recurrence on the generalised golden ratio spreads points evenly in any dimension.
    ratio = max(np.roots([1, *[0] * (count - 1), -1, -1]).real)
    even = (0.5 + np.arange(_POINTS)[:, None] / ratio ** np.arange(1, count + 1)) % 1
    reach = np.interp(even[:, 0], [0, 1], [min(_TAU[0], tau.min()), max(_TAU[1], 1.1 * tau.max())])
    inputs = np.column_stack(
        [*scaled_state(reach, np.interp(even[:, 1], [0, 1], _DELTA)), 2 * even[:, 2:] - 1]
    )
    by = [
        each
        for order in range(4)
        for each in combinations_with_replacement(range(count if order < 3 else 2), order)
    ]
    groups = [
        len(each) if len(each) < 2 else 4 if each[-1] > 1 else 2 if each.count(0) > 1 else 3 for each in by
    ]
    sigma = np.sqrt(_POINTS) * _TYPICAL[[len(each) for each in by]].ravel()
    shape = (_POINTS, len(sigma))
    group = np.broadcast_to(first_group + np.repeat(groups, 2), shape)
    return Term(PriorRows(index, inputs), np.empty((_POINTS, 0)), np.broadcast_to(sigma, shape), group)
