"""The prior on a mixture's networks: small, slowly varying and smooth, in composition as well.

A mixture's data seldom cover its surface; one isobar of boiling points says nothing of densities. Where they
are silent the factors must stay near 1, so the prior has a size as well as a smoothness.
"""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import final

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ecsnn.eos.distortion import Distorted
from ecsnn.eos.mixing_factors import scaled_state
from ecsnn.eos.network import Network
from ecsnn.fitting.optimiser.objective import Group, Role
from ecsnn.fitting.optimiser.rows import Rows, Term
from ecsnn.fitting.priors.smoothness import POINTS
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.mixture.equation import MixtureEquation

_TAU, _DELTA = (0.45, 2.4), (0.0, 3.5)  # what the prior covers at least: from cold liquid to hot gas
_COLDER = 1.1  # times the data's highest tau, so that the prior holds just beyond them too
_TIGHTEST = 0.1  # of a scale, lest the evidence flatten a network before it has learnt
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
    factors = model.residual.factors if isinstance(model.residual, Distorted) else None
    parts = jax.tree.leaves(factors, is_leaf=lambda part: isinstance(part, Network))
    return tuple(part for part in parts if isinstance(part, Network))


@final
class PriorRows(Rows):
    """A network's derivatives to second order in all its inputs, and to third in temperature and density."""

    network: int = eqx.field(static=True)
    inputs: Float[Array, "rows inputs"]

    def evaluate(self, model: MixtureEquation, z: Array) -> tuple[Array, Array]:
        network = networks_of(model)[self.network]
        lower = network.derivatives(self.inputs, 2, len(self.inputs))
        return z, jnp.concatenate([*lower, network.derivatives(self.inputs, 3)[3]]).ravel()


def prior_groups(strength: float | None, size: float) -> list[Group]:
    """`size` scales all of it. A `strength` fixes what the evidence would otherwise choose."""
    start = size if strength is None else size / np.sqrt(max(strength, 1e-8))
    groups = [Group("size", Role.PRIOR, size, size, size)]
    for name, loosest in _LOOSEST.items():
        bounds = (_TIGHTEST * size, loosest * size) if strength is None else (start, start)
        groups.append(Group(name, Role.PRIOR, start, *bounds))
    return groups


def _group_of(by: tuple[int, ...]) -> int:
    """Among `prior_groups`, of the derivative by these inputs: 0 is temperature, 1 density, the rest x."""
    return len(by) if len(by) < 2 else 4 if by[-1] > 1 else 2 if by.count(0) > 1 else 3


def prior_term(model: MixtureEquation, index: int, tau: Array, first_group: int) -> Term:
    """`tau` are the data's reduced temperatures."""
    count = networks_of(model)[index].hidden.shape[1] - 1
    # An additive recurrence on the generalised golden ratio spreads points evenly in any dimension.
    ratio = max(np.roots([1, *[0] * (count - 1), -1, -1]).real)
    even = (0.5 + np.arange(POINTS)[:, None] / ratio ** np.arange(1, count + 1)) % 1
    reach = np.interp(even[:, 0], [0, 1], [min(_TAU[0], tau.min()), max(_TAU[1], _COLDER * tau.max())])
    state = scaled_state(reach, np.interp(even[:, 1], [0, 1], _DELTA))
    inputs = np.column_stack([*state, 2 * even[:, 2:] - 1])
    by = [each for k in range(4) for each in combinations_with_replacement(range(count if k < 3 else 2), k)]
    sigma = np.sqrt(POINTS) * _TYPICAL[[len(each) for each in by]].ravel()
    shape = (POINTS, len(sigma))
    group = np.broadcast_to(first_group + np.repeat([_group_of(each) for each in by], 2), shape)
    return Term(PriorRows(index, inputs), np.empty((POINTS, 0)), np.broadcast_to(sigma, shape), group)
